"""Learns when a table's loads arrive, and so which periods are due and complete tonight."""

import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, WEEKDAYS
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.clock import Clock
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.series import end_of

_WEEK = len(WEEKDAYS)
_ARRIVALS = 7
"""So many arrivals tell what is usual, so three late nights do not make lateness a habit."""
_STALE_DAYS = 31
"""A table that is so far behind on its first night is taken to be no longer loaded."""
_MONTHS_DIFFER_BY = 3
_HABIT = 3
"""Loads must come early, or get more rows, so many times for that to be believed."""
DEEPEST = 60
"""A depth is the number of newer loads. Each has a bit in one number."""
_FAR_DAYS = 31
"""A first load that lies further ahead than this is more likely a wrong date than a forecast."""
NIGHT, AGE, HAS_ARRIVED, DEPTHS = range(4)
UNSEEN = -1


@dataclass(frozen=True)
class Arrivals:
    """A line for each recent night, and for each of the last nights on which a load arrived."""

    lines: Array = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    """The night, the age in days of the newest load, whether that was new, and the depths of the
    loads that got more rows."""
    is_behind: bool = False
    """A load of the last two weeks is still absent."""

    def with_night(
        self, today: int, age: int, is_new: bool, depths: Array, clock: Clock
    ) -> "Arrivals":
        """Rows that come on a night without a new load count for the next."""
        lines = self.lines[self.lines[:, NIGHT] < today]
        bits = int(np.bitwise_or.reduce(1 << (depths + (not is_new)).clip(1, DEEPEST)))
        if not len(lines):
            is_new, bits = age <= _STALE_DAYS + 2 * clock.step.length // DAY, UNSEEN
        elif not lines[-1, HAS_ARRIVED]:
            bits |= max(lines[-1, DEPTHS], 0)
        lines = np.vstack([lines, [today, age, is_new, bits]])
        is_kept = lines[:, NIGHT] >= today - 2 * _WEEK
        is_kept[np.flatnonzero(lines[:, HAS_ARRIVED])[-_ARRIVALS:]] = True
        return Arrivals(lines[is_kept], self.is_behind)

    def lag(self, today: int, clock: Clock) -> int | None:
        """How many days after its own a load is due tonight, if one is expected.

        Loads that twice paused on this weekday, and then caught up, may do so again.
        """
        ages = self._of_arrivals(AGE)
        if not ages:
            return None
        # A run that is dated before the table's last rows sees loads that seem to come early.
        if len(ages) < _HABIT or max(ages[-_HABIT:]) >= 0:
            ages = [age for age in ages if age >= 0] or [1]
        usual = statistics.median_low(ages) + _MONTHS_DIFFER_BY * (clock.unit == "months")
        nights = self.lines[:, NIGHT]
        weekly = self.lines[(nights == today - _WEEK) | (nights == today - 2 * _WEEK), AGE]
        pauses = not self.is_behind and len(weekly) == 2 and clock.step.length <= DAY
        return max(usual, int(weekly.min())) if pauses else usual

    @property
    def filling(self) -> int:
        """How many of the newest loads usually still get rows. One night shows at most one.

        A repair may come at any time, so it takes the same depth on several nights.
        """
        nights = np.array([own for own in self._of_arrivals(DEPTHS) if own != UNSEEN], np.int64)
        times = (nights[:, None] >> np.arange(DEEPEST + 1) & 1).sum(axis=0)
        deepest = int(np.flatnonzero(times >= np.clip(len(nights), 1, _HABIT)).max(initial=0))
        return deepest if len(nights) > 1 else min(deepest, 1)

    def _of_arrivals(self, column: int) -> list[int]:
        return list(self.lines[self.lines[:, HAS_ARRIVED] > 0, column][-_ARRIVALS:].tolist())


def quiet_rows(rows: Array) -> float:
    """The rows of a quiet load, lately. The very least does not count, as it may be unfinished."""
    recent = np.sort(rows[rows > 0][-limits.LOOK_BACK * _WEEK :])
    return float(recent[min(max(len(recent) // _WEEK, 1), len(recent) - 1)]) if len(recent) else 0


class Schedule(NamedTuple):
    """The state of each period tonight."""

    is_complete: Array
    is_filling: Array
    """It is due and has arrived, and such periods usually get more rows."""
    arrivals: Arrivals
    lag: int | None


class Loads:
    """The periods of a record, gathered into loads: days, or longer periods."""

    def __init__(self, plan: Plan, periods: Array, given_lag: int | None) -> None:
        self._plan, self._given_lag = plan, given_lag
        self.days, self.of_period = np.unique(plan.clock.days(periods), return_inverse=True)
        self._is_exact = plan.has_grid

    def schedule(self, today: int, rows: Array, rows_before: Array, arrivals: Arrivals) -> Schedule:
        """A load has arrived if it has half the rows of a quiet one."""
        plan, age = self._plan, today - self.days
        lag = due_after(plan, self._given_lag, arrivals, today)
        now, before = (np.bincount(self.of_period, own) for own in (rows, rows_before))
        quiet = quiet_rows(before if before.any() else now)
        has_arrived, had_arrived = ((own > 0) & (2 * own >= quiet) for own in (now, before))
        is_first, has_dates = not before.any(), bool(plan.time and plan.clock.unit)
        newest = end_of(has_arrived & ((age >= min(lag or 0, 0) - _FAR_DAYS) | (not has_dates))) - 1
        if not plan.time or (newest < 0 and lag is None):
            is_complete = np.ones(len(age), np.bool_)
            return Schedule(
                is_complete[self.of_period], ~is_complete[self.of_period], arrivals, None
            )

        # A few stragglers among events change no finding, and are not worth waiting for.
        has_grown = had_arrived & (now > before * (1 + limits.SELDOM / 2 * (not self._is_exact)))
        newer: Array = np.cumsum(has_arrived[::-1])[::-1] - has_arrived
        if newest >= 0:
            is_new, depths = newest >= end_of(had_arrived), newer[has_grown]
            arrivals = arrivals.with_night(today, int(age[newest]), is_new, depths, plan.clock)
        lag = due_after(plan, self._given_lag, arrivals, today) if lag is None else lag
        if self._given_lag is not None and lag is not None:
            is_due = age >= self._given_lag
            return Schedule(is_due[self.of_period], np.zeros(len(rows), np.bool_), arrivals, lag)

        is_due = age >= lag if lag is not None else np.zeros(len(age), np.bool_)
        is_there = np.arange(len(age)) <= newest
        if has_dates and is_first:
            # Only the next night can show whether today's events or hours are all there.
            is_open = not self._is_exact or plan.clock.step.length < DAY
            is_there &= (age != 0) | (not is_open)
            is_due &= is_there | (age != 0)
        elif lag is not None and lag > 0:
            is_there &= age > 0
        is_filling = (newer < arrivals.filling) & (4 * now >= quiet) & (now > 0)
        is_complete = (is_due | is_there) & ~is_filling
        is_filling &= is_due & has_arrived
        return Schedule(is_complete[self.of_period], is_filling[self.of_period], arrivals, lag)


def due_after(plan: Plan, given: int | None, arrivals: Arrivals, today: int) -> int | None:
    """How many days after its own a load is due tonight. None if no load is expected."""
    if not (plan.time and plan.clock.unit and plan.is_regular):
        return None
    return arrivals.lag(today, plan.clock) if given is None else given
