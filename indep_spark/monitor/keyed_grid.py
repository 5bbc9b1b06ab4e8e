"""The grid of a table that has a key: its series by its time."""

from collections.abc import Sequence
from functools import reduce
from math import prod

import numpy as np

from indep_spark.cells.expected_values import ExpectedValues
from indep_spark.engines.cells import Sides, Tuples, distinct
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.kernel.keys import Array, histogram
from indep_spark.engines.runs import sum_of_runs
from indep_spark.monitor.choice import Keyed
from indep_spark.monitor.counts import places_of
from indep_spark.monitor.grids.absences import Steps, steps_in_numbers, steps_in_time
from indep_spark.monitor.grids.chance import Shares
from indep_spark.monitor.grids.description import with_gaps, with_steps
from indep_spark.monitor.grids.ranges import Ranges, explaining
from indep_spark.monitor.grids.regional import may_be_condition
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.result import Grid


def grid_of(keyed: Keyed, names: Sequence[str], limit: int) -> Grid:
    """The grid, whose axes are in the order of the table's `names`."""
    spine, series, time = keyed.spine, keyed.series, list(keyed.spine.names)
    ranges, key, period_rows = ranges_of(keyed), list(keyed.key), keyed.record.rows
    axes = [*([[name] for name in key] if ranges else _crossed(series.codes)), time]
    axes.sort(key=lambda axis: min(map(names.index, axis)))
    rows = [
        period_rows[period_rows > 0] if axis == time else _rows_of(keyed, axis) for axis in axes
    ]
    shares = reduce(Shares.times, (Shares.of(histogram(own)) for own in rows))
    sizes, present = list(map(len, rows)), series.present.total
    labels = [
        [c for name in axis for c in keyed.labels.get(name, ()) if c not in axis] for axis in axes
    ]
    grid = Grid(
        axes=axes,
        sizes=sizes,
        labels=[list(dict.fromkeys(own)) for own in labels],
        present=present,
        missing_count=prod(sizes) - present,
        fill=present / prod(sizes),
        expected_missing=round(float(shares.empty_after(float(period_rows.sum()))), 1),
        designed=True,
        time_axis=time,
        repeated_cells=keyed.record.views[1].cells[DOUBLED].total,
    )
    timeline = spine.timeline if spine.timeline and not spine.timeline.is_of_years else None
    steps: Steps | None
    if timeline:
        steps = steps_in_time(timeline, np.flatnonzero(timeline.periods.is_seen))
    else:
        steps = None if spine.uneven_times else steps_in_numbers(spine.columns[time[0]])
    grid = with_steps(grid, {", ".join(time): steps} if steps else {}, limit)
    if not (key and grid.missing_count):
        return grid
    expected = ExpectedValues(timelines=[timeline] if timeline else [])
    return with_gaps(
        grid, _cells_of(keyed), Sides(tuple(key), tuple(time)), expected, ranges, limit
    )[0]


def _crossed(codes: Tuples) -> list[list[str]]:
    """A column is an axis if it has each value with all the rest. The others are one together."""

    def count(names: Sequence[str]) -> int:
        numbers = distinct({n: codes[n] for n in names}, len(codes[name]))[0]
        return int(numbers.max()) + 1

    axes, rest = list[list[str]](), list(codes)
    for name in codes:
        others = [own for own in rest if own != name]
        if count(rest) == count([name]) * count(others):
            axes, rest = [*axes, [name]], others
    return [*axes, rest] if rest else axes


def _rows_of(keyed: Keyed, axis: Sequence[str]) -> Array:
    cells = keyed.counts.by_period(keyed.counts.series[keyed.key])
    values = distinct({name: cells.lefts[name] for name in axis}, cells.left_count)[0]
    return np.bincount(values, cells.margins()[0]).astype(np.int64)


def _cells_of(keyed: Keyed) -> KeptCells:
    """The key's cells, with the values of the time in place of the periods."""
    spine, cells = keyed.spine, keyed.counts.by_period(keyed.counts.series[keyed.key])
    periods = places_of(cells, np.arange(len(spine)))
    columns, codes = {name: cells.columns[name] for name in keyed.key}, {}
    for name, column in spine.columns.items():
        columns[name], codes[name] = column.holding(spine.values[name].take(periods))
    numbers, rights = distinct(codes, len(periods))
    return KeptCells(
        columns, cells.lefts, rights, *sum_of_runs([cells.moved(numbers.astype(np.int64))])
    )


def ranges_of(keyed: Keyed) -> Ranges | None:
    """The ranges of a label, such as each region's products, if they explain which series exist."""
    series = keyed.series
    sizes = {name: len(column) for name, column in series.columns.items()}
    if len(series) == prod(sizes.values()):
        return None
    seen = next((c for group, c in keyed.counts.overall.items() if group[0] in keyed.key), None)
    if seen is None:
        return None
    labels = {
        name: [
            c for c in keyed.labels.get(name, ()) if may_be_condition(len(seen.columns[c]), size)
        ]
        for name, size in sizes.items()
    }
    if not any(labels.values()):
        return None

    def together(names: list[str]) -> Tuples:
        return series.codes if names == list(sizes) else seen.distinct(names)

    ranges = explaining(sizes, labels, together)
    return ranges if ranges and ranges.given != ranges.owner else None
