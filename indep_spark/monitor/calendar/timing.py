"""Gives a table a clock, even if it is too young to show a step, and later reads times on it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.column import Column
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY
from indep_spark.monitor.calendar.clock import Clock
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.calendar.times import TableTimes
from indep_spark.monitor.counters import whole_numbers
from indep_spark.periods.choice import calendar_timeline, ways_to_read, without_strays
from indep_spark.periods.fields import DAY_OF_MONTH, MONTH, YEAR
from indep_spark.periods.numbered import LEAST_PERIODS, ONE_DAY
from indep_spark.periods.spellings import Traits
from indep_spark.periods.steps import Calendar
from indep_spark.periods.timeline import Timeline, TimeReading
from indep_spark.periods.times import Times, readings_of


class Timing(NamedTuple):
    """The columns of a time, and the clock that numbers it."""

    time: list[str]
    clock: Clock
    is_regular: bool = True


def timing_of(spine: Spine, times: TableTimes, is_of_events: bool = False) -> Timing | None:
    """Events, and times without a step, go by the day."""
    step, timeline = spine.step, spine.timeline
    if spine.uneven_times:
        timing = _by_day(ways_to_read(spine.columns[spine.names[0]]))
        is_daily = np.diff(spine.uneven_times.magnitudes).max() < LEAST_PERIODS * DAY
        return timing and timing._replace(is_regular=bool(is_of_events or is_daily))
    if not (timeline and step):
        return _numbered(spine.columns[spine.names[0]], size=int(step.size) if step else 1)
    is_cut = is_of_events and step.length < DAY
    timing = _by_day([timeline.time]) if is_cut else Timing(list(spine.names), Clock.of(timeline))
    if timing and timeline.time.roles[:1] == (MONTH,) and times.only_year:
        # The year has had one value so far, and will have another.
        assert timing.clock.detail
        detail = replace(timing.clock.detail, roles=[YEAR, *timeline.time.roles])
        clock = replace(timing.clock, detail=detail)
        return Timing([times.only_year.column.name, *timing.time], clock)
    return timing


def young_timing(times: TableTimes, names: Sequence[str], is_given: bool) -> Timing | None:
    """A date that has only one value, or of whose parts one has, such as a day's file."""
    names = times.among(names)
    chain = times.named_parts(names)
    if any(len(part.column) == 1 for part in chain):
        time = times.together([part.column.name for part in chain], [part.role for part in chain])
        return _by_day([time] if time else [])
    for column in times.constants(names):
        if timing := _by_day([t for t in ways_to_read(column) if t.scale.traits.has_date]):
            return timing
        if is_given and len(names) == 1:
            return _numbered(column, size=1)
    return None


def read_again(times: TableTimes, names: Sequence[str], clock: Clock) -> Timeline | None:
    """Tonight's times on a clock that was learned before. It is None if most are no times."""
    if len(names) > 1:
        roles = clock.detail.roles if clock.detail else [YEAR, MONTH, DAY_OF_MONTH][: len(names)]
        ways = list(filter(None, [times.together(names, roles)]))
    else:
        column = times.column(names[0])
        ways = list(_in_any_spelling(column, clock) if clock.unit else _as_numbers(column))
    # A young table has so few times that a placeholder or two may outnumber them.
    ways = [t for t in ways if len(t.strays) < max(len(t.scale.codes), LEAST_PERIODS)]
    if not (ways := [time for time in ways if len(time.scale.codes)]):
        return None
    best = min(ways, key=lambda time: len(time.strays))
    return clock.timeline(without_strays(best) if clock.unit else best)


def _in_any_spelling(column: Column, clock: Clock) -> Iterator[TimeReading]:
    """The spelling that was learned comes first, since a few values may fit several."""
    name = clock.detail and clock.detail.spelling
    for pattern in dict.fromkeys([clock.format, None]):
        with suppress(InputError):
            scales = sorted(
                readings_of(column.values, pattern), key=lambda s: s.traits.name != name
            )
            for time in (TimeReading.of_one(column, s) for s in scales if s.traits.has_date):
                yield time
                if len(time.scale.codes) and not len(time.strays):
                    return  # no other spelling can read more


def _as_numbers(column: Column) -> Iterator[TimeReading]:
    known = replace(column, values=column.values.drop_null())
    if (numbers := whole_numbers(known)) is not None:
        numbers = np.append(np.zeros(column.values.null_count, np.int64), numbers)
        scale = Times.of_ticks(
            numbers, np.asarray(column.values.is_valid()), Traits(has_date=False)
        )
        kind, name = column.values.type, column.name
        yield replace(
            TimeReading.of_one(column, scale), write=lambda at: {name: pa.array(at).cast(kind)}
        )


def _by_day(ways: Sequence[TimeReading]) -> Timing | None:
    """Or by the week or the month, if that is what each value names."""
    if ways := [time for time in ways if len(time.scale.codes)]:
        grain = ways[0].scale.traits.grain
        with suppress(InputError):
            step = grain if grain and grain.length > DAY else ONE_DAY
            timeline = calendar_timeline(ways, Calendar(step))
            return Timing(list(timeline.names), Clock.of(timeline))
    return None


def _numbered(column: Column, size: int) -> Timing | None:
    if (numbers := whole_numbers(column)) is None or size < 1:
        return None
    return Timing([column.name], Clock(None, size, int(numbers.max()) % size))
