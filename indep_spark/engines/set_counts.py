"""Exact distinct counts of sets of columns. No set is counted twice."""

from collections.abc import Iterable
from functools import cache
from math import prod

from indep_spark.engines.protocol import Counter, NeedsDetail
from indep_spark.model.column_sets import ColumnSet, members, set_of

_SINGLE_IN_A_KEY = 0.75
"""A coarse column stays set aside if this share of its sampled values have just one row."""


class SetCounts(dict[ColumnSet, int]):
    """The counts so far. `sizes` has the columns that vary, and that the counter holds in full."""

    def __init__(self, counter: Counter) -> None:
        """Raises `NeedsDetail` for the columns that only looked like ids."""
        self.counter, self.rows = counter, counter.profile.rows
        self.frequencies = cache(counter.frequencies)
        coarse = counter.profile.coarse
        if no_ids := set_of(c for c in members(coarse) if not self._is_mostly_single(c)):
            raise NeedsDetail(no_ids)
        self.sizes = {
            column: profile.distinct
            for column, profile in enumerate(counter.profile.columns)
            if profile.distinct > 1 and not coarse >> column & 1
        }
        super().__init__({1 << column: size for column, size in self.sizes.items()})

    @property
    def counted(self) -> int:
        """How many sets of two columns or more were counted."""
        return sum(columns.bit_count() > 1 for columns in self)

    def count(self, sets: Iterable[ColumnSet]) -> None:
        """Counts those that are new, in one pass."""
        ceilings = {(s, 0): min(self.cells(s), self.rows) for s in sets if s not in self}
        if ceilings:
            counted = self.counter.count(ceilings, estimate=False).exact
            self.update({columns: counted[columns, 0] for columns, _ in ceilings})

    def cells(self, columns: ColumnSet) -> int:
        return prod([self.sizes[column] for column in members(columns)])

    def determines(self, one: int, other: int) -> bool:
        return self.get(1 << one | 1 << other) == self.sizes[one]

    def labels(self, columns: Iterable[int]) -> dict[int, list[int]]:
        """For each of these columns, the others that it determines."""
        smaller = {
            column: [c for c, n in self.sizes.items() if c != column and n <= self.sizes[column]]
            for column in columns
        }
        self.count(1 << column | 1 << c for column, own in smaller.items() for c in own)
        return {one: [c for c in own if self.determines(one, c)] for one, own in smaller.items()}

    def _is_mostly_single(self, column: int) -> bool:
        frequencies = self.frequencies(column)
        return frequencies.get(1, 0) >= _SINGLE_IN_A_KEY * sum(frequencies.values())
