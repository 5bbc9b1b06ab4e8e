"""Does chance explain why a statement lacks combinations? It does for a random flag, not a grid.

Chance is a shuffle of the right side's values over the rows, while each left value keeps its rows.
Under a condition, each context is shuffled by itself.
"""

from collections.abc import Callable

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.cells.expected_cells import contexts_of
from indep_spark.engines.cells import Cells
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs

ColumnGroup = tuple[str, ...]
LOSSES_TRIED = 100
"""A table loses up to about so many statements by accident, and they share the budget."""
_MOST_GROUPS = 256
"""Numbers of rows are merged into so many groups, which bounds the matrix of their pairs."""
_FEWEST_ROWS_UP_TO = 30
"""Thin cells are sought up to so many rows. Each further row costs a step over that matrix."""
_LEAST_EVEN_CELLS = 3
"""From so many cells on, the same number of rows in each is a design and no coincidence."""
_MOST_CONTEXTS = 5_000
"""Each context is shuffled by itself, so a loss in more is not judged, and counts as real."""


def is_accident(
    left: ColumnGroup, right: ColumnGroup, cells_of: Callable[[ColumnGroup, ColumnGroup], Cells]
) -> bool:
    """Does chance explain the combinations that left ⊥ right lacks?

    Shuffling a whole side would also undo a design in it, so each column is tried by itself. X ⊥ Yc
    holds if X ⊥ Y and XY ⊥ c do. So the loss is an accident if theirs are.
    """
    cells = cells_of(left, right)
    if not missing_in(cells).total or _is_like_a_shuffle(cells):
        return True
    for side, other in ((left, right), (right, left)):
        for column in side if len(side) > 1 else ():
            rest = tuple(name for name in side if name != column)
            if _is_like_a_shuffle(cells_of(other + rest, (column,))) and is_accident(
                other, rest, cells_of
            ):
                return True
    return False


def missing_in(cells: Cells) -> Runs:
    """The cells that do not occur, although their left and their right share a context."""
    left, right = _contexts(cells)
    first, end = right.searchsorted(left, "left"), right.searchsorted(left, "right")
    return Runs.of_disjoint(np.arange(len(left)), first, end).minus_subset(cells.present)


def _contexts(cells: Cells) -> tuple[Array, Array]:
    return contexts_of(cells.lefts, cells.rights)[:2]


def _is_like_a_shuffle(cells: Cells) -> bool:
    """Could a shuffle have left these cells empty?

    In each context, the side with fewer rows for each value is the one that stays in place.
    """
    (left, right), contexts = cells.margins(), _contexts(cells)
    missing, ((_, _, fewest),) = missing_in(cells), cells.rarest(1)
    if cells.present.total >= _LEAST_EVEN_CELLS and fewest * cells.present.total == cells.rows:
        return False  # every cell has the same number of rows
    if contexts[0][-1] >= _MOST_CONTEXTS:
        return False
    each = (
        np.split(rows, np.flatnonzero(np.diff(at)) + 1)
        for rows, at in zip((left, right), contexts, strict=True)
    )
    margins = [sorted(both, key=len, reverse=True) for both in zip(*each, strict=True)]
    empty = sum(_cells_below(1, *both) for both in margins)
    if missing.total > empty and is_beyond_chance(surprise(missing.total, empty), LOSSES_TRIED):
        return False
    # A design has no thin cells: besides the missing ones, none has fewer than `fewest` rows.
    thin = sum(_cells_below(min(fewest, _FEWEST_ROWS_UP_TO), *both) for both in margins)
    if missing.total < thin and is_beyond_chance(surprise(missing.total, thin), LOSSES_TRIED):
        return False
    shares = left / np.bincount(contexts[0], left)[contexts[0]]
    possible = missing.total + cells.present.total
    return not is_beyond_chance(
        _most_rows_due(missing, shares, right), LOSSES_TRIED * float(possible)
    )


def _cells_below(rows: int, kept: Array, shuffled: Array) -> float:
    """How many cells a shuffle leaves with fewer rows than that. Each is binomial."""
    (sizes, lefts), (totals, rights) = _grouped(kept), _grouped(shuffled)
    share = np.minimum(totals / kept.sum(), 1 - 1e-12)
    logs, below = np.outer(sizes, np.log1p(-share)), np.zeros((len(sizes), len(share)))
    for count in range(rows):
        below += np.exp(logs)
        ways = np.log(np.maximum(sizes - count, 1e-300) / (count + 1))
        logs = logs + ways[:, None] + np.log(share / (1 - share))
    return float(lefts @ np.minimum(below, 1) @ rights)


def _grouped(rows: Array) -> tuple[Array, Array]:
    """The distinct numbers of rows, and how many values have each. Close ones merge if many."""
    sizes, counts = np.unique(rows, return_counts=True)
    if len(sizes) > _MOST_GROUPS:
        group = (np.log(sizes) * _MOST_GROUPS / np.log(sizes[-1])).astype(np.intp)
        totals, counts = np.bincount(group, sizes * counts), np.bincount(group, counts)
        sizes, counts = np.rint(totals[counts > 0] / counts[counts > 0]), counts[counts > 0]
    return sizes.astype(np.float64), counts


def _most_rows_due(missing: Runs, left_shares: Array, right: Array) -> float:
    """The rows that chance would give the fullest missing cell.

    It is empty once in e to that power.
    """
    if not len(missing):
        return 0
    bounds = np.stack([missing.start, missing.end], axis=1).ravel()
    fullest = np.maximum.reduceat(np.append(right, 0), bounds)[::2]
    return float((left_shares[missing.left] * fullest).max())
