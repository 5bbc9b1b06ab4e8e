"""CSV, xlsx and JSON Lines. Their values stay text."""
