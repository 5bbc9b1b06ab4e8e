"""A grid that the search found, with its gaps, the steps that it lacks, and its picture."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from indep_spark.cells.blocks import covering_blocks
from indep_spark.cells.expected_cells import arrange
from indep_spark.cells.expected_values import ExpectedValues
from indep_spark.cells.layout import Block, Layout
from indep_spark.cells.picture import Axis, picture
from indep_spark.engines.cells import Cells, Missing, Sides, Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.runs import Runs
from indep_spark.engines.table import Reader
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.monitor.counters import may_be_time
from indep_spark.monitor.grids.absences import Steps, steps_in_numbers, steps_in_time
from indep_spark.monitor.grids.impossible import has_a_flag, never_equal, without_equal
from indep_spark.monitor.grids.lacking import GridCells, lacking_in_grid
from indep_spark.monitor.grids.nests import nest_in
from indep_spark.monitor.grids.ranges import Ranges, explaining
from indep_spark.monitor.result import Grid
from indep_spark.periods.timeline import Timeline
from indep_spark.periods.times import Times, scale_if_clear

_SHARP = 3
_FEW_VALUES = 12


def described(
    grid: Grid,
    conditions: Mapping[str, Sequence[str]],
    timelines: Sequence[Timeline],
    reader: Reader,
    rows: int,
    limit: int,
) -> tuple[Grid, list[Missing] | None] | None:
    """The grid with all its fields, and the cells that its findings lack.

    It is None if its axes turn out to be the parts of one, or a flag.
    `conditions` has for each axis the labels that may explain gaps.
    """
    largest = grid.axes[int(np.argmax(grid.sizes))]
    sides = _with_across(grid.axes, largest)
    cells = reader(sides)

    def together(chosen: list[str]) -> Tuples:
        for side in (cells.lefts, cells.rights):
            if set(chosen) <= set(side):
                return distinct({n: side[n] for n in chosen}, len(side[chosen[0]]))[1]
        return reader(Sides(tuple(chosen))).lefts

    sizes = [len(together(axis)[axis[0]]) for axis in grid.axes]
    if (cells.rows, cells.present.total, sizes) != (rows, grid.present, grid.sizes):
        raise SourceChangedError

    expected = ExpectedValues(timelines=[t for t in timelines if not t.is_of_years])
    single = {axis[0]: cells.columns[axis[0]] for axis in grid.axes if len(axis) == 1}
    nest = nest_in(single, together) if grid.missing_count else []
    axes = list(map(list, dict.fromkeys(tuple(nest if a[0] in nest else a) for a in grid.axes)))
    if len(axes) < 2:
        return None
    time = _time_axis([axis for axis in axes if axis != nest], cells.columns, expected)
    across = time or next(axis for axis in axes if largest[0] in axis)
    if across != largest:
        sides = _with_across(axes, across)
        cells = reader(sides)
    others, ranges = [axis for axis in axes if axis != time], None
    if all(len(axis) == 1 for axis in others) and grid.missing_count:
        ranges = explaining({n: len(cells.columns[n]) for (n,) in others}, conditions, together)
    labels = {name: own for axis, own in zip(grid.axes, grid.labels, strict=True) for name in axis}
    grid = replace(
        grid,
        axes=axes,
        labels=[list(dict.fromkeys(n for name in axis for n in labels[name])) for axis in axes],
        time_axis=time,
        repeated_cells=cells.repeated,
    )
    if not (time and expected.timeline_of(time[0])) and has_a_flag(grid, cells):
        return None
    grid, laid_out = with_gaps(grid, cells, sides, expected, ranges, limit)
    layout, drawn = laid_out.layout, list(laid_out.axes)
    steps = {
        ", ".join(axis.names): own
        for axis in drawn
        if axis.names != nest and (own := _steps(layout, axis, expected.timeline_of(axis.names[0])))
    }
    before = steps[key].absent_before if (key := ", ".join(across)) in steps else None
    in_time = drawn.pop(axes.index(across))
    grid = replace(with_steps(grid, steps, limit), picture=picture(layout, in_time, drawn, before))
    return grid, lacking_in_grid(grid, laid_out, steps)


def with_gaps(
    grid: Grid,
    cells: Cells,
    sides: Sides,
    expected: ExpectedValues,
    ranges: Ranges | None,
    limit: int,
) -> tuple[Grid, GridCells]:
    """The grid with its gaps, and their cells. The right side is one of its axes."""
    across = list(sides.right)
    arranged = arrange(cells, sides, expected, [axis for axis in grid.axes if axis != across])
    unequal = [] if ranges or grid.time_axis else never_equal(arranged.layout, grid.axes)
    layout = ranges.applied(arranged.layout) if ranges else arranged.layout
    layout = without_equal(layout, unequal) if unequal else layout
    drawn = [Axis.of(layout, axis, expected.timeline_of(axis[0])) for axis in grid.axes]
    covered, in_time = covering_blocks(layout, limit), drawn[grid.axes.index(across)]
    gaps = [
        replace(gap, edge=_edge(layout, arranged.present, in_time, block))
        if grid.time_axis
        else gap
        for gap, block in zip(covered.gaps, covered.blocks, strict=True)
    ]
    grid = replace(
        grid,
        sizes=list(map(len, drawn)),
        missing_count=layout.missing.total,
        fill=grid.present / layout.possible.total,
        given=[ranges.given] if ranges else [],
        unequal=unequal,
        explained_count=arranged.layout.missing.total - layout.missing.total,
        gaps=gaps,
        gaps_left_out=covered.left_out,
    )
    return grid, GridCells(layout, arranged.present, covered.blocks, drawn)


def with_steps(grid: Grid, steps: Mapping[str, Steps], limit: int) -> Grid:
    """The grid with the steps of these axes, and with those that no row has."""
    lacking = {name: own for name, own in steps.items() if len(own.absent_before)}
    return replace(
        grid,
        steps={name: own.step for name, own in steps.items()},
        patterns={name: own.pattern for name, own in steps.items() if own.pattern},
        readings={name: own.reading for name, own in steps.items() if own.reading},
        absent_values={name: own.first_absent(limit) for name, own in lacking.items()},
        absent_counts={name: len(own.absent_before) for name, own in lacking.items()},
        absent_ranges={name: own.ranges(limit) for name, own in lacking.items()},
    )


def is_worth_listing(grid: Grid) -> bool:
    """Without a design, a grid is listed for its gaps alone, which nesting may have explained.

    Between correlated columns, cells thin out to one row and then to none. An outage has no such
    fringe. A few flags also lack some combination or other in almost any table.
    """
    if grid.designed or (grid.given and not grid.missing_count):
        return True
    if not grid.missing_count or grid.time_axis or grid.repeated_cells is None:
        return bool(grid.missing_count)
    is_sharp = _SHARP * (grid.present - grid.repeated_cells) <= grid.missing_count
    return is_sharp and (len(grid.axes) == 2 or max(grid.sizes) > _FEW_VALUES)


def _with_across(axes: Sequence[list[str]], across: list[str]) -> Sides:
    return Sides(tuple(name for axis in axes if axis != across for name in axis), tuple(across))


def _time_axis(
    axes: Sequence[list[str]], columns: Mapping[str, Column], expected: ExpectedValues
) -> list[str] | None:
    """Times come before numbers that may be times, and then the axis with the most values."""
    candidates = []
    for axis in axes:
        column, timeline = columns[axis[0]], expected.timeline_of(axis[0])
        if timeline:
            candidates.append((True, timeline.periods.seen_count, axis))
        elif (scale := scale_if_clear(column.values)) is not None:
            is_time = isinstance(scale, Times) and scale.traits.has_date
            if is_time or may_be_time(column):
                candidates.append((is_time, len(column), axis))
    return max(candidates)[2] if candidates else None


def _edge(layout: Layout, present: Runs, time: Axis, block: Block) -> str | None:
    """Have the block's other values rows only after it, or only before it?"""
    others = {name: mask for name, mask in block.items() if name not in time.names}
    (rows,) = layout.counts(layout.right, others, present)
    (lacking,) = layout.counts(layout.right, block, layout.missing)
    seen, lost = time.number[rows > 0], time.number[lacking > 0]
    if len(seen) and len(set(lost)) == lost.max() - lost.min() + 1:
        if lost.min() == 0 and lost.max() < seen.min():
            return LATE_START
        if lost.max() == len(time) - 1 and lost.min() > seen.max():
            return EARLY_END
    return None


def _steps(layout: Layout, axis: Axis, timeline: Timeline | None) -> Steps | None:
    if timeline:
        return steps_in_time(timeline, timeline.periods_of(layout.columns, axis.side.codes))
    is_time = isinstance(layout.scale(axis.names[0]), Times)
    return None if is_time else steps_in_numbers(layout.columns[axis.names[0]])
