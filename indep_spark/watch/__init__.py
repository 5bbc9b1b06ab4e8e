"""What is new in a table since the night before: lost loads, lost combinations, and repairs."""
