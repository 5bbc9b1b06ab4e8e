"""The counts of a search for grids."""

from functools import cache

from indep_spark.engines.protocol import Counter
from indep_spark.engines.set_counts import SetCounts
from indep_spark.model.column_sets import ColumnSet, members, singletons
from indep_spark.monitor.grids.chance import is_even, most_axis_values

_RESTATED_WITHIN = 1.02
"""A few repeated cells with other measures do not make those measures a grid."""


def tells_rows_apart(combinations: int, rows: int) -> bool:
    """Have nearly all rows a combination of their own?"""
    return _RESTATED_WITHIN * combinations >= rows


class Counted(SetCounts):
    """`sizes` has the columns that could be an axis."""

    def __init__(self, counter: Counter) -> None:
        super().__init__(counter)
        self.sizes = {c: n for c, n in self.sizes.items() if n <= most_axis_values(self.rows)}
        self.is_even = cache(lambda column: is_even(self.frequencies(column)))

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
