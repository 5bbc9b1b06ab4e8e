"""One search for grids, from an open source to its result."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from math import prod
from typing import NamedTuple

import pyarrow as pa

from indep_spark.engines.cells import BEYOND_DRIVER, BeyondDriver
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.rereads import search_with_rereads
from indep_spark.engines.resolve import open_table
from indep_spark.engines.runs import TooManyRunsError
from indep_spark.engines.table import Reader, Table
from indep_spark.engines.usable_columns import chosen_columns, unknown_zones
from indep_spark.gaps.description import described, is_worth_listing
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Gaps, Grid
from indep_spark.gaps.search import Found, GridSearch
from indep_spark.model.column_sets import members
from indep_spark.model.deadline import Deadline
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
    outcome = _search(table, names, options, progress, tuning)
    source.require_unchanged()
    warnings += unknown_zones(table, names)
    if outcome.keys:
        keys = ", ".join(map(repr, outcome.keys))
        source.remarks.note(f"Not tried as axes, since most sampled values have one row: {keys}.")
    for grid in outcome.grids:
        if grid.picture is None:
            axes = " × ".join(name for (name,) in grid.axes)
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
        grids=sorted(outcome.grids, key=lambda grid: (-grid.present, -grid.fill)),
        seconds=round(time.perf_counter() - started, 3),
        notes=list(source.remarks.notes),
        warnings=source.remarks.warnings + warnings,
    )


class _GridsFound(NamedTuple):
    """The grids of one table, and how far the search for them came."""

    engine: str
    rows: int
    grids: Sequence[Grid] = ()
    keys: Sequence[str] = ()
    complete: bool = True
    column_sets: int = 0


def _search(
    table: Table, names: list[str], options: GapOptions, progress: Progress, tuning: Tuning
) -> _GridsFound:
    if len(names) < 2:
        return _GridsFound(table.engine, table.row_count())

    def is_dated(column: int) -> bool:
        kind = table.type_of(names[column])
        is_named = kind == pa.large_string() and bool(re.search("date|time", names[column].lower()))
        return is_named or pa.types.is_temporal(kind)

    def find(counter: Counter, _: CountSettings) -> _GridsFound:
        search = GridSearch(counter, options, progress, is_dated)
        rows, grids = counter.profile.rows, []
        if found := search.run():
            progress.step("describing the gaps")
            needed = (names[c] for each in found for c in chain(each.axes, *each.conditions))
            with table.reader(list(dict.fromkeys(needed)), tuning) as reader:
                grids = _described(found, names, reader, rows, options)
        keys = [names[column] for column in members(search.keys)]
        return _GridsFound(counter.engine, rows, grids, keys, search.complete, search.column_sets)

    settings = CountSettings(tuning, Deadline(), skips_keys=True)
    again = "reading again: a column that looked like a key may be an axis"
    return search_with_rereads(table, names, settings, find, partial(progress.step, again))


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
    found: Sequence[Found], names: Sequence[str], reader: Reader, rows: int, options: GapOptions
) -> list[Grid]:
    grids: dict[tuple[int, ...], Grid] = {}
    for each in found:
        if any(better in grids for better in each.restates):
            continue
        outline = _outline(each, names)
        conditions = {
            names[axis]: [names[label] for label in labels]
            for axis, labels in zip(each.axes, each.conditions, strict=True)
        }
        try:
            grid = described(outline, conditions, reader, rows, options.limit)
        except (BeyondDriver, TooManyRunsError):
            grid = replace(outline, gaps_left_out=outline.missing_count)
        if each.needs_condition and not (grid and grid.given and grid.fill >= options.min_fill):
            continue
        if grid and is_worth_listing(grid):
            grids[tuple(each.axes)] = grid
    return list(grids.values())
