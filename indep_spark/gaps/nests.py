"""A counter that nests in another column, as lines do in orders. Together they are one axis."""

from collections.abc import Callable, Mapping
from itertools import permutations

import numpy as np

from indep_spark.engines.cells import Tuples
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.periods.column_names import suggests_time
from indep_spark.periods.scales import numbers_of

_LEAST_SHORT = 3
"""A counter stops early in at least so many outer values. Fewer may well have lost rows."""


def whole_numbers(column: Column) -> Array | None:
    """Each code's number, if all have one."""
    scale = numbers_of(column.values)
    if scale is None or not 0 < len(scale.codes) == len(column):
        return None
    numbers = scale.magnitudes[np.argsort(scale.codes)].astype(np.float64)
    is_whole = (abs(numbers) < 1e9).all() and not (numbers % 1).any()
    return numbers.astype(np.int64) if is_whole else None


def may_be_time(column: Column) -> bool:
    """Of a column of numbers. This decides how gaps are worded and drawn, never which they are."""
    numbers = whole_numbers(column)
    are_years = numbers is not None and numbers.min() >= 1800 and numbers.max() < 2100
    return are_years or suggests_time(column.name)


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
    is_whole_range = numbers.min() in (0, 1) and numbers.max() - numbers.min() + 1 == len(inner)
    return is_whole_range and not may_be_time(inner)


def _counts_up(outer: Array, inner: Array) -> bool:
    """Is `inner` a counter that starts anew in each outer value, and often stops early?"""
    sizes, last = np.bincount(outer), np.zeros(int(outer.max()) + 1, np.int64)
    np.maximum.at(last, outer, inner)
    short = np.count_nonzero(sizes < sizes.max())
    is_counter = (last - inner.min() + 1 == sizes).all()
    return bool(is_counter and short >= max(_LEAST_SHORT, len(sizes) / 3))
