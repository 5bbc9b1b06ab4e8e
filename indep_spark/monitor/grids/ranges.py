"""A condition explains gaps if each of its values has its own range, as a region has of products.

The condition is a label of an axis, or else an axis of which most values lack something. Its
ranges must explain half of what is missing. Time is never part of a range, so a day that one
region lacks stays a gap.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from indep_spark.cells.layout import Layout
from indep_spark.engines.cells import Tuples
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs

MOST_CONTEXTS = 256
LEAST_FILL = 0.9
"""Of the combinations that the ranges allow, leaving time aside."""
_LEAST_SHARE_FOR_AN_AXIS = 0.1


@dataclass(frozen=True)
class Ranges:
    given: str
    owner: str
    """The axis that determines the given column. It may be that column."""
    context: Array
    """Of each of the owner's codes."""
    allowed: Mapping[str, Array]
    """For each other axis, which of its codes each context has."""

    @property
    def combinations(self) -> Array:
        """How many each code of the owner should have."""
        each = np.asarray(prod(has.sum(axis=1, dtype=np.float64) for has in self.allowed.values()))
        own: Array = each[self.context]
        return own

    @property
    def has_company(self) -> Array:
        """For each code of the owner, whether its context has another."""
        return np.bincount(self.context)[self.context] > 1

    def applied(self, layout: Layout) -> Layout:
        """A combination that is out of range is not possible, and so not missing."""
        outside = Runs.none().union(*self._outside(layout))
        return replace(
            layout,
            possible=layout.possible.minus_subset(outside),
            missing=layout.missing.minus_subset(outside),
        )

    def _outside(self, layout: Layout) -> Iterator[Runs]:
        codes = layout.left.codes
        for name, has in self.allowed.items():
            if name in codes and self.owner in codes:
                yield layout.possible.within(
                    ~has[self.context[codes[self.owner]], codes[name]], None
                )
                continue
            for context in np.flatnonzero(~has.all(axis=1)):
                block = {self.owner: self.context == context, name: ~has[context]}
                yield layout.inside(layout.possible, block)


def explaining(
    sizes: Mapping[str, int],
    labels: Mapping[str, Sequence[str]],
    together: Callable[[list[str]], Tuples],
) -> Ranges | None:
    """`sizes` has the axes besides time, and `labels` the columns of each that may be a condition.

    A label comes first: given `store`, a product that one store lost would pass for its range.
    """
    if len(sizes) < 2:
        return None
    seen, cells = together(list(sizes)), prod(sizes.values())
    present = len(next(iter(seen.values())))
    if present == cells:
        return None

    def ranges(given: str, owner: str, context: Array) -> Ranges:
        shape = int(context.max()) + 1
        allowed = {n: np.zeros((shape, size), np.bool_) for n, size in sizes.items() if n != owner}
        for name, has in allowed.items():
            has[context[seen[owner]], seen[name]] = True
        return Ranges(given, owner, context, allowed)

    def explained(own: Ranges) -> Array:
        return cells / sizes[own.owner] - own.combinations

    def shared(own: Ranges) -> float:
        """Where a store is alone in its region, nothing shows that the region is the cause."""
        return float(explained(own)[own.has_company].sum())

    def fills(own: Ranges) -> bool:
        """A context with one value of the owner is full whatever it holds, so it does not count."""
        is_shared = own.has_company | (own.given == own.owner)
        rows = np.count_nonzero(is_shared[seen[own.owner]])
        return bool(rows >= LEAST_FILL * own.combinations[is_shared].sum())

    by_label = []
    for owner in sizes:
        for label in labels[owner]:
            pairs, context = together([owner, label]), np.zeros(sizes[owner], np.intp)
            context[pairs[owner]] = pairs[label]
            by_label.append(ranges(label, owner, context))
    if good := [own for own in by_label if fills(own) and 2 * shared(own) >= cells - present]:
        return max(good, key=lambda own: (shared(own), -own.context.max()))
    few = [name for name, size in sizes.items() if size <= MOST_CONTEXTS and len(sizes) > 2]
    for own in (ranges(n, n, np.arange(sizes[n])) for n in sorted(few, key=sizes.__getitem__)):
        lacking = explained(own)
        is_usual = 2 * np.count_nonzero(lacking) > len(lacking)
        is_much = lacking.sum() >= max(_LEAST_SHARE_FOR_AN_AXIS * cells, (cells - present) / 2)
        if fills(own) and is_usual and is_much:
            return own
    return None
