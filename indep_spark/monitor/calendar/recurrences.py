"""What comes round again in a table's time: weekdays, times of day, dates and months."""

import calendar
import datetime
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from dateutil.easter import easter

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, MINUTE, WEEKDAYS
from indep_spark.monitor.calendar import holidays
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.kinds import HOLIDAY, PATTERN
from indep_spark.periods.clocks import weekday
from indep_spark.periods.fields import first_days, months_of
from indep_spark.periods.steps import EVEN_MONTH

_WEEK, _YEAR = 7 * DAY, 365 * DAY
_NAMED = 4
"""A pattern names so many dates."""


class Recurrence(NamedTuple):
    """Divides the periods into occasions, such as days. Each has a slot, such as Sunday."""

    reason: str
    occasion: Array
    """For each period, a number that its occasion shares."""
    slot: Array
    describe: Callable[[list[int]], str]
    """Puts some slots into words."""


class Recurrences:
    """The recurrences of a spine, and its holidays."""

    def __init__(self, spine: Spine) -> None:
        self._step = spine.step
        self.weekly, self.yearly = list(_weekly(spine)), list(_yearly(spine))
        self.are_holidays = cache(lambda choice: holidays.are_holidays(choice, self.days))

    @property
    def days(self) -> Array:
        """The day of each period. Only a spine that has `weekly` recurrences has days."""
        return self.weekly[0].occasion

    def every(self, periods: int) -> str:
        """So many periods in words."""
        step = self._step
        return f"every {step._replace(size=step.size * periods) if step else f'{periods} periods'}"


def _weekly(spine: Spine) -> Iterator[Recurrence]:
    """Weekdays, then times of day, then the times of one weekday."""
    if (clock := spine.clock) is None or not spine.step or spine.step.length > DAY:
        return
    yield Recurrence(PATTERN, clock // DAY, weekday(clock), _weekdays)
    if spine.step.length < DAY:
        each = np.arange(len(clock))
        yield Recurrence(PATTERN, each, clock % DAY, _times_of_day)
        yield Recurrence(PATTERN, each, weekday(clock) * DAY + clock % DAY, _times_of_the_week)


def _yearly(spine: Spine) -> Iterator[Recurrence]:
    """Months, and then the three ways in which a holiday's date is fixed."""
    if (clock := spine.clock) is None or not spine.step or np.ptp(clock) < _YEAR - _WEEK:
        return
    days = clock // DAY
    months = months_of(days)
    if spine.step.length <= EVEN_MONTH:
        yield Recurrence(PATTERN, months, months % 12, _months)
    if spine.step.length <= DAY:
        past, left = days - first_days(months), first_days(months + 1) - days - 1
        yield Recurrence(HOLIDAY, days, months % 12 * 31 + past, _dates)
        for weeks in (past // 7, left // 7):
            slots = (months % 12 * 5 + weeks) * 7 + weekday(clock)
            yield Recurrence(HOLIDAY, days, slots, lambda _: "the same weekdays each year")
        years, of_period = np.unique(months // 12 + 1970, return_inverse=True)
        easters = np.array(list(map(easter, years.tolist())), "M8[D]").astype(np.int64)
        yield Recurrence(HOLIDAY, days, days - easters[of_period], lambda _: "Easter")


def _weekdays(slots: list[int]) -> str:
    if 2 * len(slots) > len(WEEKDAYS):
        return "only " + " and ".join(f"{own}s" for n, own in enumerate(WEEKDAYS) if n not in slots)
    return "no " + " or ".join(f"{WEEKDAYS[day]}s" for day in slots)


def _times_of_day(slots: list[int]) -> str:
    if len(slots) > _NAMED:
        return f"not at {len(slots):,} times of the day"
    return "not at " + " or ".join(
        f"{datetime.time(*divmod(s // MINUTE, 60)):%H:%M}" for s in slots
    )


def _times_of_the_week(slots: list[int]) -> str:
    days = dict.fromkeys(f"{WEEKDAYS[slot // DAY]}s" for slot in slots)
    return f"shorter hours on {' and '.join(days)}"


def _months(slots: list[int]) -> str:
    if len(slots) > _NAMED:
        return f"not in {len(slots)} months of the year"
    return "not in " + " or ".join(calendar.month_abbr[month + 1] for month in slots)


def _dates(slots: list[int]) -> str:
    dates = [f"{slot % 31 + 1} {calendar.month_abbr[slot // 31 + 1]}" for slot in slots]
    return f"{' and '.join(dates) if len(dates) <= _NAMED else f'{len(dates)} dates'} each year"
