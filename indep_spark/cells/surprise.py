"""How unlikely a count is."""

import math


def surprise(found: float, expected: float) -> float:
    """How far a count lies from what was expected.

    A Poisson count strays this far with a probability below e to the minus this (Chernoff). For
    large counts it is half the square of the distance in standard deviations.
    """
    expected = max(expected, 1e-300)
    return expected - found + (found * (math.log(found) - math.log(expected)) if found else 0)
