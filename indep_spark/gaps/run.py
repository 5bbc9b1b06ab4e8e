"""One search for grids, from an open source to its result."""

import time

from indep_spark.engines.cells import BEYOND_DRIVER
from indep_spark.engines.resolve import open_table
from indep_spark.engines.usable_columns import chosen_columns, unknown_zones
from indep_spark.gaps.listing import SearchedTable
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Gaps
from indep_spark.gaps.timed_search import GridsFound, TimedSearch
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.sources.source import Source, Wanted


def run_gap_search(source: Source, options: GapOptions, progress: Progress, tuning: Tuning) -> Gaps:
    """Searches the source for grids, and puts them with their gaps into a `Gaps`."""
    started = time.perf_counter()
    progress.step(f"reading {source.name}")
    wanted = Wanted(options.columns, options.exclude, options.where)
    table = open_table(source, options.engine, wanted)
    names, skipped, warnings = chosen_columns(source, table, wanted)
    search = TimedSearch(SearchedTable(table, names), options, progress, tuning)
    outcome = search.run() if names else GridsFound(table.engine, table.row_count())
    source.require_unchanged()
    warnings += unknown_zones(table, names) + outcome.warnings
    if outcome.keys:
        keys = ", ".join(map(repr, outcome.keys))
        source.remarks.note(f"Not tried as axes, since most sampled values have one row: {keys}.")
    for grid in outcome.grids:
        if grid.picture is None:
            axes = " × ".join(map(", ".join, grid.axes))
            warnings.append(f"The gaps of {axes} are counted, not listed: {BEYOND_DRIVER}")
    if not outcome.rows:
        warnings.append("There are no rows to search.")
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
        grids=list(outcome.grids),
        seconds=round(time.perf_counter() - started, 3),
        notes=list(source.remarks.notes),
        warnings=source.remarks.warnings + warnings,
        time=outcome.time,
    )
