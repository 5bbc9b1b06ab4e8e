"""The steps that an axis lacks altogether, and a time that is the axis of no grid."""

from collections.abc import Callable, Sequence
from math import exp
from typing import Any, NamedTuple

import numpy as np

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.gaps.nests import may_be_time
from indep_spark.gaps.result import TimeAlone
from indep_spark.model.errors import InputError
from indep_spark.model.limits import most_absent_values
from indep_spark.periods.regularity import regularity
from indep_spark.periods.scales import numbers_of
from indep_spark.periods.timeline import Timeline

_STRETCHES_IN_IDS = 0.1
"""Numbers with more stretches of absent ones than this share of their values are ids."""
_BEYOND_CHANCE = 3
"""So many times as many empty periods as chance would leave have some other cause."""
_STRETCHES_IN_LULLS = 0.02
"""Parts of a day with more empty stretches than this share of them are events with lulls."""


class Steps(NamedTuple):
    """The step of an axis, and the steps that no row has."""

    step: str
    pattern: str | None
    absent_at: Callable[[Array], list[Any]]
    """Gives the absent values at some places."""
    absent_before: Array
    """For each absent value, how many of the axis's values come before it."""
    reading: str | None = None

    def first_absent(self, limit: int) -> list[Any]:
        return self.absent_at(np.arange(len(self.absent_before))[: most_absent_values(limit)])

    def ranges(self, limit: int) -> list[list[Any]]:
        """The first and last value of each stretch, the longest first."""
        _, firsts, lengths = np.unique(self.absent_before, return_index=True, return_counts=True)
        longest = np.argsort(-lengths, kind="stable")[:limit]
        ends = (self.absent_at(at[longest]) for at in (firsts, firsts + lengths - 1))
        return list(map(list, zip(*ends, strict=True)))


def steps_in_time(timeline: Timeline, seen: Array) -> Steps:
    """The steps of a timeline, of which these periods have a row."""
    periods = timeline.periods
    absent = np.setdiff1d(np.flatnonzero(periods.is_due), seen)
    return Steps(
        str(periods.cycle.step),
        periods.pattern,
        lambda at: timeline.shown(absent[at]),
        np.unique(seen).searchsorted(absent),
        None if timeline.is_of_years else timeline.reading,
    )


def steps_in_numbers(column: Column) -> Steps | None:
    """The steps of a column of numbers, if they have any."""
    scale = numbers_of(column.values)
    found = regularity(scale) if scale else None
    if scale is None or found is None:
        return None
    absent = found.steps.magnitudes[~found.steps.is_seen]
    try:
        values = scale.written(absent)
    except InputError:
        return None
    before = scale.magnitudes.searchsorted(absent) + len(column) - len(scale.codes)
    if not may_be_time(column) and len(set(before)) > max(1, _STRETCHES_IN_IDS * len(column)):
        return None
    return Steps(str(found.step), None, lambda at: list(map(column.show, values.take(at))), before)


def empty_by_chance(timeline: Timeline, rows: int) -> float:
    """How many periods would have no row if the rows fell on them at random."""
    count = len(timeline.periods.ticks)
    return count * exp(-rows / count)


def is_telling(timeline: Timeline, rows: int) -> bool:
    """Would an absent period mean something, or is it what a table of so few rows looks like?

    Chance scatters its empty periods, so far fewer stretches than it would make show a design.
    """
    absent, periods = timeline.absent, timeline.periods
    expected = empty_by_chance(timeline, rows)
    stretches = int(np.count_nonzero(np.diff(absent, prepend=-2) > 1))
    if 2 * stretches <= expected * (1 - expected / len(periods.ticks)):
        return True
    if periods.cycle.step.unit == "microseconds":
        return expected < 1 and stretches <= max(1, _STRETCHES_IN_LULLS * periods.seen_count)
    return expected < 1 or len(absent) > _BEYOND_CHANCE * expected


def most_telling(levels: Sequence[Timeline], rows: int) -> Timeline:
    """The finest of a column's timelines whose absent periods mean something, or its coarsest."""
    return next((timeline for timeline in levels if is_telling(timeline, rows)), levels[-1])


def time_alone(timeline: Timeline, rows: int, limit: int) -> TimeAlone:
    """What a result says of a time that no grid has."""
    seen = np.flatnonzero(timeline.periods.is_seen)
    steps = steps_in_time(timeline, seen)
    first, last = timeline.shown(seen[[0, -1]])
    return TimeAlone(
        columns=list(timeline.names),
        step=steps.step,
        first=first,
        last=last,
        reading=steps.reading,
        pattern=steps.pattern,
        absent_values=steps.first_absent(limit),
        absent_count=len(steps.absent_before),
        absent_ranges=steps.ranges(limit),
        expected_absent=None
        if is_telling(timeline, rows)
        else round(empty_by_chance(timeline, rows), 1),
    )
