"""What the engines need from a source."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from indep_spark.model.column_names import require_columns, unique_names
from indep_spark.model.errors import InputError, Signal
from indep_spark.model.limits import check_width
from indep_spark.model.snapshot import Snapshot
from indep_spark.sources.memory_limit import BYTES_PER_CELL

_STORED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
ReadBatches = Callable[[Sequence[str]], Iterable[pa.RecordBatch]]
"""Gives a table's rows in these columns."""
NO_ROWS = "1 = 0"
"""A filter for a read that is only to tell the columns."""


@dataclass(frozen=True)
class Wanted:
    """What one question asks of a source. Other columns are not converted, checked or read."""

    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    where: str | None = None
    given: tuple[str, ...] = ()
    """Columns that are wanted whatever `columns` and `exclude` say."""
    takes_fields: bool = False
    """Each field of a wanted struct is a column. Otherwise only a field that is named is one."""

    @property
    def named(self) -> list[str]:
        return [*(self.columns or ()), *self.exclude, *self.given]

    def among(self, names: Sequence[str]) -> list[str]:
        """The wanted ones of a table's columns. It refuses a named column that is not there.

        A name such as `payload.country` asks for its struct. Only an engine can tell if it exists.
        """
        holders = {name: _holder_of(name, names) for name in self.named}
        require_columns(holders.values(), names)
        unwanted = {*self.exclude, *self.indexes_left_out(names)}
        asked = set(names if self.columns is None else map(holders.get, self.columns)) - unwanted
        asked.update(holders[name] for name in self.given)
        check_width(len(asked))
        return [name for name in names if name in asked]

    def indexes_left_out(self, names: Sequence[str]) -> list[str]:
        """The columns in which pandas stored an index without a name.

        Its owner sees no such column.
        """
        if self.columns is not None:
            return []
        return [n for n in names if _STORED_INDEX.fullmatch(n) and n not in self.named]

    def filters_on(self, name: str) -> bool:
        """May `where` use this column?

        A name that only stands in a literal costs a read, and no more.
        """
        condition, spelled = (self.where or "").lower(), name.lower().replace("`", "``")
        return spelled in condition and bool(
            re.search(rf"(?<!\w){re.escape(spelled)}(?!\w)", condition)
        )

    def to_read(self, names: Sequence[str]) -> list[str]:
        """The wanted columns, and those that the filter may need."""
        asked = set(self.among(names))
        return [name for name in names if name in asked or self.filters_on(name)]


EVERYTHING = Wanted()


def _holder_of(name: str, columns: Sequence[str]) -> str:
    """The column of this name, or else the one of which it may name a field."""
    if "." not in name or name in columns:
        return name
    return max((c for c in columns if name.startswith(f"{c}.")), key=len, default=name)


class UnreadableColumn(Signal):
    """A column cannot be compared, and is skipped. The error's text is the reason."""


@dataclass(frozen=True)
class Outline:
    """What a source says about its table, besides the values of the wanted columns."""

    names: Sequence[str]
    """The names of all columns, made unique."""
    where: str | None = None
    """The condition that is still to be applied."""
    unreadable: Mapping[str, str] = field(default_factory=dict)
    """Why each of these columns has no values."""
    char_lengths: Mapping[str, int] = field(default_factory=dict)
    """The n of each column of the type CHAR(n)."""

    def unusable_in_where(self, name: str) -> InputError:
        return InputError(f"where (--where) cannot use column {name!r}: {self.unreadable[name]}.")


@dataclass(frozen=True)
class ArrowData:
    """A table that this process can read in batches, some columns at a time."""

    schema: pa.Schema
    """The wanted columns that can be read."""
    rows: int
    """About how many rows it has."""
    read: ReadBatches
    outline: Outline
    read_backwards: ReadBatches | None = None
    """Gives the same rows, with the last file first."""

    @classmethod
    def of_columns(
        cls,
        names: Sequence[str],
        rows: int,
        column: Callable[[int], pa.Array | pa.ChunkedArray],
        wanted: Wanted,
    ) -> ArrowData:
        """A table of whole columns. `column` is asked only for the positions that are wanted."""
        names = unique_names(names)
        needed = set(wanted.to_read(names))
        columns, unreadable = {}, {}
        for position, name in enumerate(names):
            try:
                if name in needed:
                    columns[name] = column(position)
            except UnreadableColumn as reason:
                unreadable[name] = str(reason)
        table = pa.table(columns) if columns else pa.Table.from_batches([batch_of({}, rows)])

        def read(chosen: Sequence[str]) -> list[pa.RecordBatch]:
            return list(table.select(chosen).to_batches()) if chosen else [batch_of({}, rows)]

        return cls(table.schema, rows, read, Outline(names, wanted.where, unreadable))

    @property
    def size(self) -> int:
        """About how many bytes it takes in memory."""
        return self.rows * len(self.schema) * BYTES_PER_CELL


def batch_of(columns: Mapping[str, pa.Array], rows: int) -> pa.RecordBatch:
    """A batch of these columns. It has its number of rows even without a column."""
    if columns:
        return pa.record_batch(list(columns.values()), names=list(columns))
    return pa.record_batch([pa.nulls(rows)], names=["none"]).select([])


@dataclass
class Remarks:
    """What was detected, and what may be wrong. Each is said once."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def add(self, other: Remarks) -> None:
        self.notes += [text for text in other.notes if text not in self.notes]
        self.warnings += [text for text in other.warnings if text not in self.warnings]


class Source:
    """Something that holds a table: files, a catalog's table or a DataFrame."""

    is_text = False
    """Are all its cells text, with no types of their own?"""

    definition = ""
    """Whatever decides its rows besides its files and its snapshot, as a catalog's columns do."""

    def __init__(self, name: str, snapshot: Snapshot | None = None) -> None:
        self.name = name
        self.snapshot = snapshot
        self.remarks = Remarks()

    def fits_locally(self, wanted: Wanted, spark_at_hand: bool) -> bool:
        """Should `auto` read it in this process?"""
        return False

    def needs_spark(self, wanted: Wanted) -> str | None:
        """What in it only Spark can read, if anything."""
        return None

    def arrow(self, wanted: Wanted) -> ArrowData:
        """The wanted columns, for this process to read."""
        raise NotImplementedError

    def require_unchanged(self) -> None:
        """Raises SourceChangedError if the source cannot be pinned, and has changed."""
