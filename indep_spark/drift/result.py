"""What changed between two discoveries."""

from dataclasses import dataclass, field, fields
from typing import Any

from indep_spark.model.saved import Saved, document_of
from indep_spark.verify.result import Verdict


@dataclass(frozen=True)
class Change:
    """A statement that was lost or gained, or whose ratio moved."""

    left: tuple[str, ...]
    right: tuple[str, ...]
    old_ratio: float | None = None
    new_ratio: float | None = None
    evidence: Verdict | None = None
    """For a lost statement in a nightly run: what it lacks now."""
    by_chance: bool | None = None
    """Under `fail_on_drift: losses`, whether chance explains the loss."""
    given: tuple[str, ...] = ()


@dataclass(frozen=True)
class Drift(Saved):
    """All that changed between two discoveries."""

    lost: list[Change] = field(default_factory=list)
    gained: list[Change] = field(default_factory=list)
    moved: list[Change] = field(default_factory=list)
    added_columns: list[str] = field(default_factory=list)
    dropped_columns: list[str] = field(default_factory=list)
    newly_constant: list[str] = field(default_factory=list)
    no_longer_constant: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What could not be compared. These are no drift."""

    @property
    def changed(self) -> bool:
        return any(getattr(self, f.name) for f in fields(self) if f.name != "notes")

    def column_changes(self) -> list[tuple[str, list[str]]]:
        """Each kind of change to the columns that occurred, with the columns' names."""
        names = ("added_columns", "dropped_columns", "newly_constant", "no_longer_constant")
        return [(name, getattr(self, name)) for name in names if getattr(self, name)]

    def to_dict(self) -> dict[str, Any]:
        return document_of("drift", self, "changed")
