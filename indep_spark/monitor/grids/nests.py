"""A counter that nests in another column, as lines do in orders. Together they are one axis."""

from collections.abc import Callable, Mapping
from itertools import permutations

import numpy as np

from indep_spark.engines.cells import Tuples
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.monitor.counters import is_counting, may_be_time, whole_numbers

_LEAST_SHORT = 3
"""A counter stops early in at least so many outer values. Fewer may well have lost rows."""


def nest_in(columns: Mapping[str, Column], together: Callable[[list[str]], Tuples]) -> list[str]:
    """An outer column and its counter, where nesting explains combinations that never occur."""
    numbers = {name: own for name, c in columns.items() if (own := whole_numbers(c)) is not None}
    for outer, inner in permutations(columns, 2):
        if inner in numbers and _may_count_up(columns[inner], numbers[inner]):
            found = together([outer, inner])
            if _counts_up(found[outer], numbers[inner][found[inner]]):
                return [outer, inner]
    return []


def _may_count_up(inner: Column, numbers: Array) -> bool:
    """Days that end early are gaps, so time is never taken for a counter."""
    return is_counting(numbers) and not may_be_time(inner)


def _counts_up(outer: Array, inner: Array) -> bool:
    """Is `inner` a counter that starts anew in each outer value, and often stops early?"""
    sizes, last = np.bincount(outer), np.zeros(int(outer.max()) + 1, np.int64)
    np.maximum.at(last, outer, inner)
    short = np.count_nonzero(sizes < sizes.max())
    is_counter = (last - inner.min() + 1 == sizes).all()
    return bool(is_counter and short >= max(_LEAST_SHORT, len(sizes) / 3))
