"""Reads one or many text files into one table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.read_options import Reading
from indep_spark.sources.compression import read_whole, unpacked_streams
from indep_spark.sources.location import Location
from indep_spark.sources.memory_limit import BYTES_PER_CELL, fits_in_memory, too_large
from indep_spark.sources.mixed_tables import warn_if_different_tables
from indep_spark.sources.partitions import FolderValues
from indep_spark.sources.source import ArrowData, Remarks, UnreadableColumn, Wanted
from indep_spark.sources.text.delimited import (
    describe,
    detect_shape,
    note_blank_rows,
    read_body,
    without_trailing_delimiter,
)
from indep_spark.sources.text.encodings import to_utf8
from indep_spark.sources.text.footer import warn_of_last_row
from indep_spark.sources.text.json_rows import JsonColumns
from indep_spark.sources.text.json_shapes import json_table
from indep_spark.sources.text.part_columns import check_parts
from indep_spark.sources.text.repeated_headers import warn_of_repeats, without_repeats
from indep_spark.sources.text.value_rules import ValueRules
from indep_spark.sources.text.xlsx import UNSAVED, sheet_as_csv


class _Parsed(NamedTuple):
    """One file's columns, and the values that its folders give it."""

    names: dict[str, None]
    rows: int
    column: Callable[[str], pa.Array | pa.ChunkedArray]
    from_folders: FolderValues


class TextTable:
    """Text files as one table.

    The files are parsed once. A column is put together, and judged, when it is wanted.
    """

    def __init__(
        self,
        location: Location,
        files: Mapping[str, FolderValues],
        kind: str,
        reading: Reading,
        remarks: Remarks,
        is_a_part: bool,
    ) -> None:
        """If it `is_a_part`, the table has other files too."""
        self._kind, self._remarks, self._reading = kind, remarks, reading
        self._rules = ValueRules(reading)
        self._files: list[_Parsed] = []
        self._parts: list[tuple[str, list[str]]] = []
        self._units: Sequence[list[str]] = ()
        self._blank_rows = held = 0
        location.expect(list(files))
        columns = {}
        for path, from_folders in files.items():
            for name, stream in unpacked_streams(location, path):
                raw = read_whole(stream, name, held)
                held += len(raw)
                self._parse(raw, name, len(files) == 1 and not is_a_part, from_folders)
                columns[name] = self._files[-1].names if self._files else {}
        check_parts(self._parts, bool(self._reading.header), remarks)
        warn_if_different_tables(columns, remarks)
        note_blank_rows(self._blank_rows, remarks)
        if not self._files:
            remarks.warn("The file is empty.")

    def data(self, wanted: Wanted, from_folders: Sequence[str]) -> ArrowData:
        in_files = dict.fromkeys(name for file in self._files for name in file.names)
        names = list(in_files | dict.fromkeys(from_folders)) if in_files else []
        rows = sum(file.rows for file in self._files)
        if not fits_in_memory(rows * len(wanted.among(names)) * BYTES_PER_CELL // 2):
            raise too_large("The table")
        data = ArrowData.of_columns(names, rows, lambda i: self._column(names[i]), wanted)
        self._rules.warn(self._remarks)
        return data

    def _column(self, name: str) -> pa.Array:
        chunks: list[pa.Array] = []
        for file in self._files:
            if name in file.names:
                values = file.column(name).cast(pa.large_string())
                chunks += getattr(values, "chunks", [values])
            else:
                value = pa.scalar(file.from_folders.get(name), pa.large_string())
                chunks.append(pa.repeat(value, file.rows))
        column = pa.chunked_array(chunks, pa.large_string())
        if self._kind == "xlsx" and pc.any(pc.equal(column, UNSAVED)).as_py():
            raise UnreadableColumn(
                "it has formulas whose values were never saved, as a spreadsheet program saves them"
            )
        return self._rules.applied(name, column)

    def _parse(self, raw: bytes, name: str, alone: bool, from_folders: FolderValues) -> None:
        if self._kind == "xlsx":
            table = self._cells(sheet_as_csv(raw, name, self._reading.sheet), name, None)
        elif self._kind == "csv":
            text, encoding = to_utf8(raw, name, self._reading.encoding)
            table = self._cells(text, name, encoding)
        else:
            text, _ = to_utf8(raw, name, self._reading.encoding)
            found = json_table(text, name, alone, self._remarks)
            if not isinstance(found, bytes):
                columns = JsonColumns(found, name)
                self._blank_rows += columns.blank_rows
                names = dict.fromkeys(columns.names)
                self._files.append(_Parsed(names, columns.rows, columns.column, from_folders))
                return
            self._reading = replace(self._reading, skip_lines=0, skip_footer=0)
            table = self._cells(found, name, None)
        if table is not None:
            names = dict.fromkeys(table.column_names)
            self._files.append(_Parsed(names, len(table), table.column, from_folders))

    def _cells(self, text: bytes, name: str, encoding: str | None) -> pa.Table | None:
        """Parses CSV text.

        Without an encoding, it is CSV that we made from a workbook or from JSON.
        """
        reading, remarks = self._reading, self._remarks
        if not encoding:
            reading = replace(reading, delimiter=",", escape='"')
        shape = detect_shape(text, name, reading, remarks)
        if shape is None:
            return None
        describe(shape, encoding, remarks)
        table, blank_rows = read_body(text, name, shape)
        # A later file may be too small to show that the first one's row of units is no data.
        self._units, rows = shape.top.units or self._units, len(table)
        table = without_repeats(table, [*shape.top.rows[:1], *self._units])
        warn_of_repeats(rows - len(table), name, remarks)
        table = without_trailing_delimiter(table, shape)
        self._blank_rows += blank_rows
        stated = shape.footer.stated_rows
        if stated is not None and stated != len(table):
            remarks.warn(f"{name} gives its count as {stated:,}, and has {len(table):,} rows.")
        if len(table) and reading.skip_footer is None:
            warn_of_last_row([column[-1].as_py() or "" for column in table.columns], name, remarks)
        self._parts.append((name, table.column_names))
        # A later file may be too small to judge by itself.
        self._reading = replace(
            self._reading, delimiter=shape.delimiter, header=shape.top.header is not None
        )
        return table
