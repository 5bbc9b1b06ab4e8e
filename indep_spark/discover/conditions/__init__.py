"""Statements that hold within the values of given columns: Algorithm 1, on counts by context."""
