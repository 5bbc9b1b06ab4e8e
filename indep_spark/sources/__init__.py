"""Files, tables and frames, as Arrow data or as a Spark DataFrame of one snapshot."""
