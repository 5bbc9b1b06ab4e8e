"""Reads one CSV file into a table of text. Nothing is padded, cut or replaced."""

import re
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NoReturn

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from indep_spark.model.amounts import counted
from indep_spark.model.column_names import unique_names
from indep_spark.model.errors import InputError, first_line
from indep_spark.model.limits import MAX_CELL_BYTES, MAX_FILE_COLUMNS
from indep_spark.model.read_options import Reading
from indep_spark.sources.source import Remarks
from indep_spark.sources.text.comments import comment_lines, leading_block
from indep_spark.sources.text.dialect import (
    DELIMITER_NAMES,
    BrokenRecord,
    Dialect,
    Record,
    detect_dialect,
    table_width,
)
from indep_spark.sources.text.encodings import after_lines
from indep_spark.sources.text.footer import FooterLines, detect_footer, last_lines
from indep_spark.sources.text.long_delimiters import LongDelimiter, long_delimiter
from indep_spark.sources.text.quotes import uses_quotes, with_inner_quotes_doubled
from indep_spark.sources.text.table_top import TableTop, detect_top

_SEP_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t|]*(?=[\r\n]|\Z)', re.IGNORECASE)
_SAMPLED_RECORDS = 2000
"""The shape is detected from so many rows, which Python's slow parser reads in an instant."""
_SAMPLED_CELLS = 40_000
"""Of a wide table it takes fewer rows, with so many cells."""


@dataclass(frozen=True)
class Shape:
    """What it takes to parse a CSV file: its dialect, and where its table starts and ends."""

    dialect: Dialect
    top: TableTop
    skipped_lines: int
    """The `sep=` line, comments, and lines that the user skipped.

    `top` counts the lines after them.
    """
    comment_lines: int
    footer: FooterLines
    """The lines below the table. Their offset too counts from after the skipped lines."""
    long: LongDelimiter | None = None
    """The file's own delimiter, if the dialect has a stand-in for it."""
    has_bare_quotes: bool = False
    """Quotes within quoted cells are not doubled. The offsets count as if they were."""

    @property
    def delimiter(self) -> str:
        """The delimiter as the file spells it."""
        return self.long.spelled if self.long else self.dialect.delimiter

    @property
    def names(self) -> list[str]:
        return unique_names(self.top.header or [""] * self.top.width)


def detect_shape(
    text: bytes, name: str, reading: Reading, remarks: Remarks, whole: bool = True
) -> Shape | None:
    """The text's shape, or None if it has no row at all. It is not `whole` if it is only a head."""
    declared = _SEP_LINE.match(text)
    skipped = max(reading.skip_lines or 0, bool(declared))
    text = after_lines(text, skipped)
    footer = last_lines(text, (reading.skip_footer or 0) if whole else 0)
    text = text[: footer.start]
    block = leading_block(text if reading.skip_lines is None else b"")
    rest = text[block.end :]
    is_declared = declared and not reading.delimiter
    if long := None if is_declared else long_delimiter(rest, name, reading, remarks):
        reading, rest = replace(reading, delimiter=long.stand_in), long.rewritten(rest)
        block = block._replace(lines=list(map(long.rewritten, block.lines)))
    dialect = detect_dialect(rest, name, reading, declared[1].decode() if declared else None)
    comments = comment_lines(block, rest, dialect) if block.lines else 0
    text, skipped = after_lines(text, comments), skipped + comments
    if long:
        text = long.rewritten(text) if block.lines else rest
    is_open = reading.quotes is None and reading.escape is None
    if is_open and not uses_quotes(text, dialect, name, remarks):
        dialect = Dialect(dialect.delimiter, quotes=False)
    has_bare_quotes = False
    if not (dialect.escape or dialect.is_well_quoted(text)):
        doubled = with_inner_quotes_doubled(text, dialect.delimiter)
        text, has_bare_quotes = doubled, doubled != text

    footer = FooterLines(len(text))
    if whole and reading.skip_footer is None:
        head, _ = _first_records(text, dialect)
        width, _ = table_width([len(record.cells) for record in head])
        footer = detect_footer(text, dialect, width, head)
    records, broken = _first_records(text[: footer.start], dialect)
    if broken and (whole or not records):
        raise InputError(f"{name}, line {skipped + broken.line}: {broken.problem}.")
    if not records:
        return None
    if len(records[0].cells) > MAX_FILE_COLUMNS:
        raise InputError(
            f"{name} has more than the limit of {MAX_FILE_COLUMNS:,} cells in a row. "
            "Check its line ends and --delimiter."
        )
    top = detect_top(records, name, reading, remarks)
    return Shape(dialect, top, skipped, comments, footer, long, has_bare_quotes)


def _first_records(text: bytes, dialect: Dialect) -> tuple[list[Record], BrokenRecord | None]:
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
        return records, broken
    return records, None


def describe(shape: Shape, encoding: str | None, remarks: Remarks) -> None:
    """Tells the user what was detected, and what was skipped."""
    dialect, top = shape.dialect, shape.top
    facts = ["a header row" if top.header else "no header row"]
    if encoding:
        delimiter = DELIMITER_NAMES.get(shape.delimiter, repr(shape.delimiter))
        escape = [f"{dialect.escape} as the escape"] if dialect.escape else []
        facts = [f"{encoding} text", f"{delimiter} as the delimiter", *escape, *facts]
    remarks.note(f"Read with {', '.join(facts)}.")
    if shape.has_bare_quotes:
        remarks.note("Quotes that are not doubled within a quoted cell were read as part of it.")
    if above := shape.comment_lines + top.title_lines:
        remarks.warn(
            f"Skipped a title of {above} line(s) above the header. --skip-lines sets the number."
        )
    if shape.footer.first_line:
        remarks.warn(
            f"Skipped a footer below the table, from {shape.footer.first_line[:60]!r} on. "
            "--skip-footer sets the number of its lines."
        )
    if top.header and shape.names != top.header:
        renamed = [new for new, old in zip(shape.names, top.header, strict=True) if new != old]
        remarks.note(f"Empty or repeated column names became {', '.join(renamed[:10])}.")


def note_blank_rows(count: int, remarks: Remarks) -> None:
    if count:
        remarks.note(f"Dropped {counted(count, 'blank row')}.")


def read_body(text: bytes, name: str, shape: Shape) -> tuple[pa.Table, int]:
    """The rows under the header, with empty cells as nulls, and the number of blank rows."""
    dialect, before = shape.dialect, shape.skipped_lines + shape.top.body_after_line
    text = after_lines(text, shape.skipped_lines)
    text = shape.long.rewritten(text) if shape.long else text
    if shape.has_bare_quotes:
        text = with_inner_quotes_doubled(text, dialect.delimiter)
    above_footer = text[: shape.footer.start]
    body = dialect.prepared(after_lines(above_footer, shape.top.body_after_line))
    names = [str(index) for index in range(shape.top.width)]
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
                quote_char='"' if dialect.quotes else False,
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
    kept = _without_blank_rows(table)
    return kept.rename_columns(shape.names), len(short_blanks) + len(table) - len(kept)


def without_trailing_delimiter(table: pa.Table, shape: Shape) -> pa.Table:
    """The table without last columns that have no name and no values.

    Without a header, such a column could be a real one, and it stays.
    """
    header = shape.top.header
    for index in reversed(range(1, len(header or ()))):
        if not header or header[index] or table.column(index).null_count < len(table):
            break
        table = table.remove_column(index)
    return table


def _without_blank_rows(table: pa.Table) -> pa.Table:
    if not table.num_columns or not all(column.null_count for column in table.columns):
        return table
    return table.filter(reduce(pc.or_, map(pc.is_valid, table.columns)))


def _advice(odd: Record, body: bytes, shape: Shape) -> str:
    """What to do about a row with the wrong number of cells.

    An odd row among many is damaged. At either end of the file, it may be no row at all.
    """
    following, _ = _first_records(after_lines(body, odd.last_line), shape.dialect)
    fitting = sum(len(record.cells) == shape.top.width for record in following)
    if not following:
        return "If it is a note, use --skip-footer 1. Otherwise the file is cut short or damaged"
    if fitting > len(following) // 2:
        return "Repair the row, or check --delimiter, --escape and --no-quotes"
    return (
        "The lines after it differ too. If the table starts or ends here, use --skip-lines or "
        "--skip-footer. Otherwise check --delimiter and --escape"
    )


def _explain(body: bytes, name: str, shape: Shape, before: int, otherwise: str) -> NoReturn:
    """Raises an error that names the line at fault.

    The fast parser counts only rows, so this is slow.
    """
    try:
        for record in shape.dialect.records(body):
            if len(record.cells) != shape.top.width and not record.is_blank:
                counts = f"{len(record.cells)} cells where the rows before have {shape.top.width}"
                raise BrokenRecord(record.line, f"{counts}. {_advice(record, body, shape)}")
    except BrokenRecord as broken:
        raise InputError(f"{name}, line {before + broken.line}: {broken.problem}.") from None
    raise InputError(f"Cannot read {name} as CSV: {otherwise} Check --delimiter and --escape.")
