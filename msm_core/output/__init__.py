"""Results become charts, tables and the report."""
