"""The level-wise search. It knows neither Spark nor Arrow."""
