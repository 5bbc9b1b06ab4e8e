"""Results for people: text, progress and HTML."""
