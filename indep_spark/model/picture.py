"""A picture of the missing cells, as data that a result holds and the report draws."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Band:
    """One line of a picture."""

    values: dict[str, Any] | None
    """The first of its values. None where it stands for all that have no other line."""
    count: int
    """How many values it stands for."""
    missing_count: int
    marks: list[list[int]]
    """The shaded stretches. Each has its first bin, its number of bins, and a shade."""


NOT_EXPECTED, SOME_MISSING, MOST_MISSING, ALL_MISSING = range(4)
THIN_ROWS, DOUBLED_ROWS, NULL_VALUES = range(4, 7)


@dataclass(frozen=True)
class Panel:
    """The lines of a picture that stand for the values of one axis."""

    columns: list[str]
    bands: list[Band]


@dataclass(frozen=True)
class Tick:
    """A label on the axis that runs across."""

    bin: int
    values: dict[str, Any]


@dataclass(frozen=True)
class Picture:
    """Where the missing cells lie.

    One axis runs across in a bounded number of bins. Each other axis has a panel.
    """

    across: list[str]
    bins: int
    ticks: list[Tick]
    panels: list[Panel]
    absent: list[list[int]] = field(default_factory=list)
    """Marks for the steps that no row has."""
    incidents: list[list[int]] = field(default_factory=list)
    """In a watch, marks for the steps for which a night has failed."""
