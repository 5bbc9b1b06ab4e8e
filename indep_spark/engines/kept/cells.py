"""Cells in a form that can be stored, and to which those of further rows can be added."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.engines.cells import Cells, Tuples, distinct, weighted_runs
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, sum_of_runs
from indep_spark.model.errors import FullReadNeeded

TOO_MANY = "its counts are too many to keep"
_MOST_REPEATED = 1 << 24
"""Cells with several rows are listed one by one before they become runs, which takes memory."""


@dataclass(eq=False)
class KeptCells:
    """`Cells` as runs in which all cells have the same number of rows.

    A grid with one row in each cell has a run for each series, however long it grows.
    """

    columns: Mapping[str, Column]
    lefts: Tuples
    rights: Tuples
    runs: Runs
    weights: Array
    """The rows in each cell of each run."""

    @classmethod
    def of(cls, cells: Cells, with_rows: bool = True) -> "KeptCells":
        """Without their rows, all cells count as having one."""
        require_comparable(cells.columns)
        if not with_rows:
            weighted = cells.present, np.ones(len(cells.present), np.int64)
        elif cells.repeated > _MOST_REPEATED:
            raise FullReadNeeded(TOO_MANY)
        else:
            weighted = weighted_runs(cells)
        return cls(cells.columns, cells.lefts, cells.rights, *weighted)

    def stored(self) -> dict[str, Any]:
        """Its arrays, from which `restored` makes it again."""
        values = {name: column.values for name, column in self.columns.items()}
        runs = [self.runs.left, self.runs.start, self.runs.end, self.weights]
        return {"values": values, "lefts": {**self.lefts}, "rights": {**self.rights}, "runs": runs}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "KeptCells":
        columns = {name: Column(name, values) for name, values in stored["values"].items()}
        left, start, end, weights = (each.astype(np.int64) for each in stored["runs"])
        return cls(columns, stored["lefts"], stored["rights"], Runs(left, start, end), weights)

    def where(self, is_chosen: Mapping[str, Array], negated: bool = False) -> "KeptCells":
        """The cells in which each of these columns has a chosen code, or else all the others."""
        lefts, rights = (
            np.logical_and.reduce(
                [np.ones(size, np.bool_), *(is_chosen[n][side[n]] for n in is_chosen if n in side)]
            )
            for side, size in zip((self.lefts, self.rights), self._shape, strict=True)
        )
        pieces, weights = self._cut(np.diff(rights) != 0)
        is_kept = (lefts[pieces.left] & rights[pieces.start]) != negated
        return replace(self, runs=pieces.take(is_kept), weights=weights[is_kept])

    def plus(self, *others: "KeptCells", without: Sequence[str] = ()) -> "KeptCells":
        """The cells of all these rows, `without` some columns, as one read of them would give.

        Values, lefts and rights that have no cell are gone. The result shows its values as this
        one does.
        """
        parts = [self, *others]
        used = [(p.runs.per_left(p._shape[0]), p.runs.per_right(p._shape[1])) for p in parts]
        sides: list[list[dict[str, Array]]] = [[{}, {}] for _ in parts]
        columns = {}
        for name in (name for name in self.columns if name not in without):
            columns[name], lookups = _united(name, parts, used)
            for part, own, lookup, counts in zip(parts, sides, lookups, used, strict=True):
                for side, old in enumerate((part.lefts, part.rights)):
                    if name in old:
                        own[side][name] = lookup[old[name][counts[side] > 0]]
        (lefts, new_lefts), (rights, new_rights) = (
            _numbered([own[side] for own in sides], [counts[side] > 0 for counts in used])
            for side in (0, 1)
        )
        moved = []
        for part, left, right in zip(parts, new_lefts, new_rights, strict=True):
            runs, weights = part.moved(right)
            moved.append((replace(runs, left=left[runs.left]), weights))
        return KeptCells(columns, lefts, rights, *sum_of_runs(moved))

    def of_lefts(self, lefts: Array) -> "KeptCells":
        """The cells of just these ascending lefts, which are numbered anew."""
        is_kept = np.isin(self.runs.left, lefts)
        runs = self.runs.take(is_kept)
        return replace(
            self,
            lefts={name: codes[lefts] for name, codes in self.lefts.items()},
            runs=replace(runs, left=lefts.searchsorted(runs.left)),
            weights=self.weights[is_kept],
        )

    def moved(self, rights: Array) -> tuple[Runs, Array]:
        """The runs and their weights, with these new numbers for the rights."""
        runs, weights = self._cut(np.diff(rights) != 1)
        return Runs(runs.left, rights[runs.start], rights[runs.end - 1] + 1), weights

    @property
    def left_count(self) -> int:
        return self._shape[0]

    @cached_property
    def present(self) -> Runs:
        return Runs.of_disjoint(self.runs.left, self.runs.start, self.runs.end)

    @cached_property
    def rows(self) -> int:
        return int((self.runs.end - self.runs.start) @ self.weights)

    @cached_property
    def repeated(self) -> int:
        return self.runs.take(self.weights > 1).total

    def with_several_rows(self) -> Runs:
        several = self.runs.take(self.weights > 1)
        return Runs.of_disjoint(several.left, several.start, several.end)

    def repeats(self) -> Array:
        lengths = (self.runs.end - self.runs.start) * (self.weights > 1)
        return np.repeat(self.weights, lengths)

    def rarest(self, limit: int) -> list[tuple[int, int, int]]:
        first = np.argsort(self.weights, kind="stable")[:limit]
        runs = self.runs.take(first)
        rows = np.repeat(self.weights[first], np.minimum(runs.end - runs.start, limit))[:limit]
        return list(zip(*(own.tolist() for own in (*runs.cells(0, limit), rows)), strict=True))

    def margins(self) -> tuple[Array, Array]:
        (height, width), runs = self._shape, self.runs
        opened, closed = (np.bincount(at, self.weights, width + 1) for at in (runs.start, runs.end))
        of_lefts = np.bincount(runs.left, (runs.end - runs.start) * self.weights, height)
        return of_lefts.astype(np.int64), np.cumsum(opened - closed)[:width].astype(np.int64)

    def rows_at(self, lefts: Array, rights: Array) -> Array:
        left, right = (
            a.ravel().astype(np.int64) for a in np.meshgrid(lefts, rights, indexing="ij")
        )
        weights = np.append(self.weights, 0)[self.runs.runs_before(left, right + 1) - 1]
        rows: Array = weights * (self.runs.has(left, right) & (left >= 0) & (right >= 0))
        return rows.reshape(len(lefts), len(rights))

    @property
    def _shape(self) -> tuple[int, int]:
        """How many lefts and rights are numbered. Without columns there is one right, or none."""
        rights = next(iter(self.rights.values()), self.runs.end[:1])
        return len(next(iter(self.lefts.values()))), len(rights)

    def _cut(self, is_break: Array) -> tuple[Runs, Array]:
        """The runs and their weights, cut after each right that `is_break` marks."""
        if not is_break.any():
            return self.runs, self.weights
        breaks = np.flatnonzero(is_break) + 1
        numbered = replace(self.runs, left=np.arange(len(self.runs)))
        pieces = numbered.cut(np.append(0, breaks), np.append(breaks, len(is_break) + 1))
        return replace(pieces, left=self.runs.left[pieces.left]), self.weights[pieces.left]


def require_comparable(columns: Mapping[str, Column]) -> None:
    """Refuses to keep values that a later night could not compare with its own."""
    if any(column.collate for column in columns.values()):
        raise FullReadNeeded("only Spark can compare the values of a collated column")


def _united(
    name: str, parts: Sequence[KeptCells], used: Sequence[tuple[Array, Array]]
) -> tuple[Column, list[Array]]:
    """The column of the values that have a cell, and for each part the new code of its own."""
    values, masks = [], []
    for part, (of_lefts, of_rights) in zip(parts, used, strict=True):
        side, counts = (part.lefts, of_lefts) if name in part.lefts else (part.rights, of_rights)
        masks.append(np.bincount(side[name], counts, len(part.columns[name])) > 0)
        values.append(part.columns[name].values.take(np.flatnonzero(masks[-1])))
    if len({own.type for own in values}) > 1:
        raise FullReadNeeded(f"the type of {name!r} has changed")
    column, codes = parts[0].columns[name].holding(pa.concat_arrays(values))
    lookups = [np.zeros(len(mask), codes.dtype) for mask in masks]
    for lookup, mask, own in zip(lookups, masks, _split(codes, masks), strict=True):
        lookup[mask] = own
    return column, lookups


def _numbered(tuples: Sequence[Tuples], masks: Sequence[Array]) -> tuple[Tuples, list[Array]]:
    """All parts' combinations, and for each part the new number of its own.

    `tuples` have only the combinations that `masks` choose. The others get a number that follows
    none, so that no run goes on across them.
    """
    joined = {name: np.concatenate([own[name] for own in tuples]) for name in tuples[0]}
    numbers, combinations = distinct(joined, sum(map(np.count_nonzero, masks)))
    renumbered = [np.full(len(mask), -2, np.int64) for mask in masks]
    for new, mask, own in zip(renumbered, masks, _split(numbers, masks), strict=True):
        new[mask] = own
    return combinations, renumbered


def _split(values: Array, masks: Sequence[Array]) -> list[Array]:
    return np.split(values, np.cumsum([np.count_nonzero(mask) for mask in masks])[:-1])
