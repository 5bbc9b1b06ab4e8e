"""A period that is written as its start and its end, as pandas writes 2025-10-27/2025-11-02."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.keys import Array
from indep_spark.periods.spellings import Read, Spelling, Traits

_BETWEEN = ("/", " - ", " / ", " \u2013 ", " to ", "_", "-", "--")
_SHORTEST_END = len("20251027")


@dataclass(frozen=True)
class Interval:
    """Periods of one length. Each counts as its start."""

    ends: Spelling
    between: str
    width: int
    """The number of characters in each end."""
    length: int

    @property
    def traits(self) -> Traits:
        return self.ends.traits._replace(name="periods from a start to an end")

    def read(self, texts: pa.Array) -> Read:
        return self.ends.read(halves(texts, self.between, self.width)[0])

    def write(self, ticks: Array) -> list[str]:
        starts, ends = self.ends.write(ticks), self.ends.write(ticks + self.length)
        return list(map(self.between.join, zip(starts, ends, strict=True)))


def middle_of(text: str) -> tuple[str, int] | None:
    """What stands between two halves of one shape, and their width, if the text has such."""
    shape = "".join("9" if character.isdigit() else character for character in text)
    for between in _BETWEEN:
        width = (len(shape) - len(between)) // 2
        if width >= _SHORTEST_END and shape == between.join([shape[:width]] * 2):
            return between, width
    return None


def halves(texts: pa.Array, between: str, width: int) -> tuple[pa.Array, pa.Array]:
    """The starts and the ends. A text of another length has neither."""
    whole = 2 * width + len(between)
    fitting = pc.if_else(pc.equal(pc.utf8_length(texts), whole), texts, None)
    start, end = (pc.utf8_slice_codeunits(fitting, at, at + width) for at in (0, whole - width))
    return start, end
