"""The first night of a watch: finds a table's time, and what each period should hold."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import pyarrow as pa

from indep_spark.engines.cells import BeyondDriver, Sides
from indep_spark.engines.column import Column
from indep_spark.engines.derivations import Derivation, Reduction
from indep_spark.engines.resolve import open_columns, open_table
from indep_spark.engines.table import Reader, Table
from indep_spark.engines.usable_columns import chosen_columns
from indep_spark.gaps.gap_search import GapSearch
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Grid
from indep_spark.model.column_names import require_columns
from indep_spark.model.errors import InputError
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.periods.times import Times, scale_if_clear
from indep_spark.sources.source import Source, Wanted
from indep_spark.watch import column_roles, plan_checks
from indep_spark.watch.clock import clock_for, day_of
from indep_spark.watch.date_parts import date_parts
from indep_spark.watch.result import Asked, Clock, Plan, View
from indep_spark.watch.sighting import Sighting, sighted

_MOST_VIEWS = 8
_ONE_ROW_EACH = 0.9


def learn(
    source: Source, options: GapOptions, asked: Asked, today: int, progress: Progress
) -> Plan:
    named = (*(asked.time or ()), *(asked.by or ()))
    if asked.time and asked.by is not None:
        table = open_columns(source, options.engine, named, options.where)
        return _Learner(table, named, asked, today).plan([])
    if options.columns is not None:
        options = replace(options, columns=tuple(dict.fromkeys(options.columns + named)))
    options = replace(options, exclude=tuple(n for n in options.exclude if n not in named))
    wanted = Wanted(options.columns, options.exclude, options.where)
    table = open_table(source, options.engine, wanted)
    require_columns(named, table.names)
    chosen, grids = chosen_columns(source, table, wanted)[0], []
    if asked.by is None and len(chosen) > 1:
        grids = GapSearch(table, chosen, options, progress, Tuning()).grids_of_values()
    on_axes = [name for grid in grids for axis in grid.axes for name in axis]
    names = [
        *named,
        *on_axes,
        *column_roles.candidates(table, chosen),
    ]
    plan = _Learner(table, list(dict.fromkeys(names)), asked, today).plan(grids)
    return replace(plan, views=[_with_condition(view, grids) for view in plan.views])


def _with_condition(view: View, grids: list[Grid]) -> View:
    own = (grid for grid in grids if view.is_grid and set(view.by) <= set(_other_axes(grid, [])))
    return replace(view, given=next((grid.given for grid in own), []))


class _Learner:
    def __init__(self, table: Table, names: Sequence[str], asked: Asked, today: int) -> None:
        self._table, self._names, self._asked, self._today = table, names, asked, today
        self._column = cache(self._read_column)
        self._reader: Reader

    def plan(self, grids: list[Grid]) -> Plan:
        """A grid that is kept whole, or else the values that events have every day."""
        if not self._names:
            return Plan(self._asked)
        if plan := self._finer_than_days(grids):
            return plan
        by_day = self._table.derived(
            {name: Derivation(name, Reduction.DAY) for name in self._names}
        )
        with by_day.reader(self._names, Tuning()) as self._reader:
            times = self._times()
            if self._asked.by is not None:
                return self._as_asked(times)
            plans = (plan for grid in grids for plan in self._of_grid(grid, times))
            return next(plans, None) or self._of_events(times)

    def _finer_than_days(self, grids: list[Grid]) -> Plan | None:
        """Timestamps are taken as they are only where they are the steps of a grid."""
        asked = self._asked
        choices = [(g.time_axis, _other_axes(g, g.time_axis)) for g in grids if g.time_axis]
        if asked.time:
            choices = (
                [(asked.time, asked.by)] if asked.by else [c for c in choices if c[0] == asked.time]
            )
        for time, by in choices:
            if len(time) == 1 and by and pa.types.is_timestamp(self._table.type_of(time[0])):
                with suppress(BeyondDriver), self._table.reader(by + time, Tuning()) as reader:
                    self._reader = reader
                    clock = clock_for(reader(Sides(tuple(time))).columns[time[0]])
                    if plan := self._if_whole(Plan(asked, time, clock), by):
                        return plan
        return None

    def _times(self) -> list[Plan]:
        """Plans without views, the most likely first: regular, written once, and up to date."""
        if time := self._asked.time:
            return [self._timed(time)]
        columns = {
            name: self._column(name) for name in self._names if name not in (self._asked.by or ())
        }
        found = [[n] for n, c in columns.items() if isinstance(scale_if_clear(c.values), Times)]
        plans = [self._timed(time) for time in [*found, date_parts(columns)] if time]

        def rank(plan: Plan) -> tuple[bool, bool, bool, int]:
            seen = self._sighted(plan)
            lag = (
                self._today - day_of(int(seen.periods[-1]), plan.clock) if len(seen.periods) else 0
            )
            is_rewritten = column_roles.is_rewritten(plan.time_name)
            return not plan.is_regular, is_rewritten, bool(seen.undated) or lag < 0, abs(lag) // 2

        return sorted(plans, key=rank)

    def _timed(self, time: list[str]) -> Plan:
        if len(time) > 1:
            clock = Clock("days" if len(time) > 2 else "months")
        else:
            clock = clock_for(self._column(time[0]))
            clock = replace(clock, by_day=pa.types.is_timestamp(self._table.type_of(time[0])))
        plan = Plan(self._asked, time, clock)
        return replace(plan, is_regular=plan_checks.is_regular(plan, self._sighted(plan)))

    def _as_asked(self, times: list[Plan]) -> Plan:
        by = self._asked.by or []
        usable = [plan for plan in times if plan.is_regular or self._asked.time]
        for plan in times:
            if by and (whole := self._if_whole(plan, by)):
                return whole
        if not usable:
            return Plan(self._asked, views=[View(by, True)] * bool(by))
        return replace(self._daily(usable[0]), views=[View(by, False)] * bool(by))

    def _of_grid(self, grid: Grid, times: list[Plan]) -> Iterator[Plan]:
        """Its time is an axis, or a date that all rows share. Or the table is one snapshot."""
        axes = _other_axes(grid, [])
        own = [(plan, plan.time) for plan in times if set(plan.time) & set(axes)]
        for plan in times:
            periods = len(self._sighted(plan).periods)
            if periods == 1:
                own.append((plan, []))
            for axis, size, labels in zip(grid.axes, grid.sizes, grid.labels, strict=True):
                if plan.is_regular and periods == size and set(plan.time) <= set(labels):
                    own.append((plan, axis))
        if grid.time_axis and len(grid.time_axis) == 1 and not (own or self._asked.time):
            with suppress(InputError):
                own.append((self._timed(grid.time_axis), grid.time_axis))
        for plan, stands_for in own[:1]:
            if (by := _other_axes(grid, stands_for)) and (whole := self._if_whole(plan, by)):
                yield whole
        has_one_row_each = (grid.repeated_cells or 0) <= (1 - _ONE_ROW_EACH) * grid.present
        is_snapshot = has_one_row_each or not any(plan.is_regular for plan in times)
        if grid.designed and is_snapshot and not (own or self._asked.time):
            yield Plan(self._asked, views=[View(axes, True)])

    def _of_events(self, times: list[Plan]) -> Plan:
        if not times or not (times[0].is_regular or self._asked.time):
            return Plan(self._asked)
        plan, counts = self._daily(times[0]), {}
        for column in map(self._column, self._names):
            if column_roles.has_few_values(column) and not any(
                column.name in each.time for each in times
            ):
                trial = replace(plan, views=[View([column.name], False)])
                seen = self._sighted(trial)
                daily = plan_checks.daily_values(trial, seen, seen.series[0])
                counts[column.name] = 0 if column_roles.is_measure(column, daily) else daily
        best = sorted(counts, key=lambda name: -counts[name])[:_MOST_VIEWS]
        return replace(plan, views=[View([name], False) for name in best if counts[name]])

    def _if_whole(self, plan: Plan, by: list[str]) -> Plan | None:
        plan = replace(plan, views=[View(by, True)])
        seen = self._sighted(plan)
        if not plan_checks.is_designed(plan, seen, seen.series[0]):
            return None
        if self._asked.by is None and plan_checks.is_flaky(plan, seen, seen.series[0]):
            return None
        return replace(plan, is_regular=plan_checks.is_regular(plan, seen))

    def _daily(self, plan: Plan) -> Plan:
        """Events are counted by the day, however fine their times are."""
        if plan.clock.unit != "microseconds":
            return plan
        plan = replace(plan, clock=Clock(zone=plan.clock.zone, format=plan.clock.format))
        return replace(plan, is_regular=plan_checks.is_regular(plan, self._sighted(plan)))

    def _read_column(self, name: str) -> Column:
        return self._reader(Sides((name,))).columns[name]

    def _sighted(self, plan: Plan) -> Sighting:
        return sighted(plan, self._reader, self._today)


def _other_axes(grid: Grid, time: list[str]) -> list[str]:
    return [name for axis in grid.axes for name in axis if name not in time]
