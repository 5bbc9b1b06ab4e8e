"""What a discovery is made of."""

from dataclasses import dataclass, field
from typing import Any

Product = tuple[tuple[str, ...], ...]
NamedSides = tuple[tuple[str, ...], tuple[str, ...]]


@dataclass(frozen=True, slots=True)
class Statement:
    """left ⊥ right, with its three distinct counts. With `given`, each is a sum over contexts."""

    left: tuple[str, ...]
    right: tuple[str, ...]
    left_distinct: int
    right_distinct: int
    joint_distinct: int
    ratio_error: float | None = None
    """With `counts="approx"`, how far the ratio may be off; 0 where it was counted exactly."""
    given: tuple[str, ...] = ()
    """The condition, if there is one. Only then are the fields below filled."""
    possible_count: int = 0
    nontrivial_combinations: int = 0
    """The combinations in the contexts where it holds, and both sides have two values or more."""
    context_count: int = 0
    failing_context_count: int = 0
    failing_contexts: tuple[dict[str, Any], ...] = field(default=(), hash=False)
    """The values of the first few contexts in which it fails."""

    @property
    def possible(self) -> int:
        """How many combinations there would be if none were missing."""
        return self.possible_count or self.left_distinct * self.right_distinct

    @property
    def strength(self) -> int:
        """The number of combinations by which statements are ranked."""
        return self.nontrivial_combinations if self.given else self.joint_distinct

    @property
    def ratio(self) -> float:
        return self.joint_distinct / self.possible

    @property
    def arity(self) -> int:
        return len(self.left) + len(self.right)

    def to_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = {
            "left": list(self.left),
            "right": list(self.right),
            "ratio": self.ratio,
            "left_distinct": self.left_distinct,
            "right_distinct": self.right_distinct,
            "joint_distinct": self.joint_distinct,
        }
        if self.ratio_error is not None:
            fields["ratio_error"] = self.ratio_error
        if self.given:
            fields |= {
                "given": list(self.given),
                "possible_count": self.possible_count,
                "nontrivial_combinations": self.nontrivial_combinations,
                "context_count": self.context_count,
                "failing_context_count": self.failing_context_count,
                "failing_contexts": list(self.failing_contexts),
            }
        return fields


@dataclass(frozen=True)
class Condition:
    """Given columns within whose values a search ran."""

    given: tuple[str, ...]
    context_count: int
    constant_columns: list[str]
    """The columns that have one value at most in each context."""
    unlisted: list[NamedSides]
    """Maximal statements that are trivial in every context, or need no condition."""


@dataclass(frozen=True)
class Decomposition:
    """Two tables whose join, on the given columns, has just the table's distinct rows."""

    given: tuple[str, ...]
    left: tuple[str, ...]
    right: tuple[str, ...]
    left_rows: int
    right_rows: int
    distinct_rows: int
    rows_saved: int


@dataclass(frozen=True)
class Threshold:
    """What a search at `min_ratio` finds."""

    min_ratio: float
    statements: int
    largest_arity: int
