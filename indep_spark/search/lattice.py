"""What Algorithm 1 needs from a space of candidates."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, Protocol

from indep_spark.logic.theory import Sides
from indep_spark.model.bits import ColumnSet, members, singletons
from indep_spark.model.statement import Threshold

Candidate = tuple[ColumnSet, ...]
"""Disjoint blocks that may be mutually independent. Two blocks are a statement X ⊥ Y."""


class Measure(NamedTuple):
    """A candidate's distinct counts, and how far its ratio may be off."""

    blocks: tuple[int, ...]
    joint: int
    error: float = 0.0


# Lists, because Python hashes 2^n by n modulo 61, and a wide table's sets collide in a dict.
Measured = tuple[Sides, Measure]
Valid = Sequence[tuple[Candidate, Measure]]


class Findings(NamedTuple):
    statements: list[Measured]
    thresholds: list[Threshold]
    """One for each ratio at which the findings change, highest first."""
    cut_at_arity: int | None = None
    """Set when the statements of the later levels are too many to list."""


class TooManyCandidates(Exception):  # noqa: N818 - a signal, not a failure
    pass


class Lattice(Protocol):
    def candidates(self, arity: int) -> Iterator[Candidate]:
        """The candidates of this arity, given what the level before validated."""

    def accept(self, valid: Valid) -> None: ...

    def maximal(self) -> Findings: ...


def pairs(columns: ColumnSet) -> Iterator[Candidate]:
    return combinations(singletons(columns), 2)


class PairGraph:
    """Which columns are pairwise independent."""

    def __init__(self, valid_pairs: Valid) -> None:
        self.neighbours: dict[ColumnSet, ColumnSet] = {}
        for (one, other), _ in valid_pairs:
            self.neighbours[one] = self.neighbours.get(one, 0) | other
            self.neighbours[other] = self.neighbours.get(other, 0) | one
        self._common = dict(self.neighbours)

    def common(self, columns: ColumnSet) -> ColumnSet:
        """The columns that are independent of each of these."""
        if columns not in self._common:
            shared = -1
            for position in members(columns):
                shared &= self.neighbours[1 << position]
            self._common[columns] = shared
        return self._common[columns]
