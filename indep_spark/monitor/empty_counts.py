"""Makes the record's counts of empty cells: by period, for single values, and for series."""

from collections.abc import Mapping

import numpy as np

from indep_spark.engines.aggregation import NULL_COLUMN
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.recoding import places_among
from indep_spark.engines.runs import Runs, spread, sum_of_runs
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.counts import (
    PeriodCounts,
    places_of,
    rows_by_period,
)
from indep_spark.monitor.record import (
    kind_and_column,
    nulls_of,
    repeated_of,
    surplus_of,
)


def _null_names(counts: PeriodCounts, cells: KeptCells) -> list[str]:
    """For each code of `NULL_COLUMN`, what the record calls that count."""
    return [counts.empty_names[place] for place in cells.columns[NULL_COLUMN].values.to_pylist()]


def empty_rows(counts: PeriodCounts, periods: Array) -> dict[str, Array]:
    """For each column that has empty cells or placeholders, their number in each period."""
    cells = counts.by_period(counts.empties[()])
    names, matrix = _null_names(counts, cells), rows_by_period(cells, periods, len(periods))
    return {names[code]: rows for code, rows in zip(cells.lefts[NULL_COLUMN], matrix, strict=True)}


def tallies_of(
    nulls: Mapping[str, Array], counts: PeriodCounts, periods: Array
) -> dict[str, Array]:
    """The tallies of empty cells and of keys. `nulls` has those that a key's cells have given.

    Where all values of a measure are the same in a period, they all count as placeholders.
    """
    tallies, rows = {**empty_rows(counts, periods), **nulls}, counts.rows_in(periods)
    cells = counts.by_period(counts.constants)
    runs, equal_rows = cells.moved(places_of(cells, periods))
    is_many = equal_rows >= limits.LEAST_ROWS
    runs, equal_rows = runs.take(is_many), equal_rows[is_many]
    code, period = cells.lefts[NULL_COLUMN][runs.left], spread(runs.start, runs.end)
    code, equal_rows = (np.repeat(each, runs.end - runs.start) for each in (code, equal_rows))
    for number, name in enumerate(_null_names(counts, cells)):
        if (is_its := code == number).any():
            filled = rows - tallies.get(nulls_of(kind_and_column(name)[1] or ""), 0)
            constant = period[is_its & (equal_rows >= filled[period])]
            if len(constant):
                tallies.setdefault(name, np.zeros_like(rows))[constant] = filled[constant]
    for key, repeats in counts.keys.items():
        tallies[surplus_of(key)], tallies[repeated_of(key)] = repeats.on(periods)
    return tallies


def empties_by_value(
    counts: PeriodCounts, cells: KeptCells, periods: Array, width: int
) -> dict[str, Array]:
    """The empty cells of the series of a split column, in the last so many periods."""
    empties = counts.by_period(counts.empties[tuple(cells.lefts)])
    if not (len(empties.runs) and cells.left_count):
        return {}
    series, matrix = _series_of(empties, cells), rows_by_period(empties, periods, width)
    found: dict[str, Array] = {}
    names = _null_names(counts, empties)
    for line in np.flatnonzero((series >= 0) & matrix.any(axis=1)).tolist():
        name = names[empties.lefts[NULL_COLUMN][line]]
        of_column = found.setdefault(name, np.zeros((cells.left_count, width), np.int64))
        of_column[series[line]] = matrix[line]
    return found


def _series_of(empties: KeptCells, cells: KeptCells) -> Array:
    """For each left of some empty cells, the number of its series among these cells, or -1."""
    listed = {name: cells.columns[name].values.take(codes) for name, codes in cells.lefts.items()}
    return places_among(listed, empties.columns, empties.lefts)


def null_cells(counts: PeriodCounts, cells: KeptCells, periods: Array) -> dict[str, Runs]:
    """For each column that has any, the cells of a key in which all its rows are null."""
    nulls = counts.by_period(counts.empties[tuple(cells.lefts)])
    if not len(nulls.runs):
        return {}
    series = _series_of(nulls, cells)
    runs, null_rows = nulls.moved(places_of(nulls, periods))
    of_all, all_rows = cells.moved(places_of(cells, periods))
    repeated = of_all.take(all_rows > 1), all_rows[all_rows > 1]
    column_of_run, names, found = (
        nulls.lefts[NULL_COLUMN][runs.left],
        _null_names(counts, nulls),
        {},
    )
    for code in np.unique(column_of_run).tolist():
        at = np.arange(*column_of_run.searchsorted([code, code + 1]))
        of_column = Runs(series[runs.left[at]], runs.start[at], runs.end[at])
        rest, filled_rows = sum_of_runs([repeated, (of_column, -null_rows[at])])
        null = Runs.of_disjoint(of_column.left, of_column.start, of_column.end)
        if len(null := null.difference(rest.take(filled_rows > 0))):
            found[names[code]] = null
    return found
