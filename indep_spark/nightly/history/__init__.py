"""One table with a row for each run of each profiled table, in a folder or in a catalog."""
