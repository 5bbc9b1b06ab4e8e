"""Ordered columns: their magnitudes, spellings and calendars."""
