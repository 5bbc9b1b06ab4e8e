"""The version of this release, and of the format in which it stores results."""

__version__ = "0.3.0"

FORMAT_VERSION = 1
"""Stored results and histories carry this. Added fields do not raise it."""
