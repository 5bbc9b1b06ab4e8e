"""Combinations that a grid without a time is not meant to have."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.cells.layout import Layout
from indep_spark.engines.cells import Cells
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.monitor.result import Grid
from indep_spark.monitor.thresholds import FAR_FEWER, SELDOM

_LEAST_SHARED = 3
"""Two columns name the same things if they share so many values, and half of each one's."""


def has_a_flag(grid: Grid, cells: Cells) -> bool:
    """Is an axis of two values only a mark on some rows, such as `is_return`?

    In a design, each value comes with most combinations of the other axes, and the cells have about
    as many rows. Without a design, what a flag lacks is a rule, such as that no man is pregnant.
    """
    flags = [name for name, *others in grid.axes if len(cells.columns[name]) == 2 and not others]
    for name in flags:
        is_left = name in cells.lefts
        codes = (cells.lefts if is_left else cells.rights)[name]
        present = (Runs.per_left if is_left else Runs.per_right)(cells.present, len(codes))
        found, rows = (np.bincount(codes, n) for n in (present, cells.margins()[not is_left]))
        each = rows / found
        is_lopsided = 2 * found.min() < found.max() or each.min() < FAR_FEWER * each.max()
        is_ragged = SELDOM < cells.repeated / grid.present < 1 - SELDOM
        if is_lopsided or is_ragged or not grid.designed:
            return True
    return False


def never_equal(layout: Layout, axes: Sequence[list[str]]) -> list[str]:
    """Two axes that name the same things and never the same one, as two teams of a match do."""
    for pair in combinations([axis[0] for axis in axes if len(axis) == 1], 2):
        one, other = (layout.columns[name].values for name in pair)
        if one.type == other.type and not one.type.num_fields:
            shared = np.count_nonzero(_codes_in(one, other) >= 0)
            if shared >= max(_LEAST_SHARED, len(one) / 2, len(other) / 2):
                equal = _equal_cells(layout, pair)
                if layout.missing.intersection(equal).total == equal.total:
                    return list(pair)
    return []


def without_equal(layout: Layout, pair: Sequence[str]) -> Layout:
    """The layout in which the two columns cannot have the same value."""
    equal = _equal_cells(layout, pair)
    possible, missing = (own.minus_subset(equal) for own in (layout.possible, layout.missing))
    return replace(layout, possible=possible, missing=missing)


def _equal_cells(layout: Layout, pair: Sequence[str]) -> Runs:
    """The right side is one axis, so at least one of the two is on the left."""
    one, other = sorted(pair, key=lambda name: name not in layout.left.codes)
    same = _codes_in(layout.columns[one].values, layout.columns[other].values)
    wanted = same[layout.left.codes[one]]
    if other in layout.left.codes:
        return layout.possible.within(wanted == layout.left.codes[other], None)
    lefts = np.flatnonzero(wanted >= 0)
    return Runs.of_cells(lefts, np.argsort(layout.right.codes[other])[wanted[lefts]])


def _codes_in(values: pa.Array, others: pa.Array) -> Array:
    """Each value's code among the others, or -1."""
    return np.asarray(pc.index_in(values, value_set=others, skip_nulls=True).fill_null(-1))
