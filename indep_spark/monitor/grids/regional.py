"""Finds grids that are full only within a label's values, however empty they are as a whole.

It starts from two axes, such as store and product within a region, and adds further ones greedily.
This only proposes a grid. ranges.py decides, once the values show which axis is time.
"""

from collections.abc import Callable, Iterable
from itertools import permutations
from math import prod
from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import TooManyContexts
from indep_spark.model.column_sets import ColumnSet, set_of
from indep_spark.monitor.grids.chance import Chance
from indep_spark.monitor.grids.counts import Counted
from indep_spark.monitor.grids.ranges import LEAST_FILL, MOST_CONTEXTS

_MOST_STARTS = 200
_MOST_EXTENDED = 3
"""Only the best pairs of axes are followed, so a further grid may be missed."""
_SHORT_TABLE = 100_000


class _Within(NamedTuple):
    given: int
    axes: tuple[int, ...]
    """In the order in which they joined. The first determines the given column."""

    @property
    def columns(self) -> ColumnSet:
        return set_of(self.axes)

    def plus(self, axis: int) -> "_Within":
        return _Within(self.given, (*self.axes, axis))


class RegionalSearch:
    def __init__(self, counted: Counted, is_dated: Callable[[int], bool], min_fill: float) -> None:
        self._counted, self._is_dated, self._fill = counted, is_dated, min_fill
        self._in_contexts: dict[tuple[int, int], Array] = {}

    def run(self, chance: Chance, most_pairs: int) -> list[ColumnSet]:
        """The axes of each, best first."""
        counted, starts = self._counted, self._starts(most_pairs)
        try:
            self._tally({start.given for start in starts})
        except TooManyContexts:
            return []
        full = sorted(self._full(filter(self._is_telling, starts), LEAST_FILL), key=self._promise)
        # Twins, such as a store's name and its number, have the same counts.
        unlike = {(counted[s.columns], self._possible(s)): s for s in reversed(full)}
        level = sorted(unlike.values(), key=self._promise)[:_MOST_EXTENDED]
        designed: dict[tuple[int, ...], ColumnSet] = {}
        while level:
            designed |= {g.axes[:2]: g.columns for g in level if self._is_designed(g, chance)}
            open_ended = [grid for grid in level if not counted.tells_all_rows_apart(grid.columns)]
            wider = (
                g.plus(c) for g in open_ended for c in counted.sizes if c not in (*g.axes, g.given)
            )
            best = sorted(self._full(wider, self._fill), key=self._promise, reverse=True)
            level = list({grid.axes[:2]: grid for grid in best}.values())
        return sorted(set(designed.values()), key=counted.rank)

    def _starts(self, most_pairs: int) -> list[_Within]:
        """An axis, a label of it, and a column of which some context lacks a value."""
        counted, sizes = self._counted, self._counted.sizes
        labelled = [
            (owner, label)
            for owner, label in permutations(sizes, 2)
            if may_be_condition(sizes[label], sizes[owner]) and not self._is_dated(owner)
        ]
        if counted.rows <= _SHORT_TABLE and len(labelled) <= most_pairs:
            counted.count(1 << owner | 1 << label for owner, label in labelled)
        starts = [
            _Within(label, (owner, other))
            for owner, label in labelled
            if counted.determines(owner, label)
            for other, size in sizes.items()
            if other not in (owner, label)
            and not (counted.determines(owner, other) or self._is_dated(other))
            and sizes[label]
            < counted.get(1 << label | 1 << other, size + sizes[label])
            < sizes[label] * size
        ]
        return sorted(starts, key=self._unevenness)[:_MOST_STARTS]

    def _tally(self, labels: set[int]) -> None:
        counted = self._counted
        asked = {
            (label, column): ((1 << label | 1 << column, 0), 1 << label)
            for label in labels
            for column in counted.sizes
            if column != label
        }
        if asked:
            tallies = counted.counter.count_within(list(asked.values())).tallies
            self._in_contexts = {k: tallies[w][1].astype(np.float64) for k, w in asked.items()}

    def _full(self, grids: Iterable[_Within], fill: float) -> list[_Within]:
        """Each combination needs a row, and each axis must add some."""
        counted = self._counted
        least = {grid: fill * self._possible(grid) for grid in grids}
        least = {grid: own for grid, own in least.items() if own <= counted.rows}
        counted.count(grid.columns for grid in least)
        return [
            grid
            for grid, own in least.items()
            if counted[grid.columns] >= own
            and counted[grid.columns] > counted[grid.columns ^ 1 << grid.axes[-1]]
        ]

    def _is_telling(self, start: _Within) -> bool:
        """Most combinations must lie in contexts where both axes vary. No other can lack any."""
        one, other = (self._in_contexts[start.given, axis] for axis in start.axes)
        return bool(2 * (one * other)[np.minimum(one, other) > 1].sum() > self._possible(start))

    def _is_designed(self, grid: _Within, chance: Chance) -> bool:
        rest = _Within(grid.given, grid.axes[:-1])
        values = self._possible(grid) / self._possible(rest)
        return chance.spreads_evenly(
            self._counted[rest.columns], values, self._counted[grid.columns]
        )

    def _possible(self, grid: _Within) -> float:
        return float(np.sum(prod(self._in_contexts[grid.given, axis] for axis in grid.axes)))

    def _promise(self, grid: _Within) -> tuple[object, ...]:
        uneven = not self._counted.is_even(grid.axes[-1]) and len(grid.axes) > 2
        return uneven, -self._counted[grid.columns], self._possible(grid), grid.axes, grid.given

    def _unevenness(self, grid: _Within) -> int:
        return sum(not self._counted.is_even(axis) for axis in grid.axes)


def may_be_condition(label_values: int, axis_values: int) -> bool:
    return label_values <= min(MOST_CONTEXTS, axis_values / 2)
