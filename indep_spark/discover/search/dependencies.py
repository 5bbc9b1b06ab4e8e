"""Keeps columns that add no information out of the lattice, and puts them back at the end.

If X determines A, then XA and X group the rows alike: XA ⊥ Y holds just when X ⊥ Y does, with the
same counts. So only sides in which no column is determined by the others need to be searched.

The dependencies met on the way suffice to rebuild each maximal side C. Take a searched side G that
determines C, and an A in C that they do not reach from G. A smallest subset of GA with a determined
column B was a candidate's block, so that dependency is known, and from GA - B they reach more than
from G. This ends at a searched side from which they reach all of C.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations

from indep_spark.discover.logic.theory import Theory
from indep_spark.discover.search.lattice import Measured
from indep_spark.engines.protocol import Request
from indep_spark.model.column_sets import ColumnSet, ordered, singletons
from indep_spark.model.deadline import Deadline


class Dependencies:
    """The functional dependencies that the search has met."""

    def __init__(self, known: Mapping[Request, int]) -> None:
        self._known = known
        self._determined: defaultdict[ColumnSet, ColumnSet] = defaultdict(int)
        self._closures: dict[ColumnSet, ColumnSet] = {}

    def add(self, determinant: ColumnSet, column: ColumnSet) -> None:
        self._determined[determinant] |= column

    def learn_from_pairs(self, columns: Sequence[ColumnSet]) -> None:
        distinct = {column: self._known[column, 0] for column in columns}
        for (pair, _), joint in self._known.items():
            if pair.bit_count() == 2:
                for one, other in permutations(singletons(pair)):
                    if joint == distinct.get(one) and other in distinct:
                        self.add(one, other)

    def duplicates(self) -> ColumnSet:
        """Columns that determine, and are determined by, an earlier column."""
        found = 0
        for determinant, determined in self._determined.items():
            if determinant.bit_count() == 1:
                for earlier in singletons(determined & (determinant - 1)):
                    if self._determined.get(earlier, 0) & determinant:
                        found |= determinant
        return found

    def widen(self, statements: list[Measured], deadline: Deadline) -> list[Measured]:
        """Adds to each side what it determines, and keeps the statements that are then maximal."""
        if not self._determined:
            return statements
        widened = {}
        for (left, right), measure in deadline.watching(statements):
            sides = self._closure(left), self._closure(right)
            if ordered(*sides) == sides:
                widened[sides] = measure
            else:
                widened[ordered(*sides)] = measure._replace(blocks=measure.blocks[::-1])
        maximal = []
        theory = Theory()
        for sides in deadline.watching(sorted(widened, key=lambda sides: -sum(sides).bit_count())):
            if not theory.has_part(*sides):
                theory.add(*sides)
                maximal.append((sides, widened[sides]))
        return maximal

    def _closure(self, side: ColumnSet) -> ColumnSet:
        """The side, with all columns that it is known to determine."""
        if side not in self._closures:
            closure, before = side, 0
            while closure != before:
                before = closure
                for determinant, determined in self._determined.items():
                    if not determinant & ~closure:
                        closure |= determined
            self._closures[side] = closure
        return self._closures[side]
