"""Dates and times that are held as text: which spelling they have, and new ones in it."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.periods.clocks import EPOCH, TICK, on_clock, ticks_of

_ISO = re.compile(
    r"(\d{4}-\d\d-\d\d(?:[T ]\d\d(?::\d\d(?::\d\d(?:\.\d+)?)?)?)?)(Z|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_DATES = (
    *(f"%Y{mark}%m{rest}" for mark in "-/" for rest in ("", f"{mark}%d")),
    *(
        mark.join([*order, year])
        for mark in "./-"
        for order in (("%d", "%m"), ("%m", "%d"))
        for year in ("%Y", "%y")
    ),
    *(
        form.replace("M", month)
        for month in ("%b", "%B")
        for form in (
            "M %d %Y",
            "M %d, %Y",
            "%d M %Y",
            "%d-M-%Y",
            "%d-M-%y",
            "%dM%Y",
            "M %Y",
            "%Y M",
        )
    ),
    "%Y.%m.%d",
    "%Y%m%d",
)
_TIMES = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")
_LIKE_NUMBERS = ("%Y%m", "%Y")
"""Patterns that are read as times only if the user steps them as times."""
_LIKELY_YEARS = re.compile(r"(1[89]|2[01])\d*")
_UNPADDED = ("", "d", "dm", "HI", "dHI", "dmHI")
"""The sets of `strptime` directives that people write without a leading zero."""
_SAMPLED_TEXTS = 64
"""So many texts show how a column is padded. Each is written in every form to find out."""
_LONGEST_TIME = 64
"""No time is spelled with more characters, so a long text is not looked at further."""


class Spelling(Protocol):
    """One way to write times as text."""

    @property
    def zone(self) -> str | None:
        """The offset that the text has, if it has one."""

    def read(self, texts: Sequence[str]) -> Array:
        """The texts as microseconds. Raises ValueError if one does not fit."""

    def write(self, ticks: Array) -> list[str]: ...


@dataclass(frozen=True)
class Iso:
    """The ISO spelling, with the precision and the offset of this example."""

    example: str

    @property
    def zone(self) -> str | None:
        offset = self._parts[1].upper().replace(":", "")
        return "UTC" if offset == "Z" else (offset and f"{offset[:3]}:{offset[3:] or '00'}") or None

    def read(self, texts: Sequence[str]) -> Array:
        upper, zone = pc.ascii_upper(pa.array(texts, pa.large_string())), self.zone and "UTC"
        with suppress(pa.ArrowInvalid):
            return ticks_of(upper.cast(pa.timestamp("us", zone)))
        return ticks_of(upper.cast(pa.timestamp("ns", zone)))

    def write(self, ticks: Array) -> list[str]:
        clock, offset = self._parts
        texts = np.datetime_as_string(on_clock(ticks, self.zone).astype("datetime64[us]"))
        return [f"{t}000"[: len(clock)].replace("T", clock[10:11]) + offset for t in texts]

    @property
    def _parts(self) -> tuple[str, str]:
        found = _ISO.fullmatch(self.example)
        return (found[1], found[2] or "") if found else ("", "")


@dataclass(frozen=True)
class Pattern:
    """A spelling in the form that `strptime` takes."""

    pattern: str
    unpadded: str = ""
    """The directives that are written without a leading zero."""
    case: str = ""

    @property
    def zone(self) -> str | None:
        return "UTC" if "%z" in self.pattern else None

    def read(self, texts: Sequence[str]) -> Array:
        try:
            times = [datetime.datetime.strptime(text, self.pattern) for text in texts]
        except re.error as error:
            raise ValueError(error) from None
        epoch = EPOCH.replace(tzinfo=datetime.timezone.utc if self.zone else None)
        return np.array([(time - epoch) // TICK for time in times], np.int64)

    def write(self, ticks: Array) -> list[str]:
        epoch = EPOCH.replace(tzinfo=datetime.timezone.utc if self.zone else None)
        marked = re.sub(f"%[{self.unpadded or '!'}]", "\1\\g<0>", self.pattern)
        texts = [re.sub("\x010?", "", (epoch + int(t) * TICK).strftime(marked)) for t in ticks]
        return [getattr(text, self.case)() for text in texts] if self.case else texts

    def fitted(self, texts: Sequence[str]) -> "Pattern":
        """This pattern with the padding and the case that most of these texts have."""
        sample = texts[:: len(texts) // _SAMPLED_TEXTS + 1]
        ticks = self.read(sample)
        forms = [Pattern(self.pattern, u, c) for c in ("", "upper", "lower") for u in _UNPADDED]
        return max(forms, key=lambda form: sum(map(str.__eq__, form.write(ticks), sample)))


class AmbiguousError(InputError):
    """The texts fit two spellings, as 03/04/2026 does."""

    def __init__(self, patterns: Sequence[str]) -> None:
        super().__init__(
            "its day and month cannot be told apart. Give the column a format in domains "
            f"(--domains): {' or '.join(map(repr, patterns))}."
        )


def is_iso(text: str) -> bool:
    return bool(_ISO.fullmatch(text))


def spelled_as(pattern: str, texts: Sequence[str]) -> tuple[Spelling, Array]:
    """The user's own pattern as a spelling, and the texts' times. `%-d` has no leading zero."""
    unpadded = "".join(re.findall(r"%-([a-zA-Z])", pattern))
    spelling = Pattern(pattern.replace("%-", "%"), unpadded)
    try:
        return spelling.fitted(texts) if texts else spelling, spelling.read(texts)
    except ValueError as error:
        raise InputError(f"{error}. Correct the format, or the value.") from None


def detected(texts: Sequence[str], must_be_times: bool) -> tuple[Spelling, Array] | None:
    """The one spelling that all of the texts have, and their times."""
    if is_iso(texts[0]):
        with suppress(ValueError):
            return Iso(texts[0]), Iso(texts[0]).read(texts)
    patterns = _by_shape()[_shape(texts[0])] + list(_LIKE_NUMBERS * must_be_times)
    fitting: dict[bytes, tuple[Pattern, Array]] = {}
    for pattern in patterns:
        with suppress(ValueError):
            ticks = Pattern(pattern).read(texts)
            if not texts[0].isdigit() or _are_digits_of(Pattern(pattern), ticks, texts):
                fitting.setdefault(ticks.tobytes(), (Pattern(pattern), ticks))
    if len(fitting) > 1:
        raise AmbiguousError([spelling.pattern for spelling, _ in fitting.values()])
    return next(((spelling.fitted(texts), ticks) for spelling, ticks in fitting.values()), None)


def _are_digits_of(spelling: Pattern, ticks: Array, texts: Sequence[str]) -> bool:
    """Are the texts just what this spelling writes? `strptime` would also take the id 421113."""
    return all(map(_LIKELY_YEARS.fullmatch, texts)) and spelling.write(ticks) == list(texts)


@cache
def _by_shape() -> defaultdict[str, list[str]]:
    shapes: defaultdict[str, list[str]] = defaultdict(list)
    for pattern in (*_DATES, *_TIMES, *(f"{date} {time}" for date in _DATES for time in _TIMES)):
        shapes[_shape(EPOCH.strftime(pattern))].append(pattern)
    return shapes


def _shape(text: str) -> str:
    """The text with each number as 9 and each word as a, which narrows down its spellings."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", " ".join(text[:_LONGEST_TIME].split())))
