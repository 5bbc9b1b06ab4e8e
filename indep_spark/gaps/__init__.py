"""`find_gaps`: which grids a table has, and what they lack. run.py is the way in."""
