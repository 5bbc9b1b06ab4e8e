"""Which columns are a table's time, its periods, and the days on which it usually has no rows."""
