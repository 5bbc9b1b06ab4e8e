"""Looks back from a period: to the same time in earlier weeks, and to its record's start."""

from copy import copy
from functools import cached_property

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model.time_units import DAY, WEEKDAYS
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.holidays import HolidayChoice
from indep_spark.monitor.calendar.routines import Routines
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.stretches import Stretches
from indep_spark.periods.fields import first_days, months_of

_FEASTS = 101, 1225
"""As month and day, the two dates on which most of the world does not work."""


class Past:
    """What the judges of a night know of its periods. A load is a day, or a longer period."""

    def __init__(self, spine: Spine, holidays: HolidayChoice) -> None:
        self.spine, self.routines = spine, Routines(spine, holidays)
        self._holidays = holidays
        self.weekly_routines = Routines(spine, False)
        """It chooses no calendar, and so is cheap enough for all series."""
        clock, step, each = spine.clock, spine.step, np.arange(len(spine))
        self.load = each
        """The number of each period's load."""
        self._cycles: list[tuple[int, Array]] = []
        if clock is not None and step and step.length <= DAY:
            self.load = np.cumsum(np.diff(clock // DAY, prepend=clock[:1] // DAY) > 0)
            for length in (len(WEEKDAYS) * DAY, DAY)[: 1 + (step.length < DAY)]:
                before = clock.searchsorted(clock - length)
                self._cycles.append((length, np.where(clock[before] == clock - length, before, -1)))
        self._previous = each - 1

    def before(self, period: int) -> "Past":
        """The same, as it is known when this period is new."""
        past = copy(self)
        past.routines = self.routines.before(period)
        return past

    def follows_the_week(self, rows: Array, end: int) -> bool:
        """Have its weekdays lately had clearly different rows? Then holidays show in it too."""
        if self.spine.clock is None or not self._cycles or end < 1:
            return False
        days = self.spine.clock[:end] // DAY
        start = int(days.searchsorted(days[-1] - limits.LOOK_BACK * len(WEEKDAYS), "right"))
        daily = np.bincount(
            days[start:] - days[start], rows[start:end], limits.LOOK_BACK * len(WEEKDAYS)
        )
        by_weekday = np.sort(daily.reshape(limits.LOOK_BACK, -1), axis=0)[-2]
        return bool(by_weekday.min() < (1 - limits.SELDOM) * by_weekday.max())

    def days_off(self, rows: Array, is_fresh: Array) -> Array:
        """The fresh periods of a day that may be a holiday, though it is too early to show a habit.

        Such a date had far fewer rows a year ago than the weeks around it. If that is not known,
        Christmas and New Year's Day are taken for holidays wherever weekdays differ.
        """
        if self._dates is None or self._holidays is not None:
            return np.zeros(len(rows), np.bool_)
        day, year_before, is_feast = self._dates
        daily = np.append(np.bincount(day, rows), 0)  # the last stands for any day before the first
        then, earlier, later = (
            daily[np.maximum(year_before[is_fresh] + n, -1)] for n in (0, -7, 7)
        )
        around, is_off = np.minimum(earlier, later), np.zeros(len(rows), np.bool_)
        is_off[is_fresh] = 2 * then < around
        if (is_untold := is_feast[is_fresh] & (around == 0)).any():
            is_off[is_fresh] |= is_untold & self.follows_the_week(rows, int(is_fresh.argmax()))
        return is_off

    @cached_property
    def _dates(self) -> tuple[Array, Array, Array] | None:
        """Each period's day from the first on, that day a year before, and if it is a feast."""
        if self.spine.clock is None or not self._cycles:
            return None
        days = self.spine.clock // DAY
        months = months_of(days)
        in_month = days - first_days(months)
        is_feast = np.isin((months % 12 + 1) * 100 + in_month + 1, _FEASTS)
        return days - days[0], first_days(months - 12) + in_month - days[0], is_feast

    @property
    def has_weeks(self) -> bool:
        return bool(self._cycles)

    def start(self, last: int, loads: int = limits.RECORD) -> int:
        """The first period of so many loads that end with this period's."""
        return int(self.load.searchsorted(self.load[last] - loads, "right"))

    def usual(self, rows: Array, is_telling: Array, periods: Array, first: int = 0) -> Array:
        """For each line of a matrix, the rows that these periods' weekdays have lately had.

        The matrix begins at the period `first`. It is the low median, or NaN if none is known.
        """
        by_week = self._cycles[0][1] if self._cycles else self._previous
        return _low_median(rows, is_telling, _looking_back(by_week, periods), first)

    def latest(self, rows: Array, is_telling: Array, periods: Array, first: int = 0) -> Array:
        """The same for the periods just before these, whatever their weekday."""
        return _low_median(rows, is_telling, _looking_back(self._previous, periods), first)

    def lately_closed(self, cells: Runs, lacking: Runs, sound: Runs) -> Runs:
        """Those of the cells that follow a habit which is too new to show in the whole record.

        Such a cell was lacking in the last two weeks, or days, or in the only one that is known.
        An absence that lasts a whole cycle is an outage, and no evidence of a habit.
        """
        clock = self.spine.clock
        if clock is None or not (self._cycles and len(cells)):
            return Runs.none()
        stretches = Stretches.of(lacking, sound)
        lasts = (clock[stretches.spans.end - 1] - clock[stretches.spans.start])[stretches.of_run]
        cells = cells.intersection(lacking.take(lasts < self._cycles[0][0]))
        left, right = cells.cells(0, cells.total)
        is_closed = np.zeros(len(left), np.bool_)
        for length, previous in self._cycles:
            brief = lacking.take(lasts < length)
            lacks, has_occurred = np.zeros(len(left), np.int8), np.zeros(len(left), np.bool_)
            for earlier in _looking_back(previous, right):
                has_occurred |= (earlier >= 0) & sound.has(left, earlier.clip(0))
                lacks += (earlier >= 0) & brief.has(left, earlier.clip(0)) & ~has_occurred
            is_closed |= lacks > has_occurred
        return Runs.of_cells(left[is_closed], right[is_closed])


def _looking_back(previous: Array, periods: Array) -> Array:
    """A line for each step back, with the period that it leads to from each of these, or -1."""
    found = [periods]
    for _ in range(limits.LOOK_BACK):
        found.append(np.where(found[-1] < 0, -1, previous[found[-1]]))
    return np.stack(found[1:])


def _low_median(rows: Array, is_telling: Array, earlier: Array, first: int) -> Array:
    began = first + (rows > 0).argmax(axis=1)
    is_known = (earlier >= began[:, None, None]) & is_telling[earlier]
    ranked = np.sort(np.where(is_known, rows[:, (earlier - first).clip(0)], np.nan), axis=1)
    middle = (is_known.sum(axis=1, keepdims=True) - 1).clip(0) // 2
    return np.take_along_axis(ranked, middle, axis=1)[:, 0]
