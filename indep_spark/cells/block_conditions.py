"""The shortest conditions that describe a block, and their JSON form."""

from itertools import takewhile
from typing import Any

import numpy as np

from indep_spark.cells.layout import Block, Layout
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.periods.times import Times

LONGEST_LIST = 10_000
"""A condition lists at most so many values, which bounds the size of a result."""
LEAST_IN_A_RANGE = 3
"""Two numbers read better as a list. Two times already make a range."""


def is_exact(layout: Layout, block: Block) -> bool:
    """Is every possible cell in the block missing?"""
    possible, missing = layout.counts(layout.right, block, layout.possible, layout.missing)
    return bool((possible == missing).all())


def hull(layout: Layout, cells: Runs) -> dict[str, Array]:
    """The smallest block around these cells: for every column, the values that they have."""
    block = {}
    for side, count in ((layout.left, cells.per_left), (layout.right, cells.per_right)):
        occurs = count(len(side)) > 0
        for name, codes in side.codes.items():
            block[name] = np.zeros(len(layout.columns[name]), np.bool_)
            block[name][codes[occurs]] = True
    return block


def shortest(layout: Layout, block: Block) -> Block:
    """The block without the longest conditions that others imply.

    Ten stores become their region.
    """
    kept = whole = hull(layout, layout.inside(layout.missing, block))
    for name in sorted(kept, key=lambda n: (-np.count_nonzero(kept[n]), len(kept[n]))):
        others = {other: mask for other, mask in kept.items() if other != name}
        if is_exact(layout, others):
            kept = others
    # A week without its year would mean that week of each later year too, once it is accepted.
    for name in list(kept):
        coarser = takewhile(name.__ne__, layout.together(name))
        kept |= {part: whole[part] for part in coarser if part not in kept}
    for name in kept:
        filled = _filled(layout, name, kept[name])
        if filled is not None and is_exact(layout, kept | {name: filled}):
            kept[name] = filled
        else:
            kept[name] = kept[name] & (np.cumsum(kept[name]) <= LONGEST_LIST)
    return kept


def trimmed(layout: Layout, block: Block, needed: Runs) -> Block:
    """The block without listed values that add nothing.

    A store that had not opened is in no outage.
    """
    used = hull(layout, needed)
    return {n: mask if _is_range(layout, n, mask) else mask & used[n] for n, mask in block.items()}


def where_of_block(layout: Layout, block: Block) -> dict[str, Any]:
    """The block as a gap's `where`: for each column, a list of values or a range."""
    where: dict[str, Any] = {}
    for name in filter(block.__contains__, layout.columns):
        column, codes = layout.columns[name], layout.in_order(name, np.flatnonzero(block[name]))
        if _is_range(layout, name, block[name]):
            where[name] = {"from": column.shown(codes[0]), "to": column.shown(codes[-1])}
        else:
            where[name] = list(map(column.shown, codes))
    return where


def _is_range(layout: Layout, name: str, chosen: Array) -> bool:
    filled = _filled(layout, name, chosen)
    return filled is not None and np.array_equal(filled, chosen)


def _filled(layout: Layout, name: str, chosen: Array) -> Array | None:
    """All values from the least of these to the greatest, if a range would suit them."""
    scale = layout.scale(name)
    least = 2 if isinstance(scale, Times) else LEAST_IN_A_RANGE
    if scale is None or np.count_nonzero(chosen) < least:
        return None
    places = scale.places[chosen]
    return (
        None
        if places.min() < 0
        else (places.min() <= scale.places) & (scale.places <= places.max())
    )
