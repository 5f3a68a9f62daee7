"""Everything that a user takes away: the report, the workbook, the charts, the data and the R script."""
