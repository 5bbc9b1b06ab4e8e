"""`verify`: does one statement hold, and where not? run.py is the way in."""
