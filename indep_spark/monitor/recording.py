"""Makes the record of a table from its counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from indep_spark.engines.aggregation import Combinations, Names
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.engines.usable_columns import unknown_zones
from indep_spark.model.amounts import counted
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, HOUR
from indep_spark.monitor.calendar.spine import Spine, keys_of
from indep_spark.monitor.calendar.times import TableTimes
from indep_spark.monitor.calendar.timing import read_again
from indep_spark.monitor.calendar.values import TimeValues
from indep_spark.monitor.counts import (
    UNDATED,
    PeriodCounts,
    Wishes,
    count_periods,
    places_of,
    repeats_of,
    rows_by_period,
)
from indep_spark.monitor.empty_counts import empties_by_value, empty_rows, null_cells, tallies_of
from indep_spark.monitor.kept_counts import KeptCounts
from indep_spark.monitor.key_repeats import KeyRepeats
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.record import (
    ROWS,
    Followed,
    ShownValues,
    TableRecord,
    is_of_placeholders,
    nulls_of,
)
from indep_spark.monitor.survey import TableSurvey
from indep_spark.periods.timeline import Timeline

_SPARE_PERIODS = 14
"""So many more periods are counted in detail, so that the state outlasts a loss of the last."""
_TOO_MANY = (
    "The watch has too many combinations for the driver. Name fewer columns, as in "
    "`watch: {by: [store]}`, or read fewer days with `where`."
)


class Recorded(NamedTuple):
    """A table under a watch's plan."""

    record: TableRecord
    counts: PeriodCounts
    warnings: list[str]
    """What was said of its time."""

    @property
    def rows(self) -> int:
        return int(self.counts.times.rows.sum())

    @property
    def undated(self) -> int:
        return self.rows - int(self.record.rows.sum())


def recorded(
    survey: TableSurvey,
    plan: Plan,
    today: int,
    loads: int,
    kept: KeptCounts | None = None,
    are_keys_guessed: bool = False,
) -> Recorded:
    """The record of the survey's rows, and of any that were `kept`.

    The rows of single values are in it for so many `loads` up to today.
    """
    tonight = _times(survey, plan, kept.rounded if kept else None)
    times = kept.with_times(tonight) if kept else tonight
    timeline = _timeline(survey, plan, times)
    periods, period_of_time = _periods(plan, timeline, times)
    of_tonight = period_of_time[len(times.rows) - len(tonight.rows) :]
    exactly = kept is not None and kept.has_copies
    width, wishes = recent_count(plan, periods, today, loads), _wishes(plan)
    wishes = wishes._replace(invariants=plan.invariants, are_keys_guessed=are_keys_guessed)
    if plan.time and wishes.followed and not kept and len(periods) > width + _SPARE_PERIODS:
        wishes = wishes._replace(detailed_from=int(periods[-width - _SPARE_PERIODS]))
    counts = count_periods(survey, plan.time, tonight, of_tonight, wishes, exactly)
    if counts is None:
        raise InputError(_TOO_MANY)
    if kept:
        counts = kept.plus(counts, times, period_of_time, periods[len(periods) - width :])

    if not len(periods):
        record = plan.blank
    elif not plan.time:
        record = _without_time(plan, counts, today)
    elif plan.is_keyed:
        record = keyed_record(counts, periods, tuple(plan.views[0].by))
    else:
        widths = {tuple(view.by): 0 if view.is_grid else width for view in plan.views}
        record = event_record(counts, periods, widths)
        if plan.has_hours and timeline:
            record.views.append(_hours(plan, timeline, counts.times, width))
    return Recorded(record, counts, unknown_zones(survey.table, plan.time))


def repeats_under(survey: TableSurvey, plan: Plan, key: Names) -> KeyRepeats:
    """The repeats of one key in the plan's periods. It reads only the key and the time."""
    timeline, times = timeline_under(survey, plan)
    return repeats_of(survey, times, _periods(plan, timeline, times)[1], key)


def about_undated(plan: Plan, undated: int) -> list[str]:
    rows = counted(undated, "row")
    warning = (
        f"The watch leaves out {rows} without a {plan.time_name}, or with one far from all others."
    )
    return [warning] if undated else []


def timeline_under(survey: TableSurvey, plan: Plan) -> tuple[Timeline | None, Combinations]:
    """The plan's periods for a table's times, which is None if no row has one, and those times."""
    times = _times(survey, plan, None)
    return _timeline(survey, plan, times), times


def recent_count(plan: Plan, periods: Array, today: int, loads: int) -> int:
    """How many of the last periods it takes to have so many that are not in the future."""
    ahead = np.count_nonzero(plan.clock.days(periods) > today) if plan.clock.unit else 0
    return min(loads + int(ahead), len(periods))


def keyed_record(counts: PeriodCounts, periods: Array, key: Names) -> TableRecord:
    """A cell is null if all its rows are. A column of the key is if all rows of a period are."""
    rows, count = counts.rows_in(periods), len(periods)
    if key:
        cells = counts.by_period(counts.series[key])
        view = followed_in(cells, periods, 0)
        repeated = _in_periods(cells.with_several_rows(), cells, periods)
        nulls = null_cells(counts, cells, periods)
    else:
        view, repeated = Followed({}, {}, {ROWS: runs_of(rows > 0)}), runs_of(rows > 1)
        nulls = {
            name: runs_of((null_rows == rows) & (rows > 0))
            for name, null_rows in empty_rows(counts, periods).items()
            if not is_of_placeholders(name)
        }
    series = view.series
    present = series.present.per_right(count).clip(1)
    tallies = {name: rows * runs.per_right(count) // present for name, runs in nulls.items()}
    for name, column in series.columns.items():
        if column.values.null_count:
            has_values = series.present.per_right(count, series.codes[name] > 0) > 0
            tallies[nulls_of(name)] = rows * ~has_values
    view.cells.update({**nulls, DOUBLED: repeated})
    return TableRecord.of(periods, rows, tallies_of(tallies, counts, periods), [view])


def event_record(counts: PeriodCounts, periods: Array, widths: Mapping[Names, int]) -> TableRecord:
    """`widths` has the followed columns, each with how many of the last periods get their rows."""
    views = []
    for names, width in widths.items():
        cells = counts.by_period(counts.series[names])
        if width and len(names) == 1 and cells.columns[names[0]].values.null_count:
            cells = cells.of_lefts(np.flatnonzero(cells.lefts[names[0]]))  # a null is no series
        view = followed_in(cells, periods, width)
        if width and names in counts.empties:
            view = replace(view, empties=empties_by_value(counts, cells, periods, width))
        views.append(view)
    tallies = tallies_of({}, counts, periods)
    if counts.distinct:
        # Where few rows repeat, only a bound was counted, which depends on the way they were read.
        distinct_rows = counts.distinct.on(periods)
        copies = distinct_rows.rows - distinct_rows.distinct
        tallies[DOUBLED] = np.zeros_like(copies) if counts.distinct.has_few_copies else copies
    return TableRecord.of(periods, counts.rows_in(periods), tallies, views)


def _wishes(plan: Plan) -> Wishes:
    groups = [tuple(view.by) for view in plan.views]
    if plan.time and plan.is_keyed:
        return Wishes(key=groups[0])
    return Wishes(followed=groups, has_copies=bool(plan.time))


def _times(survey: TableSurvey, plan: Plan, to_round: Sequence[str] | None) -> Combinations:
    """Rounding could move a row into another period, if that is shorter than an hour."""
    if to_round is None:
        is_long = len(plan.time) == 1 and plan.clock.step.length >= HOUR
        to_round = survey.fine_times(plan.time) if is_long else []
    if (times := survey.times(plan.time, to_round)) is None:
        raise InputError(_TOO_MANY)
    return times


def _timeline(survey: TableSurvey, plan: Plan, times: Combinations) -> Timeline | None:
    columns = [times.columns[name] for name in plan.time]
    if not columns or any(len(column) == column.values.null_count for column in columns):
        return None
    kinds = {column.name: column.values.type for column in columns}
    known = TableTimes(TimeValues(kinds, survey.first, [times]))
    if (timeline := read_again(known, plan.time, plan.clock)) is None:
        raise InputError(
            f"The watch can no longer read {plan.time_name!r} as its time. Correct the values, "
            "or name another column, as in `watch: {time: day}`."
        )
    return timeline


def _periods(plan: Plan, timeline: Timeline | None, times: Combinations) -> tuple[Array, Array]:
    """The periods that have rows, and that of each time. A table without a time is one period."""
    if not plan.time:
        return np.zeros(min(len(times.rows), 1), np.int64), np.zeros(len(times.rows), np.int64)
    if timeline is None:
        return np.zeros(0, np.int64), np.full(len(times.rows), UNDATED)
    periods = plan.clock.numbers(timeline.periods.ticks)
    return periods, np.append(periods, UNDATED)[Spine.of_timeline(timeline).periods_of(times)]


def _without_time(plan: Plan, counts: PeriodCounts, today: int) -> TableRecord:
    """All rows belong to tonight."""
    period = np.zeros(1, np.int64)
    widths = {tuple(view.by): 0 if view.is_grid else 1 for view in plan.views}
    record = event_record(counts, period, widths)
    if plan.is_keyed:
        cells = counts.by_period(counts.series[tuple(plan.views[0].by)])
        if cells.repeated:
            record.views[1].cells[DOUBLED] = cells.with_several_rows()
    return replace(record, periods=period + today)


def _hours(plan: Plan, timeline: Timeline, times: Combinations, width: int) -> Followed:
    """The table's times tell its hours, so these take no count of their own."""
    scale, count = timeline.periods.scale, len(timeline.periods.ticks)
    rows = np.bincount(keys_of(timeline, times), times.rows, len(timeline.time.is_null))
    matrix = np.zeros((DAY // HOUR, count), np.int64)
    cell = scale.own_clocks % DAY // HOUR, timeline.periods.number
    np.add.at(matrix, cell, rows[scale.codes].astype(np.int64))
    (name,), hours = plan.all_views[-1].by, np.arange(len(matrix))
    present, volumes = {ROWS: runs_of(matrix > 0)}, matrix[:, count - width :]
    return Followed({name: hours.tolist()}, {name: hours}, present, volumes)


def _in_periods(runs: Runs, cells: KeptCells, periods: Array) -> Runs:
    return runs.renumbered(np.arange(cells.left_count), places_of(cells, periods))


def followed_in(cells: KeptCells, periods: Array, width: int) -> Followed:
    """The series of some cells, with their rows in the last so many periods."""
    values = {name: ShownValues(cells.columns[name]) for name in cells.lefts}
    present = _in_periods(cells.present, cells, periods)
    return Followed(values, cells.lefts, {ROWS: present}, rows_by_period(cells, periods, width))
