"""Programs written against releases 0.1.0 (de50100), 0.2.0 (4f48f13) and 0.3.0 (1c44aa2).

They pin what the manual names, and that stored results and histories open. All else may change.
"""
