"""The paper's lattice: one candidate for each statement. It needs no axiom."""

from collections.abc import Iterator
from itertools import combinations
from math import prod

from indep_spark.discover.logic.theory import SideSets
from indep_spark.discover.search.lattice import (
    Candidate,
    MaximalStatements,
    Measure,
    PairGraph,
    Valid,
    levels_within,
    pairs,
)
from indep_spark.discover.search.pace import Pace
from indep_spark.discover.search.thresholds import Span, thresholds
from indep_spark.model.column_sets import ColumnSet, above, ordered, singletons
from indep_spark.model.deadline import Deadline


class StatementLattice:
    """A `Lattice` whose candidates are statements X ⊥ Y."""

    def __init__(self, columns: ColumnSet, exhaustive: bool) -> None:
        self._columns = columns
        self._exhaustive = exhaustive
        self._levels: list[dict[SideSets, Measure]] = []
        self._graph = PairGraph([])

    def candidates(self, arity: int, pace: Pace) -> Iterator[Candidate]:
        if arity == 2:
            return pairs(self._columns)
        if self._exhaustive:
            return self._everything(arity)
        valid = self._levels[-1]
        return (
            candidate
            for sides in pace.screening(valid)
            for candidate in self._extensions(*sides)
            if all(part in valid for part in _parts(*candidate))
        )

    def accept(self, valid: Valid) -> None:
        if not self._levels:
            self._graph = PairGraph(valid)
        self._levels.append({(left, right): measure for (left, right), measure in valid})

    def maximal(self, deadline: Deadline, most: float) -> MaximalStatements:
        levels = self._levels[: levels_within(map(len, self._levels), most)]
        floors = self._floors(levels, deadline)
        statements = []
        spans = []
        # The highest threshold at which some statement that contains this one is found.
        covered: dict[SideSets, float] = {}
        for arity, level in reversed(list(enumerate(levels, start=2))):
            covered_below: dict[SideSets, float] = {}
            for sides in deadline.watching(level.keys() | covered.keys()):
                floor, absorbed_at = floors.get(sides, 0.0), covered.get(sides, 0.0)
                if not absorbed_at:
                    statements.append((sides, level[sides]))
                if floor > absorbed_at and not level[sides].is_trivial:
                    spans.append(Span(absorbed_at, floor, arity))
                for part in _parts(*sides):
                    covered_below[part] = max(covered_below.get(part, 0.0), floor, absorbed_at)
            covered = covered_below
        is_cut = any(self._levels[len(levels) :])
        return MaximalStatements(
            statements, thresholds(spans), len(levels) + 1 if is_cut else None, is_cut
        )

    def _floors(
        self, levels: list[dict[SideSets, Measure]], deadline: Deadline
    ) -> dict[SideSets, float]:
        """The highest threshold at which the search would find each statement."""
        floors: dict[SideSets, float] = {}
        for level in levels:
            for sides, measure in deadline.watching(level.items()):
                ratio = measure.holds_up_to or measure.joint / prod(measure.blocks)
                parts = [] if self._exhaustive else [floors[part] for part in _parts(*sides)]
                floors[sides] = min([ratio, *parts])
        return floors

    def _extensions(self, left: ColumnSet, right: ColumnSet) -> Iterator[SideSets]:
        """The statements that have one column more.

        Each candidate arises once: by adding the last column that is not alone on its side.
        """
        for side, other in ((left, right), (right, left)):
            later = above(side) if other.bit_count() == 1 else above(side | other)
            for column in singletons(self._graph.common(other) & later & ~other):
                yield ordered(side | column, other)

    def _everything(self, arity: int) -> Iterator[Candidate]:
        for first, *others in combinations(singletons(self._columns), arity):
            for size in range(arity - 1):
                for joining in combinations(others, size):
                    yield first + sum(joining), sum(others) - sum(joining)


def _parts(left: ColumnSet, right: ColumnSet) -> list[SideSets]:
    """The statements that have one column less."""
    return [
        ordered(side ^ column, other)
        for side, other in ((left, right), (right, left))
        if side & (side - 1)
        for column in singletons(side)
    ]
