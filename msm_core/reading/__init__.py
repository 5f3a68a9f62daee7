"""A file becomes a table, with what was detected on the way."""
