"""The cells that are possible and those that are missing, and conditions that choose among them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from indep_spark.engines.cells import Tuples
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Mask, Runs
from indep_spark.periods.scales import Scale

Block = Mapping[str, Array]
"""For each column that has a condition, which of its codes meet it."""


@dataclass(frozen=True)
class Side:
    """Combinations of some columns within their contexts, numbered context by context."""

    codes: Tuples
    context: Array

    def __len__(self) -> int:
        return len(self.context)

    def meeting(self, block: Block) -> Mask:
        """Which of the side's combinations meet the block's conditions."""
        masks = [block[name][codes] for name, codes in self.codes.items() if name in block]
        return np.logical_and.reduce(masks) if masks else None


@dataclass(frozen=True)
class Layout:
    """Two numbered sides, with the cells between them that are possible and that are missing.

    The left side has the given columns too. The right side has only its own.
    """

    columns: Mapping[str, Column]
    left: Side
    right: Side
    possible: Runs
    missing: Runs
    find_scale: Callable[[Column], Scale | None]
    together: Callable[[str], Sequence[str]] = lambda name: (name,)
    """Gives the columns that are one time with a column, the coarsest first."""
    _scales: dict[str, Scale | None] = field(default_factory=dict)

    def scale(self, name: str) -> Scale | None:
        if name not in self._scales:
            self._scales[name] = self.find_scale(self.columns[name])
        return self._scales[name]

    def side_of(self, name: str) -> Side:
        return self.left if name in self.left.codes else self.right

    def inside(self, runs: Runs, block: Block) -> Runs:
        return runs.within(self.left.meeting(block), self.right.meeting(block))

    def outside(self, runs: Runs, block: Block) -> Runs:
        return runs.minus_subset(self.inside(runs, block))

    def counts(self, side: Side, block: Block, *sets: Runs) -> list[Array]:
        """For each set of cells, how many of those in the block each number of the side has."""
        masks = self.left.meeting(block), self.right.meeting(block)
        count = Runs.per_left if side is self.left else Runs.per_right
        return [count(runs, len(side), *masks) for runs in sets]

    def in_order(self, name: str, codes: Array) -> Array:
        """The codes in the order of the column's scale, if it has one."""
        scale = self.scale(name)
        return codes[np.argsort(scale.places[codes], kind="stable")] if scale else codes

    def values(self, side: Side, number: Any) -> dict[str, Any]:
        """The user's values of one of a side's combinations."""
        return {name: self.columns[name].shown(at[number]) for name, at in side.codes.items()}
