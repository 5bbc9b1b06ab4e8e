"""Finds the notes and row counts below a table. A row that may be data stays."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from indep_spark.sources.source import Remarks
from indep_spark.sources.text.dialect import Dialect, Record
from indep_spark.sources.text.encodings import LINE_END

# Spark applies these as well, so they keep to what Java reads alike.
ROW_COUNT = re.compile(
    r"[-#*(\[ ]*(?:(\d[\d,]*) (?:data )?(?:row|record|line)(?:s|\(s\))?(?: [\w.()]+){0,6}"
    r"|(?:(?:total|number of|no\. of) )?(?:(?:row|record|line)(?:s|[ _]?count)|trailer|trl)"
    r"(?: [a-z]+)?\W+(\d[\d,]*))[.)\] ]*",
    re.IGNORECASE,
)
ROW_COUNT_START = r"[^a-z]*(?:data|row|record|line|total|number|no\.|trailer|trl)"
"""Matches up to the first word of whatever ROW_COUNT does, however it is delimited and quoted."""
NOTE = re.compile(
    r"\s*(?:(?:data )?sources?|(?:foot)?notes?|legend|disclaimer|quelle|fuente|fonte|n\.?b\.?)\s*:"
    r"|\s*(?:(?:report |file )?(?:generated|exported|printed|created|extracted|downloaded)"
    r"|last updated|completion time)(?:\s*:| (?:on|at|by|from|with)\b)"
    r"|\s*(?:copyright\b|©|\(c\) |end of (?:file|report|data)\b|(?:#+|\*+|†|//|--) ?\w.* )",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"\s*(grand )?(totals?|sum)\W*", re.IGNORECASE)
_TAIL_BYTES = 1 << 18
"""A footer is sought within so many bytes of the end."""
_MOST_LINES_IN_A_CELL = 50
"""Read from the end, a quote that has not opened within so many lines is only a character."""
_WORDS_OF_A_SENTENCE = 3
"""A lone cell with so many words is a note. Fewer may be a value, such as New York."""


class FooterLines(NamedTuple):
    """The lines below a table, and the number of rows that they state."""

    start: int
    """The offset in the text at which they start."""
    first_line: str = ""
    stated_rows: int | None = None


class _TailRow(NamedTuple):
    """A row near the end of the text, with the offset at which it starts."""

    start: int
    cells: list[str]

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells)).strip()


def last_lines(text: bytes, count: int) -> FooterLines:
    """The footer that the user stated. Empty lines at the very end do not count."""
    end = len(text.rstrip(b"\r\n")) if count else len(text)
    for _ in range(count):
        end = max(text.rfind(b"\n", 0, end), text.rfind(b"\r", 0, end), 0)
        end -= text[max(end - 1, 0) : end + 1] == b"\r\n"
    return FooterLines(end)


def detect_footer(text: bytes, dialect: Dialect, width: int, head: Sequence[Record]) -> FooterLines:
    """The notes at the end of the text.

    `head` has its first rows, which show what data looks like.
    """
    tail = _odd_rows_at_the_end(text, dialect, width)
    lone_cells = {row.cells[0] for row in tail if row.cells}
    full_rows = [row for row in head if len(row.cells) == width]
    body = full_rows[next((i for i, r in enumerate(full_rows) if any(r.cells[1:])), 0) :]
    has_lone_rows = any(not any(r.cells[1:]) and r.cells[0] not in lone_cells for r in body)
    for place, row in enumerate(tail):
        set_apart = place > 0 and not tail[place - 1].text
        if row.text and _opens_footer(row, width, set_apart, has_lone_rows):
            above = text[: row.start]
            if above.strip() and not _recurs(row, above, dialect) and dialect.is_well_quoted(above):
                counts = [found for r in tail[place:] if (found := ROW_COUNT.fullmatch(r.text))]
                stated = int((counts[0][1] or counts[0][2]).replace(",", "")) if counts else None
                return FooterLines(row.start, row.text, stated)
    return FooterLines(len(text))


def warn_of_last_row(cells: Sequence[str], name: str, remarks: Remarks) -> None:
    """Warns of a last row that stays, though it may be a total or a note."""
    row = _TailRow(0, list(cells))
    is_lone = len(cells) > 1 and not any(cells[1:]) and " " in row.text
    if _TOTAL.fullmatch(cells[0]):
        remarks.warn(
            f"The last row of {name} starts with {cells[0]!r}, and was read as data. "
            "If it holds totals, leave it out with --skip-footer or --where."
        )
    elif is_lone or _is_note(row):
        remarks.warn(
            f"The last row of {name}, {row.text[:60]!r}, was read as data. "
            "If it is a note, leave it out with --skip-footer."
        )


def _opens_footer(row: _TailRow, width: int, set_apart: bool, has_lone_rows: bool) -> bool:
    if ROW_COUNT.fullmatch(row.text):
        return set_apart or width != len(row.cells) or not row.cells[0].strip().isdigit()
    is_note, words = NOTE.match(row.text), len(row.cells[0].split())
    if len(row.cells) != width:
        return bool(is_note or (set_apart and words > 1))
    if width == 1 or any(row.cells[1:]) or has_lone_rows:
        return bool(is_note and set_apart)
    return bool(is_note or (set_apart and words >= _WORDS_OF_A_SENTENCE))


def _is_note(row: _TailRow) -> bool:
    first = row.cells[0].strip()
    return bool(NOTE.match(first) or (not first.isdigit() and ROW_COUNT.fullmatch(row.text)))


def _recurs(row: _TailRow, above: bytes, dialect: Dialect) -> bool:
    """Does the row's first cell also start another row? Then it is data."""
    cell, delimiter = row.cells[0].encode(), dialect.delimiter.encode()
    return bool(cell) and any(b"\n" + q + cell + q + delimiter in above for q in (b"", b'"'))


def _odd_rows_at_the_end(text: bytes, dialect: Dialect, width: int) -> list[_TailRow]:
    """All rows after the last that is surely data, with the blank ones."""
    offset = max(len(text) - _TAIL_BYTES, 0)
    starts = [0] * (not offset) + [found.end() for found in LINE_END.finditer(text, offset)]
    rows: list[_TailRow] = []
    end = len(text)
    while starts:
        lines = 1
        if dialect.quotes:
            spans = range(1, min(len(starts), _MOST_LINES_IN_A_CELL) + 1)
            lines = next((n for n in spans if text.count(b'"', starts[-n], end) % 2 == 0), 1)
        start = starts[-lines]
        del starts[-lines:]
        row = _TailRow(start, _cells(text[start:end].decode().rstrip("\r\n"), dialect))
        if len(row.cells) == width and any(row.cells[1:]) and not _is_note(row):
            break
        rows.append(row)
        end = start
    return rows[::-1]


def _cells(line: str, dialect: Dialect) -> list[str]:
    """A line's cells, split leniently, because a note need not follow the rules for quotes."""
    try:
        return next(csv.reader([line], **dialect.csv_settings), [])
    except csv.Error:
        return line.split(dialect.delimiter)
