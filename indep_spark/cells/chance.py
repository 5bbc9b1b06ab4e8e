"""The one test of chance: how surprising a count is, and how surprising it has to be."""

from typing import Any

import numpy as np

FALSE_ALARMS = 0.01
"""The budget: chance alone may pass a test this often, however many things the test has tried."""
_TINY = 1e-300


def surprise(found: Any, expected: Any, out_of: Any = None) -> Any:
    """How far a count, or each of an array of counts, lies from what was expected.

    A Poisson count strays this far with a probability below e to the minus this (Chernoff). With
    `out_of` it is a binomial count of so many trials. For large counts the surprise is half the
    square of the distance in standard deviations.
    """
    if out_of is not None:
        return surprise(found, expected) + surprise(out_of - found, out_of - expected)
    found, expected = np.asarray(found, np.float64), np.maximum(np.asarray(expected, float), _TINY)
    return expected - found + found * (np.log(np.maximum(found, _TINY)) - np.log(expected))


def is_beyond_chance(surprises: Any, tries: Any) -> Any:
    """Is this too surprising for the best of so many tries? Each gets its share of the budget."""
    return surprises >= np.log(np.maximum(tries, 1) / FALSE_ALARMS)
