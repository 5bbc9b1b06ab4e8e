"""Implication, covers and products. Pure functions on column sets."""
