"""Distinct counts, one for each context."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from indep_spark.discover.search.lattice import TooManyCandidates
from indep_spark.engines.kernel.keys import Array, digit_order, narrowest, unpack
from indep_spark.engines.protocol import Counter, Request
from indep_spark.model.column_sets import ColumnSet, members, set_of

_SHORT = 256
"""Up to so many counts, a narrower type saves too little memory to be worth finding."""


@dataclass(eq=False)
class Contexts:
    """The values of a condition that rows have, and what was counted in them."""

    given: ColumnSet
    keys: Array = field(default_factory=lambda: np.zeros(0, np.uint8))
    varying: ColumnSet = 0
    """The columns that have two values in some context."""
    known: dict[Request, "PerContext"] = field(default_factory=dict)
    """The counts so far, by request. A request leaves the given columns out."""


class PerContext(int):
    """A count in each context. As an integer it is their sum, but it multiplies context by context.

    So the lattices need no change. They compare only counts of a set and its superset, and there
    no context can make up for another: the sums are equal just if all counts are.
    """

    each: Array
    contexts: Contexts

    def __new__(cls, each: Array, contexts: Contexts) -> "PerContext":
        count = super().__new__(cls, int(each.sum()))
        is_long = len(each) > _SHORT and each.dtype != object
        count.each = each.astype(narrowest(int(each.max())), copy=False) if is_long else each
        count.contexts = contexts
        return count

    def __mul__(self, other: int) -> "PerContext":
        if not isinstance(other, PerContext):
            return self if other == 1 else PerContext(self.times(other), self.contexts)
        kind = _type_that_holds(int(self) * int(other))
        return PerContext(np.multiply(self.each, other.each, dtype=kind), self.contexts)

    __rmul__ = __mul__

    def __floordiv__(self, other: int) -> "PerContext":
        return PerContext(self.each // as_per_context(other).each, self.contexts)

    def times(self, factor: int) -> Array:
        """Each context's count times the factor, in a type that cannot overflow."""
        product: Array = np.multiply(
            self.each, factor, dtype=_type_that_holds(max(int(self), 1) * factor)
        )
        return product


def as_per_context(count: int) -> PerContext:
    """Gives a count its real type back.

    It has been through a lattice, which takes it for an int.
    """
    assert isinstance(count, PerContext)
    return count


def _type_that_holds(most: int) -> type:
    return np.int64 if most < 1 << 63 else object


class ContextCounter:
    """Counts for any number of conditions in one pass, as far as `most_counts` can be held."""

    def __init__(self, counter: Counter, skip_nulls: bool, most_counts: int) -> None:
        self._counter, self._room = counter, most_counts
        profiles = counter.profile.columns
        self.nullable = counter.profile.nullable(skip_nulls)
        self.varying = counter.profile.varying(skip_nulls)
        self._empty = set_of(i for i, c in enumerate(profiles) if not c.values(skip_nulls))
        self._radices = {i: c.distinct for i, c in enumerate(profiles) if c.distinct > 1}
        self._coded = set_of(self._radices)
        self.passes = self.column_sets = 0

    def contexts_of(self, columns: Mapping[ColumnSet, Iterable[ColumnSet]]) -> list[Contexts]:
        """Each condition's contexts, with the counts of these single columns in them."""
        found = [Contexts(given) for given in columns]
        asked = [
            (contexts, (column, column & self.nullable))
            for contexts in found
            if not contexts.given & self._empty
            for column in (0, *columns[contexts.given])
        ]
        self.count(asked)
        for contexts in found:
            counts = contexts.known.items()
            contexts.varying = sum(c for (c, _), count in counts if count.each.max(initial=0) > 1)
        return found

    def count(
        self,
        asked: Iterable[tuple[Contexts, Request]],
        on_counted: Callable[[int], None] = lambda _: None,
    ) -> None:
        """Counts these requests into their contexts' `known`.

        A request for no columns comes first, and finds the contexts.
        """
        wanted = {}
        for contexts, (columns, present) in asked:
            given = self.coded(contexts.given)
            within = (columns | given, present | given & self.nullable), given
            wanted[contexts, (columns, present)] = within
        self._room -= sum(len(c.keys) or self._least_contexts(c.given) for c, _ in wanted)
        if self._room < 0:
            raise TooManyCandidates
        sets = {within for within in wanted.values() if within[0][0]}
        tallies = {}
        if sets:
            counts = self._counter.count_within(sets, on_counted)
            tallies = counts.tallies
            self.passes += counts.passes
            self.column_sets += len({request for request, _ in sets})
        whole_table = np.zeros(1, np.uint8), np.ones(1, np.uint8)
        for (contexts, request), within in wanted.items():
            keys, each = tallies[within] if within[0][0] else whole_table
            if not request[0]:
                contexts.keys = keys
                continue
            if len(keys) < len(contexts.keys):  # skipped nulls have emptied some
                sparse, each = each, np.zeros(len(contexts.keys), each.dtype)
                each[contexts.keys.searchsorted(keys)] = sparse
            contexts.known[request] = PerContext(each, contexts)

    def _least_contexts(self, given: ColumnSet) -> int:
        return max((self._radices[column] for column in members(self.coded(given))), default=1)

    def coded(self, given: ColumnSet) -> ColumnSet:
        """The given columns that have codes.

        A column of one value has none, and tells nothing apart.
        """
        return given & self._coded

    def codes_of(self, contexts: Contexts) -> dict[int, Array]:
        """Each given column's code in each context, for those that have codes."""
        order = digit_order(self.coded(contexts.given), self._radices)
        digits = unpack(contexts.keys.astype(np.int64), [self._radices[c] for c in order])
        return dict(zip(order, digits, strict=True))
