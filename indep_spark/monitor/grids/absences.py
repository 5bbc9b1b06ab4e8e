"""The steps that an axis lacks altogether."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.column import Column, shown_together
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.limits import most_absent_values
from indep_spark.monitor.counters import may_be_time
from indep_spark.periods.regularity import regularity
from indep_spark.periods.scales import numbers_of
from indep_spark.periods.steps import Step
from indep_spark.periods.timeline import Timeline

_STRETCHES_IN_IDS = 0.1
"""Numbers with more stretches of absent ones than this share of their values are ids."""


class Steps(NamedTuple):
    """The step of an axis, and the steps that no row has."""

    step: str
    pattern: str | None
    columns: Mapping[str, Column]
    absent_before: Array
    """For each absent value, how many of the axis's values come before it."""
    absent: Mapping[str, pa.Array]
    """The absent values, in each of the axis's columns."""
    reading: str | None = None

    def absent_at(self, places: Array) -> list[Any]:
        """The absent values at these places, as results show them."""
        return shown_together(self.columns, {n: own.take(places) for n, own in self.absent.items()})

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
        timeline.time.columns,
        np.unique(seen).searchsorted(absent),
        {name: values.take(absent) for name, values in timeline.values.items()},
        None if timeline.is_of_years else timeline.reading,
    )


def _are_codes(column: Column, step: Step) -> bool:
    """Whole numbers that count up by one are codes, and one that is unused is no gap."""
    return step.size == 1 and "." not in str(column.shown(len(column) - 1))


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
    is_scattered = len(set(before)) > max(1, _STRETCHES_IN_IDS * len(column))
    if len(absent) and (is_scattered or _are_codes(column, found.step)) and not may_be_time(column):
        return None
    return Steps(str(found.step), None, {column.name: column}, before, {column.name: values})
