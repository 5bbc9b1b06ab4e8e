"""`find_gaps`: plans what to count, counts it, and judges that record with hindsight."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from indep_spark.engines.aggregation import Names, columns_in
from indep_spark.engines.cells import BEYOND_DRIVER
from indep_spark.engines.column import Column
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.resolve import open_table
from indep_spark.engines.usable_columns import unknown_zones
from indep_spark.model.column_names import SkippedColumn
from indep_spark.model.errors import InputError
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.calendar.times import TableTimes
from indep_spark.monitor.checks.judge import Facts, in_hindsight
from indep_spark.monitor.choice import Keyed, SeriesChoice
from indep_spark.monitor.counters import numbers_each_periods_rows
from indep_spark.monitor.counts import Wishes
from indep_spark.monitor.findings import Judged
from indep_spark.monitor.grids.lacking import missing_rows
from indep_spark.monitor.grids.listing import GridsFound
from indep_spark.monitor.grids.timeless import judged_grids
from indep_spark.monitor.invariants import confirmed
from indep_spark.monitor.keyed_grid import grid_of
from indep_spark.monitor.kinds import DOUBLED, NO_SERIES
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.plan import Asked, Plan
from indep_spark.monitor.proposals import is_followable
from indep_spark.monitor.recording import event_record, followed_in, repeats_under
from indep_spark.monitor.result import Explanation, Finding, Gaps, Grid
from indep_spark.monitor.scope import searched_columns, wanted_by, with_hidden_fields
from indep_spark.monitor.survey import TableSurvey
from indep_spark.sources.source import Source

_MOST_WARNED = 3
"""Where no column serves as the time, so many of them get a warning."""


@dataclass(frozen=True)
class Examined:
    """What was found in one table, and how far the search came."""

    engine: str
    rows: int
    grids: list[Grid] = field(default_factory=list)
    judged: Judged = field(default_factory=lambda: Judged([], {}, [], None))
    ids: Sequence[str] = ()
    complete: bool = True
    column_sets: int = 0
    warnings: list[str] = field(default_factory=list)
    year: Column | None = None
    """The constant column that has the year of a time which has none of its own."""
    unchecked: list[SkippedColumn] = field(default_factory=list)


def run_gap_search(source: Source, options: GapOptions, progress: Progress, tuning: Tuning) -> Gaps:
    """Examines the source, and puts its findings and its grids into a `Gaps`."""
    started = time.perf_counter()
    progress.step(f"reading {source.name}")
    table = open_table(source, options.engine, wanted_by(options))
    names, skipped, warnings = searched_columns(source, table, options)
    if names:
        survey = TableSurvey(table, names, tuning)
        outcome = _examined(survey, options, progress)
        outcome.unchecked.extend(with_hidden_fields(source, survey))
    else:
        outcome = Examined(table.engine, table.row_count())
    source.require_unchanged()
    warnings += unknown_zones(table, names) + outcome.warnings
    if outcome.ids:
        ids = ", ".join(map(repr, outcome.ids))
        source.remarks.note(f"Not tried as axes, since most sampled values have one row: {ids}.")
    if not outcome.rows:
        warnings.append("There are no rows to search.")
    in_order = sorted(names, key=table.names.index)
    return Gaps(
        source=source.name,
        snapshot=source.snapshot,
        options=options,
        engine=outcome.engine,
        rows=outcome.rows,
        columns=names,
        skipped_columns=skipped,
        complete=outcome.complete,
        column_sets=outcome.column_sets,
        grids=outcome.grids,
        seconds=round(time.perf_counter() - started, 3),
        notes=list(source.remarks.notes),
        warnings=source.remarks.warnings + warnings,
        findings=outcome.judged.findings,
        findings_left_out=outcome.judged.left_out,
        explained=outcome.judged.explained,
        checked=outcome.judged.checked,
        unchecked=skipped + outcome.unchecked,
        _missing_rows=missing_rows(table, in_order, outcome.grids, outcome.judged, outcome.year),
    )


def _examined(survey: TableSurvey, options: GapOptions, progress: Progress) -> Examined:
    """Decides what kind of table this is: series with a key, a grid by design, or events."""
    if not survey.first.rows:
        return Examined(survey.engine, 0)
    choice = SeriesChoice(survey, options, progress)
    spines, times = choice.spines(), choice.times
    if keyed := choice.keyed(spines):
        progress.step("judging the series")
        outcome = _of_series(choice, keyed, options)
    else:
        outcome = _without_key(choice, choice.event_spine(spines), options, progress)
    checked = outcome.judged.checked
    year = times.only_year if checked and not any(map(times.is_dated, checked.time)) else None
    warnings = choice.warnings + outcome.warnings + _unchecked(outcome, times, survey.names)
    return replace(
        outcome,
        year=year.column if year else None,
        ids=[name for name in outcome.ids if not (checked and name in checked.time)],
        complete=outcome.complete and choice.complete,
        column_sets=outcome.column_sets + choice.column_sets,
        warnings=list(dict.fromkeys(warnings)),
    )


def _of_series(choice: SeriesChoice, keyed: Keyed, options: GapOptions) -> Examined:
    survey, facts = (
        choice.survey,
        Facts(keyed.invariants.unique, keyed.counts.examples, choice.is_time),
    )
    judged = in_hindsight(keyed.record, keyed.spine, None, facts, options)
    assert judged.checked
    grid = replace(grid_of(keyed, survey.names, options.limit), picture=judged.checked.picture)
    if unused := prod(map(len, keyed.series.columns.values())) - len(keyed.series):
        judged.explained.append(Explanation(NO_SERIES, unused, ", ".join(grid.given) or None))
    # Series with their own windows may fill little of their grid, and are still one.
    is_listed = grid.fill >= options.min_fill or options.min_fill <= GapOptions.min_fill
    others = [name for name in survey.names if name not in (*keyed.spine.names, *keyed.key)]
    reason = "its empty cells are too scattered for the driver"
    unchecked = [] if keyed.has_nulls else [SkippedColumn(name, reason) for name in others]
    grids = [grid] if is_listed else []
    return Examined(survey.engine, survey.rows, grids, judged, unchecked=unchecked)


def _without_key(
    choice: SeriesChoice, spine: Spine | None, options: GapOptions, progress: Progress
) -> Examined:
    """A table in time has a grid only by design. Its other gaps are the checks' to find."""
    survey = choice.survey
    if options.by is not None and spine is None and not choice.times.warnings(survey.names):
        raise InputError(
            "by (--by) names the series of a table in time, and no time was found. Name it "
            "with time (--time), or check a grid without a time with verify."
        )
    found = choice.grids(spine) if options.by is None else GridsFound()
    if spine and not survey.whole and (likely := found.by_design(spine)[0]):
        # The excerpt has only shown which columns to count. A grid's counts are those of all rows.
        shown = set(columns_in(names for grid in likely for names in grid.axes + grid.labels))
        found = choice.grids_in(survey.table, [name for name in survey.names if name in shown])
    grids, axes = found.by_design(spine) if spine else (found.grids, [])
    judged = None
    if spine and (options.time or axes or not grids):
        progress.step("counting the rows of each period")
        judged = _of_events(choice, spine, tuple(axes), options)
    if judged is None:
        judged = judged_grids(grids, options.limit)._replace(lacking=found.lacking_in(grids))
        judged = judged._replace(findings=_repeats_of_named_keys(survey, options) + judged.findings)
    unlisted = [" × ".join(map(", ".join, g.axes)) for g in grids if g.picture is None]
    warnings = [f"The gaps of {g} are counted, not listed: {BEYOND_DRIVER}" for g in unlisted]
    return Examined(
        found.engine or survey.engine,
        survey.rows,
        grids,
        judged,
        found.ids,
        found.complete,
        found.column_sets,
        warnings,
    )


def _of_events(
    choice: SeriesChoice, spine: Spine, axes: Names, options: GapOptions
) -> Judged | None:
    """Besides single columns, the series of these axes of a grid are followed."""
    guessed = choice.followed(spine, len(spine)) if options.by is None else {}
    named = axes if options.by is None else options.by
    has_numbers = {names: proposal.has_numbers for names, proposal in guessed.items()}
    has_numbers |= {named: False} if named else {}
    choice.warn_of_strays(spine)
    invariants = choice.invariants(spine, list(has_numbers))
    wishes = Wishes(
        followed=list(has_numbers), has_copies=True, invariants=invariants, are_keys_guessed=True
    )
    most_series = limits.MOST_FOLLOWED_CELLS // len(spine)
    if named or any(proposal.values > most_series for proposal in guessed.values()):
        wishes = wishes._replace(most_series=most_series)
    counts = choice.counted(spine, wishes)
    if counts and invariants.unique:
        keys = confirmed(invariants.unique, event_record(counts, np.arange(len(spine)), {}))
        invariants = replace(invariants, unique=keys)
        counts = choice.counted(spine, wishes._replace(invariants=invariants))
    if counts is None:
        choice.warn_beyond_driver(spine)
        return None
    periods, series = np.arange(len(spine)), dict[Names, KeptCells]()
    for names, cells in counts.series.items():
        if names == named or is_followable(cells):
            busy = _busy_series(cells, periods, has_numbers[names])
            series |= {names: busy} if busy.left_count else {}
    record = event_record(
        replace(counts, series=series), periods, dict.fromkeys(series, len(spine))
    )
    facts = Facts(invariants.unique, counts.examples, choice.is_time)
    return in_hindsight(record, spine, [has_numbers[names] for names in series], facts, options)


def _repeats_of_named_keys(survey: TableSurvey, options: GapOptions) -> list[Finding]:
    """Without a time, one read cannot tell a key that repeats from a column that is no key."""
    findings = []
    for key in options.unique or ():
        repeats = repeats_under(survey, Plan(Asked()), tuple(key))
        if count := int(repeats.surplus.sum()):
            findings.append(
                Finding(DOUBLED, {}, count, key=list(key), examples=repeats.examples[0])
            )
    return findings


def _busy_series(cells: KeptCells, periods: Array, may_be_measure: bool) -> KeptCells:
    """The series that have about a row or more in each period. Others tell too little.

    A null is no series. Where it takes over, the column has a finding of its own.
    """
    every, totals = followed_in(cells, periods, 0).series, cells.margins()[0]
    lengths = every.spans.end - every.spans.start
    is_busy = (totals >= limits.FAR_FEWER * lengths) & (lengths > limits.LEAST_LENGTH)
    is_busy &= not (may_be_measure and numbers_each_periods_rows(every))
    if len(every.columns) == 1:
        ((name, column),) = every.columns.items()
        is_busy &= cells.lefts[name] >= column.values.null_count
    busy = np.flatnonzero(is_busy)
    most = limits.MOST_FOLLOWED_CELLS // len(periods)
    return cells.of_lefts(np.sort(busy[np.argsort(-totals[busy], kind="stable")[:most]]))


def _unchecked(outcome: Examined, times: TableTimes, names: Sequence[str]) -> list[str]:
    """Names the columns that look like times, and whose lost periods would not be noticed."""
    grids, checked = outcome.grids, outcome.judged.checked
    stepless = [n for g in grids for axis in g.axes if ", ".join(axis) not in g.steps for n in axis]
    warnings = times.warnings([*stepless, *(checked.time if checked else ())])
    if not (checked and checked.step):
        warnings += times.warnings(names)[:_MOST_WARNED]
        warnings += times.about_unknown_spellings(stepless)
    return warnings
