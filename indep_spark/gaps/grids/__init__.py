"""Which grids a table has: the search, the judgement against chance, and their description."""
