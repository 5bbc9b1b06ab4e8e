"""Counting on small integers, in this process or on an executor.

This package is shipped to executors by value. It may use numpy, pyarrow and `model.bits` only.
"""
