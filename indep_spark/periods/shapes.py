"""What each number and word in a time stands for.

A text's shape is that text with every digit as 9. A column has few shapes however many values it
has, so each shape is looked at once.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from indep_spark.model.zone_names import standard_zone
from indep_spark.periods import words
from indep_spark.periods.fields import (
    DAY_OF_MONTH,
    DAY_OF_YEAR,
    HALF,
    MONTH,
    NEXT_YEAR,
    QUARTER,
    WEEK,
    YEAR,
)
from indep_spark.periods.zones import offset_named

HOURS, MINUTES, SECONDS, FRACTION, NOON = "hour", "minute", "second", "fraction", "noon"
SIGN, OFFSET_HOURS, OFFSET_MINUTES = "sign", "offset hours", "offset minutes"
ZONE, ABBREVIATION = "zone", "abbreviation"
MONTH_NAME, ORDINAL, LITERAL = "month name", "ordinal", "literal"
DAY_FIRST = (DAY_OF_MONTH, MONTH, YEAR)
MONTH_FIRST = (MONTH, DAY_OF_MONTH, YEAR)
YEAR_FIRST = (YEAR, MONTH, DAY_OF_MONTH)
DATE_ROLES = frozenset([YEAR, NEXT_YEAR, HALF, QUARTER, MONTH, WEEK, DAY_OF_MONTH, DAY_OF_YEAR])

_LONGEST = 80
"""No time is spelled with more characters, so a longer text is not looked at."""
_WORD = r"[^\W\d_]"
_NOON = r" ?[AaPp]\.? ?[Mm]\.?(?![A-Za-z])"
_CLOCKS = [
    re.compile(pattern)
    for pattern in (
        rf"(?<![9+])(?<!(?<!9999):)99?[:h]99(?::99(?:[.,:]9+)?)?(?!9)(?:{_NOON})?",
        rf"(?<= )99?\.99\.99(?:\.9+)?{_NOON}|(?<![9.:/-])99?{_NOON}",
        r"(?<=9999[Tt _])9999(?:99(?:\.9+)?)?(?=[Zz+ -]|$)|(?<=-99[Tt])9999(?:99)?(?=[Zz+-]|$)",
        r"(?:(?<=-99-99[Tt _-])|(?<=9{8}[Tt _-])|(?<=[./]99[./]9999 )|(?<=/99/99[ /]))"
        r"99?(?:[.-]99(?:[.-]99(?:\.9+)?)?(?![9:]))?(?![9:])",
    )
]
"""A time of day: with colons, as 8 AM, without marks, and as an hour that follows a date."""
_ZONE_PART = re.compile(r"([ \[(]*)(?:([+-])(99?)(:?)(99)?(?!9)|([A-Za-z][A-Za-z_/]*))([\])]?)")
_ZONE_IN_WORDS = re.compile(r" \([^9()]+\)$")
_ZONE_OF_A_DATE = re.compile(r"(?<=99)(?:Z| UTC|\+99:99)$")
_DIGITS_ALONE: dict[int, list[tuple[str, ...]]] = {
    4: [(YEAR,)],
    5: [(YEAR, QUARTER)],
    6: [(YEAR, MONTH), (YEAR, WEEK), (MONTH, YEAR)],
    7: [(YEAR, DAY_OF_YEAR), (YEAR, MONTH)],
    8: [YEAR_FIRST, DAY_FIRST, MONTH_FIRST],
    10: [(*YEAR_FIRST, HOURS)],
    12: [(*YEAR_FIRST, HOURS, MINUTES)],
    14: [(*YEAR_FIRST, HOURS, MINUTES, SECONDS)],
}
"""What one run of so many digits can be."""
_WIDTHS = {YEAR: 4, QUARTER: 1}
"""The other parts share the rest of the digits. So the month in SAP's 2023009 has three."""


class Token(NamedTuple):
    """A piece of a shape, and what it stands for."""

    role: str
    text: str

    @property
    def is_number(self) -> bool:
        return self.text.startswith("9")


Form = tuple[Token, ...]
"""One way to read a shape."""


@lru_cache(maxsize=4096)
def forms_of(shape: str) -> list[Form]:
    """The ways to read this shape as a time, the more usual first."""
    if "9" not in shape or len(shape) > _LONGEST:
        return []
    found = next(filter(None, (clock.search(shape) for clock in _CLOCKS)), None)
    if found is None and (zone := _ZONE_OF_A_DATE.search(shape)):
        start = end = zone.start()
    else:
        start, end = found.span() if found else (len(shape), len(shape))
    time = _clock(shape[start:end])
    while (part := _ZONE_PART.match(shape, end)) and (tokens := _zone(part)):
        if time and (time[-1].role, tokens[0].role) == (ABBREVIATION, SIGN):  # as in GMT+0100
            time[-1] = Token(LITERAL, time[-1].text)
        time, end = time + tokens, part.end()
    if found and (name := _ZONE_IN_WORDS.match(shape, end)):
        time, end = [*time, Token(LITERAL, name[0])], name.end()
    before, after = _pieces(shape[:start]), _pieces(shape[end:])
    if before and before[-1] in ("T", "t") and found:
        time.insert(0, Token(LITERAL, before.pop()))
    if not "".join(before + after).strip():
        return [tuple(time)] if found and not before + after else []
    forms = [
        tuple(chain(*date[: len(before)], time, *date[len(before) :]))
        for date in _dates(before + after)
    ]
    return [form for form in forms if not time or _has_one_day(form)]


def date_roles(form: Form) -> tuple[str, ...]:
    """The roles of the form's numbers, in their order. Its readings differ in these."""
    return tuple(token.role for token in form if token.is_number and token.role in DATE_ROLES)


def _has_one_day(form: Form) -> bool:
    """Only a day can have a time of day, and just one."""
    roles = [token.role for token in form]
    return DAY_OF_MONTH in roles and roles.count(HOURS) <= 1


def _pieces(text: str) -> list[str]:
    return re.findall(rf"9+|{_WORD}+\.?|.", text, re.DOTALL)


def _clock(text: str) -> list[Token]:
    roles, tokens = [HOURS, MINUTES, SECONDS, FRACTION], []
    for piece in re.findall(r"9+|[AaPp].*|.", text):
        if piece[0] != "9":
            tokens.append(Token(NOON if piece[0] in "AaPp" else LITERAL, piece))
        elif roles[0] == FRACTION:
            tokens.append(Token(FRACTION, piece))
        else:
            tokens += [Token(roles.pop(0), digits) for digits in re.findall("99?", piece)]
    return tokens


def _zone(part: re.Match[str]) -> list[Token]:
    """The tokens of an offset or of a zone's name. There are none if it is neither."""
    opening, sign, hours, colon, minutes, name, closing = part.groups("")
    if sign:
        inner = [(SIGN, sign), (OFFSET_HOURS, hours), (LITERAL, colon), (OFFSET_MINUTES, minutes)]
    elif offset_named(name) is not None:
        inner = [(ABBREVIATION, name)]
    elif "/" in name and standard_zone(name):
        inner = [(ZONE, name)]
    elif name.lower() in ("h", "uhr") or (name.isupper() and name.endswith("T") and name[2:]):
        # Without the zone of a rare abbreviation, these are still the times on its clocks.
        inner = [(LITERAL, name)] if not words.number_of(name, MONTH) else []
    else:
        return []
    pairs = [(LITERAL, opening), *inner, (LITERAL, closing)] if inner else []
    return [Token(role, text) for role, text in pairs if text]


def _dates(pieces: Sequence[str]) -> Iterator[list[list[Token]]]:
    """For each way to read these pieces as a date or a period, each piece's tokens."""
    if (roles := _word_roles(pieces)) is None:
        return
    places = [place for place, piece in enumerate(pieces) if piece[0] == "9"]
    labels = {
        role: place
        for place, piece in enumerate(pieces)
        if roles[place] == LITERAL and (role := words.label_role(piece))
    }
    tokens = [[Token(role, piece)] for role, piece in zip(roles, pieces, strict=True)]
    if re.fullmatch(r" *9+(\.9)?[ _-]*", "".join(pieces)) and len(pieces[places[0]]) > 4:
        # A number that passed through a float ends in .0, which reads as a fraction of nothing.
        for place in places[1:]:
            tokens[place] = [Token(FRACTION, "9")]
        places = places[:1]
    widths = [len(pieces[place]) for place in places]
    if len(places) == 1 and not labels and MONTH_NAME not in roles:
        is_bare = not any(piece[0].isalpha() for piece in pieces)
        for parts in _DIGITS_ALONE.get(widths[0], []) if is_bare else []:
            others = [role for role in parts if role not in _WIDTHS]
            rest = (widths[0] - _WIDTHS[YEAR]) // max(len(others), 1)
            tokens[places[0]] = [Token(role, "9" * _WIDTHS.get(role, rest)) for role in parts]
            yield list(tokens)
        return
    if labels:
        readings = _labelled(places, widths, labels, MONTH_NAME in roles)
    elif MONTH_NAME in roles:
        readings = _beside_a_name(widths)
    else:
        readings = _numbers_alone(widths, "".join(pieces[places[0] : places[-1]]) if places else "")
    for reading in readings:
        allowed = {YEAR: (2, 4), NEXT_YEAR: (2, 4)}
        if all(w in allowed.get(role, (1, 2)) for role, w in zip(reading, widths, strict=True)):
            for place, role in zip(places, reading, strict=True):
                tokens[place] = [Token(role, pieces[place])]
            yield list(tokens)


def _word_roles(pieces: Sequence[str]) -> list[str] | None:
    """The role of each piece that is no number. None if a word has no place in a time."""
    roles = [LITERAL] * len(pieces)
    # The month comes last, so that the Spanish "mar" for Tuesday is not taken for March.
    for place, piece in reversed(list(enumerate(pieces))):
        if not piece[0].isalpha() or words.is_filler(piece):
            continue
        if piece.lower() in words.ORDINALS and place and pieces[place - 1][0] == "9":
            roles[place] = ORDINAL
        elif words.label_role(piece):
            continue
        elif MONTH_NAME not in roles and words.number_of(piece, MONTH):
            roles[place] = MONTH_NAME
        elif sum(p[0] == "9" for p in pieces) > 1 and words.number_of(piece, words.WEEKDAY):
            roles[place] = words.WEEKDAY
        else:
            return None
    return roles


def _labelled(
    places: Sequence[int], widths: Sequence[int], labels: dict[str, int], has_month: bool
) -> list[tuple[str, ...]]:
    """The roles of the numbers beside labels, as in 2025-W44, 1Q22 and FY2023-24."""
    parts = [role for role in labels if role != YEAR]
    years = [(YEAR,), (YEAR, NEXT_YEAR)]
    if not parts:
        return [roles for roles in years if len(roles) == len(places)]
    if has_month or len(parts) > 1 or len(places) not in (2, 3):
        return []
    # Codes such as M10-20 are common, so a year of two digits needs a Q or an FY beside it.
    if 4 not in widths and not labels.keys() & {QUARTER, YEAR}:
        return []
    following = sum(place < labels[parts[0]] for place in places)
    is_before = following == len(places) or (
        following and (widths[following] == 4 or widths[following - 1] == 1)
    )
    roles = list(years[len(places) - 2])
    roles.insert(following - 1 if is_before else following, parts[0])
    return [tuple(roles)]


def _beside_a_name(widths: Sequence[int]) -> list[tuple[str, ...]]:
    """The roles of the numbers beside a month's name."""
    if len(widths) == 2:
        return [(YEAR, DAY_OF_MONTH) if widths[0] == 4 else (DAY_OF_MONTH, YEAR)]
    return [(YEAR,)] if len(widths) == 1 else []


def _numbers_alone(widths: Sequence[int], between: str) -> list[tuple[str, ...]]:
    """The roles of numbers that only marks separate. `between` reaches to the last number."""
    marks = set(between) - {"9"}
    if len(widths) == 3 and 4 in widths:
        return [YEAR_FIRST] if widths[0] == 4 else [DAY_FIRST, MONTH_FIRST]
    if len(widths) == 3:
        is_date = len(marks) == 1 and marks < set("-/.")
        return [DAY_FIRST, MONTH_FIRST, YEAR_FIRST] if is_date else []
    if len(widths) != 2 or 4 not in widths:
        return [(MONTH, YEAR)] if [*widths, *marks] == [2, 2, "/"] else []
    if widths[0] != 4:
        return [(MONTH, YEAR), (WEEK, YEAR)]
    if "." in marks:  # or it is a decimal number
        return [(YEAR, MONTH)] if widths[1] == 2 else []
    return [(YEAR, NEXT_YEAR), (YEAR, MONTH), (YEAR, WEEK)]
