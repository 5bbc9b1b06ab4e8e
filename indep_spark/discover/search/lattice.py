"""What Algorithm 1 needs from a space of candidates, and from a validator."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, combinations, takewhile
from typing import NamedTuple, Protocol

from indep_spark.discover.logic.theory import SideSets
from indep_spark.discover.search.pace import Pace
from indep_spark.discover.statements import Threshold
from indep_spark.model.column_sets import ColumnSet, members, singletons
from indep_spark.model.deadline import Deadline
from indep_spark.model.errors import Signal

Candidate = tuple[ColumnSet, ...]
"""Disjoint blocks that may be mutually independent. Two blocks are a statement X ⊥ Y."""


class Measure(NamedTuple):
    """A candidate's distinct counts, and how far its ratio may be off."""

    blocks: tuple[int, ...]
    joint: int
    error: float = 0.0
    holds_up_to: float | None = None
    """The highest `min_ratio` that it meets, where that is not its own ratio."""
    is_trivial: bool = False


# Lists, because Python hashes 2^n by n modulo 61, and a wide table's sets collide in a dict.
Measured = tuple[SideSets, Measure]
Valid = Sequence[tuple[Candidate, Measure]]


class MaximalStatements(NamedTuple):
    """The statements to which no column can be added."""

    statements: list[Measured]
    thresholds: list[Threshold]
    """One step for each ratio at which the findings change, highest first."""
    cut_at_arity: int | None = None
    """The last arity that is listed, if the statements of later levels are too many."""
    is_hurried: bool = False
    """They were too many for the time that was left, rather than for `max_candidates`."""


class TooManyCandidates(Signal):
    """A level needs more counts than `max_candidates` allows."""


class Lattice(Protocol):
    """A space of candidates, in which each level follows from the valid ones of the last."""

    def candidates(self, arity: int, pace: Pace) -> Iterator[Candidate]:
        """The candidates of this arity, given what the level before validated."""

    def accept(self, valid: Valid) -> None:
        """Takes note of the level's valid candidates."""

    def maximal(self, deadline: Deadline, most: float) -> MaximalStatements:
        """The maximal statements of the first levels, as far as those hold `most` in all."""


class LevelValidator(Protocol):
    """Decides which of a level's candidates hold. Only `validate` takes a pass over the table."""

    passes: int
    column_sets: int

    def impossible(self, candidate: Candidate) -> bool:
        """Do the counts at hand refute it?"""

    def not_refuted(self, candidates: list[Candidate]) -> list[Candidate]:
        """The candidates that no slice refutes."""

    def validate(self, candidates: Sequence[Candidate]) -> Valid:
        """The candidates that hold, with their counts."""

    def measured_pairs(self, deadline: Deadline, most: float) -> list[Measured] | None:
        """Every pair of columns that was counted, or None if there are more than `most`."""


def levels_within(sizes: Iterable[int], most: float) -> int:
    """How many of the first levels, which have these sizes, hold at most `most` together."""
    return sum(1 for _ in takewhile(lambda total: total <= most, accumulate(sizes)))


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
