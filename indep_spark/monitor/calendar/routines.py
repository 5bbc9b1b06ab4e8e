"""Explains the absences that belong to a series' routine, and those of a clock change."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.model.time_units import DAY, HOUR
from indep_spark.monitor.calendar.habits import Habits
from indep_spark.monitor.calendar.holidays import HolidayChoice
from indep_spark.monitor.calendar.recurrences import Recurrences
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.kinds import CLOCK_CHANGE
from indep_spark.monitor.series import matrix_of
from indep_spark.periods.clocks import as_instants, weekday
from indep_spark.periods.zones import COMMON_ZONES

Excuses = defaultdict[tuple[str, str], Counter[int]]
"""For each reason and its detail, how many cells of which series it explains."""

SKIPPED, REPEATED = -HOUR, HOUR
_BATCH_CELLS = 1 << 20
"""Series are looked at in matrices of about this size, which bounds the memory."""
_LATEST_CHANGE = 4 * HOUR
"""Clocks change in the night."""


class Routines:
    """What can explain an absence in these periods."""

    def __init__(self, spine: Spine, holidays: HolidayChoice) -> None:
        self._spine, self._holidays, self._recurrences = spine, holidays, Recurrences(spine)
        self._tonight = len(spine)

    def before(self, period: int) -> "Routines":
        """The same, where only the periods before this one choose a calendar."""
        routines = copy(self)
        routines._tonight = period
        return routines

    @cached_property
    def slots(self) -> Array:
        """For each period, a number that those of its weekday, or its time of day, share."""
        clock, step = self._spine.clock, self._spine.step
        if clock is None or not step or step.length > DAY:
            return np.zeros(len(self._spine), np.intp)
        return np.unique(weekday(clock) if step.length == DAY else clock % DAY, False, True)[1]

    def unexplained(
        self, lacking: Runs, sound: Runs, is_told: Array | None = None, has_steps: bool = True
    ) -> tuple[Runs, Excuses]:
        """The lacking cells that nothing explains, and what explains the others.

        The `sound` cells are the rest of each series' record. With `is_told`, an excuse counts
        only the cells in those periods.
        """
        lacking, excuses = self.without_clock_changes(lacking, SKIPPED)
        # One cell is no routine, so unless the user has named holidays it needs no closer look.
        is_open = lacking.per_left(0) > (0 if self._holidays else 1)
        numbers, rest = np.flatnonzero(is_open), [lacking.within(~is_open, None)]
        for batch, start, end in _batches(numbers, lacking, sound):
            absent, present = (matrix_of(cells, batch, start, end) for cells in (lacking, sound))
            habits = Habits(
                absent, present, slice(start, end), self._recurrences, len(numbers), self._tonight
            )
            for reason, details, cells in habits.explained(self._holidays, has_steps):
                counts = (cells if is_told is None else cells & is_told[start:end]).sum(axis=1)
                for line in np.flatnonzero(counts).tolist():
                    excuses[reason, details(line)][int(batch[line])] += int(counts[line])
            left = runs_of(absent)
            rest.append(Runs(batch[left.left], left.start + start, left.end + start))
        return rest[0].union(*rest[1:]), excuses

    def without_clock_changes(self, cells: Runs, change: int) -> tuple[Runs, Excuses]:
        """Takes out the runs that are just an hour which some zone's clocks skip, or repeat."""
        spine, is_change = self._spine, np.zeros(len(cells), np.bool_)
        if spine.is_local_time and spine.step and spine.clock is not None:
            first, last = spine.clock[cells.start], spine.clock[cells.end - 1]
            is_hour = (last - first + spine.step.length == HOUR) & (first % DAY < _LATEST_CHANGE)
            times, at = np.unique(first[is_hour], return_inverse=True)
            # An hour is named by its start or by its end, so the change may lie at either.
            before, after = times + HOUR - spine.step.length - 1, times + HOUR
            for zone in COMMON_ZONES if len(times) else ():
                moved = (as_instants(after, zone) - after) - (as_instants(before, zone) - before)
                is_change[is_hour] |= (moved == change)[at]
        excuses: Excuses = defaultdict(Counter)
        if is_change.any():
            counts = cells.take(is_change).per_left(0)
            own = excuses[CLOCK_CHANGE, "skipped" if change == SKIPPED else "repeated"]
            own.update({n: c for n, c in enumerate(counts.tolist()) if c})
        return cells.take(~is_change), excuses


def _batches(numbers: Array, *records: Runs) -> Iterator[tuple[Array, int, int]]:
    """Some of the series at a time, with the periods that they span. Like spans go together."""
    starts, ends = np.full(len(numbers), np.iinfo(np.int64).max), np.zeros(len(numbers), np.int64)
    for cells in records:
        first, after = (cells.left.searchsorted(numbers, side) for side in ("left", "right"))
        has = first < after
        starts[has] = np.minimum(starts[has], cells.start[first[has]])
        ends[has] = np.maximum(ends[has], cells.end[after[has] - 1])
    order = np.argsort(starts, kind="stable")
    while len(order):
        head = order[: _BATCH_CELLS // int(ends[order[0]] - starts[order[0]]) + 1]
        sizes = (np.maximum.accumulate(ends[head]) - starts[head[0]]) * np.arange(1, len(head) + 1)
        taken, order = np.split(order, [max(1, int(sizes.searchsorted(_BATCH_CELLS)))])
        yield np.sort(numbers[taken]), int(starts[taken[0]]), int(ends[taken].max())
