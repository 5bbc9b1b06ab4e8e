"""Chooses among the ways to read some columns as times: the one that leaves the fewest faults."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from indep_spark.engines.column import Column
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import MINUTE
from indep_spark.periods.numbered import LEAST_PERIODS, Periods, learned, on_calendar
from indep_spark.periods.scales import numbers_of
from indep_spark.periods.steps import Calendar
from indep_spark.periods.strays import strays_among
from indep_spark.periods.timeline import Timeline, TimeReading
from indep_spark.periods.times import Times, misfit, readings_of, require_clear

_MOST_UNREAD = 1 / 4
"""Up to this share of a column's values may be no times. With more, it is not understood."""
_ONLY_NUMBERS = (
    "the column holds numbers, so its step must be a number. If they are times, give it a format, "
    "or give the calendar to all the columns of the time, as in 'year, week'."
)
_NO_TIMES = (
    "it is not ordered, as its values are no times in a known spelling. Give it a format such as "
    "'%d/%m/%Y'. If a text such as NA means null, say so (--null-value)."
)


class UnreadError(InputError):
    """Too many of the values are no times."""

    def __init__(self, time: TimeReading) -> None:
        super().__init__(
            f"some of its values are no times: {time.named(time.strays)}. If they mean null, say "
            "so (--null-value). If they are times, give the column a format in domains (--domains)."
        )


def ways_to_read(column: Column) -> list[TimeReading]:
    """The ways to read one column as times."""
    return [TimeReading.of_one(column, scale) for scale in readings_of(column.values)]


def column_timeline(column: Column, calendar: Calendar) -> Timeline:
    """One column on the user's calendar, which may give its format and its zone."""
    assert calendar.step
    values, pattern = column.values, calendar.format
    is_fine = calendar.step.unit == "microseconds"
    if not pattern and len(values) == values.null_count and not pa.types.is_floating(values.type):
        pattern = "%Y-%m-%d" + " %H:%M:%S" * is_fine
        pattern = "%Y%m%d" if pa.types.is_integer(values.type) else pattern
    scales = readings_of(values, pattern, calendar.timezone)
    if not scales:
        raise InputError(_ONLY_NUMBERS if numbers_of(values) else _NO_TIMES)
    if pattern and _has_too_many(scales[0].unread, scales[0]):
        raise misfit(scales[0])
    timeline = calendar_timeline([TimeReading.of_one(column, own) for own in scales], calendar)
    if is_fine and len(timeline.periods.ticks) < 2:  # or else writing them has shown this
        scale = timeline.time.scale
        scale.written(np.array([scale.magnitudes[:1].sum() + calendar.step.length]))
    return timeline


def learned_timelines(ways: Sequence[TimeReading]) -> list[Timeline]:
    """The timelines of the best reading, the finest first. Without a step there are none.

    Raises InputError if the values cannot be read, or can be in two ways.
    """
    ways = [without_strays(time) for time in _readable(ways)]
    found = [own for time in ways if (own := _learned(time))]
    if not found:
        require_clear(_most_read(ways))
        return []
    best = _best([own[0] for own in found])
    return next(own for own in found if own[0] is best)


def calendar_timeline(ways: Sequence[TimeReading], calendar: Calendar) -> Timeline:
    """The timeline of the best reading on the user's calendar. There must be a reading."""
    assert calendar.step
    found, errors, ways = [], [], _readable(ways)
    # 2026-07 is a month on a calendar of quarters, and a week on one of weeks.
    fitting = [w for w in ways if (grain := w.scale.traits.grain) and grain.divides(calendar.step)]
    for time in fitting or ways:
        try:
            time = without_strays(time, calendar)
            found.append(_timeline(time, on_calendar(time.scale, calendar)))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return _best(found)


def _readable(ways: Sequence[TimeReading]) -> list[TimeReading]:
    readable = [time for time in ways if not _has_too_many(len(time.strays), time.scale)]
    if not readable:
        raise UnreadError(min(ways, key=lambda time: len(time.strays)))
    return readable


def _has_too_many(unread: int, scale: Times) -> bool:
    return unread > _MOST_UNREAD * (unread + len(scale.codes))


def without_strays(time: TimeReading, calendar: Calendar | None = None) -> TimeReading:
    """A time that lies between the ends that the user gave is no stray."""
    scale = time.scale
    is_stray = strays_among(scale.magnitudes)
    if calendar and calendar.first is not None and calendar.last is not None and is_stray.any():
        is_stray &= ~scale.between(calendar.first, calendar.last)[scale.codes]
    return replace(time, scale=scale.without(is_stray)) if is_stray.any() else time


def _learned(time: TimeReading) -> list[Timeline]:
    found = []
    for periods in learned(time.scale):
        # Ids that count up by one look like seconds since 1970.
        if periods.cycle.step.length >= MINUTE or not time.scale.traits.is_like_number:
            with suppress(InputError):
                found.append(_timeline(time, periods))
    return found


def _timeline(time: TimeReading, periods: Periods) -> Timeline:
    """Raises InputError if the columns cannot hold the periods."""
    if time.can_hold:
        periods = periods.only(time.can_hold(periods.ticks))
    timeline = Timeline(time, periods)
    assert timeline.values
    return timeline


def _best(timelines: Sequence[Timeline]) -> Timeline:
    """The one with the fewest absent periods and stray values.

    Day and month are told apart in this way only if the wrong order leaves most periods empty.
    """
    timelines = sorted(timelines, key=lambda own: len(own.absent) + len(own.time.strays))
    best = timelines[0]
    rivals = [own for own in timelines if len(own.time.strays) <= len(best.time.strays)]
    if _is_dense(best):
        rivals = list(filter(_is_dense, rivals))
    require_clear([own.time.scale for own in rivals])
    return best


def _is_dense(timeline: Timeline) -> bool:
    return timeline.periods.seen_count >= max(len(timeline.absent), LEAST_PERIODS)


def _most_read(ways: Sequence[TimeReading]) -> list[Times]:
    most = max(len(time.scale.codes) for time in ways)
    return [time.scale for time in ways if len(time.scale.codes) == most]
