"""Finds a CSV file's delimiter and escape character."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.errors import InputError
from indep_spark.model.limits import CELL_TOO_LARGE, MAX_CELL_BYTES
from indep_spark.model.reading import Reading

DELIMITER_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe"}
_SNIFFED_RECORDS = 50


class Record(NamedTuple):
    line: int
    last_line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(self.cells) or (len(self.cells) == 1 and not self.cells[0].strip())


class BrokenRecord(Exception):  # noqa: N818 - becomes an InputError once the file is named
    def __init__(self, line: int, problem: str) -> None:
        self.line, self.problem = line, problem


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    escape: str | None = None

    def prepared(self, text: bytes) -> bytes:
        """An escape before an ordinary character is kept, or `a\\b` would equal `ab`."""
        if not self.escape:
            return text
        escape = self.escape.encode()
        special = re.escape(escape + self.delimiter.encode() + b'"\r\n')
        pattern = re.escape(escape) + b"([" + special + b"])?"
        return re.sub(pattern, lambda match: match[0] if match[1] else escape * 2, text)

    def records(self, text: bytes) -> Iterator[Record]:
        csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_BYTES))
        lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
        reader = csv.reader(lines, delimiter=self.delimiter, escapechar=self.escape, strict=True)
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
                "a quoted cell does not end where it should. Repair its quotes, or give the "
                "character that escapes them with --escape",
            ) from None

    def is_well_quoted(self, text: bytes, stray_quotes: bool = True) -> bool:
        """Arrow's fast parser lets an unclosed quote swallow rows, so the whole text is checked."""
        if b'"' not in text:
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
    given = reading.delimiter or declared
    escapes: list[str | None] = [None if reading.escape == '"' else reading.escape]
    if reading.escape is None and re.search(rb'\\["\\,;\t|]', text):
        escapes.append("\\")
    fits = {
        dialect: _fitting_records(text, dialect)
        for dialect in (Dialect(d, e) for d in given or DELIMITER_NAMES for e in escapes)
    }
    best = [dialect for dialect, fit in fits.items() if fit == max(fits.values())]
    delimiters = list(dict.fromkeys(dialect.delimiter for dialect in best))
    if "\t" in delimiters and re.search(r"\.(tsv|tab)(\.gz)?$", name.lower()):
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


def _fitting_records(text: bytes, dialect: Dialect) -> int:
    """How many of the first records have the most common width, if that is more than one."""
    widths: Counter[int] = Counter()
    try:
        for record in islice(dialect.records(text), _SNIFFED_RECORDS):
            if not record.is_blank:
                widths[len(record.cells)] += 1
    except BrokenRecord:
        pass
    width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
    return count if width > 1 else 0
