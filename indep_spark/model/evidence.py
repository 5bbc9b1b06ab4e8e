"""What the cells say about a claim. Values are the user's own, in a form that JSON holds.

verify/examination.py works it out. It is declared here because an engine supplies it too, when the
cells are too many for the driver.
"""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from indep_spark.model.gap import Gap
from indep_spark.model.picture import Picture

Values = dict[str, Any]
COUNT_TABLE_SIDE = 24
"""A table of counts shows so many values of each side, which still fits a page."""


@dataclass(frozen=True)
class Context:
    """The counts within one value of the given columns, or their sums over all such values."""

    values: Values
    left_distinct: int
    right_distinct: int
    joint_distinct: int
    missing_count: int | None = None
    """How many combinations are missing. It is None in a verdict that was saved without it."""


@dataclass(frozen=True)
class Rare:
    """A combination that has few rows."""

    values: Values
    rows: int


@dataclass(frozen=True)
class CountTable:
    """Row counts for the left and right values that lack the most, in the worst context."""

    context: Values = field(default_factory=dict)
    left: list[Values] = field(default_factory=list)
    right: list[Values] = field(default_factory=list)
    rows: list[list[int]] = field(default_factory=list)
    excused: list[list[int]] = field(default_factory=list)
    """The row and column of each cell that has no rows and is not missing."""


@dataclass(frozen=True)
class Evidence:
    """What the data says about a claim. Without given columns there is one context."""

    rows: int = 0
    left_distinct: int = 0
    right_distinct: int = 0
    joint_distinct: int = 0
    possible_count: int = 0
    context_count: int = 0
    failing_context_count: int = 0
    vacuous: bool = True
    """No context has two values on both sides."""
    failing_contexts: list[Context] = field(default_factory=list)
    holding_contexts: list[Context] = field(default_factory=list)
    missing: list[Values] = field(default_factory=list)
    rarest: list[Rare] = field(default_factory=list)
    grid: CountTable = field(default_factory=CountTable)
    gaps: list[Gap] = field(default_factory=list)
    gaps_left_out: int = 0
    """How many missing combinations are in none of the gaps."""
    accepted_count: int = 0
    absent_values: dict[str, list[Any]] = field(default_factory=dict)
    absent_counts: dict[str, int] = field(default_factory=dict)
    fails_by_absence: bool = False
    """A value is absent whose combinations cannot be counted as missing."""
    picture: Picture | None = None


def json_scalar(value: Any) -> Any:
    """A value that is not nested, in the form that JSON holds and results show."""
    if isinstance(value, float):
        if math.isfinite(value):
            return value + 0.0
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, bytes | bytearray):
        return "0x" + value.hex()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value if value is None or isinstance(value, int | str) else str(value)
