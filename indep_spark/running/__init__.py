"""Joins a source, an engine and the search into a result."""
