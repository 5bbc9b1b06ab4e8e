"""Programs written against releases 0.1.0 (de50100), 0.2.0 (4f48f13) and 0.3.0.

Add to these tests, and weaken none.
"""
