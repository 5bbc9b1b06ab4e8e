"""Cells from a cube, which has a count for each combination of codes. It suits a full grid.

A cube's sums along some axes are the cube of the other columns, so claims can share one count.

Several expectations on one table, and a watch, then take a fraction of the time of `_HeldCells`.
"""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array, pack, unpack
from indep_spark.engines.runs import Runs

_HEAD = 1 << 16
"""The rarest cells are first sought among so many, where a grid with equal counts has enough."""
_BLOCK_ROWS = 1 << 23
"""More rows are counted in blocks of this size, which bounds the memory."""


class Cubes:
    """Counts the cubes of one table.

    It keeps the largest, from which those of fewer columns follow.
    """

    def __init__(self, codes: Mapping[str, Array], weights: Array | None) -> None:
        self._codes, self._weights = codes, weights
        self._names: list[str] = []
        self._largest = np.zeros(0, np.uint8)

    def of(self, columns: Mapping[str, Column]) -> Array:
        """The rows of each combination, with an axis for each of these columns in their order."""
        if columns.keys() <= set(self._names):
            others = tuple(axis for axis, name in enumerate(self._names) if name not in columns)
            kept = [name for name in self._names if name in columns]
            cube = _narrow(self._largest.sum(others)) if others else self._largest
            return cube.transpose([kept.index(name) for name in columns])
        sizes = list(map(len, columns.values()))
        keys = pack(zip(map(self._codes.__getitem__, columns), sizes, strict=True))
        cube = _narrow(_counted(keys, self._weights, prod(sizes))).reshape(sizes)
        if cube.size > self._largest.size:
            self._names, self._largest = list(columns), cube
        return cube


class CubeCells:
    """The `Cells` of a cube."""

    def __init__(
        self, cube: Array, columns: Mapping[str, Column], groups: Sequence[Sequence[str]]
    ) -> None:
        """`groups` are the given, the left and the right columns, in the order of the axes."""
        given, left, right = groups
        self.columns = columns
        shape = [prod(len(columns[name]) for name in group) for group in groups]
        self._cube = cube = np.ascontiguousarray(cube).reshape(shape)
        occurs = cube > 0
        self._lefts, self._rights = (np.flatnonzero(occurs.any(axis)) for axis in (2, 1))
        self.lefts = self._codes(self._lefts, [*given, *left])
        self.rights = self._codes(self._rights, [*given, *right])
        self.present = self._runs(occurs)
        self.rows = int(cube.sum())
        self.repeated = int(np.count_nonzero(cube > 1))

    def with_several_rows(self) -> Runs:
        return self._runs(self._cube > 1)

    def repeats(self) -> Array:
        repeats: Array = self._cube[self._cube > 1]
        return repeats

    def rarest(self, limit: int) -> list[tuple[int, int, int]]:
        _, height, width = self._cube.shape
        rows = self._cube.ravel()
        # Less one, an empty cell wraps round to the largest number. No count is that large.
        order = rows - rows.dtype.type(1)
        # Ties go in sorted order, so enough of the least near the start spare the sorting.
        places = np.flatnonzero(order[:_HEAD] == order.min())
        places = places if len(places) >= limit else np.argsort(order, kind="stable")
        places = places[: min(limit, self.present.total)]
        line, place = np.divmod(places, width)
        left = self._lefts.searchsorted(line)
        right = self._rights.searchsorted(line // height * width + place)
        return list(zip(left.tolist(), right.tolist(), rows[places].tolist(), strict=True))

    def margins(self) -> tuple[Array, Array]:
        left, right = (self._cube.sum(axis, np.int64).ravel() for axis in (2, 1))
        return left[self._lefts], right[self._rights]

    def rows_at(self, lefts: Array, rights: Array) -> Array:
        _, height, width = self._cube.shape
        context, left = np.divmod(self._lefts[lefts][:, None], height)
        of_right, right = np.divmod(self._rights[rights], width)
        occurs = (lefts[:, None] >= 0) & (rights >= 0) & (context == of_right)
        return np.where(occurs, self._cube[context, left, right], 0)

    def _runs(self, is_chosen: Array) -> Runs:
        _, height, width = is_chosen.shape
        edges = np.flatnonzero(np.diff(is_chosen, prepend=False, append=False))
        line, place = np.divmod(edges, width + 1)
        bounds = self._rights.searchsorted(line // height * width + place)
        return Runs.of_disjoint(self._lefts.searchsorted(line[::2]), bounds[::2], bounds[1::2])

    def _codes(self, keys: Array, names: Sequence[str]) -> Mapping[str, Array]:
        return dict(zip(names, unpack(keys, [len(self.columns[n]) for n in names]), strict=True))


def _counted(keys: Array, weights: Array | None, slots: int) -> Array:
    """The rows of each key. `bincount` is fastest, but takes 8 bytes for each row and each slot."""
    if weights is not None or len(keys) <= _BLOCK_ROWS:
        return np.bincount(keys, weights, slots)
    counts = np.zeros(slots, np.min_scalar_type(len(keys)))
    for start in range(0, len(keys), _BLOCK_ROWS):
        np.add.at(counts, keys[start : start + _BLOCK_ROWS], counts.dtype.type(1))
    return counts


def _narrow(counts: Array) -> Array:
    return counts.astype(np.min_scalar_type(int(counts.max())))
