"""One search for gaps, from an open source to its result."""

import time

from indep_spark.engines.resolve import open_table
from indep_spark.engines.table import Table
from indep_spark.engines.usable_columns import chosen_columns, require_groupable, unknown_zones
from indep_spark.gaps.gap_search import Examined, GapSearch
from indep_spark.gaps.lacking import missing_rows
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Gaps
from indep_spark.model.column_names import SkippedColumn, require_columns
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.sources.source import Source, Wanted


def wanted_by(options: GapOptions) -> Wanted:
    """The columns of `time` and `by` are wanted whatever `columns` and `exclude` say."""
    named = _named(options)
    columns = None if options.columns is None else tuple(dict.fromkeys(options.columns + named))
    return Wanted(columns, tuple(n for n in options.exclude if n not in named), options.where)


def searched_columns(
    source: Source, table: Table, options: GapOptions
) -> tuple[list[str], list[SkippedColumn], list[str]]:
    """What `chosen_columns` gives, with the columns of `time` and `by`."""
    if not table.names:  # a file of no bytes
        return [], [], []
    require_columns(named := _named(options), table.names)
    require_groupable(table, named)
    names, skipped, warnings = chosen_columns(source, table, wanted_by(options))
    return names + [name for name in named if name not in names], skipped, warnings


def _named(options: GapOptions) -> tuple[str, ...]:
    return (*(options.time or ()), *(options.by or ()))


def run_gap_search(source: Source, options: GapOptions, progress: Progress, tuning: Tuning) -> Gaps:
    """Examines the source, and puts its findings and its grids into a `Gaps`."""
    started = time.perf_counter()
    progress.step(f"reading {source.name}")
    table = open_table(source, options.engine, wanted_by(options))
    names, skipped, warnings = searched_columns(source, table, options)
    if names:
        outcome = GapSearch(table, names, options, progress, tuning).run()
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
        _missing_rows=missing_rows(table, in_order, outcome.grids, outcome.judged, outcome.year),
    )
