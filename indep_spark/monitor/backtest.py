"""Plays a table's last nights through the watch's own code, from one record and with no history."""

import datetime
import time
from dataclasses import replace

import numpy as np

from indep_spark.engines.resolve import open_table
from indep_spark.model.errors import InputError
from indep_spark.model.progress import Progress
from indep_spark.model.time_units import day_number
from indep_spark.model.tuning import Tuning
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks.emptied import as_if_filled_on_time
from indep_spark.monitor.checks.repeats import Examples
from indep_spark.monitor.choice import SeriesChoice
from indep_spark.monitor.night_findings import Findings
from indep_spark.monitor.nights import Nights, State
from indep_spark.monitor.options import GapOptions, WatchOptions
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.planning import learned
from indep_spark.monitor.record import TableRecord
from indep_spark.monitor.recording import about_undated, recorded
from indep_spark.monitor.result import Backtest, PlayedNight, Watch
from indep_spark.monitor.review import overview
from indep_spark.monitor.scope import searched_columns, wanted_by, with_hidden_fields
from indep_spark.monitor.survey import TableSurvey
from indep_spark.monitor.window import calendar
from indep_spark.sources.source import Source


def run_backtest(
    source: Source,
    count: int,
    options: WatchOptions,
    scope: GapOptions,
    progress: Progress,
    tuning: Tuning,
) -> Backtest:
    """Learns one plan from all rows. Each of `count` nights then sees those dated before it."""
    started, scope = time.perf_counter(), options.within(scope)
    today = day_number(datetime.datetime.now(datetime.timezone.utc).date())
    progress.step(f"reading {source.name}")
    table = open_table(source, scope.engine, wanted_by(scope))
    names, skipped, _ = searched_columns(source, table, scope)
    survey = TableSurvey(table, names, tuning) if names else None
    if not (survey and survey.first.rows):
        raise InputError(f"{source.name} has no rows, so it has no nights to play.")
    choice = SeriesChoice(survey, scope, progress)
    plan = learned(choice, options.asked, today)
    has_dates = plan.time and plan.clock.unit
    found = recorded(survey, plan, today, limits.RECENT_VOLUMES + count) if has_dates else None
    if not (found and found.record.rows.any()):
        raise InputError(
            "A backtest tells the nights apart by the table's time, and no dates were found. "
            "Name their column, as in watch={'time': 'day'} (--time)."
        )
    source.require_unchanged()
    progress.step("playing the nights")
    watch, nights = _played(plan, options, found.record, found.counts.examples, count)
    watch = replace(watch, unchecked=skipped + with_hidden_fields(source, survey))
    warnings = found.warnings + choice.warnings + about_undated(plan, found.undated)
    return Backtest(
        source.name,
        table.engine,
        found.rows,
        watch,
        nights,
        round(time.perf_counter() - started, 3),
        list(source.remarks.notes),
        source.remarks.warnings + warnings + watch.warnings,
    )


def _played(
    plan: Plan, options: WatchOptions, record: TableRecord, examples: Examples, count: int
) -> tuple[Watch, list[PlayedNight]]:
    """The night before the first one only learns, as a watch's first night does."""
    filled, lag = record.periods[record.rows > 0], 1 if options.lag is None else options.lag
    first, last = plan.clock.days(filled[[0, -1]]).tolist()
    # The rest of the last day is not due, since the table may have been read before it was over.
    periods = calendar(plan, filled, int(filled[0]), None)
    width = int(np.count_nonzero(periods >= filled[-limits.RECENT_VOLUMES - count :][0]))
    record = record.on(periods, [width * bool(view.volumes.size) for view in record.views])
    record = as_if_filled_on_time(
        record, np.unique(plan.clock.days(periods), return_inverse=True)[1]
    )
    nights, state, played = Nights(plan, options, record, examples), State(), []
    days, before = range(max(last - count, first), last + 1), np.zeros_like(record.rows)
    for day in days:
        rows = record.rows * (nights.days <= day)
        outcome = nights.night(day + lag, state, rows, before)
        incidents = Findings(nights, outcome.end, outcome.last).incidents(outcome.new, day + lag)
        played.append(PlayedNight(str(np.datetime64(day + lag, "D")), incidents))
        state, before = outcome.state, rows
    first_played = int(nights.days.searchsorted(days[0]))
    first_drawn = min(first_played, nights.past.start(outcome.end - 1, limits.FEW))
    return overview(nights, outcome, first_drawn), played[1:]
