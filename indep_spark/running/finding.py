"""One search for grids, from an open source to its result."""

import time
from collections.abc import Sequence
from dataclasses import replace
from math import prod

from indep_spark.engines.cells import BeyondDriver
from indep_spark.engines.protocol import CountSettings
from indep_spark.engines.runs import TooManyRunsError
from indep_spark.engines.table import Table
from indep_spark.gaps.grids.describing import described
from indep_spark.gaps.grids.search import Found, GridSearch
from indep_spark.model.deadline import Deadline
from indep_spark.model.gaps import Grid
from indep_spark.model.options import GapOptions
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.results.gaps import Gaps
from indep_spark.running.tables import BEYOND_DRIVER, chosen_columns, open_table
from indep_spark.sources.source import Source, Wanted


def run_gap_search(source: Source, options: GapOptions, progress: Progress, tuning: Tuning) -> Gaps:
    started = time.perf_counter()
    progress.step(f"reading {source.name}")
    wanted = Wanted(options.columns, options.exclude, options.where)
    table = open_table(source, options.engine, wanted)
    names, skipped, warnings = chosen_columns(source, table, wanted)
    engine, grids, complete, column_sets = table.engine, list[Grid](), True, 0
    if len(names) < 2:
        rows = table.row_count()
    else:
        with table.counter(names, CountSettings(tuning, Deadline())) as counter:
            search = GridSearch(counter, options, progress)
            grids = [_outline(found, names) for found in search.run()]
            engine, rows = counter.engine, counter.profile.rows
            complete, column_sets = search.complete, search.column_sets
        del counter, search  # the encoded table goes before the next read comes
    if grids:
        progress.step("describing the gaps")
        grids = _described(grids, table, rows, options.limit, tuning, warnings)
    source.require_unchanged()
    return Gaps(
        source=source.name,
        snapshot=source.snapshot,
        options=options,
        engine=engine,
        rows=rows,
        columns=names,
        skipped_columns=skipped,
        complete=complete,
        column_sets=column_sets,
        grids=sorted(grids, key=lambda grid: (-grid.present, -grid.fill)),
        seconds=round(time.perf_counter() - started, 3),
        notes=list(source.remarks.notes),
        warnings=source.remarks.warnings + warnings + ["There are no rows to search."] * (not rows),
    )


def _outline(found: Found, names: Sequence[str]) -> Grid:
    cells = prod(found.sizes)
    return Grid(
        axes=[[names[axis]] for axis in found.axes],
        sizes=found.sizes,
        labels=[[names[column] for column in labels] for labels in found.labels],
        present=found.present,
        missing_count=cells - found.present,
        fill=found.present / cells,
        expected_missing=round(found.expected_missing, 1),
        designed=found.designed,
    )


def _described(
    grids: list[Grid], table: Table, rows: int, limit: int, tuning: Tuning, warnings: list[str]
) -> list[Grid]:
    """All grids share one more read, of their axes alone."""
    names = list(dict.fromkeys(name for grid in grids for (name,) in grid.axes))
    found = []
    with table.reader(names, tuning) as reader:
        for grid in grids:
            try:
                whole = described(grid, reader, rows, limit)
            except (BeyondDriver, TooManyRunsError):
                whole = replace(grid, gaps_left_out=grid.missing_count)
                axes = " × ".join(name for (name,) in grid.axes)
                warnings.append(f"The gaps of {axes} are counted, not listed: {BEYOND_DRIVER}")
            # Without a design, it was listed for gaps alone, which nesting may have explained.
            if whole and (whole.designed or whole.missing_count):
                found.append(whole)
    return found
