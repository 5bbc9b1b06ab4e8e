"""How many cells would be empty by chance, and whether a set of axes departs from that."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.column_sets import ColumnSet, members

_NEARLY_FULL = 0.9
_FULLER_BY = 0.25
"""A grid by design lacks at least this share fewer combinations than chance would leave out."""
_EACH_AXIS_FULLER_BY = 0.1
_ODD_FROM = 10
"""Columns that are merely correlated lack a few times as many combinations as chance would."""
_MOST_GROUPS = 512


class Shares(NamedTuple):
    """Values, or cells, grouped by their share of the rows."""

    share: Array
    number: Array

    @classmethod
    def of(cls, rows_to_values: Mapping[int, int]) -> "Shares":
        rows, count = np.array(sorted(rows_to_values.items()), np.float64).T
        return cls(rows / (rows @ count), count).thinned()

    def times(self, other: "Shares") -> "Shares":
        return Shares(*(np.outer(a, b).ravel() for a, b in zip(self, other, strict=True))).thinned()

    def thinned(self) -> "Shares":
        """Merges nearly equal shares into their mean, if there are many."""
        if len(self.share) <= _MOST_GROUPS:
            return self
        logs = np.log(self.share / self.share.min())
        group = (logs * (_MOST_GROUPS / max(logs.max(), 1e-9))).astype(np.intp)
        count, total = (np.bincount(group, w) for w in (self.number, self.number * self.share))
        return Shares(total[count > 0] / count[count > 0], count[count > 0])

    def empty_after(self, draws: Array | float) -> Array:
        """How many of them that many rows leave out."""
        empty: Array = np.exp(np.multiply.outer(draws, np.log1p(-self.share))) @ self.number
        return empty


class Chance:
    """`counts` has the number of combinations of each set that is judged, and of its subsets."""

    def __init__(
        self,
        rows: int,
        frequencies: Callable[[int], Mapping[int, int]],
        counts: Mapping[ColumnSet, int],
        tried: int,
    ) -> None:
        self._rows, self._counts = rows, counts
        self._shares = cache(lambda column: Shares.of(frequencies(column)))
        self._stands_out = partial(is_beyond_chance, tries=tried)
        self.expected_missing = cache(self._expected_missing)

    def may_stand_out(self, axes: ColumnSet) -> bool:
        """What needs no count of a subset."""
        missing = self._cells(axes) - self._counts[axes]
        expected = self.expected_missing(axes)
        if missing <= (1 - _FULLER_BY) * expected:
            return bool(self._stands_out(surprise(missing, expected)))
        return self.is_nearly_full(axes) and self._is_too_many(missing, expected)

    def is_designed(self, axes: ColumnSet) -> bool:
        """Far fuller than chance, and each axis adds to that: a coin flip in a grid is no axis."""
        missing = self._cells(axes) - self._counts[axes]
        is_fuller = missing <= (1 - _FULLER_BY) * self.expected_missing(axes)
        return is_fuller and all(self._fills_evenly(axes, axis) for axis in members(axes))

    def has_odd_gaps(self, axes: ColumnSet) -> bool:
        """Nearly full, with gaps that neither chance nor fewer axes account for."""
        expected = self.expected_missing(axes)
        return self.is_nearly_full(axes) and all(
            self._is_too_many(self._missing_through(axes, axis), expected) for axis in members(axes)
        )

    def spreads_evenly(self, groups: int, values: float, present: int) -> bool:
        """Do groups of rows hold far more of their `values` each than equal random draws would?"""
        expected = groups * values * (1 - 1 / values) ** (self._rows / groups)
        missing = max(round(groups * values) - present, 0)
        is_fuller = missing <= (1 - _FULLER_BY) * expected
        return is_fuller and bool(self._stands_out(surprise(missing, expected)))

    def is_nearly_full(self, axes: ColumnSet) -> bool:
        return self._counts[axes] >= _NEARLY_FULL * self._cells(axes)

    def _is_too_many(self, missing: int, expected: float) -> bool:
        beyond = missing > _ODD_FROM * expected
        return beyond and bool(self._stands_out(surprise(missing, expected)))

    def _expected_missing(self, axes: ColumnSet) -> float:
        """If each row drew its values at random: Σ (1 - ∏ shares of a cell's values)^rows."""
        first, *others = (self._shares(column) for column in members(axes))
        for other in others:
            first = first.times(other)
        return float(first.empty_after(float(self._rows)))

    def _fills_evenly(self, axes: ColumnSet, axis: int) -> bool:
        """Compares with shuffling this axis alone, while the others keep their rows."""
        rest, own = axes ^ 1 << axis, self._shares(axis)
        if rest.bit_count() == 1:
            groups = self._shares(rest.bit_length() - 1)
            expected = float(own.empty_after(groups.share * self._rows) @ groups.number)
        else:
            # Equal groups leave the fewest cells empty, so this errs towards "by chance".
            size, larger = divmod(self._rows, self._counts[rest])
            empty = own.empty_after(np.array([size, size + 1.0]))
            expected = float(empty @ np.array([self._counts[rest] - larger, larger]))
        missing = self._missing_through(axes, axis)
        # A cell that is left empty puts a second row into another cell. That is the rarer event.
        repeats = self._rows - self._counts[axes]
        odds = max(surprise(missing, expected), surprise(repeats, repeats + expected - missing))
        return missing <= (1 - _EACH_AXIS_FULLER_BY) * expected and bool(self._stands_out(odds))

    def _missing_through(self, axes: ColumnSet, axis: int) -> int:
        """Those whose values on the other axes do occur together."""
        return self._counts[axes ^ 1 << axis] * self._counts[1 << axis] - self._counts[axes]

    def _cells(self, axes: ColumnSet) -> int:
        return math.prod(self._counts[1 << column] for column in members(axes))


def most_axis_values(rows: int) -> float:
    """A column of d values beyond this is in no listed grid, so keys need not be counted.

    Shuffling a further axis leaves at least d combinations, so that axis gains at most rows - d
    over chance, and at least 2d - rows stay missing. The gain is then too small a share.
    """
    return rows / (1 + _EACH_AXIS_FULLER_BY)


def is_even(rows_to_values: Mapping[int, int]) -> bool:
    """Do the values' numbers of rows differ less than by chance? Outliers do not count."""
    rows, values = np.array(sorted(rows_to_values.items())).T
    low, high = rows[np.cumsum(values).searchsorted(values.sum() * np.array([0.25, 0.75]))]
    # By chance, the middle half spans 1.35 standard deviations.
    return bool(high - low < 0.6 * math.sqrt(high))
