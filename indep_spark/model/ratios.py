"""Exact arithmetic on the ratios that users give as floats."""

import math
from fractions import Fraction
from functools import cache


@cache
def as_fraction(ratio: float) -> Fraction:
    """The fraction that a float stands for: 0.95 is 19/20, and 5 / 6 is 5/6."""
    simple = Fraction(float(ratio)).limit_denominator(10**6)
    return simple if float(simple) == float(ratio) else Fraction(repr(float(ratio)))


def contexts_needed(contexts: int, min_contexts: float) -> int:
    """In how many of them a statement must hold."""
    return math.ceil(contexts * as_fraction(min_contexts))
