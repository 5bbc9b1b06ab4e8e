"""Gaps, and the grids that have them. Values are the user's own, in a form that JSON holds."""

from dataclasses import dataclass, field
from typing import Any

LATE_START, EARLY_END = "late start", "early end"


@dataclass(frozen=True)
class Gap:
    """All possible combinations that meet its conditions are missing."""

    where: dict[str, Any]
    """For some columns, a list of values, or an inclusive range as `from` and `to`."""
    combinations: int
    edge: str | None = None
    """`late start` or `early end`, where nothing came before it or after it in time."""

    @classmethod
    def of_one(cls, values: dict[str, Any]) -> "Gap":
        return cls({name: [value] for name, value in values.items()}, 1)

    def to_dict(self) -> dict[str, Any]:
        fields = {"where": self.where, "combinations": self.combinations}
        return fields | ({"edge": self.edge} if self.edge else {})


@dataclass(frozen=True)
class Band:
    """One line of a picture."""

    values: dict[str, Any] | None
    """The first of its values. None where it stands for all that have no other line."""
    count: int
    """How many values it stands for."""
    missing_count: int
    marks: list[list[int]]
    """Each has its first bin, its number of bins, and a shade."""


NOT_EXPECTED, SOME_MISSING, MOST_MISSING, ALL_MISSING = range(4)


@dataclass(frozen=True)
class Panel:
    columns: list[str]
    bands: list[Band]


@dataclass(frozen=True)
class Tick:
    bin: int
    values: dict[str, Any]


@dataclass(frozen=True)
class Picture:
    """One axis runs across in a bounded number of bins. Each other axis has a panel."""

    across: list[str]
    bins: int
    ticks: list[Tick]
    panels: list[Panel]
    absent: list[list[int]] = field(default_factory=list)
    """Marks for the steps that no row has."""


@dataclass(frozen=True)
class Grid:
    """Axes of which a table seems meant to hold every combination. docs/gaps.md has the fields."""

    axes: list[list[str]]
    sizes: list[int]
    labels: list[list[str]]
    present: int
    missing_count: int
    fill: float
    expected_missing: float
    designed: bool
    time_axis: list[str] | None = None
    repeated_cells: int | None = None
    gaps: list[Gap] = field(default_factory=list)
    gaps_left_out: int = 0
    steps: dict[str, str] = field(default_factory=dict)
    patterns: dict[str, str] = field(default_factory=dict)
    absent_values: dict[str, list[Any]] = field(default_factory=dict)
    absent_counts: dict[str, int] = field(default_factory=dict)
    absent_ranges: dict[str, list[list[Any]]] = field(default_factory=dict)
    picture: Picture | None = None
    given: list[str] = field(default_factory=list)
    """Each value of this column has its own range of the axes' values."""
    explained_count: int = 0
    """The combinations outside those ranges. They are no gaps, and no part of `missing_count`."""
