"""Columns that an engine derives from others as it reads, so that few values reach the driver."""

from enum import Enum, auto
from typing import NamedTuple

HASH_BITS = 24
"""A hash is shared by too many values to tell one, and by too few to let many other rows in."""


class Reduction(Enum):
    """What becomes of a column's values."""

    NONE = auto()
    SHORT_HASH = auto()
    """A number of `HASH_BITS` bits. Equal values have the same one, and so have a few others."""


class Derivation(NamedTuple):
    """A column of the table, in another form."""

    column: str
    form: Reduction
