"""The steps of a calendar, and which of them a column has. numpy does the arithmetic of months."""

import math
from decimal import Context, Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_CALENDAR
from indep_spark.model.time_units import DAY
from indep_spark.periods.clocks import as_instants, on_clock, weekday
from indep_spark.periods.scales import Numbers, Scale, Times, is_date
from indep_spark.periods.steps import Calendar, Step

_TOLERANCE = 1e-6
"""A number may be off by this share of a step, so that 0.1 + 0.2 is on a calendar of tenths."""
_FLOAT_DIGITS = Context(prec=15)
"""A float holds so many decimal digits for sure."""


class CalendarSteps(NamedTuple):
    """The steps of a calendar as magnitudes, and the zone in which their days were taken."""

    magnitudes: Array
    is_seen: Array
    """For each step, whether the column has it. Its magnitude is then the column's own."""
    zone: str | None = None

    def off_calendar(self, scale: Scale) -> int:
        """How many of the column's values lie between the steps."""
        if not len(self.magnitudes):
            return 0
        first, last = scale.magnitudes.searchsorted(self.magnitudes[[0, -1]])
        between = scale.magnitudes[first:last]
        return int((self.magnitudes[self.magnitudes.searchsorted(between)] != between).sum())


def steps_of(calendar: Calendar, scale: Scale) -> CalendarSteps:
    """The calendar's steps.

    There are none if neither it nor the column says where they start and end.
    """
    assert calendar.step
    if isinstance(scale, Times) != bool(calendar.step.unit):
        raise InputError(
            "the column holds numbers, so its step must be a number."
            if calendar.step.unit
            else "the column holds times, so its step needs a unit, such as '1 day'."
        )
    seen = scale.magnitudes
    seen = seen[np.isfinite(seen)] if seen.dtype == np.float64 else seen
    ends: list[Any] = seen[[0, -1]].tolist() if len(seen) else [None, None]
    first = ends[0] if calendar.first is None else scale.measure(calendar.first)
    last = ends[1] if calendar.last is None else scale.measure(calendar.last, is_last=True)
    if calendar.first is not None and calendar.last is not None and first > last:
        raise InputError("it ends before it starts. Swap from and to.")
    if first is None or last is None or first > last:
        return CalendarSteps(seen[:0], np.zeros(0, np.bool_))
    if not isinstance(scale, Times):
        if not (math.isfinite(first) and math.isfinite(last)):
            raise InputError("from and to must be finite numbers.")
        return _numbers(Decimal(str(first)), Decimal(str(last)), calendar.step.size, seen)
    # Without a zone from the user, the days of a column of instants may well be those of UTC.
    zones = [scale.zone, *(["UTC"] if scale.has_zone and not calendar.timezone else [])]
    options = [_times(calendar, scale, first, last, zone) for zone in dict.fromkeys(zones)]
    return max(options, key=lambda steps: steps.is_seen.sum())


def values_of(steps: CalendarSteps, scale: Scale) -> pa.Array:
    """The steps as values of the column: those that it has, and then the others in its spelling."""
    seen = scale.values_at(steps.magnitudes[steps.is_seen])
    return pa.concat_arrays([seen, scale.written(steps.magnitudes[~steps.is_seen])])


def clock_of(ticks: Array, scale: Times, zone: str | None) -> Array:
    """The times on the zone's clocks. A column without a zone has clock times already."""
    return on_clock(ticks, zone) if scale.has_zone else ticks


def months_and_days(clock: Array) -> tuple[Array, Array, Array]:
    """Each time's month, its day in the month from 0, and whether that is the month's last."""
    days = (clock // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    is_last = (days + np.timedelta64(1, "D")).astype("datetime64[M]") != months
    return months, (days - months).astype(np.int64), is_last


def first_days(months: Array) -> Array:
    """The day on which each month begins. Both are counted from 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _places(count: Any) -> Array:
    """The numbers of so many steps. It refuses a calendar that is too long."""
    if not count <= MAX_CALENDAR:
        raise InputError(
            f"its calendar has {float(count):,.7g} steps, and the limit is {MAX_CALENDAR:,}. "
            "Take a longer step, or narrow it with from and to."
        )
    return np.arange(int(count))


def _numbers(first: Decimal, last: Decimal, step: Decimal, seen: Array) -> CalendarSteps:
    is_whole = seen.dtype != np.float64 and all(n == int(n) for n in (first, step))
    slack = 0 if is_whole else Decimal(_TOLERANCE)
    places = _places(np.floor(float((last - first) / step + slack)) + 1).tolist()
    if is_whole:
        numbers = np.array([int(first) + place * int(step) for place in places], object)
        known = set(seen.tolist())
        return CalendarSteps(numbers, np.array([number in known for number in numbers], np.bool_))
    numbers = np.array([_FLOAT_DIGITS.plus(first + p * step).normalize() for p in places], object)
    numbers = numbers.astype(np.float64) if seen.dtype == np.float64 else numbers
    at = (seen.astype(np.float64) - float(first)) / float(step)
    nearest = np.rint(at)
    on_step = (abs(at - nearest) <= _TOLERANCE * (1 + at / 4)) & (at > -1) & (nearest < len(places))
    is_seen = np.zeros(len(places), np.bool_)
    is_seen[nearest[on_step].astype(np.int64)] = True
    numbers[nearest[on_step].astype(np.int64)] = seen[on_step].tolist()
    return CalendarSteps(numbers, is_seen)


def _times(
    calendar: Calendar, scale: Times, first: int, last: int, zone: str | None
) -> CalendarSteps:
    assert calendar.step
    ends, seen = np.array([first, last]), scale.magnitudes
    if calendar.step.unit == "microseconds":
        size = int(calendar.step.size)
        start, end = ends if scale.has_zone else as_instants(ends, zone)
        instants = start + size * _places((end - start) // size + 1)
        clock = on_clock(instants, zone)
        ticks = instants if scale.has_zone else clock
    else:
        start, end = clock_of(ends, scale, zone)
        if len(seen) and is_date(calendar.first):  # a date leaves the time of day to the column
            start += clock_of(seen[:1], scale, zone)[0] % DAY
        clock = _on_calendar(start, end, calendar.step, clock_of(seen, scale, zone))
        ticks = as_instants(clock, zone) if scale.has_zone else clock
    kept = ticks <= last
    if calendar.weekdays is not None:
        kept &= np.isin(weekday(clock), list(calendar.weekdays))
    ticks = np.unique(ticks[kept])
    return CalendarSteps(ticks, np.isin(ticks, seen), zone)


def _on_calendar(start: int, end: int, step: Step, seen: Array) -> Array:
    """The clock times of steps in days or months. `seen` has the column's own."""
    size = int(step.size)
    if step.unit == "days":
        return np.asarray(start + size * DAY * _places(max(end - start, 0) // (size * DAY) + 1))
    (first, last), (day, _), (is_month_end, _) = months_and_days(np.array([start, end]))
    months = first.astype(np.int64) + size * _places((last - first).astype(np.int64) // size + 1)
    starts, ends = first_days(months), first_days(months + 1)
    # From 28 February, the next month's step is the 28th or the 31st. The column tells which.
    _, days, are_month_ends = months_and_days(seen)
    if is_month_end:
        day = 30 if are_month_ends.all() else max(day, int(np.median(days)))
    clock: Array = np.minimum(starts + day, ends - 1) * DAY + start % DAY
    return clock


def require_holdable(calendar: Calendar, scale: Scale) -> None:
    """Refuses a step that the column's type rules out, whatever its rows are."""
    assert calendar.step
    if isinstance(scale, Numbers):
        scale.written(np.array([calendar.step.size % 1], object))
    elif calendar.step.unit == "microseconds":
        scale.written(np.array([int(calendar.step.size) % DAY]))
