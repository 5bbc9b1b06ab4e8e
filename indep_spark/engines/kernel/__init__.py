"""Counting on small integers, in this process or on an executor.

It is shipped to executors by value. It may use numpy, pyarrow and `model.column_sets` only.
"""
