"""Finds a CSV file's delimiter and escape character."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.errors import InputError, Signal
from indep_spark.model.limits import CELL_TOO_LARGE, MAX_CELL_BYTES
from indep_spark.model.read_options import Reading
from indep_spark.sources.paths import suffix_of

DELIMITER_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space"}
USUAL_DELIMITERS = ",;\t|"
# R's write.table puts spaces between names in quotes.
_QUOTED_AND_SPACED = re.compile(rb'"[^"\r\n]*"( "[^"\r\n]*")+[\r\n]')
_LEAST_SNIFFED_RECORDS = 50
"""Each dialect is tried on at least so many rows, however long they are."""
_MOST_SNIFFED_RECORDS = 2000
"""It is tried on up to so many, which outweighs any preamble."""
_SNIFFED_BYTES = 1 << 18
"""Between those two it stops at this size, since each dialect parses the rows again."""
_ROWS_OF_A_TABLE = 3
"""Fewer rows of one width may be notes, and no table."""


class Record(NamedTuple):
    """One row as the slow parser gives it, with the lines on which it starts and ends."""

    line: int
    last_line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(self.cells) or (len(self.cells) == 1 and not self.cells[0].strip())


class BrokenRecord(Signal):
    """A row cannot be parsed. This becomes an InputError where the file's name is known."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"Line {line}: {problem}.")
        self.line, self.problem = line, problem


@dataclass(frozen=True)
class Dialect:
    """How a file separates, quotes and escapes its cells."""

    delimiter: str
    escape: str | None = None
    quotes: bool = True

    @property
    def csv_settings(self) -> dict[str, Any]:
        quoting = csv.QUOTE_MINIMAL if self.quotes else csv.QUOTE_NONE
        return {"delimiter": self.delimiter, "escapechar": self.escape, "quoting": quoting}

    def prepared(self, text: bytes) -> bytes:
        """The text with escapes before ordinary characters doubled, or `a\\b` would equal `ab`."""
        if not self.escape:
            return text
        escape = self.escape.encode()
        special = re.escape(escape + self.delimiter.encode() + b'"\r\n')
        pattern = re.escape(escape) + b"([" + special + b"])?"
        return re.sub(pattern, lambda match: match[0] if match[1] else escape * 2, text)

    def records(self, text: bytes) -> Iterator[Record]:
        csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_BYTES))
        lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
        reader = csv.reader(lines, strict=True, **self.csv_settings)
        start = 1
        try:
            for cells in reader:
                yield Record(start, reader.line_num, cells)
                start = reader.line_num + 1
        except csv.Error as error:
            if "field limit" in str(error):
                raise BrokenRecord(
                    start, f"{CELL_TOO_LARGE}, or a quote that never closes. Repair it"
                ) from None
            raise BrokenRecord(
                start,
                "a quoted cell does not end where it should. If quotes are only characters here, "
                "use --no-quotes. Else repair them, or name what escapes them with --escape",
            ) from None

    def is_well_quoted(self, text: bytes, stray_quotes: bool = True) -> bool:
        """Does every quoted cell close? Arrow's fast parser would let an open one swallow rows."""
        if not self.quotes or b'"' not in text:
            return True
        sep, esc = (f"\\x{ord(c):02x}" if c else "" for c in (self.delimiter, self.escape))
        escaped = f"|{esc}." if esc else ""
        first = f'(?:[^"{sep}{esc}\\r\\n]{escaped})'
        later = f"(?:[^{sep}{esc}\\r\\n]{escaped})" if stray_quotes else first
        cell = f'(?:"(?:[^"{esc}]|""{escaped})*"|{first}{later}*|)'
        whole = pa.array([text], pa.large_binary())
        return bool(
            pc.match_substring_regex(whole, f"(?s)\\A{cell}(?:[{sep}\\r\\n]{cell})*\\z")[0].as_py()
        )


def detect_dialect(text: bytes, name: str, reading: Reading, declared: str | None) -> Dialect:
    """The dialect under which the most rows have one width.

    Two equally good delimiters are refused.
    """
    given = reading.delimiter or declared or (" " if _QUOTED_AND_SPACED.match(text) else None)
    quotes = reading.quotes is not False
    escapes: list[str | None] = [None if reading.escape == '"' else reading.escape]
    if reading.escape is None and quotes and re.search(rb'\\["\\,;\t|]', text):
        escapes.append("\\")
    fits = {
        dialect: _fitting_records(text, dialect)
        for dialect in (Dialect(d, e, quotes) for d in given or USUAL_DELIMITERS for e in escapes)
    }
    if not any(fits.values()):  # a stray quote may have ended the reading at once
        fits = {
            d: _fitting_records(text, Dialect(d.delimiter, None, d.delimiter in ",;")) for d in fits
        }
    best = [dialect for dialect, fit in fits.items() if fit == max(fits.values())]
    delimiters = list(dict.fromkeys(dialect.delimiter for dialect in best))
    if "\t" in delimiters and suffix_of(name) in ("tsv", "tab"):
        delimiters = ["\t"]
    if len(delimiters) > 1 and max(fits.values()):
        raise InputError(
            f"{name} splits evenly at {' and at '.join(DELIMITER_NAMES[d] for d in delimiters)}. "
            "Say which is the delimiter with --delimiter."
        )
    best = [dialect for dialect in best if dialect.delimiter == delimiters[0]]
    for stray_quotes in (False, True) if len(best) > 1 else ():
        for dialect in best:
            if dialect.is_well_quoted(text, stray_quotes):
                return dialect
    return best[0]


def table_width(widths: Sequence[int]) -> tuple[int, int]:
    """The number of cells in the table's rows, and how many of these records have it.

    It is the most common one, unless a table of wider rows follows a longer preamble.
    """
    counts = Counter(widths)
    usual = max(counts, key=lambda width: (counts[width], width), default=1)
    start = 0
    for width, run in groupby(widths):
        length = len(list(run))
        is_all = length == counts[width] >= _ROWS_OF_A_TABLE
        if width > usual and is_all and len(widths) - start < 2 * length:
            return width, length
        start += length
    return usual, counts[usual]


def _fitting_records(text: bytes, dialect: Dialect) -> int:
    """How many of the first records have the table's width, if that is more than one."""
    widths, size = [], 0
    with suppress(BrokenRecord):
        for number, record in enumerate(dialect.records(text)):
            widths += [] if record.is_blank else [len(record.cells)]
            size += sum(map(len, record.cells)) + len(record.cells)
            if number >= (
                _LEAST_SNIFFED_RECORDS if size > _SNIFFED_BYTES else _MOST_SNIFFED_RECORDS
            ):
                break
    width, count = table_width(widths)
    return count if width > 1 else 0
