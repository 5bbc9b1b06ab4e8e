"""Finds the routines of some series, in a matrix of their cells."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import runs_of
from indep_spark.model.time_units import DAY, WEEKDAYS
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar import holidays
from indep_spark.monitor.calendar.recurrences import Recurrence, Recurrences
from indep_spark.monitor.kinds import HOLIDAY, OWN_STEP
from indep_spark.periods.clocks import weekday

Explained = tuple[str, Callable[[int], str], Array]
"""A reason, a function that gives its detail for a line, and the cells that it explains."""

_DAYS_TO_CHOOSE_BY = 3653
"""A calendar is chosen by the last ten years, since each year of all calendars takes time."""


class Habits:
    """A line for each series. What is explained is taken out of `absent`, and is no evidence."""

    def __init__(
        self,
        absent: Array,
        present: Array,
        periods: slice,
        recurrences: Recurrences,
        tries: int,
        tonight: int,
    ) -> None:
        """`tries` is the number of series that may choose a calendar, in this matrix and others.

        The periods from `tonight` on choose none, since nearly any day is some country's holiday.
        """
        self._tonight = tonight
        self._absent, self._present, self._periods = absent, present, periods
        self._recurrences, self._tries = recurrences, tries

    def explained(self, choice: holidays.HolidayChoice, has_steps: bool) -> Iterator[Explained]:
        for reason, details, cells in self._routines(choice, has_steps):
            cells = cells & self._absent
            self._absent &= ~cells
            yield reason, details, cells

    def _routines(self, choice: holidays.HolidayChoice, has_steps: bool) -> Iterator[Explained]:
        """The routines that explain the most come first."""
        recurrences = self._recurrences
        for recurrence in recurrences.weekly:
            yield from self._closed(recurrence)
        if has_steps:
            yield from self._own_steps()
        is_guess = bool(recurrences.weekly) and choice is None
        if recurrences.weekly and choice and choice is not True:
            yield from self._holidays(choice, np.ones(len(self._absent), np.bool_))
        for code, lines in self._calendars() if is_guess else ():
            yield from self._holidays(code, lines)
        for recurrence in recurrences.yearly:
            if is_guess or recurrence.reason != HOLIDAY:
                yield from self._closed(recurrence)

    def _own_steps(self) -> Iterator[Explained]:
        """A series whose rows mostly lie k periods apart is due only every k periods."""
        present, steps, cells = self._present, {}, np.zeros_like(self._present)
        runs = runs_of(present)
        holes, rows = np.bincount(runs.left, minlength=len(present)) - 1, present.sum(axis=1)
        is_spaced = holes >= np.maximum(limits.LEAST_OWN_STEPS, limits.LEAST_IN_STEP * (rows - 1))
        for line in np.flatnonzero(is_spaced).tolist():
            seen = np.flatnonzero(present[line])
            distances = np.diff(seen)
            step = int(np.sort(distances)[(len(distances) - 1) // 2])
            turns = np.maximum(np.rint(distances / step), 1).astype(np.intp)
            fits = abs(distances - turns * step) <= limits.STEP_SLACK * step
            if fits.mean() >= limits.LEAST_IN_STEP:
                due = np.interp(np.arange(turns.sum()), np.append(0, turns.cumsum()), seen)
                cells[line], steps[line] = True, step
                cells[line, np.rint(due).astype(np.intp)] = False
                # After its last row, a turn is missed once it is later than turns have been.
                late = int((distances - turns * step)[fits].max(initial=0))
                cells[line, seen[-1] + step + late :: step] = False
        if steps:
            yield OWN_STEP, lambda line: self._recurrences.every(steps[line]), cells

    def _closed(self, recurrence: Recurrence) -> Iterator[Explained]:
        """A slot is closed if it is mostly absent, and more often than the other slots explain."""
        slots, of_period = np.unique(recurrence.slot[self._periods], return_inverse=True)
        firsts, absent, present = self._occasions(recurrence.occasion)
        order = np.argsort(of_period[firsts], kind="stable")
        starts = of_period[firsts][order].searchsorted(np.arange(len(slots)))
        lacks, has = (np.add.reduceat(m[:, order], starts, 1, np.int32) for m in (absent, present))
        is_closed = (lacks > 1) & (lacks >= limits.MOSTLY_CLOSED * (lacks + has))
        if not is_closed.any():
            return
        other_lacks, other_has = ((n * ~is_closed).sum(axis=1) for n in (lacks, has))
        rate = (other_lacks + 1) / (other_lacks + other_has + 2)
        line, slot = np.nonzero(is_closed)
        # The first absence only points to the slot. It is the others that must be surprising.
        again, trials = lacks[line, slot] - 1, (lacks + has)[line, slot] - 1
        is_odd = is_beyond_chance(
            surprise(again, trials * rate[line], trials), np.count_nonzero(lacks, axis=1)[line]
        )
        is_closed[line, slot] = is_odd & (again > trials * rate[line]) & (other_has[line] > 0)
        describe = cache(lambda own: recurrence.describe(slots[np.frombuffer(own, bool)].tolist()))
        yield recurrence.reason, lambda n: describe(is_closed[n].tobytes()), is_closed[:, of_period]

    def _holidays(self, choice: holidays.Calendar, lines: Array) -> Iterator[Explained]:
        """A country's holidays, and then those of the part of it that explains yet more."""
        is_off = self._recurrences.are_holidays(choice)[self._periods]
        detail = f"calendar {choice}" if isinstance(choice, str) else "the dates given"
        yield HOLIDAY, lambda _: detail, lines[:, None] & is_off
        if isinstance(choice, str):
            for code, own in self._calendars(choice, lines):
                yield from self._holidays(code, own)

    def _calendars(
        self, country: str | None = None, among: Array | bool = True
    ) -> Iterator[tuple[str, Array]]:
        """The calendars that fit some series beyond chance, each with the lines that it fits best.

        Only the first day of an absence counts, or a week's outage would fit some country's feast.
        """
        firsts, absent, present = self._occasions(self._recurrences.days)
        days = self._recurrences.days[self._periods][firsts]
        end = int(firsts.searchsorted(self._tonight - self._periods.start))
        recent = slice(int(days.searchsorted(days[-1] - _DAYS_TO_CHOOSE_BY)), end)
        begins = np.diff(absent, prepend=False) & absent
        lines = np.flatnonzero((begins[:, recent].sum(axis=1) > 1) & among)
        if not (len(lines) and (codes := holidays.codes(country))):
            return
        is_off = holidays.in_each_calendar(country, days[recent])
        lacks, has = (m[lines, recent].astype(np.float32) for m in (begins, present))
        hits, misses = lacks @ is_off.astype(np.float32), has @ is_off.astype(np.float32)
        line, code = np.nonzero((hits > 1) & (hits >= limits.LEAST_HOLIDAYS_KEPT * (hits + misses)))
        hits, trials = hits[line, code], (hits + misses)[line, code]
        others = lacks.sum(axis=1)[line] - hits
        rate = (others + 1) / (lacks.sum(axis=1)[line] + has.sum(axis=1)[line] - trials + 2)
        surprises = np.zeros((len(lines), len(codes)))
        surprises[line, code] = surprise(hits, trials * rate, trials) * (hits > trials * rate)
        # No market is open on all seven days.
        weekdays = weekday(days[recent] * DAY)[:, None] == np.arange(len(WEEKDAYS))
        surprises[np.ix_((has @ weekdays).all(axis=1), holidays.are_markets(codes))] = 0
        fits = is_beyond_chance(surprises.max(axis=1), len(codes) * self._tries)
        best = surprises.argmax(axis=1)
        for chosen in np.unique(best[fits]).tolist():
            yield codes[chosen], np.isin(np.arange(len(absent)), lines[fits & (best == chosen)])

    def _occasions(self, occasion: Array) -> tuple[Array, Array, Array]:
        """Each occasion's first period, and for each line whether it lacks it wholly, or has it."""
        own = occasion[self._periods]
        firsts = np.flatnonzero(np.diff(own, prepend=own[0] - 1))
        if len(firsts) == len(own):
            return firsts, self._absent, self._present
        lacks, has = (np.logical_or.reduceat(m, firsts, 1) for m in (self._absent, self._present))
        return firsts, lacks & ~has, has
