"""What the monitor asks an engine to count, and the form of the answer.

The driver first gets a table's distinct times, and gives each a slot: a period, or the part of a
period that lies in one partition. The engine then counts by slot, and needs no calendar.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from indep_spark.engines.cells import Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, sum_of_runs
from indep_spark.model.errors import SourceChangedError

Names = tuple[str, ...]
LEFT_OUT = -1
"""The slot of the rows that are not counted."""
NULL_COLUMN = "\0null column"
"""Among the counts of nulls, which column they are in. No user's column has this name."""


@dataclass(frozen=True)
class Combinations:
    """The values that some columns have together, and the rows of each. One may be listed twice."""

    columns: Mapping[str, Column]
    codes: Tuples
    rows: Array
    rounded: frozenset[str] = frozenset()
    """The columns whose times were rounded first."""
    keys: Mapping[str, pa.Array] = field(default_factory=dict)
    """Spark's own form of the values, by which it finds their rows again."""

    def values(self, name: str) -> pa.Array:
        """The value that each combination has in this column."""
        return self.columns[name].values.take(self.codes[name])

    def distinct(self, names: Sequence[str]) -> Tuples:
        """The combinations of just these columns, each once and in order."""
        return distinct({name: self.codes[name] for name in names}, len(self.rows))[1]


@dataclass(frozen=True)
class Placement:
    """The slot in which the rows of each time are counted."""

    times: Combinations
    slot_of_time: Array
    period_of_slot: Array
    """The periods that have a slot are numbered from 0."""

    @cached_property
    def rows(self) -> Array:
        """The rows that each slot must have."""
        counted = np.bincount(self.slot_of_time + 1, self.times.rows, len(self.period_of_slot) + 1)
        return counted[1:].astype(np.int64)

    @property
    def period_count(self) -> int:
        return int(self.period_of_slot.max(initial=-1)) + 1

    def only(self, is_chosen: Array) -> "Placement":
        """The placement that leaves out the rows of all other slots."""
        is_kept = np.append(is_chosen, False)[self.slot_of_time]
        return replace(self, slot_of_time=np.where(is_kept, self.slot_of_time, LEFT_OUT))

    def require(self, counted: Array) -> None:
        """Refuses counts that are of other rows than the times were."""
        if not np.array_equal(counted, self.rows):
            raise SourceChangedError


@dataclass(frozen=True)
class Aggregation:
    """What to count in the rows that have a slot."""

    placement: Placement
    followed: Sequence[Names] = ()
    """Columns whose combinations' rows are counted in each slot."""
    key: Names = ()
    """The same for columns that should have one row in each slot, and so may have many values."""
    nullable: Sequence[str] = ()
    """Columns whose nulls are counted in each slot, and there for each series of the key."""
    overall: Sequence[Names] = ()
    """Columns whose combinations' rows are counted in all slots together."""
    unique: Names = ()
    """Columns whose distinct combinations are counted in each period."""
    may_hash: bool = True
    """A hash may stand for those combinations. Their count is then a lower bound."""
    detailed_from: int = 0
    """In the periods before this one, a followed series that has rows may count as having one."""
    most_series: int | None = None
    """Of each set of followed columns, only so many series with the most rows must be given."""

    @property
    def grouped(self) -> list[str]:
        """The columns whose values are in the answer."""
        return columns_in([self.key, *self.followed, *self.overall])

    @property
    def columns(self) -> list[str]:
        """All columns that are read."""
        return columns_in([self.placement.times.columns, self.grouped, self.nullable, self.unique])


class SlotRows(NamedTuple):
    """The rows of some series in each slot, as runs of slots in which they are the same."""

    columns: Mapping[str, Column]
    series: Tuples
    runs: Runs
    rows: Array
    """The rows in each cell of each run."""

    @classmethod
    def summed(
        cls, columns: Mapping[str, Column], codes: Tuples, runs: Runs, rows: Array
    ) -> "SlotRows":
        """Adds up runs that may overlap. Their lefts are places in `codes`, which may repeat."""
        used, left = np.unique(runs.left, return_inverse=True)
        numbers, series = distinct({name: at[used] for name, at in codes.items()}, len(used))
        numbered = Runs(numbers.astype(np.int64)[left], runs.start, runs.end)
        return cls(columns, series, *sum_of_runs([(numbered, rows.astype(np.int64))]))

    def per_slot(self, slots: int) -> Array:
        opened = np.bincount(self.runs.start, self.rows, slots + 1)
        closed = np.bincount(self.runs.end, self.rows, slots + 1)
        return np.cumsum(opened - closed)[:slots].astype(np.int64)


class Aggregate(NamedTuple):
    """The answer to an `Aggregation`."""

    series: dict[Names, SlotRows]
    """For each set of followed columns, and for the key."""
    nulls: SlotRows
    """Its series are those of the key, each with a place in `nullable` as its `NULL_COLUMN`.

    Under a key, it only tells whether all rows of a cell are null. If just some are, it may have 0.
    """
    overall: dict[Names, Combinations]
    unique: Array
    """For each period."""


class Countable(Protocol):
    """A table, or an excerpt that has all of its rows.

    A method gives None if its answer would take the driver more than `most` lines.
    """

    engine: str

    def count_times(
        self, groups: Sequence[Names], rounded: Collection[str], most: int
    ) -> list[Combinations] | None:
        """The combinations of each group of columns, from one read."""

    def aggregate(self, asked: Aggregation, most: int) -> Aggregate | None:
        """All these counts, from one read."""


def columns_in(groups: Iterable[Iterable[str]]) -> list[str]:
    """Each name once."""
    return list(dict.fromkeys(name for names in groups for name in names))


def null_column(count: int) -> Column:
    """The `NULL_COLUMN` of so many nullable columns."""
    return Column(NULL_COLUMN, pa.array(np.arange(count)))
