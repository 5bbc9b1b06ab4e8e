"""A block of comment lines above a table. Its quotes and delimiters mean nothing."""

import re
from itertools import islice
from typing import NamedTuple

from indep_spark.sources.text.dialect import BrokenRecord, Dialect, Record, table_width
from indep_spark.sources.text.table_top import votes

_COMMENT_OR_EMPTY = re.compile(rb'("?(?:#|//|%|-- |/\*|\*/| \* )[^\r\n]*|[ \t]*)(?:\r\n|\r|\n)')
_SAMPLED_RECORDS = 200
"""So many rows below the comments show the table's width and its kinds of values."""


class CommentBlock(NamedTuple):
    """The comment lines and blank lines at the start of a text."""

    lines: list[bytes]
    end: int
    """The offset in the text at which the block ends."""


def leading_block(text: bytes) -> CommentBlock:
    lines, end = [], 0
    while found := _COMMENT_OR_EMPTY.match(text, end):
        lines.append(found[1])
        end = found.end()
    has_comment = any(line.strip() for line in lines)
    return CommentBlock(lines, end) if has_comment and end < len(text) else CommentBlock([], 0)


def comment_lines(block: CommentBlock, rest: bytes, dialect: Dialect) -> int:
    """How many of the block's lines are comments.

    Its last ones may be a header, such as `#id,name`.
    """
    rows = _first_records(rest, dialect)
    width, _ = table_width([len(row.cells) for row in rows])

    def fits(line: bytes) -> bool:
        found = _first_records(line, dialect)
        return bool(found) and len(found[0].cells) == width and any(found[0].cells[1:])

    filled = [number for number, line in enumerate(block.lines) if line.strip()]
    if width < 2:
        return 0 if len(filled) < 2 else len(block.lines)
    like_header, like_data = votes(rows[0].cells, rows[1:])
    is_prose = re.search(rb"\w \w.*, \w", block.lines[filled[-1]])
    if like_header > like_data or (is_prose and not like_data):
        return len(block.lines)
    # No header follows, so no line that could be a row is dropped, unless it is set apart as one.
    count = len(block.lines)
    for number in reversed(filled):
        is_spaced = count < len(block.lines) and re.match(rb"\S+ ", block.lines[number])
        if not fits(block.lines[number]) or is_spaced:
            break
        count = number
    return count


def _first_records(text: bytes, dialect: Dialect) -> list[Record]:
    records = []
    try:
        for record in islice(dialect.records(text), _SAMPLED_RECORDS):
            records += [] if record.is_blank else [record]
    except BrokenRecord:
        pass
    return records
