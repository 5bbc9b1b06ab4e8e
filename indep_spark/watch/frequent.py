"""In a table of events: the absences that chance does not explain."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.watch.loads import RECENT_DAYS, LoadReview

_FALSE_ALARMS = 1e-4
"""For one view in one period."""
_MANY_ROWS = 12
_LEAST_PERIODS = 5
_MOST_ABSENCES = 3
_CUT_SHORT = 4
"""A period with this many times fewer rows than a quiet one is judged as a quiet one."""


class Rates(NamedTuple):
    """Each series had `rows` among `exposure` rows of the table."""

    rows: Array
    exposure: Array

    @property
    def are_many(self) -> Array:
        return self.rows >= _MANY_ROWS

    def where(self, mask: Array, others: "Rates") -> "Rates":
        return Rates(*(np.where(mask, a, b) for a, b in zip(self, others, strict=True)))

    def must_occur_in(self, rows: float) -> Array:
        """After r of N rows, n more have none with a chance of (N / (N + n))^r.

        Unlike (1 - r / N)^n, that allows for how little a few rows say about a rate.
        """
        surprise = self.rows * np.log1p(rows / np.maximum(self.exposure, 1))
        least = math.log(max(int(self.are_many.sum()), 1) / _FALSE_ALARMS)
        must: Array = self.are_many & (self.exposure > 0) & (surprise >= least)
        return must


def not_by_chance(
    rates: Rates,
    lacking: Runs,
    present: Runs,
    loads: LoadReview,
    irregular: Callable[[Runs], Runs],
) -> Runs:
    """The lacking cells of series that are frequent enough, and do not come in bursts."""
    rows, size = loads.after.rows, len(rates.rows)
    span = spans(present)
    if _come_and_go(span.within(rates.are_many, None), len(rows)):
        return Runs.none()
    rows = np.where(_CUT_SHORT * rows < loads.quiet_rows, loads.quiet_rows, rows)
    # Rounding down to a few sizes only errs towards chance.
    sizes = np.floor(np.log2(np.maximum(rows, 1)) * 4) / 4
    found = Runs.none()
    for exponent in np.unique(sizes):
        found = found.union(lacking.within(rates.must_occur_in(2**exponent), sizes == exponent))
    found = irregular(found)
    recent = found.within(None, np.arange(len(rows)) >= len(rows) - RECENT_DAYS)
    periods = present.per_left(size)
    is_steady = (
        (periods >= min(_LEAST_PERIODS, max(len(rows) - 1, 2)))
        & (2 * periods >= span.per_left(size))
        & (np.bincount(recent.left, minlength=size) <= _MOST_ABSENCES)
    )
    return found.within(is_steady, None)


def _come_and_go(frequent: Runs, periods: int) -> bool:
    """More values began lately than have lasted, as with campaigns and unlike with stores."""
    is_young = frequent.start > max(periods - RECENT_DAYS, 0)
    return bool(is_young.sum() > (~is_young & (frequent.end == periods)).sum())


def exposures(span: Runs, rows: Array, size: int) -> Array:
    """For each of `size` series, the table's rows in the periods of its span."""
    total, found = np.append(0, np.cumsum(rows)), np.zeros(size, np.int64)
    found[span.left] = total[span.end] - total[span.start]
    return found


def spans(runs: Runs) -> Runs:
    """One run for each left, from its first cell to its last."""
    is_first = np.diff(runs.left, prepend=-1) != 0
    return Runs(runs.left[is_first], runs.start[is_first], runs.end[np.roll(is_first, -1)])
