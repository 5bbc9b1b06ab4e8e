"""Do quotes enclose cells, or are they only characters, as in 5" pots?

Many writers of tab-separated text never quote. Read as CSV, a cell of theirs that starts with a
quote swallows the rows up to the next one.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.sources.source import Remarks
from indep_spark.sources.text.dialect import BrokenRecord, Dialect
from indep_spark.sources.text.table_top import votes

_SAMPLED_LINES = 2000
"""So many lines show what the table's rows look like."""
_JUDGED_LINES = 50
"""So many of the swallowed lines are compared with those."""


def uses_quotes(text: bytes, dialect: Dialect, name: str, remarks: Remarks) -> bool:
    """Should quotes be read as enclosing cells? If not, or if it is unclear, the user is warned."""
    lines = _lines_if_no_quote_is_needed(text, dialect.delimiter)
    if lines is None:
        return True
    rarely_quoted = dialect.delimiter not in ",;"
    if not dialect.is_well_quoted(text):
        plain = rarely_quoted
    elif swallowed := _swallowed(lines, dialect):
        unlike_rows, like_rows = _resemblance(swallowed, lines, dialect)
        plain = like_rows > unlike_rows or (rarely_quoted and like_rows == unlike_rows)
        if like_rows == unlike_rows and not plain:
            remarks.warn(
                f"Quoted cells in {name} span lines that could each be a row. If its quotes are "
                "only characters, use --no-quotes."
            )
    else:
        has_strays = not dialect.is_well_quoted(text, stray_quotes=False)
        plain = rarely_quoted and (has_strays or _unquoting_merges(lines, dialect.delimiter))
    if plain:
        remarks.warn(
            f"The quotes in {name} do not seem to enclose cells, so they were read as characters. "
            "Confirm with --no-quotes, or use --quotes."
        )
    return not plain


def _lines_if_no_quote_is_needed(text: bytes, delimiter: str) -> pa.Array | None:
    """The table's lines, if each has all cells, a cell starts with a quote, and no name does."""
    if b'"' not in text:
        return None
    opening = f'(^|\\x{ord(delimiter):02x})"'
    lines = pc.split_pattern_regex(pa.array([text], pa.large_string()), "[\r\n]+").flatten()
    lines = lines.filter(pc.not_equal(pc.utf8_trim(lines, " " + delimiter), ""))
    marks = pc.count_substring(lines, delimiter).to_numpy()
    usual = np.bincount(marks).argmax()
    full = np.flatnonzero(marks == usual)
    opens = np.flatnonzero(pc.match_substring_regex(lines, opening).to_numpy(zero_copy_only=False))
    is_even = len(full) == full[-1] - full[0] + 1
    if not (usual and is_even and len(opens) and full[0] < opens[0] and opens[-1] <= full[-1]):
        return None
    return lines[full[0] : full[-1] + 1]


def _swallowed(lines: pa.Array, dialect: Dialect) -> list[str]:
    """The first lines that quotes would make part of an earlier row."""
    with_quotes = lines.filter(pc.match_substring(lines, '"'))
    if not (pc.count_substring(with_quotes, '"').to_numpy() % 2).any():
        return []
    return [lines[n].as_py() for n in islice(_continuing(lines, dialect), _JUDGED_LINES)]


def _continuing(lines: pa.Array, dialect: Dialect) -> Iterator[int]:
    """The places of the lines that begin inside a quoted cell."""
    try:
        for record in dialect.records("\n".join(lines.to_pylist()).encode()):
            yield from range(record.line, record.last_line)
    except BrokenRecord as broken:  # its quote closes below the last line that has all cells
        yield from range(broken.line, len(lines))


def _resemblance(swallowed: list[str], lines: pa.Array, dialect: Dialect) -> tuple[int, int]:
    """In how many of their cells these lines stand out from the rows, and in how many not."""
    others = [line for line in lines[1:_SAMPLED_LINES].to_pylist() if line not in swallowed]
    rows = list(replace(dialect, quotes=False).records("\n".join(others).encode()))
    cells = [[("" if '"' in c else c) for c in line.split(dialect.delimiter)] for line in swallowed]
    unlike, like = zip(*(votes(row, rows) for row in cells), strict=True)
    return sum(unlike), sum(like)


def _unquoting_merges(lines: pa.Array, delimiter: str) -> bool:
    """Does a column hold both "x" and x? No writer that quotes would spell one value both ways."""
    rows = pc.split_pattern(lines, delimiter)
    for index in range(len(rows[0])):
        values = pc.unique(pc.list_element(rows, index))
        if len(pc.unique(pc.replace_substring_regex(values, '^"([^"]+)"$', r"\1"))) < len(values):
            return True
    return False


def with_inner_quotes_doubled(text: bytes, delimiter: str) -> bytes:
    """The text as if its writer had doubled the quotes in cells such as "The "Old Mill" School".

    Such a cell ends at a quote before a delimiter, preferably with its inner quotes in pairs. It
    must end on its own line, so a quote that would join rows stays as it is, and is refused.
    """
    mark = re.escape(delimiter).encode()
    end, plain = rb"(?:[%b\r\n]|\Z)" % mark, rb'[^"\r\n]*'
    sound = rb'(?:"[^"]*(?:""[^"]*)*"|[^"%b\r\n][^%b\r\n]*|)%b' % (mark, mark, end)
    paired = rb'%b(?:"%b"%b)+?' % (plain, plain, plain)
    # Sound cells are passed over in runs, which keeps the calls of Python few.
    cells = rb'(?:%b){1,1000}|"(%b|[^\r\n]*?)"(%b)|(?s:.+)' % (sound, paired, end)

    def doubled(found: re.Match[bytes]) -> bytes:
        return (
            found[0] if found[1] is None else b'"%b"%b' % (found[1].replace(b'"', b'""'), found[2])
        )

    return re.sub(cells, doubled, text)
