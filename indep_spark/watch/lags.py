"""How long after its day a table's load usually arrives."""

import statistics

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.watch.clock import WEEK, day_of
from indep_spark.watch.result import Clock

_ARRIVALS = 7
_STALE_DAYS = 31
_MONTHS_DIFFER_BY = 3
NO_LAGS = np.zeros((0, 3), np.int64)
"""A row for each night: its day, its lag in days, and whether a new period had arrived."""


def with_night(lags: Array, today: int, last: int, has_arrived: bool, clock: Clock) -> Array:
    """`last` is the last full period. A table that looks abandoned is due once it grows again."""
    begun, following = day_of(last, clock), day_of(last + 1, clock)
    lag = today - min(begun, following - 1)
    if not len(lags):
        has_arrived = abs(lag) <= _STALE_DAYS + 2 * (following - begun)
    lags = np.vstack([lags[lags[:, 0] < today], [today, lag, has_arrived]])
    is_kept = lags[:, 0] >= today - 2 * WEEK
    is_kept[np.flatnonzero(lags[:, 2])[-_ARRIVALS:]] = True
    return lags[is_kept]


def usual_lag(lags: Array, today: int, has_caught_up: bool, clock: Clock) -> int | None:
    """The median of the last arrivals. Loads that twice paused on this weekday may do so again."""
    arrivals = lags[lags[:, 2] > 0, 1][-_ARRIVALS:].tolist()
    if not arrivals:
        return None
    usual: int = statistics.median_low(arrivals) + _MONTHS_DIFFER_BY * (clock.unit == "months")
    weekly = lags[np.isin(lags[:, 0], (today - WEEK, today - 2 * WEEK)), 1]
    is_frequent = clock.unit == "microseconds" or (clock.unit, clock.size) == ("days", 1)
    pauses = is_frequent and has_caught_up and len(weekly) == 2
    return max(usual, int(weekly.min())) if pauses else usual
