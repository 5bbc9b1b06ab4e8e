"""Whole periods: which are in sight tonight, which are due, and which have no rows."""

from dataclasses import dataclass, field

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_CALENDAR
from indep_spark.watch.clock import WEEK, cycles_of, day_of, last_on, steps_in
from indep_spark.watch.lags import NO_LAGS, usual_lag, with_night
from indep_spark.watch.result import Plan, Window
from indep_spark.watch.routine import routine_periods
from indep_spark.watch.sighting import Sighting

RECENT_DAYS = 8 * WEEK
_FAR_DAYS = 31
_LOW = 0.15
"""This share of the periods has fewer rows than a quiet one. Weekends are two in seven."""
_NEVER = np.iinfo(np.int64).max // 2


def _nothing() -> Array:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Loads:
    """What a night remembers of whole periods."""

    today: int = 0
    start: int = _NEVER
    """The first period in sight."""
    periods: Array = field(default_factory=_nothing)
    """Those that have had rows."""
    rows: Array = field(default_factory=_nothing)
    empty: Array = field(default_factory=_nothing)
    """Those that had no rows when they were last in sight."""
    lags: Array = field(default_factory=NO_LAGS.copy)
    last_full: int = -_NEVER

    @property
    def is_seen(self) -> Array:
        return (self.periods >= self.start) & ~np.isin(self.periods, self.empty)


class LoadReview:
    def __init__(
        self, plan: Plan, before: Loads, sighting: Sighting, today: int, window: Window
    ) -> None:
        self._plan, self.before, self._today = plan, before, today
        self.quiet_rows = quiet_rows(before.rows if len(before.rows) else sighting.rows, plan)
        lag = self._lag(before)
        self._due = None if lag is None else last_on(today - lag, plan.clock)
        self._first_due = _NEVER if lag is None else last_on(today - lag - 1, plan.clock) + 1
        is_full = 2 * sighting.rows >= self.quiet_rows
        self.is_judged = self._judged(sighting.periods, is_full)
        """For each period of the sighting."""
        seen = sighting.periods[self.is_judged]
        start, self.dropped = self._start(seen, window)
        periods = np.union1d(before.periods, seen)
        self.places = periods.searchsorted(sighting.periods)
        rows = np.zeros(len(periods), np.int64)
        rows[periods.searchsorted(before.periods)] = before.rows
        rows[self.places[self.is_judged]] = sighting.rows[self.is_judged]

        lost = np.setdiff1d(periods[periods >= start], seen)
        empty = np.setdiff1d(
            np.concatenate([before.empty, lost, self._calendar(start, seen)]), seen
        )
        self.closed = self._closed(empty, periods)
        absent = np.setdiff1d(empty[empty >= start], self.closed)
        is_known = np.isin(absent, before.empty) | (not len(before.periods))
        self.absent, self.known = absent[~is_known], absent[is_known]
        self.repaired = np.intersect1d(before.empty, seen)
        if len(self.repaired):  # a Sunday's rows repair nothing
            self.repaired = np.setdiff1d(self.repaired, self._closed(before.empty, before.periods))

        last = int(sighting.periods[self.is_judged & is_full].max(initial=before.last_full))
        lags = before.lags
        if plan.clock.unit and last > -_NEVER:
            lags = with_night(lags, today, self._closing(last), last > before.last_full, plan.clock)
        self.after = Loads(today, start, periods, rows, empty, lags, last)
        self.lag = self._lag(self.after) if lag is None else lag

    def _closed(self, empty: Array, periods: Array) -> Array:
        """One that has had rows is lost, whatever the pattern."""
        never = np.setdiff1d(empty, periods)
        return routine_periods(never, periods, cycles_of(self._plan.clock))

    def _closing(self, last: int) -> int:
        """The end of its day, if the rest of that day was closed the day before too."""
        clock = self._plan.clock
        rest = np.arange(last, last_on(day_of(last, clock), clock)) + 1
        is_closed = np.isin(rest - steps_in(1, clock), self.closed).all()
        return last + len(rest) * bool(is_closed)

    def _lag(self, loads: Loads) -> int | None:
        if not self._plan.is_regular:
            return None
        clock = self._plan.clock
        since = last_on(self._today - 2 * WEEK - 1, clock) if clock.unit else 0
        has_caught_up = not (loads.empty >= min(since, loads.last_full)).any()
        return usual_lag(loads.lags, self._today, has_caught_up, clock)

    def _judged(self, periods: Array, is_full: Array) -> Array:
        """Leaves out a period that is still loading, and stray dates far from all others."""
        before, clock = self.before, self._plan.clock
        far = max(steps_in(_FAR_DAYS, clock), _FAR_DAYS)
        is_stray = ~is_full & (np.diff(periods, append=periods[-1:]) > far)
        is_judged = ~np.logical_and.accumulate(is_stray)
        if self._due is not None:
            is_near = periods <= max(self._due, last_on(self._today, clock)) + far
            is_judged &= periods <= periods[is_full & is_near].max(initial=self._due)
        elif self._plan.is_regular and clock.unit:
            is_judged &= periods <= periods[is_full].max(initial=-_NEVER)
        judged: Array = is_judged | np.isin(periods, before.periods)
        return judged

    def _start(self, seen: Array, window: Window) -> tuple[int, Array]:
        """And the periods that retention took: it drops no more than time has added."""
        before, clock = self.before, self._plan.clock
        first = int(seen.min(initial=_NEVER))
        dropped = before.periods[before.is_seen & (before.periods < first)]
        added = int(seen.max(initial=-_NEVER)) - int(before.periods.max(initial=-_NEVER))
        if clock.unit and (self._due is not None or window is Window.SLIDES):
            added = max(added, last_on(self._today, clock) - last_on(before.today, clock))
        added = max(added, 0)
        if window is Window.FIXED and not 0 < len(dropped) <= added:
            return min(first, before.start), _nothing()
        if window is Window.SLIDES and len(dropped) > added + 1:
            return int(dropped[added]), _nothing()
        # The start has moved on. If no row shows how far, it is at what fell due tonight.
        unseen = int(np.append(before.periods, before.empty).max(initial=-_NEVER)) + 1
        start = min(first, max(unseen, self._first_due))
        return start, dropped if window is Window.FIXED else _nothing()

    def _calendar(self, start: int, seen: Array) -> Array:
        end = int(seen.max(initial=-_NEVER)) if self._due is None else self._due
        if not self._plan.is_regular or end < start:
            return _nothing()
        if end - start > MAX_CALENDAR:
            raise InputError(
                f"The watch's time, {self._plan.time_name}, spans more than {MAX_CALENDAR:,} "
                "steps. Leave out old or stray rows with `where`."
            )
        return np.arange(start, end + 1)


def quiet_rows(rows: Array, plan: Plan) -> float:
    """The rows of a quiet period, lately."""
    recent = np.sort(rows[-max(steps_in(RECENT_DAYS // 2, plan.clock), 2 * WEEK) :])
    # The last period may be unfinished, so the very least does not count.
    return (
        float(recent[min(max(int(_LOW * len(recent)), 1), len(recent) - 1)]) if len(recent) else 0
    )
