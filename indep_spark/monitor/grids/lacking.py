"""The combinations that a table's findings lack, as `all_missing` gives them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa

from indep_spark.cells.layout import Block, Layout
from indep_spark.cells.picture import Axis
from indep_spark.engines.cells import BEYOND_DRIVER, Missing, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.missing import types_in
from indep_spark.engines.runs import Runs, TooManyRunsError
from indep_spark.engines.table import Table
from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_RUNS
from indep_spark.model.missing_rows import MissingRows
from indep_spark.monitor.findings import Judged
from indep_spark.monitor.grids.absences import Steps
from indep_spark.monitor.result import Grid
from indep_spark.monitor.series import spans_of


class GridCells(NamedTuple):
    """The cells from which a grid's gaps were made."""

    layout: Layout
    present: Runs
    blocks: Sequence[Block]
    """One for each of the grid's gaps."""
    axes: list[Axis]


def missing_rows(
    table: Table, names: Sequence[str], grids: Sequence[Grid], judged: Judged, year: Column | None
) -> MissingRows:
    """One table for all findings. A row has null in the columns that its finding does not name.

    `year` is a constant column, without which the time would be a bare month or week.
    """
    checked = judged.checked
    if judged.lacking is None:
        return MissingRows(_refuse, _refuse)
    parts = [part for part in judged.lacking if len(part.runs)]
    others = {name: Column(name, pa.nulls(1, kind)) for name, kind in types_in(parts).items()}
    others |= {year.name: year} if year else {}
    if checked:
        named = {*checked.time, *(checked.key or ()), *others}
    else:
        named = set(others) or {name for grid in grids[:1] for axis in grid.axes for name in axis}
    columns = [name for name in names if name in named or not named]
    return table.listed(columns, [_with_constants(part, others) for part in parts])


def lacking_in_grid(
    grid: Grid, cells: GridCells, steps: Mapping[str, Steps]
) -> list[Missing] | None:
    """A grid's missing cells and those of its absent steps, or None if they are too scattered."""
    with suppress(TooManyRunsError):
        return _without_edges(grid, cells, steps)
    return None


def _without_edges(grid: Grid, cells: GridCells, steps: Mapping[str, Steps]) -> list[Missing]:
    layout = cells.layout
    across = next(axis for axis in cells.axes if axis.side is layout.right)
    rights = {name: codes[across.examples] for name, codes in layout.right.codes.items()}

    def in_order(runs: Runs) -> Runs:
        return runs.renumbered(np.arange(len(layout.left)), across.number)

    due, lacking = in_order(layout.possible), in_order(layout.missing)
    if grid.time_axis:
        # A series is due from its first row to its last, and in any gap that is no edge.
        inner = (b for gap, b in zip(grid.gaps, cells.blocks, strict=True) if not gap.edge)
        listed = [in_order(layout.inside(layout.missing, block)) for block in inner]
        due = spans_of(in_order(cells.present)).union(*listed)
        lacking = lacking.intersection(due)
    whole = Missing(layout.columns, layout.left.codes, rights, due)
    stepped = {n: own for n, own in steps.items() if [n] in grid.axes and len(own.absent_before)}
    added = [_in_absent_rights(whole, stepped.pop(n)) for n in across.names if n in stepped]
    # Each axis also spreads what those before it added, so a cell of two absent steps is there.
    for name, own in stepped.items():
        added += [_in_absent_lefts(part, name, own.absent[name]) for part in [whole, *added]]
    return [whole._replace(runs=lacking), *added]


def _in_absent_rights(due: Missing, steps: Steps) -> Missing:
    """The cells of the steps that lie between each left's first due cell and its last."""
    ((name, values),) = steps.absent.items()
    spans, before = spans_of(due.runs), steps.absent_before
    start, end = before.searchsorted(spans.start, "right"), before.searchsorted(spans.end)
    columns = {**due.columns, name: replace(due.columns[name], values=values)}
    runs = Runs.of_disjoint(spans.left, start, np.maximum(start, end))
    return Missing(columns, due.lefts, {name: np.arange(len(values))}, runs)


def _in_absent_lefts(due: Missing, name: str, values: pa.Array) -> Missing:
    """Each of these values of a left column, with each due combination of the other columns."""
    others = {other: codes for other, codes in due.lefts.items() if other != name}
    numbers, others_once = distinct(others, len(due.lefts[name]))
    own = Runs.of_overlapping(numbers[due.runs.left], due.runs.start, due.runs.end)
    height, count = int(numbers.max()) + 1, len(values)
    if max(height, len(own)) * count > MAX_RUNS:
        raise TooManyRunsError
    lefts = {other: np.tile(codes, count) for other, codes in others_once.items()}
    lefts[name] = np.repeat(np.arange(count), height)
    left = (own.left + height * np.arange(count)[:, None]).ravel()
    runs = Runs(left, np.tile(own.start, count), np.tile(own.end, count))
    columns = {**due.columns, name: replace(due.columns[name], values=values)}
    return Missing(columns, lefts, due.rights, runs)


def _with_constants(part: Missing, constants: Mapping[str, Column]) -> Missing:
    """The part with those of these one-valued columns that it lacks."""
    added = {name: column for name, column in constants.items() if name not in part.columns}
    codes = dict.fromkeys(added, np.zeros(int(part.runs.left.max()) + 1, np.uint8))
    return part._replace(columns={**part.columns, **added}, lefts={**part.lefts, **codes})


def _refuse() -> NoReturn:
    raise InputError(f"What a grid lacks cannot be listed: {BEYOND_DRIVER} Or use verify on it.")
