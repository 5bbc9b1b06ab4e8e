"""A grid that the search found, with its gaps, the steps that it lacks, and its picture."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from indep_spark.cells.blocks import covering_blocks
from indep_spark.cells.expected_cells import arrange
from indep_spark.cells.expected_values import ExpectedValues
from indep_spark.cells.layout import Block, Layout
from indep_spark.cells.picture import Axis, picture
from indep_spark.engines.cells import Sides, Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.engines.table import Reader
from indep_spark.gaps.nests import Nest, may_be_time, nest_in
from indep_spark.gaps.ranges import explaining
from indep_spark.gaps.result import Grid
from indep_spark.model.errors import InputError, SourceChangedError
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.model.limits import most_absent_values
from indep_spark.periods.regularity import regularity
from indep_spark.periods.scales import Times, scale_if_clear

_SHARP = 3
_FEW_VALUES = 12
_STRETCHES_IN_IDS = 0.1


class _Steps(NamedTuple):
    step: str
    pattern: str | None
    absent_at: Callable[[Array], list[Any]]
    """Gives the absent values at some places."""
    absent_before: Array


def described(
    grid: Grid, conditions: Mapping[str, Sequence[str]], reader: Reader, rows: int, limit: int
) -> Grid | None:
    """`grid` has single columns as axes. None if they turn out to be the parts of one axis.

    `conditions` has for each axis the labels that may explain gaps.
    """
    names = [name for (name,) in grid.axes]
    largest = names[int(np.argmax(grid.sizes))]
    sides = Sides(tuple(name for name in names if name != largest), (largest,))
    cells = reader(sides)
    sizes = [len(cells.columns[name]) for name in names]
    if (cells.rows, cells.present.total, sizes) != (rows, grid.present, grid.sizes):
        raise SourceChangedError

    def together(chosen: list[str]) -> Tuples:
        if set(chosen) <= set(sides.left):
            return distinct({n: cells.lefts[n] for n in chosen}, len(cells.lefts[chosen[0]]))[1]
        return reader(Sides(tuple(chosen))).lefts

    nest = nest_in({n: cells.columns[n] for n in names}, together) if grid.missing_count else None
    axes = _with_nest(grid.axes, nest)
    if len(axes) < 2:
        return None
    time = nest.names if nest and nest.is_time else _time_axis(axes, cells.columns)
    across = time or next(axis for axis in axes if largest in axis)
    others = [axis for axis in axes if axis != across]
    if across != [largest]:
        sides = Sides(tuple(name for axis in others for name in axis), tuple(across))
        cells = reader(sides)
    arranged = arrange(cells, sides, ExpectedValues(), others)
    layout, ranges = arranged.layout, None
    if len(layout.missing) and (nest is None or nest.is_time):
        timeless = {name: len(layout.columns[name]) for name in names if name not in (time or ())}
        ranges = explaining(timeless, conditions, together)
        layout = ranges.applied(layout) if ranges else layout
    drawn = [Axis.of(layout, axis, nest.numbers if nest else {}) for axis in axes]
    covered = covering_blocks(layout, limit)
    in_time = drawn[axes.index(across)]
    edges = [_edge(layout, arranged.present, in_time, b) if time else None for b in covered.blocks]
    most = most_absent_values(limit)
    steps = {", ".join(a): s for a in axes if (s := _steps(layout, a, nest))}
    lacking = {name: own for name, own in steps.items() if len(own.absent_before)}
    before = steps[key].absent_before if (key := ", ".join(across)) in steps else None
    labels = dict(zip(names, grid.labels, strict=True))
    return replace(
        grid,
        axes=axes,
        sizes=list(map(len, drawn)),
        labels=[list(dict.fromkeys(n for name in axis for n in labels[name])) for axis in axes],
        missing_count=layout.missing.total,
        fill=grid.present / layout.possible.total,
        given=[ranges.given] if ranges else [],
        explained_count=arranged.layout.missing.total - layout.missing.total,
        time_axis=time,
        repeated_cells=cells.repeated,
        gaps=[replace(gap, edge=edge) for gap, edge in zip(covered.gaps, edges, strict=True)],
        gaps_left_out=covered.left_out,
        steps={name: own.step for name, own in steps.items()},
        patterns={name: own.pattern for name, own in steps.items() if own.pattern},
        absent_values={
            name: own.absent_at(np.arange(len(own.absent_before))[:most])
            for name, own in lacking.items()
        },
        absent_counts={name: len(own.absent_before) for name, own in lacking.items()},
        absent_ranges={name: _ranges(own, limit) for name, own in lacking.items()},
        picture=picture(layout, in_time, [axis for axis in drawn if axis is not in_time], before),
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


def _with_nest(axes: list[list[str]], nest: Nest | None) -> list[list[str]]:
    if nest is None:
        return axes
    joined = [tuple(nest.names) if name in nest.names else (name,) for (name,) in axes]
    return list(map(list, dict.fromkeys(joined)))


def _time_axis(axes: Sequence[list[str]], columns: Mapping[str, Column]) -> list[str] | None:
    candidates = []
    for name in (axis[0] for axis in axes if len(axis) == 1):
        scale = scale_if_clear(columns[name].values)
        if isinstance(scale, Times) or (scale and may_be_time(columns[name])):
            candidates.append((isinstance(scale, Times), len(columns[name]), name))
    return [max(candidates)[2]] if candidates else None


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


def _steps(layout: Layout, axis: list[str], nest: Nest | None) -> _Steps | None:
    if nest and axis == nest.names:
        if not nest.step:
            return None
        return _Steps(nest.step, None, lambda at: nest.absent[at].tolist(), nest.absent_before)
    column, scale = layout.columns[axis[0]], layout.scale(axis[0])
    found = regularity(scale) if scale else None
    if scale is None or found is None:
        return None
    absent = found.steps.magnitudes[~found.steps.is_seen]
    try:
        values = scale.written(absent)
    except InputError:
        return None
    before = scale.magnitudes.searchsorted(absent) + len(column) - len(scale.codes)
    # Ids often skip numbers.
    is_time = isinstance(scale, Times) or may_be_time(column)
    if not is_time and len(set(before)) > max(1, _STRETCHES_IN_IDS * len(column)):
        return None
    return _Steps(
        str(found.step), found.pattern, lambda at: list(map(column.show, values.take(at))), before
    )


def _ranges(steps: _Steps, limit: int) -> list[list[Any]]:
    """The first and last value of each stretch, the longest first."""
    _, firsts, lengths = np.unique(steps.absent_before, return_index=True, return_counts=True)
    longest = np.argsort(-lengths, kind="stable")[:limit]
    ends = (steps.absent_at(at[longest]) for at in (firsts, firsts + lengths - 1))
    return list(map(list, zip(*ends, strict=True)))
