"""The steps of a calendar of numbers, and which of them a column has."""

import math
from decimal import Context, Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_CALENDAR
from indep_spark.periods.scales import Scale
from indep_spark.periods.steps import Calendar

REVERSED = "it ends before it starts. Swap from and to."
_TOLERANCE = 1e-6
"""A number may be off by this share of a step, so that 0.1 + 0.2 is on a calendar of tenths."""
_FLOAT_DIGITS = Context(prec=15)
"""A float holds so many decimal digits for sure."""


class CalendarSteps(NamedTuple):
    """The steps of a calendar as magnitudes."""

    magnitudes: Array
    is_seen: Array
    """For each step, whether the column has it. Its magnitude is then the column's own."""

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
    seen = scale.magnitudes
    seen = seen[np.isfinite(seen)] if seen.dtype == np.float64 else seen
    ends: list[Any] = seen[[0, -1]].tolist() if len(seen) else [None, None]
    first = ends[0] if calendar.first is None else scale.measure(calendar.first)
    last = ends[1] if calendar.last is None else scale.measure(calendar.last, is_last=True)
    if calendar.first is not None and calendar.last is not None and first > last:
        raise InputError(REVERSED)
    if first is None or last is None or first > last:
        return CalendarSteps(seen[:0], np.zeros(0, np.bool_))
    if not (math.isfinite(first) and math.isfinite(last)):
        raise InputError("from and to must be finite numbers.")
    return _numbers(Decimal(str(first)), Decimal(str(last)), calendar.step.size, seen)


def values_of(steps: CalendarSteps, scale: Scale) -> pa.Array:
    """The steps as values of the column: those that it has, and then the others in its spelling."""
    seen = scale.values_at(steps.magnitudes[steps.is_seen])
    return pa.concat_arrays([seen, scale.written(steps.magnitudes[~steps.is_seen])])


def places_for(count: Any, spare: int = 0) -> Array:
    """The numbers of so many steps, of which some may be spare. It refuses too long a calendar."""
    if not count - spare <= MAX_CALENDAR:
        raise InputError(
            f"its calendar has {float(count - spare):,.7g} steps, and the limit is "
            f"{MAX_CALENDAR:,}. Take a longer step, or narrow it with from and to."
        )
    return np.arange(int(count))


def _numbers(first: Decimal, last: Decimal, step: Decimal, seen: Array) -> CalendarSteps:
    is_whole = seen.dtype != np.float64 and all(n == int(n) for n in (first, step))
    slack = 0 if is_whole else Decimal(_TOLERANCE)
    places = places_for(np.floor(float((last - first) / step + slack)) + 1).tolist()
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
