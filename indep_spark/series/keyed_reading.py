"""Reads the cells of a table that has a key."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from indep_spark.engines.cells import Cells, Sides, distinct
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.engines.table import Reader
from indep_spark.model.errors import SourceChangedError
from indep_spark.series.counts import SeriesSet, runs_of
from indep_spark.series.spine import Spine
from indep_spark.series.timed_table import null_flag


class KeyCells(NamedTuple):
    """The series of a key, and the engine's cells from which they were made."""

    cells: Cells
    series: SeriesSet
    repeated: Runs
    series_rows: Array
    time_rows: Array
    """The rows of each period that has any."""


def key_cells(reader: Reader, key: Sequence[str], spine: Spine) -> KeyCells:
    """The cells of a key, which may be empty."""
    if not key:
        cells = reader(Sides(spine.names))
        rows = rows_in_periods(cells, spine)
        series = SeriesSet(runs_of(rows > 0))
        return KeyCells(cells, series, runs_of(rows > 1), rows.sum(keepdims=True), rows[rows > 0])
    cells = reader(Sides(tuple(key), spine.names))
    numbers = np.arange(len(cells.lefts[key[0]])), periods_of_rights(cells, spine)
    columns = {name: cells.columns[name] for name in key}
    series = SeriesSet(cells.present.renumbered(*numbers), columns, cells.lefts)
    repeated = cells.with_several_rows().renumbered(*numbers) if cells.repeated else Runs.none()
    return KeyCells(cells, series, repeated, *cells.margins())


def null_cells(
    reader: Reader, key: Sequence[str], nullable: Sequence[str], spine: Spine
) -> dict[str, Runs]:
    """For each of these columns, the cells in which all its rows are null. It is one question."""
    if not nullable:
        return {}
    cells = reader(Sides((*key, *map(null_flag, nullable)), spine.names))
    lefts = len(cells.lefts[null_flag(nullable[0])])
    present = cells.present.renumbered(np.arange(lefts), periods_of_rights(cells, spine))
    # Series are numbered in sorted order, here as in `key_cells`.
    series = distinct({name: cells.lefts[name] for name in key}, lefts)[0]

    def of_series(chosen: Array) -> Runs:
        own = present.within(chosen, None)
        return Runs.of_overlapping(series[own.left], own.start, own.end)

    nulls = {}
    for name in nullable:
        is_null = is_flagged(cells, name)
        nulls[name] = of_series(is_null).difference(of_series(~is_null))
    return nulls


def is_flagged(cells: Cells, name: str) -> Array:
    """For each left, whether it stands for rows in which this column is null."""
    flag = null_flag(name)
    return np.asarray(np.asarray(cells.columns[flag].values)[cells.lefts[flag]], np.bool_)


def rows_in_periods(cells: Cells, spine: Spine) -> Array:
    """The rows of each period, from cells whose left side is the time."""
    periods = _required(spine.periods_of(cells.columns, cells.lefts))
    return np.bincount(periods, cells.margins()[0], len(spine)).astype(np.int64)


def periods_of_rights(cells: Cells, spine: Spine) -> Array:
    return _required(spine.periods_of(cells.columns, cells.rights))


def _required(periods: Array) -> Array:
    if (periods < 0).any():
        raise SourceChangedError
    return periods
