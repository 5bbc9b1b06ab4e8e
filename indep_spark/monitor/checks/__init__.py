"""A file for each kind of check. Each judges a record, and reads no table."""
