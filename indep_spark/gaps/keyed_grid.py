"""The grid of a table that has a key: its series by its time."""

from collections.abc import Sequence
from functools import reduce
from math import prod

import numpy as np

from indep_spark.cells.expected_values import ExpectedValues
from indep_spark.engines.cells import Sides, Tuples, distinct
from indep_spark.engines.kernel.keys import Array, histogram
from indep_spark.gaps.absences import Steps, steps_in_numbers, steps_in_time
from indep_spark.gaps.chance import Shares
from indep_spark.gaps.description import with_gaps, with_steps
from indep_spark.gaps.ranges import Ranges, explaining
from indep_spark.gaps.regional import may_be_condition
from indep_spark.gaps.result import Grid
from indep_spark.series.choice import Keyed


def grid_of(keyed: Keyed, names: Sequence[str], limit: int) -> Grid:
    """The grid, whose axes are in the order of the table's `names`."""
    read, spine, time = keyed.read, keyed.counts.spine, list(keyed.counts.spine.names)
    ranges, key = ranges_of(keyed), list(read.series.columns)
    axes = [*([[name] for name in key] if ranges else _crossed(read.series.codes)), time]
    axes.sort(key=lambda axis: min(map(names.index, axis)))
    rows = [
        read.time_rows if axis == time else _rows_of(keyed, axis).astype(np.int64) for axis in axes
    ]
    shares = reduce(Shares.times, (Shares.of(histogram(own)) for own in rows))
    sizes, present = list(map(len, rows)), read.series.present.total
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
        expected_missing=round(float(shares.empty_after(float(read.cells.rows))), 1),
        designed=True,
        time_axis=time,
        repeated_cells=read.repeated.total,
    )
    timeline = spine.timeline if spine.timeline and not spine.timeline.is_of_years else None
    steps: Steps | None
    if timeline:
        steps = steps_in_time(timeline, np.flatnonzero(timeline.periods.is_seen))
    else:
        steps = None if spine.uneven_times else steps_in_numbers(read.cells.columns[time[0]])
    grid = with_steps(grid, {", ".join(time): steps} if steps else {}, limit)
    if not (key and grid.missing_count):
        return grid
    expected = ExpectedValues(timelines=[timeline] if timeline else [])
    return with_gaps(grid, read.cells, Sides(tuple(key), tuple(time)), expected, ranges, limit)[0]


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
    series = keyed.read.series
    values = distinct({name: series.codes[name] for name in axis}, len(series))[0]
    return np.bincount(values, keyed.read.series_rows)


def ranges_of(keyed: Keyed) -> Ranges | None:
    """The ranges of a label, such as each region's products, if they explain which series exist."""
    series = keyed.read.series
    sizes = {name: len(column) for name, column in series.columns.items()}
    if len(series) == prod(sizes.values()):
        return None
    labels = {
        name: [c for c in keyed.labels.get(name, ()) if may_be_condition(keyed.sizes[c], size)]
        for name, size in sizes.items()
    }
    owners = {name: own for name, own in labels.items() if own}
    needed = list(dict.fromkeys(c for name, own in owners.items() for c in (name, *own)))
    if not needed:
        return None
    with keyed.timed.reader(needed, ()) as reader:

        def together(names: list[str]) -> Tuples:
            return series.codes if names == list(sizes) else reader(Sides(tuple(names))).lefts

        ranges = explaining(sizes, labels, together)
    return ranges if ranges and ranges.given != ranges.owner else None
