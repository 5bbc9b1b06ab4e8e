"""Time as whole numbers: consecutive steps of a time axis are consecutive periods."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, SECOND
from indep_spark.periods.clocks import as_instants, on_clock
from indep_spark.periods.fields import first_days
from indep_spark.periods.numbered import learned
from indep_spark.periods.regularity import regularity
from indep_spark.periods.scales import Scale
from indep_spark.periods.times import Times, scale_of
from indep_spark.watch.result import Clock

UNDATED = np.iinfo(np.int64).min
WEEK = 7
_FINEST = 60 * SECOND
_MONTH = 31


def clock_for(column: Column) -> Clock:
    """Its regular step, if that is a minute or more, and else a day."""
    scale = _scale(column, Clock(None))
    if not len(scale.magnitudes):
        return Clock()
    last = scale.magnitudes[-1:]
    if not isinstance(scale, Times):
        size = max(int(numbers.step.size), 1) if (numbers := regularity(scale)) else 1
        return Clock(None, size, int(last[0]) % size)
    exact = (p for p in learned(scale) if p.is_exact and 2 * p.seen_count >= len(p.ticks))
    found = next((periods for periods in exact if not periods.cycle.step.size % 1), None)
    zone = (found and found.cycle.step.unit != "microseconds" and found.dial.zone) or scale.zone
    daily = Clock(zone=zone if scale.has_zone else None, format=scale.traits.day_order)
    if not found or found.cycle.step.length < _FINEST:
        return daily
    clock = replace(daily, unit=found.cycle.step.unit, size=int(found.cycle.step.size))
    return replace(clock, offset=int(_in_units(last, clock)[0]) % clock.size)


def periods_of(columns: Sequence[Column], codes: Mapping[str, Array], clock: Clock) -> Array:
    """The period of each of these combinations of the time's columns, or UNDATED."""
    parts, is_dated = [], np.ones(len(codes[columns[0].name]), np.bool_)
    for column in columns:
        scale = _scale(column, clock if len(columns) == 1 else Clock(None))
        magnitudes, has_one = np.zeros(len(column), np.int64), np.zeros(len(column), np.bool_)
        magnitudes[scale.codes], has_one[scale.codes] = scale.magnitudes, True
        parts.append(magnitudes[codes[column.name]])
        is_dated &= has_one[codes[column.name]]
        if not (isinstance(scale, Times) and scale.has_zone):
            clock = replace(clock, zone=None)
    units = _in_units(parts[0] if len(parts) == 1 else _from_parts(parts), clock)
    # The nearest, so that a weekly load that is a day early keeps its week.
    return np.where(is_dated, (units - clock.offset + clock.size // 2) // clock.size, UNDATED)


def day_of(period: int, clock: Clock) -> int:
    """The day on which it begins, counted from 1970."""
    units = np.array([period * clock.size + clock.offset])
    if clock.unit == "months":
        return int(first_days(units)[0])
    return int((on_clock(units, clock.zone) // DAY if clock.unit == "microseconds" else units)[0])


def last_on(day: int, clock: Clock) -> int:
    """The last period that has begun by the end of that day."""
    end = np.array([(day + 1) * DAY - 1])
    return int(_in_units(as_instants(end, clock.zone), clock)[0] - clock.offset) // clock.size


def steps_in(days: int, clock: Clock) -> int:
    """About how many periods so many days have, and at least one."""
    length = {"microseconds": 1 / DAY, "months": _MONTH}.get(clock.unit or "", 1) * clock.size
    return max(round(days / length), 1) if clock.unit else days


def cycles_of(clock: Clock) -> list[int]:
    """The periods in a day and in a week, where patterns can repeat with those."""
    day = {"microseconds": DAY, "days": 1}.get(clock.unit or "", 0)
    lengths = (day, WEEK * day)
    return [n // clock.size for n in lengths if n > clock.size and not n % clock.size]


def as_column(name: str, periods: Array, clock: Clock) -> Column:
    units = pa.array(periods * clock.size + clock.offset, pa.int64())
    if clock.unit == "microseconds":
        return Column(name, units.cast(pa.timestamp("us", clock.zone and "UTC")))
    if clock.unit == "months":
        days = first_days(units.to_numpy()).astype("datetime64[D]")
        return Column(name, pa.array(days), lambda day: str(np.datetime64(day.value, "D"))[:-3])
    return Column(name, units.cast(pa.int32()).cast(pa.date32()) if clock.unit else units)


def _in_units(ticks: Array, clock: Clock) -> Array:
    if clock.unit in (None, "microseconds"):
        return ticks
    days: Array = on_clock(ticks, clock.zone) // DAY
    if clock.unit == "months":
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return days


def _from_parts(parts: Sequence[Array]) -> Array:
    year, month, *day = parts
    first = first_days(12 * (year - 1970) + month - 1)
    ticks: Array = (first + (day[0] - 1 if day else 0)) * DAY
    return ticks


def _scale(column: Column, clock: Clock) -> Scale:
    """Of times, or of whole numbers if the clock has no unit."""
    times, scale = True if clock.unit else None, None
    for pattern in dict.fromkeys([clock.format, None]):
        with suppress(InputError):
            scale = scale or scale_of(column.values, times, pattern)
    if isinstance(scale, Times) or (scale and not times and _are_whole(scale.magnitudes)):
        return scale
    raise InputError(
        f"The watch cannot take {column.name!r} as its time. That needs dates, timestamps or whole "
        "numbers, or text in which every value is a date in one clear spelling. Correct the "
        "values, or name another column, as in `watch: {time: day}`."
    )


def _are_whole(numbers: Array) -> bool:
    return bool((abs(numbers) < 1 << 62).all() and not (numbers % 1).any())
