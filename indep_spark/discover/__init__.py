"""`discover`: which columns are independent. run.py is the way in, and search/ has Algorithm 1."""
