"""Plays the nights through the watch's own code. Each sees the rows that are dated before it."""

import datetime
import time
from dataclasses import dataclass, replace

import numpy as np

from indep_spark.backtest.result import Backtest, PlayedNight
from indep_spark.gaps.options import GapOptions
from indep_spark.model.declarations import Declared, option
from indep_spark.model.errors import InputError
from indep_spark.model.help_headings import Heading
from indep_spark.model.option_kinds import Whole
from indep_spark.model.progress import Progress
from indep_spark.model.time_units import day_number
from indep_spark.series import thresholds as limits
from indep_spark.series.tonight.record import TableRecord
from indep_spark.sources.source import Source
from indep_spark.watch.findings import Findings
from indep_spark.watch.options import WatchOptions
from indep_spark.watch.planning import learned
from indep_spark.watch.result import Plan, Watch
from indep_spark.watch.review import overview
from indep_spark.watch.run import warnings_of, with_sight
from indep_spark.watch.sighting import Sight
from indep_spark.watch.state import Nights, State
from indep_spark.watch.window import calendar

_MOST_NIGHTS = 3660


@dataclass(frozen=True)
class BacktestOptions(Declared):
    """The options that only a backtest has."""

    nights: int = option(
        Whole(1, _MOST_NIGHTS), 60, "Play so many of the last nights.", Heading.RUN
    )


def run_backtest(
    source: Source, count: int, options: WatchOptions, scope: GapOptions, progress: Progress
) -> Backtest:
    """Learns the plan from the whole table, and then plays its last `count` nights."""
    started, scope = time.perf_counter(), replace(scope, time=options.time, by=options.by)

    def read(sight: Sight | None) -> Backtest:
        if not (sight and sight.rows):
            raise InputError(f"{source.name} has no rows, so it has no nights to play.")
        plan, record = learned(sight, options.asked)
        if not (plan.time and plan.clock.unit and record.rows.any()):
            raise InputError(
                "A backtest tells the nights apart by the table's time, and no dates were found. "
                "Name their column, as in watch={'time': 'day'} (--time)."
            )
        progress.step("playing the nights")
        watch, nights = _played(plan, options, record, count)
        warnings = warnings_of(sight, plan, sight.rows - int(record.rows.sum()))
        warnings += watch.warnings
        return Backtest(source.name, sight.table.engine, sight.rows, watch, nights, 0, [], warnings)

    progress.step(f"reading {source.name}")
    today = day_number(datetime.datetime.now(datetime.timezone.utc).date())
    result = with_sight(source, scope, today, limits.RECENT_VOLUMES + count, progress, read)
    return replace(
        result,
        seconds=round(time.perf_counter() - started, 3),
        notes=list(source.remarks.notes),
        warnings=source.remarks.warnings + result.warnings,
    )


def _played(
    plan: Plan, options: WatchOptions, record: TableRecord, count: int
) -> tuple[Watch, list[PlayedNight]]:
    """The night before the first one only learns, as a watch's first night does."""
    filled, lag = record.periods[record.rows > 0], 1 if options.lag is None else options.lag
    first, last = plan.clock.days(filled[[0, -1]]).tolist()
    # The rest of the last day is not due, since the table may have been read before it was over.
    periods = calendar(plan, filled, int(filled[0]), None)
    width = int(np.count_nonzero(periods >= filled[-limits.RECENT_VOLUMES - count :][0]))
    record = record.on(periods, [width * bool(view.volumes.size) for view in record.views])
    nights, state, played = Nights(plan, options, record), State(), []
    days, before = range(max(last - count, first), last + 1), np.zeros_like(record.rows)
    for day in days:
        rows = record.rows * (nights.days <= day)
        outcome = nights.night(day + lag, state, rows, before)
        incidents = Findings(nights, outcome.end).incidents(outcome.new, day + lag)
        played.append(PlayedNight(str(np.datetime64(day + lag, "D")), incidents))
        state, before = outcome.state, rows
    first_played = int(nights.days.searchsorted(days[0]))
    first_drawn = min(first_played, nights.past.start(outcome.end - 1, limits.FEW))
    return overview(nights, outcome, first_drawn), played[1:]
