"""A way to write times as text, and the two that need no detection: a pattern, and an epoch."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import EPOCH, TICK
from indep_spark.periods.steps import Step

_ISO = re.compile(
    r"\d{4}-\d\d-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?(Z|[+-]\d\d(:?\d\d)?)?", re.IGNORECASE
)
_UNPADDED = ("", "d", "dm", "HI", "dHI", "dmHI")
"""The sets of `strptime` directives that people write without a leading zero."""
_SAMPLED_TEXTS = 64
"""So many texts show how a column is padded. Each is written in every form to find out."""
_EPOCH_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_LIKELY_SECONDS = range(315_532_800, 4_102_444_800)
"""From 1980 to 2100. Smaller numbers are too often amounts or ids."""


class Read(NamedTuple):
    """Texts as times."""

    ticks: Array
    """In microseconds: instants if the spelling has a zone, and else clock times."""
    is_time: Array
    offsets: Array | None = None
    """How far ahead of UTC each text says that it is, if the texts say so."""


class Traits(NamedTuple):
    """What a spelling says of its times."""

    name: str | None = None
    """What the texts are, such as "ISO weeks". Plain dates and times need no name."""
    zone: str | None = None
    grain: Step | None = None
    """The period that one text names, if that is longer than a day."""
    is_like_number: bool = False
    """The texts may well be something else, as 202309 may."""
    has_date: bool = True
    day_order: str | None = None
    """The `strptime` pattern, if only that tells the day from the month."""


class Spelling(Protocol):
    """One way to write times as text."""

    @property
    def traits(self) -> Traits: ...

    def read(self, texts: pa.Array) -> Read: ...

    def write(self, ticks: Array) -> list[str]:
        """Where the spelling cannot hold a time, the text reads as another."""


class AmbiguousError(InputError):
    """The texts fit two spellings, as 03/04/2026 does."""

    def __init__(self, patterns: Sequence[str | None]) -> None:
        super().__init__(
            "its day and month cannot be told apart. Give the column a format in domains "
            f"(--domains): {' or '.join(map(repr, patterns))}."
        )


@dataclass(frozen=True)
class Pattern:
    """A spelling in the form that `strptime` takes."""

    pattern: str
    unpadded: str = ""
    """The directives that are written without a leading zero."""
    case: str = ""

    @classmethod
    def fitting(cls, pattern: str, texts: pa.Array) -> "Pattern":
        """The user's pattern, with the padding and the case that most of these texts have."""
        own = cls(pattern.replace("%-", "%"), "".join(re.findall(r"%-([a-zA-Z])", pattern)))
        sample = texts[:: len(texts) // _SAMPLED_TEXTS + 1]
        ticks, is_time, _ = own.read(sample)
        known = sample.filter(pa.array(is_time)).to_pylist()
        forms = [cls(own.pattern, u, c) for c in ("", "upper", "lower") for u in _UNPADDED]
        return max(
            [own, *forms], key=lambda f: sum(map(str.__eq__, f.write(ticks[is_time]), known))
        )

    @property
    def traits(self) -> Traits:
        return Traits(zone="UTC" if "%z" in self.pattern else None, day_order=self.pattern)

    def read(self, texts: pa.Array) -> Read:
        ticks, is_time = np.zeros(len(texts), np.int64), np.zeros(len(texts), np.bool_)
        epoch = self._epoch
        for place, text in enumerate(texts.cast(pa.large_binary()).fill_null(b"").to_pylist()):
            with suppress(ValueError, re.error):
                time = datetime.datetime.strptime(text.decode(), self.pattern)
                ticks[place], is_time[place] = (time - epoch) // TICK, True
        return Read(ticks, is_time)

    def write(self, ticks: Array) -> list[str]:
        marked = re.sub(f"%[{self.unpadded or '!'}]", "\1\\g<0>", self.pattern)
        times = (self._epoch + int(tick) * TICK for tick in ticks)
        texts = [re.sub("\x010?", "", time.strftime(marked)) for time in times]
        return [getattr(text, self.case)() for text in texts] if self.case else texts

    @property
    def _epoch(self) -> datetime.datetime:
        return EPOCH.replace(tzinfo=datetime.timezone.utc if "%z" in self.pattern else None)


@dataclass(frozen=True)
class Epoch:
    """Times as whole seconds since 1970, or as a finer unit."""

    thousands: int
    """The unit's place among `_EPOCH_UNITS`."""
    ending: str = ""
    """Zeros in place of a fraction, which is far below any step that an epoch can have."""

    @classmethod
    def fitting(cls, text: str) -> "Epoch | None":
        """The unit in which this number is a likely time, if there is one."""
        if found := re.fullmatch(r"([0-9]{9,19})(\.[0-9]+)?", text):
            for thousands in range(len(_EPOCH_UNITS)):
                if int(found[1]) // 1000**thousands in _LIKELY_SECONDS:
                    return cls(thousands, re.sub("[0-9]", "0", found[2] or ""))
        return None

    @property
    def traits(self) -> Traits:
        return Traits(f"{_EPOCH_UNITS[self.thousands]} since 1970", "UTC", is_like_number=True)

    def read(self, texts: pa.Array) -> Read:
        digits = 9 + 3 * self.thousands
        fits = pc.match_substring_regex(texts, rf"^[1-4]?[0-9]{{{digits}}}(\.[0-9]+)?$").fill_null(
            False
        )
        whole = pc.replace_substring_regex(pc.if_else(fits, texts, "0"), r"\..*", "")
        numbers = np.asarray(whole.cast(pa.int64()))
        seconds = numbers // 1000**self.thousands
        is_time = (seconds >= _LIKELY_SECONDS.start) & (seconds < _LIKELY_SECONDS.stop)
        finer = 1000 ** max(self.thousands - 2, 0)
        return Read(numbers // finer * 1000 ** max(2 - self.thousands, 0), is_time)

    def write(self, ticks: Array) -> list[str]:
        return [f"{tick * 1000**self.thousands // 10**6}{self.ending}" for tick in ticks.tolist()]


def is_iso(text: str) -> bool:
    return bool(_ISO.fullmatch(text))
