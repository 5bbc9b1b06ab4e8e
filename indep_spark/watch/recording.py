"""Reads the counts that a plan asks for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from indep_spark.engines.cells import Cells, Sides
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import Profile
from indep_spark.engines.recoding import places_among
from indep_spark.engines.runs import Runs
from indep_spark.engines.table import Table
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, HOUR
from indep_spark.model.tuning import Tuning
from indep_spark.periods.timeline import Timeline
from indep_spark.series.clock_choice import read_again
from indep_spark.series.counts import SeriesSet, runs_of
from indep_spark.series.event_reading import has_few_copies, nulls_in_periods
from indep_spark.series.keyed_reading import (
    KeyCells,
    key_cells,
    null_cells,
    periods_of_rights,
    rows_in_periods,
)
from indep_spark.series.result import DOUBLED
from indep_spark.series.spine import Spine
from indep_spark.series.timed_table import TimedTable
from indep_spark.series.times import TableTimes
from indep_spark.series.tonight.record import ROWS, Followed, TableRecord, nulls_of
from indep_spark.watch.result import Plan, View


class Recorder(ABC):
    """Gives a table's record under a plan that is already made."""

    def __init__(
        self,
        table: Table,
        names: Sequence[str],
        profile: Profile,
        times: TableTimes,
        today: int,
        loads: int,
    ) -> None:
        """The rows of single values are counted for so many `loads` up to today."""
        self.table, self.names, self.profile, self.times = table, names, profile, times
        self.rows, self.today, self.loads = profile.rows, today, loads
        self.warnings: list[str] = []

    @abstractmethod
    def _timed(self, spine: Spine) -> TimedTable: ...

    @abstractmethod
    def _events(self, plan: Plan, spine: Spine) -> TableRecord:
        """Calls `of_events` with a way to count the distinct rows."""

    def record(self, plan: Plan) -> TableRecord:
        if not plan.time:
            return self._without_time(plan)
        if (timeline := self.timeline(plan)) is None:
            return plan.blank
        spine = Spine.of_timeline(timeline)
        if not plan.is_keyed:
            return self._events(plan, spine)
        timed, key = self._timed(spine), plan.views[0].by
        with timed.reader(key, nullable := self._with_nulls(timed, key)) as reader:
            read, nulls = key_cells(reader, key, spine), null_cells(reader, key, nullable, spine)
        return keyed_record(plan, spine, read, nulls)

    def timeline(self, plan: Plan) -> Timeline | None:
        """The plan's periods for tonight's times. It is None if no row has a time."""
        if not self.rows or any(self._is_all_null(name) for name in plan.time):
            return None
        if (timeline := read_again(self.times, plan.time, plan.clock)) is None:
            raise InputError(
                f"The watch can no longer read {plan.time_name!r} as its time. Correct the values, "
                "or name another column, as in `watch: {time: day}`."
            )
        return timeline

    def of_events(
        self, plan: Plan, timed: TimedTable, distinct_of: Callable[[Array], Array]
    ) -> TableRecord:
        """`distinct_of` takes each period's rows, and gives what `distinct_rows` does."""
        spine, nullable = timed.spine, self._with_nulls(timed, ())
        periods = periods_of(plan, spine)
        width = recent_count(plan, periods, self.today, self.loads)
        with timed.reader(plan.columns[len(plan.time) :], nullable) as reader:
            rows = rows_in_periods(reader(Sides(spine.names)), spine)
            nulls = nulls_in_periods(reader, nullable, spine)
            views = []
            for view in plan.views:
                cells = reader(Sides(tuple(view.by), spine.names))
                places = periods_of_rights(cells, spine)
                views.append(_followed(view, cells, places, len(spine), width))
        views += [self._hours(plan, spine, width)] if plan.has_hours else []
        tallies = {nulls_of(name): own for name, own in nulls.items()}
        distinct = distinct_of(rows)
        # Where few rows repeat, only a bound was counted, which depends on the way they were read.
        tallies[DOUBLED] = (rows - distinct) * (not has_few_copies(distinct, rows))
        return TableRecord.of(periods, rows, tallies, views)

    def _hours(self, plan: Plan, spine: Spine, width: int) -> Followed:
        assert spine.timeline
        timeline, table = spine.timeline, self.table.derived(self.times.cut(plan.time))
        with table.reader(plan.time, Tuning()) as reader:
            cells = reader(Sides(spine.names))
            time, rows = timeline.time, np.zeros(len(timeline.time.is_null), np.int64)
            listed = {n: column.values.take(time.keys[n]) for n, column in time.columns.items()}
            rows[places_among(listed, cells.columns, cells.lefts)] = cells.margins()[0]
        matrix, scale = np.zeros((DAY // HOUR, len(spine)), np.int64), timeline.periods.scale
        cell = scale.own_clocks % DAY // HOUR, timeline.periods.number
        np.add.at(matrix, cell, rows[scale.codes])
        (name,), hours = plan.all_views[-1].by, np.arange(len(matrix))
        present, volumes = {ROWS: runs_of(matrix > 0)}, matrix[:, len(spine) - width :]
        return Followed({name: hours.tolist()}, {name: hours}, present, volumes)

    def _without_time(self, plan: Plan) -> TableRecord:
        """All rows belong to tonight."""
        if not self.rows:
            return plan.blank
        views, one = [], np.zeros(1, np.intp)
        if plan.views:
            with self.table.reader(plan.columns, Tuning()) as reader:
                cells = reader(Sides(tuple(plan.columns)))
                views.append(_followed(plan.views[0], cells, one, 1, 0))
                if plan.is_keyed and cells.repeated:
                    views[0].cells[DOUBLED] = cells.with_several_rows()
        rows = one + self.rows
        nulls = {nulls_of(name): rows for name in self.names if self._is_all_null(name)}
        return TableRecord.of(one + self.today, rows, nulls, views)

    def _with_nulls(self, timed: TimedTable, key: Sequence[str]) -> list[str]:
        """A column without any value counts too, since the nights before may have seen some."""
        profiles = dict(zip(self.names, self.profile.columns, strict=True))
        return [name for name in timed.others if name not in key and profiles[name].has_nulls]

    def _is_all_null(self, name: str) -> bool:
        profile = self.profile.columns[self.names.index(name)]
        return profile.has_nulls and profile.distinct == 1


def recent_count(plan: Plan, periods: Array, today: int, loads: int) -> int:
    """How many of the last periods it takes to have so many that are not in the future."""
    ahead = np.count_nonzero(plan.clock.days(periods) > today) if plan.clock.unit else 0
    return min(loads + int(ahead), len(periods))


def keyed_record(
    plan: Plan, spine: Spine, read: KeyCells, nulls: Mapping[str, Runs]
) -> TableRecord:
    """A column of the key counts as null only in the periods in which all its rows are."""
    series, count = read.series, len(spine)
    present, rows = series.present.per_right(count), np.zeros(count, np.int64)
    rows[periods_of_rights(read.cells, spine) if series.codes else present > 0] = read.time_rows
    cells = {nulls_of(name): own for name, own in nulls.items()}
    tallies = {name: rows * own.per_right(count) // present.clip(1) for name, own in cells.items()}
    for name in (name for name, column in series.columns.items() if column.values.null_count):
        has_values = series.present.per_right(count, series.codes[name] > 0) > 0
        tallies[nulls_of(name)] = rows * ~has_values
    cells |= {ROWS: series.present, DOUBLED: read.repeated}
    view = Followed(_values(series), series.codes, cells)
    return TableRecord.of(periods_of(plan, spine), rows, tallies, [view])


def _followed(view: View, cells: Cells, periods: Array, count: int, width: int) -> Followed:
    lefts, width = np.arange(len(cells.lefts[view.by[0]])), width * (not view.is_grid)
    columns = {name: cells.columns[name] for name in view.by}
    series = SeriesSet(cells.present.renumbered(lefts, periods), columns, cells.lefts)
    volumes = np.zeros((len(lefts), width), np.int64)
    recent = np.flatnonzero(periods >= count - width)
    if len(recent):
        volumes[:, periods[recent] - (count - width)] = cells.rows_at(lefts, recent)
    followed = Followed(_values(series), series.codes, {ROWS: series.present}, volumes)
    if len(columns) == 1 and columns[view.by[0]].values.null_count and not view.is_grid:
        return followed.only(cells.lefts[view.by[0]] > 0, count)  # a null is no series
    return followed


def _values(series: SeriesSet) -> dict[str, list[Any]]:
    return {name: list(map(own.show, own.values)) for name, own in series.columns.items()}


def periods_of(plan: Plan, spine: Spine) -> Array:
    assert spine.timeline
    return plan.clock.numbers(spine.timeline.periods.ticks)
