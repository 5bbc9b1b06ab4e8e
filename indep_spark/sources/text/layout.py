"""Finds where a CSV file's table starts, and whether its first row is a header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from indep_spark.model.errors import InputError
from indep_spark.model.reading import Reading
from indep_spark.sources.source import Remarks
from indep_spark.sources.text.dialect import Record
from indep_spark.sources.text.values import NULL_MARKERS

_MOST_TITLE_RECORDS = 10
_NUMBER_OR_DATE = re.compile(r"\s*[-+]?[.,]?\d[\d.,:/ -]*(?:[eE][-+]?\d+|T[\d:.+Z-]+)?\s*")


@dataclass(frozen=True)
class Layout:
    title_lines: int
    body_after_line: int
    header: list[str] | None
    width: int
    """The number of cells in each row of the body."""


def detect_layout(
    records: Sequence[Record], name: str, reading: Reading, remarks: Remarks
) -> Layout:
    """`records` are the file's first, with at least one that is not blank."""
    rows = [record for record in records if not record.is_blank]
    titles = 0 if reading.skip_lines is not None or reading.header is False else _titles(rows)
    first, *body = rows[titles:]
    title_lines = first.line - 1 if titles else 0
    has_header = reading.header
    if has_header is None:
        has_header = _is_header(first.cells, body, name, remarks)
    if not has_header:
        return Layout(title_lines, title_lines, None, len(first.cells))

    if body and _is_second_header(body[0].cells, body[1:]):
        remarks.warn(
            f"The row under the header of {name} has text where the others have numbers, and was "
            "read as data. If it is a second header or a row of units, use --skip-lines."
        )
    header, width = [cell.strip() for cell in first.cells], len(first.cells)
    # A trailing delimiter on the rows but not on the header, or the other way round.
    if len(body) > 1 and all(len(row.cells) == width + 1 and not row.cells[-1] for row in body):
        header, width = [*header, ""], width + 1
    elif body and not header[-1] and all(len(row.cells) == width - 1 for row in body):
        header, width = header[:-1], width - 1
    return Layout(title_lines, first.last_line, header, width)


def _titles(rows: Sequence[Record]) -> int:
    """How many rows stand above the header. A title is short, and a header must follow it."""
    widths = Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda cells: (widths[cells], cells))

    def is_title(row: Record, following: Record) -> bool:
        used = max(index for index, cell in enumerate(row.cells, start=1) if cell)
        set_apart = following.line > row.last_line + 1
        if len(row.cells) < width:
            return set_apart or 2 * used <= width
        return used < width and (set_apart or (used == 1 and width > 2))

    count = 0
    while count < min(_MOST_TITLE_RECORDS, len(rows) - 1) and is_title(
        rows[count], rows[count + 1]
    ):
        count += 1
    if not count:
        return 0
    like_header, like_data = _votes(rows[count].cells, rows[count + 1 :])
    # Otherwise the short rows may be data or a header, and no row is dropped on a guess.
    return count if like_header > like_data or (not like_data and len(rows[0].cells) < width) else 0


def _is_header(first: list[str], body: Sequence[Record], name: str, remarks: Remarks) -> bool:
    like_header, like_data = _votes(first, body)
    if not like_data:
        if body and not like_header:
            remarks.warn(
                f"Nothing tells whether the first row of {name} is a header; it was read as one. "
                "Confirm with --header, or use --no-header."
            )
        return True
    if like_header > like_data:
        remarks.warn(
            f"The first row of {name} was read as a header, though some of its cells look like "
            "data. Confirm with --header, or use --no-header."
        )
        return True
    if like_data >= 3 * like_header and 2 * like_data >= sum(map(bool, first)):
        remarks.warn(
            f"The first row of {name} looks like data, so it was read as data and the columns are "
            "_c0, _c1 and so on. Confirm with --no-header, or use --header."
        )
        return False
    raise InputError(
        f"The first row of {name} could be a header or data. Give --header or --no-header."
    )


def _is_second_header(first: list[str], body: Sequence[Record]) -> bool:
    cells = [cell for index, cell in enumerate(first) if _is_numeric(_column(body[:50], index))]
    filled = [cell for cell in cells if cell and cell not in NULL_MARKERS]
    return len(body) > 2 and bool(filled) and not any(map(_NUMBER_OR_DATE.fullmatch, filled))


def _column(body: Sequence[Record], index: int) -> Counter[str]:
    return Counter(row.cells[index] for row in body if index < len(row.cells))


def _is_numeric(values: Iterable[str]) -> bool:
    known = [value for value in values if value and value not in NULL_MARKERS]
    return bool(known) and all(map(_NUMBER_OR_DATE.fullmatch, known))


def _votes(first: list[str], body: Sequence[Record]) -> tuple[int, int]:
    """In how many columns the first cell stands out, and in how many it blends in."""
    like_header = like_data = 0
    for index, cell in enumerate(first):
        values = _column(body, index)
        numeric = _is_numeric(values)
        if not cell:
            continue
        if cell in values or (numeric and _NUMBER_OR_DATE.fullmatch(cell)):
            like_data += 1
        elif cell not in NULL_MARKERS and (numeric or (values and min(values.values()) > 1)):
            like_header += 1
    return like_header, like_data
