"""A table's periods in order, as the judge sees them, whether they are times or only numbers."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.cells.block_conditions import LEAST_IN_A_RANGE
from indep_spark.engines.cells import Tuples
from indep_spark.engines.column import Column, shown_together
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.recoding import places_among
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, SECOND, TICK
from indep_spark.periods.clocks import on_clock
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

    @classmethod
    def of_timeline(cls, timeline: Timeline) -> "Spine":
        periods = timeline.periods
        columns, step = timeline.time.columns, periods.cycle.step
        return cls(columns, timeline.values, periods.is_due, periods.seen_count, step, timeline)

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
        return self._periods.clock if self._periods else None

    @property
    def is_local_time(self) -> bool:
        """Could the times be on clocks that are put forward and back?"""
        return self._periods is not None and not self._periods.scale.has_zone

    def periods_of(self, columns: Mapping[str, Column], tuples: Tuples) -> Array:
        return places_among(self.values, columns, tuples)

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
        if (periods := self._periods) is None:
            return None, None
        dial, cycle = periods.dial, periods.cycle
        first, last = cycle.numbers(dial.shown(periods.ticks[[start, end - 1]]))
        unit, shift = self.beginning
        ends = dial.ticks(cycle.times(np.array([first, last + 1])) // unit * unit + shift)
        is_daily = cycle.step.unit != "microseconds"
        return in_iso(ends, periods.scale.has_zone, dial.zone if is_daily else "UTC", is_daily)

    @property
    def _periods(self) -> Periods | None:
        has_date = self.timeline and self.timeline.periods.scale.traits.has_date
        return self.timeline.periods if self.timeline and has_date else None

    @cached_property
    def beginning(self) -> tuple[int, int]:
        """A unit to round a period's time down to, and how far from that its rows may begin.

        Whole days read best, and serve unless one day has rows of two periods.
        """
        assert self._periods
        periods, step = self._periods, self._periods.cycle.step
        times, due = periods.dial.shown(periods.scale.magnitudes), periods.dial.shown(periods.ticks)
        days = times // DAY - (due // DAY)[periods.number]
        if step.unit != "microseconds" and np.ptp(days) * DAY < step.length:
            return DAY, _lead(days * DAY, step.length, DAY)
        return 1, _lead(times - due[periods.number], step.length, SECOND)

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


def _lead(offsets: Array, length: int, unit: int) -> int:
    """Where a period begins, counted from its due time, given how far from theirs the rows lie.

    If rows can be early, a lost one may have been earlier than any that we see. So the period then
    begins halfway between the latest rows of the one before and its own earliest, at a whole unit.
    """
    earliest, latest = int(offsets.min()), int(offsets.max())
    if earliest >= 0:
        return 0
    halfway = (latest - length + earliest) // 2
    return min(earliest, (halfway // unit + 1) * unit)


def in_iso(ends: Array, has_zone: bool, zone: str | None, is_daily: bool) -> tuple[str, str]:
    """Two times in ISO form: as dates if both are plain midnights, else with any zone's offset."""
    clock = on_clock(ends, zone) if has_zone else ends
    are_dates = is_daily and not has_zone and not (clock % DAY).any()
    unit = "D" if are_dates else "us" if (clock % SECOND).any() else "s"
    first, last = (
        str(np.datetime64(int(time), "us").astype(f"M8[{unit}]")) + _suffix(offset) * has_zone
        for time, offset in zip(clock, (clock - ends).tolist(), strict=True)
    )
    return first, last


@cache
def _suffix(offset: int) -> str:
    return datetime.timezone(offset * TICK).tzname(None).removeprefix("UTC") or "Z"
