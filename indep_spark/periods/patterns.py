"""Finds the weekdays and the times of day that a column always skips."""

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, MINUTE, WEEKDAYS
from indep_spark.periods.clocks import weekday

_REPEATS_OF_A_PATTERN = 2
"""One Sunday without rows may be an outage. It takes so many to make a pattern."""
_MOST_SESSIONS = 4
"""Opening hours have at most so many stretches in a day."""


def pattern_of(clock: Array, is_seen: Array) -> tuple[Array, str | None]:
    """Which steps are left without each weekday, or time of day, that recurs and has no row.

    It also returns that pattern in words. `clock` has the steps' times, in order.
    """
    days, times = weekday(clock), clock % DAY
    closed_days = _never_seen(days, clock // DAY, is_seen)
    kept = ~np.isin(days, closed_days)
    closed_times = _never_seen(times[kept], clock[kept] // DAY, is_seen[kept])
    closed_times = [] if _is_jitter(~np.isin(np.unique(times), closed_times)) else closed_times
    kept &= ~np.isin(times, closed_times)
    said = ["no " + " or ".join(f"{WEEKDAYS[day]}s" for day in closed_days)] * bool(closed_days)
    if closed_times:
        minutes = np.unique(times[kept]) // MINUTE
        first, last = (f"{t // 60:02}:{t % 60:02}" for t in minutes[[0, -1]].tolist())
        said.append(f"only {len(minutes)} times a day, from {first} to {last}")
    return kept, "; ".join(said) or None


def _is_jitter(is_open: Array) -> bool:
    """Are the open times of a day many short runs, as the first five seconds of each hour are?"""
    runs = int((is_open & ~np.roll(is_open, 1)).sum())
    return _MOST_SESSIONS < runs < int(is_open.sum())


def _never_seen(slots: Array, days: Array, is_seen: Array) -> list[int]:
    unseen = ~np.isin(slots, slots[is_seen])
    slots, days = slots[unseen], days[unseen]
    is_occasion = np.ones(len(slots), np.bool_)
    is_occasion[1:] = (slots[1:] != slots[:-1]) | (days[1:] != days[:-1])
    found, counts = np.unique(slots[is_occasion], return_counts=True)
    return list(found[counts >= _REPEATS_OF_A_PATTERN].tolist())
