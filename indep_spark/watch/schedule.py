"""Decides which periods are due tonight, and which are complete enough to be judged."""

from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY
from indep_spark.series import thresholds as limits
from indep_spark.series.counts import end_of
from indep_spark.watch.arrivals import Arrivals, quiet_rows
from indep_spark.watch.result import Plan

_FAR_DAYS = 31
"""A first load that lies further ahead than this is more likely a wrong date than a forecast."""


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
        self._is_exact = any(view.is_grid for view in plan.views)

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
