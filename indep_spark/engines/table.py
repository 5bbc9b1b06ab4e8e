"""A source as one engine sees it: filtered, with its columns named and judged."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

import pyarrow as pa

from indep_spark.engines.aggregation import Countable, Names, Placement, Ranges
from indep_spark.engines.cells import Cells, Missing, Sides
from indep_spark.engines.column import Column
from indep_spark.engines.derivations import Derivation
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.fields import Field
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.recoding import Recoding
from indep_spark.model.missing_rows import MissingRows
from indep_spark.model.tuning import Tuning

Reader = Callable[[Sides], Cells]
"""Gives the cells of some of the columns that were read. It raises `BeyondDriver` if it cannot."""


class Table(Protocol):
    """What every engine supplies: a counter for a search, and a reader of cells."""

    names: list[str]
    fields: Mapping[str, Field]
    """Those of the `names` that are fields of structs."""
    engine: str
    local_rows: int | None
    """About how many rows it has, if it is read in this process."""
    zone: str
    """The time zone in which its filter reads a time."""
    char_lengths: Mapping[str, int]
    """The n of each column of the type CHAR(n)."""

    def row_count(self) -> int: ...

    def ungroupable(self, name: str) -> str | None:
        """Why the column's values cannot be compared, if they cannot."""

    def type_of(self, name: str) -> pa.DataType:
        """The type of the column's values in `Cells`. This reads no row."""

    def hashed_as(self, name: str) -> str:
        """Two tables give equal values the same `SHORT_HASH` if they have the same text here."""

    def derived(self, derivations: Mapping[str, Derivation]) -> "Table":
        """The table with these columns, which are added or replace those of the same name."""

    def recoded(self, recoding: Recoding) -> "Table":
        """The table with the recoding's columns, and without the rows that it leaves out."""

    def holding(self, values: Mapping[str, pa.Array]) -> "Table":
        """The rows in which any of these columns has one of its values, which are from `Cells`."""

    def first_values(self, names: Sequence[str], rows: int) -> list[Column]:
        """The values of these columns in a few rows, which costs no scan."""

    def counter(
        self, names: Sequence[str], settings: CountSettings
    ) -> AbstractContextManager[Counter]:
        """Reads and encodes these columns once, for any number of counts."""

    def reader(self, names: Sequence[str], tuning: Tuning) -> AbstractContextManager[Reader]:
        """Reads these columns once, for any number of questions about them.

        While a counter is open, its encoded table may spare that read.
        """

    def column_of(self, name: str, dictionary: pa.Array) -> tuple[Column, Array]:
        """The user's values for a counter's dictionary, and the column's code for each of those."""

    def listed(self, names: Sequence[str], parts: Sequence[Missing]) -> MissingRows:
        """A row for each cell of the parts, each of which has just these columns."""

    def all_missing(self, sides: Sides, missing: Missing | None, is_adjusted: bool) -> MissingRows:
        """Every missing combination of a claim.

        `missing` is None if the cells were beyond the driver, and the engine must find them itself.
        It may also do so unless `is_adjusted` says that domains, span or accept changed them.
        """


class MonitoredTable(Table, Countable, Protocol):
    """A table that also gives the monitor its counts, and excerpts to choose them by."""

    def with_fields(self) -> "MonitoredTable":
        """The table with a further column for each field of a struct."""

    def declared_type(self, name: str) -> str:
        """The column's type in the words of its reader, which differ between Arrow and Spark."""

    def rows_sharing(self, few: "MonitoredTable", key: Names, ranges: Ranges) -> int:
        """At most so many rows have a value of the key that the few rows of that table have.

        Both are on one engine. It reads only the key, and may skip files outside those `ranges`.
        """

    def first_rows(self, names: Sequence[str], most: int) -> Excerpt:
        """Up to so many rows, which costs no scan."""

    def excerpt(self, names: Sequence[str], placement: Placement | None, share: float) -> Excerpt:
        """A random share of the rows that have a slot. Without a placement, all rows."""


@contextmanager
def recoded_reader(
    table: Table, recodings: Sequence[Recoding], names: Sequence[str], tuning: Tuning
) -> Iterator[Reader]:
    """A reader of a table that was recoded in these ways. Its cells have values, not numbers."""
    with table.reader(names, tuning) as reader:

        def restored(sides: Sides) -> Cells:
            cells = reader(sides)
            for recoding in recodings:
                cells = recoding.restored(cells)
            return cells

        yield restored
