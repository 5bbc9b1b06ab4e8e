"""The result of verifying one statement."""

from dataclasses import dataclass, field
from typing import Any

from indep_spark.model.evidence import Evidence
from indep_spark.model.missing_rows import HasMissingRows
from indep_spark.model.ratios import contexts_needed
from indep_spark.model.saved import Saved, document_of
from indep_spark.model.shown import Shown
from indep_spark.model.snapshot import Snapshot


@dataclass(frozen=True, repr=False, kw_only=True)
class Verdict(Shown, Evidence, HasMissingRows, Saved):
    """What `verify` found. It is true if the check holds.

    Attributes:
        gaps: The missing combinations as a few blocks, each with `where` and `combinations`.
        missing: The first missing combinations, one by one. `missing_count` counts them all.
        absent_values: By column, the values that `domains` expects and no row has.
        failing_contexts: With `given`, the values for which the check fails.
    """

    left: list[str]
    right: list[str]
    given: list[str]
    where: str | None
    nulls: str
    min_ratio: float
    source: str
    snapshot: Snapshot | None
    engine: str
    domains: dict[str, Any] = field(default_factory=dict)
    span: str = "all"
    accept: list[dict[str, Any]] = field(default_factory=list)
    min_contexts: float = 1.0
    name: str | None = None
    severity: str = "error"
    """This and `name` are those of a nightly expectation."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.gaps:  # as in a verdict that was saved without them
            object.__setattr__(self, "gaps_left_out", self.missing_count)

    @property
    def holds(self) -> bool:
        """Is the check passed?

        With `given`, that takes every context, or `min_contexts` of them.
        """
        says_nothing = self.nulls == "skip" and self.vacuous
        needed = contexts_needed(self.context_count, self.min_contexts)
        fails = self.context_count - self.failing_context_count < needed
        return not (fails or self.fails_by_absence or says_nothing)

    @property
    def is_met(self) -> bool:
        """Does it hold, and were there rows?

        An empty table lacks nothing, but nothing was checked.
        """
        return self.holds and self.rows > 0

    @property
    def ratio(self) -> float:
        """The share of the possible combinations that occur or are accepted."""
        met = self.joint_distinct + self.accepted_count
        return met / self.possible_count if self.possible_count else 1.0

    @property
    def missing_count(self) -> int:
        return self.possible_count - self.joint_distinct - self.accepted_count

    def to_dict(self) -> dict[str, Any]:
        return document_of("verdict", self, "holds", "ratio", "missing_count")

    def __bool__(self) -> bool:
        return self.holds
