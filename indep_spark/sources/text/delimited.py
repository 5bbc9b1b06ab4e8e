"""One CSV file into a table of text. Nothing is padded, cut or replaced."""

import re
from dataclasses import dataclass
from functools import reduce
from typing import Any, NoReturn

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from indep_spark.model.columns import unique_names
from indep_spark.model.errors import InputError, first_line
from indep_spark.model.limits import MAX_CELL_BYTES
from indep_spark.model.reading import Reading
from indep_spark.sources.source import Remarks
from indep_spark.sources.text.decoding import after_lines
from indep_spark.sources.text.dialect import BrokenRecord, Dialect, Record, detect_dialect
from indep_spark.sources.text.layout import Layout, detect_layout

_SEP_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t|]*(?=[\r\n]|\Z)', re.IGNORECASE)
_SAMPLED_RECORDS = 2000
_SAMPLED_CELLS = 40_000
_MOST_FILE_COLUMNS = 100_000


@dataclass(frozen=True)
class Shape:
    dialect: Dialect
    layout: Layout
    skipped_lines: int
    """The `sep=` line and those the user skipped. The layout counts lines after them."""

    @property
    def names(self) -> list[str]:
        return unique_names(self.layout.header or [""] * self.layout.width)


def detect_shape(
    text: bytes, name: str, reading: Reading, remarks: Remarks, whole: bool = True
) -> Shape | None:
    """None for a file with no row at all."""
    declared = _SEP_LINE.match(text)
    skipped = max(reading.skip_lines or 0, bool(declared))
    text = after_lines(text, skipped)
    dialect = detect_dialect(text, name, reading, declared[1].decode() if declared else None)
    records: list[Record] = []
    cells = 0
    try:
        for record in dialect.records(text):
            if not record.is_blank:
                records.append(record)
                cells += len(record.cells)
            if len(records) >= _SAMPLED_RECORDS or cells >= _SAMPLED_CELLS:
                break
    except BrokenRecord as broken:
        if whole or not records:
            raise InputError(f"{name}, line {skipped + broken.line}: {broken.problem}.") from None
    if not records:
        return None
    if len(records[0].cells) > _MOST_FILE_COLUMNS:
        raise InputError(
            f"{name} has more than the limit of {_MOST_FILE_COLUMNS:,} cells in a row. "
            "Check its line ends and --delimiter."
        )
    return Shape(dialect, detect_layout(records, name, reading, remarks), skipped)


def read_body(text: bytes, name: str, shape: Shape) -> tuple[pa.Table, int]:
    """The rows under the header, with empty cells as nulls, and the number of blank rows."""
    dialect, before = shape.dialect, shape.skipped_lines + shape.layout.body_after_line
    body = dialect.prepared(after_lines(text, before))
    names = [str(index) for index in range(shape.layout.width)]
    if not body:
        return pa.table([pa.array([], pa.string())] * len(names), names=shape.names), 0
    if not dialect.is_well_quoted(body):
        _explain(body, name, shape, before, "its quotes do not pair up.")
    short_blanks = []

    def skip_if_blank(row: Any) -> str:
        if row.text.replace(dialect.delimiter, "").replace('""', "").strip():
            return "error"
        short_blanks.append(row.number)
        return "skip"

    try:
        table = csv.read_csv(
            pa.BufferReader(body),
            # One thread, because the handler is Python.
            csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * MAX_CELL_BYTES),
            csv.ParseOptions(
                delimiter=dialect.delimiter,
                escape_char=dialect.escape or False,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=skip_if_blank,
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid as error:
        _explain(body, name, shape, before, first_line(error))
    kept = without_blank_rows(table)
    return kept.rename_columns(shape.names), len(short_blanks) + len(table) - len(kept)


def without_blank_rows(table: pa.Table) -> pa.Table:
    if not table.num_columns or not all(column.null_count for column in table.columns):
        return table
    return table.filter(reduce(pc.or_, map(pc.is_valid, table.columns)))


def _explain(body: bytes, name: str, shape: Shape, before: int, otherwise: str) -> NoReturn:
    """The fast parser counts rows, not lines, so the slow one finds the place."""
    try:
        for record in shape.dialect.records(body):
            if len(record.cells) != shape.layout.width and not record.is_blank:
                raise BrokenRecord(
                    record.line,
                    f"{len(record.cells)} cells where the rows before have {shape.layout.width}. "
                    "Repair the row, or check --delimiter, --escape and --skip-lines",
                )
    except BrokenRecord as broken:
        raise InputError(f"{name}, line {before + broken.line}: {broken.problem}.") from None
    raise InputError(f"Cannot read {name} as CSV: {otherwise} Check --delimiter and --escape.")
