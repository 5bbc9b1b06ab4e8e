"""Parquet and ORC files as one table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, groupby
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.sources.arrow.char_columns import char_lengths, padded_where
from indep_spark.sources.arrow.common_types import common_type, may_lose, require_no_loss, widened
from indep_spark.sources.arrow.extensions import as_known, known_type
from indep_spark.sources.arrow.footers import PARQUET_OPTIONS, Footer
from indep_spark.sources.arrow.types import VARIANT, groupable
from indep_spark.sources.location import ArrowLocation, Location
from indep_spark.sources.memory_limit import TooLargeError
from indep_spark.sources.partitions import Partition
from indep_spark.sources.source import (
    ArrowData,
    Outline,
    Remarks,
    UnreadableColumn,
    Wanted,
    batch_of,
)

SCANNING = {"batch_size": 1 << 17, "batch_readahead": 4, "fragment_readahead": 2}
"""Arrow's settings for a scan. It reads less far ahead than by default, to bound the memory."""

_ROWS_IN_A_SCAN = 1 << 21
"""One scan is given files with about so many rows, which bounds how far it can read ahead."""
_CODED_BYTES_PER_ROW, _DICTIONARY_BYTES = 3, 1024
"""A text column that takes less than this in its file must be stored as codes."""
_LEAST_CUT_TEXT = 16
"""A writer may cut a long text in its statistics, but not to fewer characters than this."""


class ColumnarTable:
    """Many files' columns under one name and one type each.

    `partitions` have a value for each of `footers`. `elsewhere` are columns of other files.
    """

    def __init__(
        self,
        location: Location,
        kind: str,
        footers: Sequence[Footer],
        partitions: Sequence[Partition],
        elsewhere: Mapping[str, pa.Field],
        wanted: Wanted,
        remarks: Remarks,
    ) -> None:
        self._location, self._kind, self.footers = location, kind, footers
        self.partitions = {partition.name: partition for partition in partitions}
        self._elsewhere, self._remarks = elsewhere, remarks
        in_files = [name for footer in footers for name in footer.fields]
        self.names = list(dict.fromkeys([*in_files, *elsewhere, *self.partitions]))
        self.types: dict[str, pa.DataType] = {}
        self.unreadable: dict[str, str] = {}
        for name in wanted.to_read(self.names):
            try:
                self.types[name] = self._type_of(name)
            except UnreadableColumn as reason:
                self.unreadable[name] = str(reason)

    def data(self, where: str | None) -> ArrowData:
        kinds = self.types | dict.fromkeys(self.coded, pa.dictionary(pa.int32(), pa.string()))
        forwards, backwards = (partial(self._read, self.footers[::step]) for step in (1, -1))
        schema = pa.schema(kinds.items())
        return ArrowData(schema, self.rows, forwards, self.outline(where), backwards)

    @property
    def rows(self) -> int:
        return sum(footer.rows for footer in self.footers)

    def outline(self, where: str | None) -> Outline:
        declared = {n: {f.declared_type(n) for f in self.holding(n)} for n in self.types}
        lengths = char_lengths({n: kinds.pop() for n, kinds in declared.items() if len(kinds) == 1})
        return Outline(self.names, padded_where(where, lengths), self.unreadable, lengths)

    def holding(self, name: str) -> list[Footer]:
        """The footers of the files that have this column."""
        return [footer for footer in self.footers if name in footer.fields]

    def _type_of(self, name: str) -> pa.DataType:
        """The one type in which the column is read. Raises UnreadableColumn if there is none."""
        holding = self.holding(name)
        if name in self.partitions:
            return self._partition_type(name, holding)
        if not holding:
            return known_type(groupable(self._elsewhere[name]))
        for footer in holding:
            if footer.schema.names.count(footer.fields[name].name) > 1:
                raise UnreadableColumn("a file has two columns of this name")
            if '"variant"' in footer.spark_type(name).replace('"name": "variant"', ""):
                raise UnreadableColumn(VARIANT)
        kinds = [known_type(groupable(footer.meant(name))) for footer in holding]
        common = common_type(kinds)
        doubtful = [f for f, kind in zip(holding, kinds, strict=True) if may_lose(kind, common)]
        try:
            for _, _, columns in self._scan(doubtful, [name], coded=()):
                require_no_loss(columns[name], common)
        except TooLargeError:
            raise UnreadableColumn(
                "its type differs between files too large to be compared"
            ) from None
        return common

    def _partition_type(self, name: str, holding: list[Footer]) -> pa.DataType:
        """A partition column's type.

        As in Spark and Hive, the folder's value counts, also where the files have the column.
        """
        partition = self.partitions[name]
        if holding:
            partition = self.partitions[name] = partition.as_stored(
                known_type(holding[0].meant(name))
            )
        for footer, value in zip(self.footers, partition.values, strict=True):
            chunks = footer.chunks(name) if name in footer.fields else []
            if any(_contradicts(chunk.statistics, value) for chunk in chunks):
                self._remarks.warn(
                    f"Column {name!r} has other values in {self._location.name_of(footer.path)} "
                    "than in its folder's name. The folders' values were read."
                )
                break
        return partition.values.type

    @cached_property
    def coded(self) -> list[str]:
        """The text columns with few values.

        Reading their codes saves building and hashing strings.
        """

        def has_codes(footer: Footer, name: str) -> bool:
            is_text = name in footer.fields and "string" in str(footer.fields[name].type)
            chunks = (
                footer.chunks(name) if is_text and not footer.fields[name].type.num_fields else []
            )
            # Arrow cannot read the other encodings as codes, and a writer may turn to one late.
            is_plain = not any("DELTA" in e for chunk in chunks for e in chunk.encodings)
            size = sum(chunk.total_uncompressed_size for chunk in chunks)
            is_small = size < _CODED_BYTES_PER_ROW * footer.rows + _DICTIONARY_BYTES
            return bool(chunks) and is_plain and is_small

        texts = [n for n, kind in self.types.items() if kind in (pa.string(), pa.large_string())]
        texts += [n for n, kind in self.types.items() if str(kind) == "string_view"]
        plain = [name for name in texts if name not in self.partitions and self.footers]
        return [name for name in plain if all(has_codes(footer, name) for footer in self.footers)]

    def _read(self, footers: Sequence[Footer], names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        places = {footer.path: place for place, footer in enumerate(self.footers)}
        stored = [name for name in names if name not in self.partitions]
        coded = [name for name in stored if name in self.coded]
        for footer, rows, found in self._scan(footers, stored, coded):
            columns = {}
            for name in names:
                if name in self.partitions:
                    columns[name] = pa.repeat(
                        self.partitions[name].values[places[footer.path]], rows
                    )
                elif name in found:
                    columns[name] = (
                        found[name] if name in coded else widened(found[name], self.types[name])
                    )
                else:
                    columns[name] = pa.nulls(rows, self.types[name])
            yield batch_of(columns, rows)

    def _scan(
        self, footers: Sequence[Footer], names: Sequence[str], coded: Sequence[str]
    ) -> Iterator[tuple[Footer, int, dict[str, pa.Array]]]:
        """Each batch with its file, its rows, and those of the columns that the file has."""

        def stored_fields(footer: Footer) -> list[tuple[str, pa.Field, pa.Field]]:
            return [(n, footer.fields[n], footer.meant(n)) for n in names if n in footer.fields]

        self._location.expect([footer.path for footer in footers])
        for fields, alike in groupby(footers, stored_fields):
            run = {footer.path: footer for footer in alike if footer.rows}
            if not fields:
                yield from ((footer, footer.rows, {}) for footer in run.values())
                continue
            codes = pa.dictionary(pa.int32(), pa.string())
            schema = pa.schema([(f.name, codes if n in coded else f.type) for n, f, _ in fields])
            as_codes = [stored.name for name, stored, _ in fields if name in coded]
            scans = (
                self._batches(paths, schema, as_codes) for paths in _few_at_a_time(run.values())
            )
            for path, batch in chain.from_iterable(scans):
                footer, columns = run[path], {}
                for (name, _, meant), values in zip(fields, batch.columns, strict=True):
                    known = values if name in coded else _as_meant(values, meant)
                    columns[name] = footer.rebased(name, known, self._remarks)
                yield footer, len(batch), columns

    def _batches(
        self, paths: list[str], schema: pa.Schema, as_codes: list[str]
    ) -> Iterator[tuple[str, pa.RecordBatch]]:
        # It loads pandas, which doubles the time to import this package.
        import pyarrow.dataset as ds

        location, form = self._location, ds.OrcFileFormat() if self._kind == "orc" else None
        # Buffering ahead pays only where each read has a long delay.
        is_far = isinstance(location, ArrowLocation) and not location.is_local
        form = form or ds.ParquetFileFormat(
            PARQUET_OPTIONS | {"dictionary_columns": as_codes},
            ds.ParquetFragmentScanOptions(pre_buffer=is_far),
        )
        # Expressions, because a plain name with a dot would be read as a path.
        columns = {str(place): pc.field(name) for place, name in enumerate(schema.names)}
        if isinstance(location, ArrowLocation):
            dataset = ds.FileSystemDataset.from_paths(paths, schema, form, location.filesystem)
            for tagged in dataset.scanner(columns=columns, **SCANNING).scan_batches():
                yield tagged.fragment.path, tagged.record_batch
            return
        for path in paths:
            with location.open(path) as file:
                fragment = form.make_fragment(file.read_buffer())
            for batch in fragment.to_batches(schema=schema, columns=columns, **SCANNING):
                yield path, batch


def _few_at_a_time(footers: Iterable[Footer]) -> Iterator[list[str]]:
    """The files' paths in small groups. Arrow would read a gigabyte ahead of a slower consumer."""
    paths: list[str] = []
    rows = 0
    for footer in footers:
        if paths and rows + footer.rows > _ROWS_IN_A_SCAN:
            yield paths
            paths, rows = [], 0
        paths.append(footer.path)
        rows += footer.rows
    if paths:
        yield paths


def _as_meant(values: pa.Array, meant: pa.Field) -> pa.Array:
    return as_known(meant, values if values.type == meant.type else values.cast(meant.type))


def _contradicts(statistics: Any, value: pa.Scalar) -> bool:
    """Do a chunk's statistics show that it has another value than this one?"""
    if statistics is None or not statistics.has_min_max:
        return False
    with suppress(pa.ArrowException, ValueError):
        least, most = statistics.min, statistics.max
        is_long = isinstance(least, str) and len(least) >= _LEAST_CUT_TEXT
        is_cut = is_long and str(value).startswith(least)
        return not is_cut and (
            least != most or (type(least) is type(value.as_py()) and least != value.as_py())
        )
    return False
