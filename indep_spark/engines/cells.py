"""Which combinations of two sides occur, and in how many rows. Gaps are made of these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple, Protocol

import numpy as np

from indep_spark.engines.column import Column, first_places
from indep_spark.engines.cubes import CubeCells, Cubes
from indep_spark.engines.kernel.keys import Array, narrowest, pack
from indep_spark.engines.kernel.tallies import tallied
from indep_spark.engines.runs import Runs, sum_of_runs
from indep_spark.model.errors import Signal
from indep_spark.model.evidence import Evidence

Tuples = Mapping[str, Array]
"""Numbered combinations of some columns: for each column, the code that each of them has."""

_SLOTS_PER_ROW = 4
"""Up to so many possible keys for each row, an array with a slot for each beats sorting."""
_MOST_AXES = 32  # of an array in numpy 1


class Sides(NamedTuple):
    """The columns whose cells are wanted, and whether rows with a null in them are left out."""

    left: tuple[str, ...]
    right: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    skip_nulls: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        return self.given + self.left + self.right

    def side_of(self, name: str) -> tuple[str, ...]:
        """The left, the right or the given columns, whichever has this one."""
        return next(side for side in (self.left, self.right, self.given) if name in side)


class Cells(Protocol):
    """The combinations of two sides that occur. A cell is a numbered left with a numbered right.

    Lefts and rights both include the given columns.
    """

    columns: Mapping[str, Column]
    lefts: Tuples
    rights: Tuples

    @property
    def present(self) -> Runs: ...

    @property
    def rows(self) -> int: ...

    @property
    def repeated(self) -> int:
        """How many cells have more than one row."""

    def with_several_rows(self) -> Runs:
        """The cells that have more than one row."""

    def repeats(self) -> Array:
        """The rows of each of those cells, in their order."""

    def rarest(self, limit: int) -> Sequence[tuple[int, int, int]]:
        """The left, right and rows of the cells with the fewest rows. Ties go in sorted order."""

    def margins(self) -> tuple[Array, Array]:
        """The rows of each left, and of each right."""

    def rows_at(self, lefts: Array, rights: Array) -> Array:
        """A matrix of row counts for a few lefts and rights. The number -1 has no rows."""


class Missing(NamedTuple):
    """Missing cells: those of a claim, or of some findings."""

    columns: Mapping[str, Column]
    lefts: Tuples
    rights: Tuples
    runs: Runs


class BeyondDriver(Signal):
    """The cells are too many for the driver, even as runs. The engine can still give evidence."""

    def __init__(self, evidence: Callable[[float, int], Evidence]) -> None:
        """`evidence` takes the ratio that each context must reach, and the length of its lists."""
        self.evidence = evidence


@dataclass(frozen=True)
class EncodedTable:
    """Some columns of a table as codes, in this process."""

    columns: Mapping[str, Column]
    codes: Mapping[str, Array]
    weights: Array | None = None
    """How many of the table's rows each of these stands for, if not one."""

    @classmethod
    def of(
        cls, columns: Sequence[tuple[Column, Array]], weights: Array | None = None
    ) -> "EncodedTable":
        return cls({c.name: c for c, _ in columns}, {c.name: at for c, at in columns}, weights)

    @property
    def rows(self) -> int:
        codes = next(iter(self.codes.values()))
        return len(codes) if self.weights is None else int(self.weights.sum())

    def cells(self, sides: Sides) -> Cells:
        columns = {name: self.columns[name] for name in sides.columns}
        slots = prod(map(len, columns.values()))
        skips = sides.skip_nulls and any(column.values.null_count for column in columns.values())
        if (
            skips
            or len(columns) > _MOST_AXES
            or not 0 < slots <= _SLOTS_PER_ROW * len(self.codes[sides.left[0]])
        ):
            return _HeldCells(self, sides)
        return CubeCells(self._cubes.of(columns), columns, (sides.given, sides.left, sides.right))

    @cached_property
    def _cubes(self) -> Cubes:
        return Cubes(self.codes, self.weights)


class _HeldCells:
    """The `Cells` of a table that this process holds."""

    def __init__(self, table: EncodedTable, sides: Sides) -> None:
        self.columns: Mapping[str, Column] = {name: table.columns[name] for name in sides.columns}
        codes, weights = {name: table.codes[name] for name in sides.columns}, table.weights
        nullable = [name for name, column in self.columns.items() if column.values.null_count]
        if sides.skip_nulls and nullable:
            kept = np.logical_and.reduce([codes[name] != 0 for name in nullable])
            codes = {name: values[kept] for name, values in codes.items()}
            weights = None if weights is None else weights[kept]
        rows = len(codes[sides.left[0]])
        left, self.lefts = distinct({n: codes[n] for n in sides.given + sides.left}, rows)
        right, self.rights = distinct({n: codes[n] for n in sides.given + sides.right}, rows)
        height, self._width = (int(numbers.max(initial=0)) + 1 for numbers in (left, right))
        keys = pack([(left, height), (right, self._width)])
        # The counts come narrow, and so are sorted by radix, which is several times faster.
        keys, self._rows = tallied(keys, weights)
        self._keys = keys.astype(narrowest(height * self._width), copy=False)
        self.present = Runs.of_cells(*np.divmod(self._keys, self._width))
        self.rows = int(self._rows.sum())
        self.repeated = int(np.count_nonzero(self._rows > 1))

    def with_several_rows(self) -> Runs:
        return Runs.of_cells(*np.divmod(self._keys[self._rows > 1], self._width))

    def repeats(self) -> Array:
        repeats: Array = self._rows[self._rows > 1]
        return repeats

    def rarest(self, limit: int) -> list[tuple[int, int, int]]:
        places = np.argsort(self._rows, kind="stable")[:limit]
        return [(*divmod(int(self._keys[p]), self._width), int(self._rows[p])) for p in places]

    def margins(self) -> tuple[Array, Array]:
        left, right = np.divmod(self._keys.astype(np.int64), self._width)
        return (
            np.bincount(left, self._rows).astype(np.int64),
            np.bincount(right, self._rows).astype(np.int64),
        )

    def rows_at(self, lefts: Array, rights: Array) -> Array:
        keys = lefts[:, None] * self._width + rights
        places = self._keys[:-1].searchsorted(keys.astype(self._keys.dtype))
        occurs = (self._keys[places] == keys) & (lefts[:, None] >= 0) & (rights >= 0)
        return np.where(occurs, self._rows[places], 0)


def weighted_runs(cells: Cells) -> tuple[Runs, Array]:
    """The cells as runs in which all have the same number of rows, and those numbers."""
    runs, weights = cells.present, np.ones(len(cells.present), np.int64)
    if not cells.repeated:
        return runs, weights
    left, right = cells.with_several_rows().cells(0, cells.repeated)
    further = Runs(left, right, right + 1), cells.repeats().astype(np.int64) - 1
    return sum_of_runs([(runs, weights), further])


def distinct(codes: Tuples, rows: int) -> tuple[Array, Tuples]:
    """Each row's number among the distinct combinations in sorted order, and those combinations."""
    if not (codes and rows):
        return np.zeros(rows, np.uint8), codes
    digits = [(values, int(values.max()) + 1) for values in codes.values()]
    keys, slots = pack(digits), prod(radix for _, radix in digits)
    if slots > _SLOTS_PER_ROW * rows:
        _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)
    else:
        places = first_places(keys, slots)
        examples = places[places >= 0]
        numbers = (np.cumsum(places >= 0) - 1).astype(narrowest(len(examples))).take(keys)
    return numbers, {name: values[examples] for name, values in codes.items()}


BEYOND_DRIVER = (
    "its values and their gaps are too many for the driver. "
    "Take fewer rows at once with where (--where)."
)
