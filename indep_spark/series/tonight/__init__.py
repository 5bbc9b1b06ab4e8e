"""The judge of what is new tonight. It fits the routines and volumes that `find_gaps` does."""
