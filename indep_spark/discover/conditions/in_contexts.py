"""In which contexts a candidate holds."""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np

from indep_spark.discover.conditions.counts import as_per_context
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.ratios import as_fraction, contexts_needed


class InContexts:
    """Judges one candidate from its counts in each context.

    A context whose rows were all skipped for their nulls is no context of this candidate.
    """

    def __init__(self, blocks: Sequence[int], joint: int, options: DiscoveryOptions) -> None:
        self._blocks, self._joint = list(map(as_per_context, blocks)), as_per_context(joint)
        self._options = options
        self.possible = as_per_context(prod(self._blocks))
        self.context_count = int(np.count_nonzero(self._joint.each))
        self._needed = contexts_needed(self.context_count, options.min_contexts)

    @cached_property
    def fails(self) -> Array:
        """For each context, whether too few of its combinations occur."""
        numerator, denominator = as_fraction(self._options.min_ratio).as_integer_ratio()
        return np.asarray(self._joint.times(denominator) < self.possible.times(numerator), np.bool_)

    @property
    def fails_somewhere(self) -> bool:
        return bool(self.fails.any())

    @property
    def fails_too_often(self) -> bool:
        if self._options.min_ratio == 1 and self._needed == self.context_count:
            return self._joint != self.possible
        return self.context_count - int(np.count_nonzero(self.fails)) < self._needed

    @property
    def holds(self) -> bool:
        """Does it hold in enough contexts?

        As in `verify`, skipping nulls must leave something to check.
        """
        return not (self.fails_too_often or (self._options.nulls == "skip" and self.is_trivial))

    @property
    def is_trivial(self) -> bool:
        """Has every context a side with only one value?"""
        return not self._is_telling.any()

    @property
    def nontrivial_combinations(self) -> int:
        return int(self._joint.each[self._is_telling & ~self.fails].sum())

    @property
    def holds_up_to(self) -> float:
        """The highest `min_ratio` that enough contexts reach."""
        if self._options.min_ratio == 1:
            return 1.0
        has_rows = self._joint.each > 0
        ratios = np.sort(self._joint.each[has_rows] / self.possible.each[has_rows])
        return float(ratios[-self._needed])

    @cached_property
    def _is_telling(self) -> Array:
        """For each context, whether both sides have two values or more there."""
        telling: Array = (self._blocks[0].each > 1) & (self._blocks[1].each > 1)
        return telling
