"""A table's periods in order, as the judge sees them, whether they are times or only numbers."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.cells.block_conditions import LEAST_IN_A_RANGE
from indep_spark.engines.aggregation import Combinations
from indep_spark.engines.column import Column, shown_together
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.recoding import places_among
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, SECOND
from indep_spark.monitor.calendar.clock import Clock, in_iso
from indep_spark.periods.numbered import Periods
from indep_spark.periods.regularity import regularity
from indep_spark.periods.steps import Step
from indep_spark.periods.timeline import Timeline
from indep_spark.periods.times import Times, scale_if_clear


@dataclass(frozen=True, eq=False)
class Spine:
    """The periods that are due or have a row, numbered from 0."""

    columns: Mapping[str, Column]
    values: Mapping[str, pa.Array]
    """For each column, the value that stands for each period."""
    is_due: Array
    seen_count: int
    step: Step | None
    timeline: Timeline | None = None
    uneven_times: Times | None = None
    """The scale of times that have no step, each of which is a period."""
    on_clock: tuple[Clock, Array] | None = None
    """The clock that made these periods, with their numbers on it, if no table's values did."""

    @classmethod
    def of_timeline(cls, timeline: Timeline) -> "Spine":
        periods = timeline.periods
        columns, step = timeline.time.columns, periods.cycle.step
        return cls(columns, timeline.values, periods.is_due, periods.seen_count, step, timeline)

    @classmethod
    def of_clock(cls, clock: Clock, name: str, periods: Array) -> "Spine":
        """It needs no value of the table, so it can reach beyond the rows that are in sight."""
        column, is_due = clock.column(name, periods), np.ones(len(periods), np.bool_)
        values = {name: column.values}
        return cls(
            {name: column}, values, is_due, len(periods), clock.step, on_clock=(clock, periods)
        )

    @classmethod
    def of_ordered(cls, column: Column) -> "Spine | None":
        """Takes each value for a period, and adds the steps that numbers skip."""
        scale = scale_if_clear(column.values)
        if scale is None or not 2 <= len(column) == scale.places.max() + 1:
            return None
        values, step = column.values.take(scale.codes), None
        if not isinstance(scale, Times) and (regular := regularity(scale)):
            absent = regular.steps.magnitudes[~regular.steps.is_seen]
            with suppress(InputError):
                order = np.argsort(np.append(scale.magnitudes, absent), kind="stable")
                values = pa.concat_arrays([values, scale.written(absent)]).take(order)
                step = regular.step
        times = scale if isinstance(scale, Times) and scale.traits.has_date else None
        name, is_due = column.name, np.ones(len(values), np.bool_)
        return cls({name: column}, {name: values}, is_due, len(column), step, None, times)

    def __len__(self) -> int:
        return len(self.is_due)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    @cached_property
    def clock(self) -> Array | None:
        """What the clock shows in each period, if the periods have a step and a date."""
        if self.on_clock:
            clock, periods = self.on_clock
            return clock.shown(periods) if clock.unit else None
        return self._periods.clock if self._periods else None

    @property
    def is_local_time(self) -> bool:
        """Could the times be on clocks that are put forward and back?"""
        if self.on_clock:
            return self.on_clock[0].zone is None
        return self._periods is not None and not self._periods.scale.has_zone

    def periods_of(self, times: Combinations) -> Array:
        """The period of each of these times, or -1."""
        if self.timeline is None:
            return places_among(self.values, times.columns, times.codes)
        return np.append(self.timeline.key_periods, -1)[keys_of(self.timeline, times)]

    def shown(self, period: Any) -> Any:
        """One period as results show it."""
        return shown_together(self.columns, self._at(np.array([period])))[0]

    def named(self, period: Any) -> dict[str, Any]:
        """One period's value in each column."""
        return {n: self.columns[n].show(own[int(period)]) for n, own in self.values.items()}

    def blocks(self, start: int, end: int) -> Iterator[tuple[int, int, dict[str, Any]]]:
        """Divides a stretch of periods into those that conditions on the columns name exactly.

        One column needs one block. Several need more where a coarser one changes on the way.
        """
        if len(self.names) == 1:
            first, last = self.shown(start), self.shown(end - 1)
            condition = [first] if end - start == 1 else {"from": first, "to": last}
            yield start, end, {self.names[0]: condition}
            return
        while start < end:
            # The coarsest part that has a whole unit here, with its further units in one parent.
            for level, edges in enumerate(self._edges):
                parents = self._edges[level - 1] if level else edges[-1:]
                furthest = min(end, parents[parents.searchsorted(start, "right")])
                inside = edges[(start <= edges) & (edges <= furthest)]
                if len(inside) > 1 and inside[0] == start:
                    break
            where = {name: [value] for name, value in list(self.named(start).items())[:level]}
            where[self.names[level]] = self._condition(self.names[level], inside[:-1])
            yield start, int(inside[-1]), where
            start = int(inside[-1])

    def interval(self, start: int, end: int) -> tuple[str | None, str | None]:
        """ISO times that enclose the rows of these periods. The second is excluded."""
        if scale := self.uneven_times:
            ticks = scale.magnitudes
            after_last = ticks[-1] + (SECOND if ticks[-1] % DAY else DAY)
            ends = np.array([ticks[start], ticks[end] if end < len(ticks) else after_last])
            return in_iso(ends, scale.has_zone, "UTC", is_daily=True)
        if self._numbered is None:
            return None, None
        clock, periods = self._numbered
        return clock.interval(int(periods[start]), int(periods[end - 1]))

    @cached_property
    def _numbered(self) -> tuple[Clock, Array] | None:
        if self.timeline and self._periods:
            clock = Clock.of(self.timeline)
            return clock, clock.numbers(self._periods.ticks)
        return self.on_clock

    @property
    def _periods(self) -> Periods | None:
        has_date = self.timeline and self.timeline.periods.scale.traits.has_date
        return self.timeline.periods if self.timeline and has_date else None

    @cached_property
    def _edges(self) -> list[Array]:
        """For each column, the periods at which it or a coarser one changes, and the end."""
        changes, edges = np.zeros(len(self) - 1, np.bool_), []
        for name, values in self.values.items():
            codes = self.columns[name].holding(values)[1]
            changes = changes | (codes[1:] != codes[:-1])
            edges.append(np.concatenate([[0], np.flatnonzero(changes) + 1, [len(self)]]))
        return [*edges[:-1], np.arange(len(self) + 1)]

    def _condition(self, name: str, periods: Array) -> Any:
        """The column's values in these periods: as a range if they rise, as fiscal months don't."""
        values, show = self.values[name].take(periods), self.columns[name].show
        scale = scale_if_clear(values) if len(periods) >= LEAST_IN_A_RANGE else None
        if scale and (np.diff(scale.places, prepend=-1) > 0).all():
            return {"from": show(values[0]), "to": show(values[-1])}
        return list(map(show, values))

    def _at(self, periods: Array) -> dict[str, pa.Array]:
        return {name: values.take(periods) for name, values in self.values.items()}


def keys_of(timeline: Timeline, times: Combinations) -> Array:
    """The place of each of these times among the timeline's keys, or -1."""
    time = timeline.time
    listed = {name: column.values.take(time.keys[name]) for name, column in time.columns.items()}
    return places_among(listed, times.columns, times.codes)
