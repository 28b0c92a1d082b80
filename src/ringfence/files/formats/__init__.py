"""From a file format to a grid of cells, and back: delimited text, workbooks, JSON and data frames."""
