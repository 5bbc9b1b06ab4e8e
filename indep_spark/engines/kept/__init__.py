"""A table of which only the new rows are read. Cells from earlier nights stand for the others."""
