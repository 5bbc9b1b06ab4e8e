"""Exact arithmetic on the ratios that users give as floats."""

import math
from fractions import Fraction
from functools import cache

_LARGEST_DENOMINATOR = 10**6
"""A ratio that someone types, or divides out of small numbers, has no larger denominator."""


@cache
def as_fraction(ratio: float) -> Fraction:
    """The fraction that a float stands for: 0.95 is 19/20, and 5 / 6 is 5/6."""
    simple = Fraction(float(ratio)).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if float(simple) == float(ratio) else Fraction(repr(float(ratio)))


def contexts_needed(contexts: int, min_contexts: float) -> int:
    """In how many of so many contexts a statement must hold."""
    return math.ceil(contexts * as_fraction(min_contexts))
