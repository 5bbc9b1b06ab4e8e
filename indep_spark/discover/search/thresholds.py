"""What a search at a higher `min_ratio` would have found."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from indep_spark.discover.statements import Threshold


class Span(NamedTuple):
    """The thresholds in (low, high] at which a statement of this arity is maximal."""

    low: float
    high: float
    arity: int


def at_ratio_one(arities: Sequence[int]) -> list[Threshold]:
    """The one step that statements of these arities make, if none of them lacks anything."""
    return [Threshold(1.0, len(arities), max(arities))] if arities else []


def thresholds(spans: Iterable[Span]) -> list[Threshold]:
    """A step for each ratio at which the maximal statements change, highest first."""
    changes: defaultdict[float, Counter[int]] = defaultdict(Counter)
    for low, high, arity in spans:
        changes[high][arity] += 1
        if low:
            changes[low][arity] -= 1
    by_arity: Counter[int] = Counter()
    steps = []
    for ratio in sorted(changes, reverse=True):
        by_arity.update(changes[ratio])
        steps.append(Threshold(ratio, by_arity.total(), max(+by_arity)))
    return steps
