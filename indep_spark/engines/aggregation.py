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

from indep_spark.engines.cells import EncodedTable, Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, sum_of_runs
from indep_spark.model.errors import SourceChangedError

Names = tuple[str, ...]
Ranges = Mapping[str, tuple[int, int]]
"""For each column that an engine holds as numbers, the least and the greatest of some rows."""
LEFT_OUT = -1
"""The slot of the rows that are not counted."""
NULL_COLUMN = "\0null column"
"""Among the counts of empty cells, which column they are in. No user's column has this name.

Its values are **places**: first those of the `nullable` columns, and then those of the `measures`.
"""
CONSTANT = "\0constant"
"""Among the slots in which a measure has one value, that value."""
EMPTY_TEXTS = ("", "NaN", "nan")
"""In CSV and JSON all values are text, and so is a NaN."""
PLACEHOLDERS = (0, -1, -9, -99, -999, -9999, -99999, 999, 9999, 99999)
"""The numbers that programs write where they have no value."""
EXAMPLES = 3
"""So many of a key's repeated values are named."""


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
    """Columns whose empty cells are counted: nulls, NaNs and `EMPTY_TEXTS`."""
    measures: Sequence[str] = ()
    """Columns whose `PLACEHOLDERS` are counted."""
    varied: Sequence[str] = ()
    """The measures whose slots are listed if they have only one value."""
    split: Sequence[str] = ()
    """Columns of few values, for each of which empty cells and placeholders are counted too."""
    unique_keys: Sequence[Names] = ()
    """Sets of columns that should be unique in all slots together."""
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
        return columns_in([self.key, *self.followed, *self.overall, self.split])

    @property
    def counts_empties(self) -> bool:
        """Under a key, the empty cells of the `nullable` columns go by its series instead."""
        return bool(self.measures or (self.nullable and not self.key))

    @property
    def columns(self) -> list[str]:
        """All columns that are read."""
        counted = self.grouped, self.nullable, self.measures, self.unique, *self.unique_keys
        return columns_in([self.placement.times.columns, *counted])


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


class KeyBound(NamedTuple):
    """What hashes show of a key. Rows whose hashes differ have different values."""

    distinct: int
    """The key has at least so many values."""
    ranges: Ranges


class Repeats(NamedTuple):
    """The values of a key that have several rows. Each counts in the period of its last row."""

    surplus: Array
    """For each period, the rows beyond one for each value."""
    repeated: Array
    """For each period, the values."""
    examples: EncodedTable
    """The first few values of each period, in order."""
    period_of_example: Array


class Aggregate(NamedTuple):
    """The answer to an `Aggregation`."""

    series: dict[Names, SlotRows]
    """For each set of followed columns, and for the key."""
    empties: dict[Names, SlotRows]
    """For the whole table, each split column and the key: their series, with a `NULL_COLUMN`.

    For the key, it only tells whether all rows of a cell are empty. If some are, it may have 0.
    """
    constants: SlotRows
    """The rows of a slot, or of a part of it, in which a measure has the one value `CONSTANT`."""
    overall: dict[Names, Combinations]
    unique: Array
    """For each period."""
    bounds: dict[Names, KeyBound]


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

    def repeats(self, placement: Placement, key: Names) -> Repeats:
        """The exact repeats among the rows that have a slot. It reads the key and the time."""


def columns_in(groups: Iterable[Iterable[str]]) -> list[str]:
    """Each name once."""
    return list(dict.fromkeys(name for names in groups for name in names))


def null_column(asked: Aggregation) -> Column:
    return Column(NULL_COLUMN, pa.array(np.arange(len(asked.nullable) + len(asked.measures))))


def constant_cells(
    asked: Aggregation, place: Array, slot: Array, value: Array, rows: Array
) -> SlotRows:
    """The `constants` of an `Aggregate`, from a line for each."""
    values, codes = np.unique(value.astype(np.float64) + 0, return_inverse=True)  # -0 + 0 is 0
    columns = {NULL_COLUMN: null_column(asked), CONSTANT: Column(CONSTANT, pa.array(values))}
    runs = Runs(np.arange(len(slot)), slot, slot + 1)
    return SlotRows.summed(columns, {NULL_COLUMN: place, CONSTANT: codes}, runs, rows)
