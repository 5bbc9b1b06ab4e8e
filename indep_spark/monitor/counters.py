"""What a column of numbers may count: periods, the lines of an order, or the rows of an export."""

import numpy as np

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.monitor.series import SeriesSet
from indep_spark.periods.column_names import suggests_time
from indep_spark.periods.scales import numbers_of


def whole_numbers(column: Column) -> Array | None:
    """Each code's number, if all have one."""
    scale = numbers_of(column.values)
    if scale is None or not 0 < len(scale.codes) == len(column):
        return None
    numbers = scale.magnitudes[np.argsort(scale.codes)].astype(np.float64)
    is_whole = (abs(numbers) < 1e9).all() and not (numbers % 1).any()
    return numbers.astype(np.int64) if is_whole else None


def may_be_time(column: Column) -> bool:
    """Could this column of numbers count periods? Only years show it by their values."""
    numbers = whole_numbers(column)
    are_years = numbers is not None and numbers.min() >= 1800 and numbers.max() < 2100
    return are_years or suggests_time(column.name)


def is_counting(numbers: Array) -> bool:
    """Do these distinct numbers run from 0 or 1 without a gap?"""
    return bool(numbers.min() in (0, 1) and np.ptp(numbers) + 1 == len(numbers))


def numbers_each_periods_rows(series: SeriesSet) -> bool:
    """Is the key one counter, of which only the highest numbers ever have a hole?"""
    if len(series.columns) != 1 or len(series.present) == len(series):
        return False
    ((name, column),), present = series.columns.items(), series.present
    if (numbers := whole_numbers(column)) is None or not is_counting(numbers):
        return False
    number, periods = numbers[series.codes[name]] - numbers.min(), int(present.end.max())
    # Distinct numbers from 0 have the least possible sum only if none is skipped.
    steps = (
        np.bincount(at, number[present.left], periods + 1) for at in (present.start, present.end)
    )
    sums, rows = np.cumsum(np.subtract(*steps))[:periods], present.per_right(periods)
    return bool((2 * sums == rows * (rows - 1)).all())
