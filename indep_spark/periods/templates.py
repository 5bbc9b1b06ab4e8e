"""Writes times as a column's own texts are written, down to their names and leading zeros."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, HOUR, MINUTE, SECOND
from indep_spark.periods import shapes, words
from indep_spark.periods.clocks import weekday
from indep_spark.periods.digits import ShapeRead
from indep_spark.periods.fields import DAY_OF_MONTH, MONTH, NEXT_YEAR, WEEK, YEAR, Numbering
from indep_spark.periods.shapes import Form, Token
from indep_spark.periods.zones import fixed_zone, offset_named

_MAY_BE_SHORT = (DAY_OF_MONTH, MONTH, WEEK, shapes.HOURS)
"""People leave out the leading zero of these numbers."""
_BY_VALUE = (shapes.MONTH_NAME, words.WEEKDAY, shapes.ORDINAL, shapes.NOON, shapes.SIGN)
"""These words differ from time to time within one spelling."""
_DIRECTIVES = {
    MONTH: "%m",
    DAY_OF_MONTH: "%d",
    shapes.HOURS: "%H",
    shapes.MINUTES: "%M",
    shapes.SECONDS: "%S",
    shapes.FRACTION: "%f",
    shapes.NOON: "%p",
    shapes.SIGN: "%z",
    words.WEEKDAY: "%a",
}


class Template:
    """The forms of a column that differ only in their words and their leading zeros."""

    def __init__(self, parts: Sequence[ShapeRead]) -> None:
        self._parts, self.form = parts, parts[0].form
        self.roles = {token.role for token in self.form}

    def write(self, clock: Array, offsets: Array, numbering: Numbering) -> list[str]:
        """The texts of these clock times, which are so far ahead of UTC."""
        days = (clock - self._ends_days_at_24) // DAY
        time = clock - days * DAY
        numbers = numbering.fields_of(days, WEEK in self.roles) | {
            shapes.HOURS: time // HOUR,
            shapes.MINUTES: time // MINUTE % 60,
            shapes.SECONDS: time // SECOND % 60,
            shapes.FRACTION: time % SECOND,
            shapes.OFFSET_HOURS: abs(offsets) // HOUR,
            shapes.OFFSET_MINUTES: abs(offsets) // MINUTE % 60,
            shapes.SIGN: offsets < 0,
            shapes.ABBREVIATION: offsets,
            shapes.NOON: time >= DAY // 2,
            words.WEEKDAY: weekday(days * DAY) + 1,
        }
        numbers |= {shapes.MONTH_NAME: numbers[MONTH], shapes.ORDINAL: numbers[DAY_OF_MONTH]}
        if shapes.NOON in self.roles:
            numbers[shapes.HOURS] = (numbers[shapes.HOURS] + 11) % 12 + 1
        pieces = []
        for token in self.form:
            found, of_time = np.unique(numbers.get(token.role, 0 * days), return_inverse=True)
            spelled = list(map(self._speller(token), found.tolist()))
            pieces.append(np.array(spelled, object)[of_time].tolist())
        return list(map("".join, zip(*pieces, strict=True)))

    @property
    def pattern(self) -> str:
        """The `strptime` pattern of a date in numbers."""
        directives = _DIRECTIVES | ({shapes.HOURS: "%I"} if shapes.NOON in self.roles else {})
        pattern = ""
        for role, text in self.form:
            if role == YEAR:
                pattern += "%Y" if len(text) == 4 else "%y"
            elif "%z" not in pattern:
                pattern += directives.get(role, text.replace("%", "%%"))
        return pattern

    def _speller(self, token: Token) -> Callable[[int], str]:
        """Gives this token's text for a number."""
        role, text = token
        seen = {t.text for part in self._parts for t in part.form if t.role == role}
        if role in (shapes.MONTH_NAME, words.WEEKDAY):
            names = words.names_like(seen, MONTH if role == shapes.MONTH_NAME else role)
            return lambda number: names[number - 1]
        if role == shapes.ABBREVIATION:
            by_offset = {offset_named(word): word for word in sorted(seen)}
            return lambda offset: by_offset.get(offset) or fixed_zone(offset)
        if role == shapes.NOON:
            return lambda is_late: ("ap" if text[0].islower() else "AP")[is_late] + text[1:]
        if role == shapes.ORDINAL:
            return lambda day: (str.upper if text.isupper() else str)(_ordinal_ending(day))
        if role == shapes.SIGN:
            return "+-".__getitem__
        if role == shapes.FRACTION:
            return lambda number: f"{number:06}".ljust(len(text), "0")[: len(text)]
        if not token.is_number:
            return lambda _: text
        if role in _MAY_BE_SHORT:
            width = 1 if self._is_short(role) else max(len(text), 2)
            return lambda number: f"{number:0{width}}"
        is_year = role in (YEAR, NEXT_YEAR)
        return lambda number: f"{number:0{len(text)}}"[-len(text) if is_year else 0 :]

    def _is_short(self, role: str) -> bool:
        """Is the number written without a leading zero? If none is under 10, the others tell."""
        short = {t.role for part in self._parts for t in part.form if t.text == "9"}
        if any((part.numbers[role] < 10).any() for part in self._parts):
            return role in short
        return role != shapes.HOURS and bool(short & {DAY_OF_MONTH, MONTH})

    @cached_property
    def _ends_days_at_24(self) -> bool:
        if shapes.HOURS not in self.roles or shapes.NOON in self.roles:
            return False
        times = np.concatenate([part.time_of_day()[0] for part in self._parts])
        return bool((times == DAY).any() and not (times == 0).any())


def templates_of(parts: Sequence[ShapeRead]) -> list[Template]:
    """The templates of these texts, the most common first."""
    alike: defaultdict[Form, list[ShapeRead]] = defaultdict(list)
    sizes: Counter[Form] = Counter()
    for part in parts:
        outline = tuple(
            Token(role, "" if role in (*_MAY_BE_SHORT, *_BY_VALUE, shapes.ABBREVIATION) else text)
            for role, text in part.form
        )
        alike[outline].append(part)
        sizes[outline] += len(part.places)
    return [Template(alike[outline]) for outline, _ in sizes.most_common()]


def _ordinal_ending(day: int) -> str:
    return "th" if 10 < day < 14 else {1: "st", 2: "nd", 3: "rd"}.get(day % 10, "th")
