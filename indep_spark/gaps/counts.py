"""The counts of a search for grids. No set is counted twice."""

from collections.abc import Iterable
from functools import cache
from math import prod

from indep_spark.engines.protocol import Counter
from indep_spark.gaps.chance import is_even, most_axis_values
from indep_spark.model.column_sets import ColumnSet, members, singletons

_RESTATED_WITHIN = 1.02
"""A few repeated cells with other measures do not make those measures a grid."""


def tells_rows_apart(combinations: int, rows: int) -> bool:
    """Have nearly all rows a combination of their own?"""
    return _RESTATED_WITHIN * combinations >= rows


class Counted(dict[ColumnSet, int]):
    """`sizes` has the columns that could be an axis."""

    def __init__(self, counter: Counter) -> None:
        self.counter, self.rows = counter, counter.profile.rows
        self.sizes = {
            column: profile.distinct
            for column, profile in enumerate(counter.profile.columns)
            if 1 < profile.distinct <= most_axis_values(self.rows)
            and not counter.profile.coarse >> column & 1
        }
        super().__init__({1 << column: size for column, size in self.sizes.items()})
        self.frequencies = cache(counter.frequencies)
        self.is_even = cache(lambda column: is_even(self.frequencies(column)))

    def count(self, sets: Iterable[ColumnSet]) -> None:
        ceilings = {(s, 0): min(self.cells(s), self.rows) for s in sets if s not in self}
        if ceilings:
            counted = self.counter.count(ceilings, estimate=False).exact
            self.update({columns: counted[columns, 0] for columns, _ in ceilings})

    def cells(self, axes: ColumnSet) -> int:
        return prod([self.sizes[column] for column in members(axes)])

    def determines(self, one: int, other: int) -> bool:
        return self.get(1 << one | 1 << other) == self.sizes[one]

    def rank(self, axes: ColumnSet) -> tuple[object, ...]:
        return -self[axes], self.cells(axes), axes.bit_count(), members(axes)

    def tells_all_rows_apart(self, axes: ColumnSet) -> bool:
        return tells_rows_apart(self[axes], self.rows)

    def not_restating(self, best: ColumnSet, others: list[ColumnSet]) -> list[ColumnSet]:
        """A grid restates a better one whose cells determine all its columns."""
        if self.tells_all_rows_apart(best):
            return []
        columns = {column for axes in others for column in singletons(axes & ~best)}
        self.count(best | column for column in sorted(columns))
        free = sum(c for c in columns if self[best | c] > _RESTATED_WITHIN * self[best])
        return [axes for axes in others if axes & free]
