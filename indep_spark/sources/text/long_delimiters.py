"""A delimiter of several characters, such as ~|~, or a comma with a space after it.

The parsers take one character, so the text is rewritten with one in its place.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from indep_spark.model.errors import InputError
from indep_spark.model.read_options import Reading
from indep_spark.sources.source import Remarks
from indep_spark.sources.text.dialect import USUAL_DELIMITERS

_MARKS = re.compile(r"[~|^*#@:;!&=<>,]{2,}")
"""Signs, points, brackets and currencies are left out, as they belong to the cells beside them."""
_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_STAND_INS = "\x1f\x1e\x1d\x1c\x01\x02\x03\x04"
_SAMPLED_BYTES = 1 << 18
"""So much of a file shows its delimiter."""
_SAMPLED_LINES = 2000
"""Of short lines it takes so many, which outweighs any preamble."""
_EVEN = 0.9
"""This share of the lines must have a delimiter equally often. The others are titles and notes."""


@dataclass(frozen=True)
class LongDelimiter:
    """Marks between the cells. A space before or after them stands for any number of spaces."""

    spelled: str
    quotes: bool
    stand_in: str
    """The one character that the rewritten text has instead."""

    @classmethod
    def of(cls, spelled: str, text: bytes, quotes: bool) -> "LongDelimiter":
        marks = spelled.strip(" ") or spelled
        if len(marks.encode()) == 1:
            return cls(spelled, quotes, marks)
        for unused in (own for own in _STAND_INS if own.encode() not in text):
            return cls(spelled, quotes, unused)
        raise InputError("The file holds binary data, and no text. Check its format and encoding.")

    @property
    def marks(self) -> str:
        return self.spelled.strip(" ") or self.spelled

    @property
    def skips_leading(self) -> bool:
        """Are the spaces at the start of a cell no part of it?"""
        return self.spelled != self.marks and self.spelled.endswith(" ")

    @property
    def skips_trailing(self) -> bool:
        return self.spelled != self.marks and self.spelled.startswith(" ")

    def rewritten(self, text: bytes) -> bytes:
        """The same lines with the stand-in. Quoted cells stay as they are."""
        spaces = " *" if "\t" in self.marks else "[ \t]*"
        before, after = spaces * self.skips_trailing, spaces * self.skips_leading
        between = f"{before}{re.escape(self.marks)}{after}"
        edges = [rf"(?<![^\r\n]){after}"] * self.skips_leading
        edges += [rf"{before}(?![^\r\n])"] * self.skips_trailing
        stand_in = self.stand_in.encode()
        if not (self.quotes and b'"' in text):
            text = re.sub(between.encode(), stand_in.replace(b"\\", rb"\\"), text)
            return re.sub("|".join(edges).encode(), b"", text) if edges else text
        start = rf"(?:({between})|(?<![^\r\n]){after})({_QUOTED})?"
        pattern = "|".join([start, *edges[self.skips_leading :]]).encode()
        return re.sub(pattern, lambda found: stand_in * bool(found[1]) + (found[2] or b""), text)


def long_delimiter(
    text: bytes, name: str, reading: Reading, remarks: Remarks
) -> LongDelimiter | None:
    """The user's delimiter if it is long, or else the long one that the lines show, if any."""
    given, quotes = reading.delimiter, reading.quotes is not False
    if given and len(given.encode()) > 1:
        return LongDelimiter.of(given, text, quotes)
    lines = _sampled_lines(text, quotes)
    marks = _repeated_marks(lines) or _usual_delimiter(lines)
    spelled = marks and _with_spaces(marks, lines)
    if not spelled or len(spelled) == 1:
        return None
    if given and given in spelled and not (reading.trim and given == marks):
        remarks.warn(
            f"The cells of {name} seem to be separated by {spelled!r}, and were split at "
            f"{given!r} alone. If that is wrong, give --delimiter {spelled!r}."
        )
    return None if given else LongDelimiter.of(spelled, text, quotes)


def _sampled_lines(text: bytes, quotes: bool) -> list[str]:
    """The first whole lines, with a letter for each quoted cell."""
    head = text[:_SAMPLED_BYTES].decode(errors="replace")
    lines = re.split("[\r\n]+", re.sub(_QUOTED, "x", head) if quotes else head)
    whole = lines[:-1] if len(text) > _SAMPLED_BYTES else lines
    return list(islice(filter(str.strip, whole), _SAMPLED_LINES))


def _full_lines(marks: str, lines: list[str]) -> list[str]:
    """The lines with the usual number of these marks, if nearly all have it."""
    counts = [line.count(marks) for line in lines]
    usual, count = Counter(counts).most_common(1)[0] if lines else (0, 0)
    is_even = usual and count >= max(min(_EVEN * len(lines), len(lines) - 1), 2)
    return [line for line, own in zip(lines, counts, strict=True) if own == usual and is_even]


def _usual_delimiter(lines: list[str]) -> str | None:
    found = [marks for marks in USUAL_DELIMITERS if _full_lines(marks, lines)]
    return found[0] if len(found) == 1 else None


def _repeated_marks(lines: list[str]) -> str | None:
    """Several marks that split the lines evenly, and read the same in both directions.

    Two commas are an empty cell. Marks that the first line lacks belong to the cells.
    """
    runs = Counter[str](run for line in lines for run in _MARKS.findall(line))
    for marks in sorted(runs, key=lambda run: (-runs[run], len(run)))[: len(USUAL_DELIMITERS)]:
        mirrored = marks[::-1].translate(str.maketrans("<>", "><"))
        if marks != mirrored or set(marks) <= set(",;") or not _full_lines(marks, lines):
            continue
        own = [mark for mark in USUAL_DELIMITERS if mark in marks]
        first = next(line for line in lines if not own or own[0] in line)
        without = [line.replace(marks, "") for line in lines]
        has_rival = any(_full_lines(mark, without) for mark in USUAL_DELIMITERS)
        if marks in first and not has_rival and not set(own) & set(first.replace(marks, "")):
            return marks
    return None


def _with_spaces(marks: str, lines: list[str]) -> str:
    """The marks with a space on each side on which all cells under the header have one."""
    rows = [line.split(marks) for line in _full_lines(marks, lines)[1:]]
    after = [cell[0] for row in rows for cell in row[1:] if cell]
    before = [cell[-1] for row in rows for cell in row[:-1] if cell.strip()]
    if set(after) != {" "}:
        return marks
    return " " * (set(before) == {" "}) + marks + " "
