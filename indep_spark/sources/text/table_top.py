"""Finds where a CSV file's table starts, and whether its first row is a header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from indep_spark.model.errors import InputError
from indep_spark.model.read_options import Reading
from indep_spark.sources.source import Remarks
from indep_spark.sources.text.dialect import Record, table_width
from indep_spark.sources.text.repeated_headers import AROUND_A_NAME
from indep_spark.sources.text.value_rules import NULL_MARKERS

_MOST_TITLE_RECORDS = 10
"""More short rows than this could be data, so they are a title only with further evidence."""
_PERIOD = re.compile(r"(1[89]|2[01])\d\d(-\d\d(-\d\d)?)?")
_MOST_YEARS_APART = 10
"""Years as names of columns are at most so far apart, as those of a census are."""
_RULE = re.compile(r"-{2,}|={2,}")
_NUMBER_OR_DATE = re.compile(r"\s*[-+]?[.,]?\d[\d.,:/ -]*(?:[eE][-+]?\d+|T[\d:.+Z-]+)?\s*")
_IN_PARTS = re.compile(r"\d *[-/:]")
_DATA_OUTVOTES_HEADER = 3
"""A first row is data if this many times more of its cells blend in than stand out."""
_SAMPLED_ROWS = 50
"""So many rows show whether a column holds numbers."""
_MOST_UNIT_ROWS = 3
"""Data loggers write a row of units, and one or two of how each value was taken."""
_ROWS_UNDER_UNITS = 5
"""It takes so many rows of numbers to show that a row above them is no data."""
_NO_VALUE = re.compile(r"(?i) *(unknown|missing|none|pending|tbd|error|nil|nd|n\.[ad]\.|inf|x|\.+)")
_IN_BRACKETS = re.compile(r"\s*[\[(].+[\])]\s*")


@dataclass(frozen=True)
class TableTop:
    """What stands above a table's rows: a title, a header, and dashes or units under that."""

    title_lines: int
    body_after_line: int
    header: list[str] | None
    width: int
    """The number of cells in each row of the body."""
    has_rule: bool = False
    units: Sequence[list[str]] = ()
    """The header's rows under its names."""

    @property
    def rows(self) -> list[list[str]]:
        """All rows of the header."""
        return [self.header, *self.units] if self.header else []


def detect_top(
    records: Sequence[Record], name: str, reading: Reading, remarks: Remarks
) -> TableTop:
    """Finds the title and the header in a file's first `records`, of which one is not blank."""
    rows = [record for record in records if not record.is_blank]
    if reading.header is not False and _has_row_names(rows):
        remarks.warn(
            f"The header of {name} has one name fewer than the rows have cells, so their first "
            "cell was read as R's row name, _c0. If a name is missing elsewhere, add it."
        )
        names = ["", *(cell.strip() for cell in rows[0].cells)]
        return TableTop(0, rows[0].last_line, names, len(names))
    titles = 0 if reading.skip_lines is not None or reading.header is False else _titles(rows)
    titles += _has_group_names(rows[titles:], reading)
    first, *body = rows[titles:]
    title_lines = first.line - 1 if titles else 0
    if reading.header is not False and _is_ruled(first, body):
        remarks.warn(f"Skipped the dashes under the header of {name}.")
        names = [cell.strip() for cell in first.cells]
        return TableTop(title_lines, body[0].last_line, names, len(names), has_rule=True)
    units = _units(first, body, reading)
    body = _without_copies([first, *units], body[len(units) :])
    has_header = reading.header
    if has_header is None:
        has_header = bool(reading.header_rows) or _is_header(first.cells, body, name, remarks)
    if not has_header:
        return TableTop(title_lines, title_lines, None, len(first.cells))

    if reading.header_rows is None and units:
        remarks.warn(
            f"Skipped {len(units)} row(s) under the header of {name} as a row of units, from "
            f"{', '.join(units[0].cells)[:60]!r} on. If that is data, use --header-rows 1."
        )
    elif reading.header_rows is None and body and _texts_above_numbers(body[0].cells, body[1:]):
        remarks.warn(
            f"The row under the header of {name} has text where the others have numbers, and was "
            "read as data. If it is a second header or a row of units, use --header-rows 2."
        )
    header, width = [cell.strip() for cell in first.cells], len(first.cells)
    # A trailing delimiter on the rows but not on the header, or the other way round.
    if len(body) > 1 and all(len(row.cells) == width + 1 and not row.cells[-1] for row in body):
        header, width = [*header, ""], width + 1
    elif body and not header[-1] and all(len(row.cells) == width - 1 for row in body):
        header, width = header[:-1], width - 1
    last = [first, *units][-1]
    padded = [[*row.cells, *[""] * width][:width] for row in units]
    return TableTop(title_lines, last.last_line, header, width, units=padded)


def _has_group_names(rows: Sequence[Record], reading: Reading) -> bool:
    """Does a half empty row stand above the names, as where it names groups of columns?"""
    is_open = reading.skip_lines is None and reading.header_rows is None
    if not (is_open and _units(rows[0], rows[1:], reading)):
        return False
    groups, names = rows[0].cells, rows[1].cells
    return 2 * groups.count("") >= len(groups) and all(names) and len(set(names)) == len(names)


def _units(first: Record, body: Sequence[Record], reading: Reading) -> list[Record]:
    """The rows of units under the header. A row that may be data is not among them."""
    if reading.header is False or reading.header_rows is not None:
        return list(body[: (reading.header_rows or 1) - 1])
    for count in range(1, _MOST_UNIT_ROWS + 1):
        units = body[:count]
        if not units or _plain(units[-1]) == _plain(first):
            break
        rest = _without_copies([first, *units], body[count:])
        if len(rest) >= _ROWS_UNDER_UNITS and all(_is_of_units(row.cells, rest) for row in units):
            return list(units) if _texts_above_numbers(first.cells, rest) else []
    return []


def _is_of_units(cells: list[str], body: Sequence[Record]) -> bool:
    """One word above numbers may stand for a lost value, so it takes more to set a row apart."""
    texts = _texts_above_numbers(cells, body)
    filled = {index: cell for index, cell in enumerate(cells) if cell.strip("- ")}
    if filled and (not texts or any(_NO_VALUE.fullmatch(text) for text in texts)):
        return False
    if any(cell in _column(body, index) for index, cell in filled.items()):
        return False
    return len(texts) > 1 or len(filled) <= 1 or bool(_IN_BRACKETS.fullmatch(texts[0]))


def _without_copies(top: Sequence[Record], body: Sequence[Record]) -> list[Record]:
    """The body without the rows in which a header above numbers comes again."""
    copied = list(map(_plain, top))
    starts = {cells[0] for cells in copied}  # which rule out nearly every row at once
    others = [
        row
        for row in body
        if row.cells[0].strip(AROUND_A_NAME) not in starts or _plain(row) not in copied
    ]
    is_header = len(others) < len(body) and _texts_above_numbers(top[0].cells, others)
    return others if is_header else list(body)


def _plain(row: Record) -> list[str]:
    return [cell.strip(AROUND_A_NAME) for cell in row.cells]


def _has_row_names(rows: Sequence[Record]) -> bool:
    """Has each row one cell more than the header, as when R writes a name before each row?"""
    first, *body = rows
    labels = [row.cells[0] for row in body]
    if len(body) < 2 or any(len(row.cells) != len(first.cells) + 1 for row in body):
        return False
    if len(set(labels)) < len(labels) or not all(first.cells) or not any(r.cells[-1] for r in body):
        return False
    like_header, like_data = votes(["", *first.cells], body)
    is_numbered = labels == [str(number + 1) for number in range(len(labels))]
    if len(first.cells) == 1:  # or it is a title
        return is_numbered and not like_data and body[0].line == first.last_line + 1
    second_like_header, second_like_data = votes(["", *body[0].cells[1:]], body[1:])
    is_title = not is_numbered and second_like_header > second_like_data
    return not is_title and (like_header > like_data or not like_data)


def _is_ruled(first: Record, body: Sequence[Record]) -> bool:
    """Are there dashes under the header, at least as long as each name, as SQL clients draw?"""
    pairs = list(zip(first.cells, body[0].cells, strict=False)) if body else []
    is_rule = all(_RULE.fullmatch(rule) and len(rule) >= len(name.strip()) for name, rule in pairs)
    return bool(pairs) and is_rule and all(row.cells != body[0].cells for row in body[1:])


def _titles(rows: Sequence[Record]) -> int:
    """How many rows stand above the header. A title is short, and a header must follow it."""
    width, _ = table_width([len(row.cells) for row in rows])

    def is_title(row: Record, following: Record) -> bool:
        used = max(index for index, cell in enumerate(row.cells, start=1) if cell)
        set_apart = following.line > row.last_line + 1
        if len(row.cells) < width:
            return set_apart or 2 * used <= width
        is_lone = used == 1 and (width > 2 or (" " in row.cells[0] and following.cells[-1] != ""))
        return used < width and (set_apart or is_lone)

    count = 0
    while count < len(rows) - 1 and is_title(rows[count], rows[count + 1]):
        count += 1
    count = count or _settings(rows, width)
    if count > _MOST_TITLE_RECORDS and not _is_preamble(rows[:count], rows[count], width):
        count = _MOST_TITLE_RECORDS
    if not count:
        return 0
    like_header, like_data = votes(rows[count].cells, rows[count + 1 :])
    # Otherwise the short rows may be data or a header, and no row is dropped on a guess.
    return count if like_header > like_data or (not like_data and len(rows[0].cells) < width) else 0


def _settings(rows: Sequence[Record], width: int) -> int:
    """How many lines of settings stand above the table.

    Instruments write lines such as `gain,2`, then a blank one. Another table has a header.
    """
    count = next(index for index, row in enumerate(rows) if len(row.cells) == width)
    is_set_apart = count and rows[count].line > rows[count - 1].last_line + 1
    return count if is_set_apart and not votes(rows[0].cells, rows[1:count])[0] else 0


def _is_preamble(titles: Sequence[Record], following: Record, width: int) -> bool:
    """Are these many short rows prose, or set apart by a blank line?

    Otherwise they could be data.
    """
    is_prose = 2 * sum(not any(row.cells[1:]) for row in titles) > len(titles)
    is_short = all(len(row.cells) < width for row in titles)
    return following.line > titles[-1].last_line + 1 or (is_prose and is_short)


def _is_header(first: list[str], body: Sequence[Record], name: str, remarks: Remarks) -> bool:
    """Is the first row a header? A guess comes with a warning, and a toss-up is refused."""
    like_header, like_data = votes(first, body)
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
    if like_data >= _DATA_OUTVOTES_HEADER * like_header and 2 * like_data >= sum(map(bool, first)):
        remarks.warn(
            f"The first row of {name} looks like data, so it was read as data and the columns are "
            "_c0, _c1 and so on. Confirm with --no-header, or use --header."
        )
        return False
    raise InputError(
        f"The first row of {name} could be a header or data. Give --header or --no-header."
    )


def _texts_above_numbers(first: list[str], body: Sequence[Record]) -> list[str]:
    """This row's cells in the columns where the later ones have numbers, if all are text."""
    sample = body[:_SAMPLED_ROWS]
    filled = [
        (cell, values)
        for index, cell in enumerate(first)
        if _is_numeric(values := _column(sample, index))
        if cell.strip("- ") and cell not in NULL_MARKERS
    ]
    are_texts = len(body) > 2 and not any(_is_one_of(*pair) for pair in filled)
    return [cell for cell, _ in filled] if are_texts else []


def _is_one_of(cell: str, numbers: Iterable[str]) -> bool:
    """Is the cell a number or a date, as these are? A name such as 17-24 is no plain number."""
    if not _NUMBER_OR_DATE.fullmatch(cell):
        return False
    return not _IN_PARTS.search(cell) or any(map(_IN_PARTS.search, numbers))


def _column(body: Sequence[Record], index: int) -> Counter[str]:
    return Counter(row.cells[index] for row in body if index < len(row.cells))


def _is_numeric(values: Iterable[str]) -> bool:
    known = [value for value in values if value and value not in NULL_MARKERS]
    return bool(known) and all(map(_NUMBER_OR_DATE.fullmatch, known))


def votes(first: list[str], body: Sequence[Record]) -> tuple[int, int]:
    """In how many columns the first cell stands out, and in how many it blends in."""
    periods = _periods_as_names(first, body)
    like_header, like_data = len(periods), 0
    for index, cell in enumerate(first):
        values = _column(body, index)
        numeric = _is_numeric(values)
        if not cell or index in periods:
            continue
        if cell in values or (numeric and _is_one_of(cell, values)):
            like_data += 1
        elif cell not in NULL_MARKERS and (numeric or (values and min(values.values()) > 1)):
            like_header += 1
    return like_header, like_data


def _periods_as_names(first: list[str], body: Sequence[Record]) -> set[int]:
    """The places of years, months or days in order above other values, as in a wide series."""
    places = [index for index, cell in enumerate(first) if _PERIOD.fullmatch(cell.strip())]
    periods = [first[index].strip() for index in places]
    steps = [abs(int(b[:4]) - int(a[:4])) for a, b in pairwise(periods)]
    in_order = periods in (sorted(set(periods)), sorted(set(periods), reverse=True))
    if not steps or not in_order or max(steps) > _MOST_YEARS_APART:
        return set()
    below = [value for index in places for value in _column(body, index).elements() if value]
    alike = sum(bool(_PERIOD.fullmatch(value)) for value in below)
    return set(places) if body and 2 * alike < max(len(below), 1) else set()
