"""The candidates for each part of a table. Values say what a column could be, and names rank the candidates."""
