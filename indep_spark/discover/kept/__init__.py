"""A discovery from what an earlier one has kept, and from the rows that were appended since."""
