"""The lattices of several conditions as one, so that their levels share a pass."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from indep_spark.discover.search.lattice import (
    Candidate,
    Lattice,
    MaximalStatements,
    Measure,
    Valid,
)
from indep_spark.discover.search.pace import Pace
from indep_spark.model.column_sets import ColumnSet
from indep_spark.model.deadline import Deadline


class ConditionLattices:
    """A lattice whose candidates each have their condition first, and then their blocks."""

    def __init__(self, lattices: Mapping[ColumnSet, Lattice]) -> None:
        self._lattices = lattices

    def candidates(self, arity: int, pace: Pace) -> Iterator[Candidate]:
        for given, lattice in self._lattices.items():
            for blocks in lattice.candidates(arity, pace):
                yield given, *blocks

    def accept(self, valid: Valid) -> None:
        by_condition: defaultdict[ColumnSet, list[tuple[Candidate, Measure]]] = defaultdict(list)
        for (given, *blocks), measure in valid:
            by_condition[given].append((tuple(blocks), measure))
        for given, lattice in self._lattices.items():
            lattice.accept(by_condition[given])

    def maximal(self, deadline: Deadline, most: float) -> MaximalStatements:
        """The maximal statements of all conditions.

        Each statement's counts tell its condition. Thresholds are given only if there is just one.
        """
        share = most / max(len(self._lattices), 1)
        each = [lattice.maximal(deadline, share) for lattice in self._lattices.values()]
        return MaximalStatements(
            [statement for found in each for statement in found.statements],
            each[0].thresholds if len(each) == 1 else [],
            min((found.cut_at_arity for found in each if found.cut_at_arity), default=None),
            any(found.is_hurried for found in each),
        )
