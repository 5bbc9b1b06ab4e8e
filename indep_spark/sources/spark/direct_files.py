"""Parquet files so plain that Arrow and Spark read the same values, wherever they run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import fs

from indep_spark.sources.arrow.columnar import ColumnarTable

_PLAIN_NUMBER = re.compile(
    r"bool|int\d+|uint(8|16|32)|float|double|date32.*|timestamp\[[mu]s.*"
    r"|decimal128\((\d|1[0-8]), \d+\)"
)
_PLAIN_TEXT = re.compile(r"(large_)?(string|binary)(_view)?")
_SPARKS_OWN = re.compile('"type": "(interval|udt|geo)|__COLLATIONS|__CHAR_VARCHAR')


class DirectFile(NamedTuple):
    """One file that an executor can read by itself. `group_rows` has the rows of each row group."""

    path: str
    stamp: tuple[int, int]
    """Its size and its time."""
    group_rows: Sequence[int]
    constants: Mapping[str, pa.Array]
    """The one value of each partition column."""


@dataclass(frozen=True)
class DirectFiles:
    """A table's files, and the columns that executors may read from them directly."""

    files: Sequence[DirectFile]
    types: Mapping[str, pa.DataType]
    """The types of the columns that Arrow and Spark read alike."""
    as_codes: Sequence[str]
    rows: int
    """How many rows the executors must find."""
    store: fs.FileSystem | None = None
    """Where the files are, unless the executors have them mounted."""
    condition: tuple[pc.Expression, list[str]] | None = None
    """What `direct_condition` made of the filter, if only some of the files' rows meet it."""

    def only(self, rows: int, where: str | None) -> "DirectFiles | None":
        """The same files, of whose rows Spark has so many under this filter.

        It is None if the executors cannot choose those. They get at least the rows that Spark
        does, so if they get no more, none was deleted.
        """
        if rows == self.rows:
            return self
        from indep_spark.sources.spark.direct_conditions import direct_condition

        condition = direct_condition(where, self.types) if where else None
        return condition and replace(self, rows=rows, condition=condition)

    def is_text(self, name: str) -> bool:
        return bool(_PLAIN_TEXT.fullmatch(str(self.types[name])))


def direct_files(
    table: ColumnarTable, listed: Sequence[fs.FileInfo], odd: Sequence[str]
) -> DirectFiles:
    """What executors can read directly. `listed` has a file for each of the table's footers."""
    folders = {
        name: partition.values.cast(pa.date32())
        if partition.looks_like == "DATE"
        else partition.values
        for name, partition in table.partitions.items()
    }
    types = {name: values.type for name, values in folders.items()}
    for name in table.types.keys() - {*odd, *folders}:
        holding = table.holding(name)
        # Arrow takes a dot for a path, and only Spark knows what its own notes mean.
        is_as_stored = "." not in name and all(
            footer.fields[name].name == name
            and not _SPARKS_OWN.search(footer.spark_type(name))
            and not footer.old_calendar(name)
            for footer in holding
        )
        kinds = {footer.meant(name).type for footer in holding}
        if is_as_stored and len(kinds) == 1 and len(holding) == len(table.footers):
            types[name] = kinds.pop()
    files = [
        DirectFile(
            footer.path,
            (file.size, file.mtime_ns),
            [footer.parquet.row_group(g).num_rows for g in range(footer.parquet.num_row_groups)],
            {name: values.take([place]) for name, values in folders.items()},
        )
        for place, (footer, file) in enumerate(zip(table.footers, listed, strict=True))
    ]
    plain = {
        name: kind
        for name, kind in types.items()
        if _PLAIN_NUMBER.fullmatch(str(kind)) or _PLAIN_TEXT.fullmatch(str(kind))
    }
    return DirectFiles(files, plain, table.coded, table.rows)
