"""A table in time: its time, its key, and the one judge of its series."""
