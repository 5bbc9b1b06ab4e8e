"""Does chance explain why a statement lacks combinations? It does for a random flag, not a grid.

Chance is a shuffle of the right side's values over the rows, while each left value keeps its rows.
"""

import math
from collections.abc import Callable

import numpy as np

from indep_spark.engines.cells import Cells
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.gaps.surprise import surprise

Names = tuple[str, ...]
BEYOND_CHANCE = 9
"""A surprise that about one in 10,000 accidents reaches."""
_MOST_GROUPS = 256
_FEWEST_ROWS_UP_TO = 30
_LEAST_EVEN_CELLS = 3


def is_accident(left: Names, right: Names, cells_of: Callable[[Names, Names], Cells]) -> bool:
    """Shuffling a whole side would also undo a design in it, so each column is tried by itself.

    X ⊥ Yc holds if X ⊥ Y and XY ⊥ c do. So the loss is an accident if theirs are.
    """
    cells = cells_of(left, right)
    if not _missing(cells).total or _is_like_a_shuffle(cells):
        return True
    for own, other in ((left, right), (right, left)):
        for column in own if len(own) > 1 else ():
            rest = tuple(name for name in own if name != column)
            if _is_like_a_shuffle(cells_of(other + rest, (column,))) and is_accident(
                other, rest, cells_of
            ):
                return True
    return False


def _missing(cells: Cells) -> Runs:
    height, width = (len(next(iter(side.values()))) for side in (cells.lefts, cells.rights))
    everything = Runs.sorting(np.arange(height), np.zeros(height), np.full(height, width))
    return everything.minus(cells.present)


def _is_like_a_shuffle(cells: Cells) -> bool:
    """In either direction: the side with few rows for each value has to be the one that stays."""
    left, right = cells.margins()
    missing, ((_, _, fewest),) = _missing(cells), cells.rarest(1)
    if cells.present.total >= _LEAST_EVEN_CELLS and fewest * cells.present.total == cells.rows:
        return False  # every cell has the same number of rows
    kept, shuffled = (left, right) if len(left) >= len(right) else (right, left)
    empty = _cells_below(1, kept, shuffled)
    if missing.total > empty and surprise(missing.total, empty) >= BEYOND_CHANCE:
        return False
    # A design has no thin cells: besides the missing ones, none has fewer than `fewest` rows.
    thin = _cells_below(min(fewest, _FEWEST_ROWS_UP_TO), kept, shuffled)
    if missing.total < thin and surprise(missing.total, thin) >= BEYOND_CHANCE:
        return False
    return _most_rows_due(missing, left, right) < BEYOND_CHANCE + math.log(len(left) * len(right))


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


def _most_rows_due(missing: Runs, left: Array, right: Array) -> float:
    """What chance would give the fullest missing cell. It is empty once in e to that power."""
    if not len(missing):
        return 0
    bounds = np.stack([missing.start, missing.end], axis=1).ravel()
    fullest = np.maximum.reduceat(np.append(right, 0), bounds)[::2]
    return float((left[missing.left] / left.sum() * fullest).max())
