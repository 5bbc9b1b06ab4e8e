"""A smaller lattice for exact statements: one candidate for each column set.

All statements X ⊥ Y on a set S whose parts hold have sides made of the same blocks: the finest
that keep together whatever a subset of S keeps together. Within X, a proper subset, these blocks
are independent, and so they are within Y. So d(X)·d(Y) is the product of the blocks' counts for
every such statement, and one comparison with d(S) settles them all.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import prod
from typing import NamedTuple

from indep_spark.discover.logic.theory import is_union_of
from indep_spark.discover.search.dependencies import Dependencies
from indep_spark.discover.search.lattice import (
    Candidate,
    MaximalStatements,
    Measure,
    Measured,
    PairGraph,
    Valid,
    levels_within,
    pairs,
)
from indep_spark.discover.search.pace import Pace
from indep_spark.discover.search.thresholds import at_ratio_one
from indep_spark.model.column_sets import ColumnSet, above, ordered, singletons, without_last
from indep_spark.model.deadline import Deadline


class _MeasuredProduct(NamedTuple):
    """Blocks that are mutually independent, with their counts."""

    blocks: Candidate
    measure: Measure
    compound_blocks: tuple[ColumnSet, ...]
    """The blocks of more than one column."""


_ProductsByColumns = dict[ColumnSet, _MeasuredProduct]
_OpenProducts = list[tuple[_MeasuredProduct, list[list[ColumnSet]]]]


class ProductLattice:
    """A `Lattice` whose candidates are the finest blocks of each column set."""

    def __init__(
        self, columns: ColumnSet, dependencies: Dependencies | None, max_statements: int
    ) -> None:
        self._columns = columns
        self._dependencies = dependencies
        self._max_statements = max_statements
        self._levels: list[_ProductsByColumns] = []
        self._graph = PairGraph([])

    def candidates(self, arity: int, pace: Pace) -> Iterator[Candidate]:
        if arity == 2:
            yield from pairs(self._columns)
            return
        valid = self._levels[-1]
        for columns, product in pace.screening(valid.items()):
            # A new column is independent of at least one whole block.
            fitting = 0
            for block in product.blocks:
                fitting |= self._graph.common(block)
            # At most one subset of a candidate is no product, so each candidate arises once:
            # from the subset without its last column or, failing that, its last but one.
            stem = without_last(columns)
            for column in singletons(fitting & self._columns & above(stem) & ~columns):
                is_first = column > columns or stem | column not in valid
                if is_first and len(blocks := _blocks(columns | column, valid)) > 1:
                    yield blocks

    def accept(self, valid: Valid) -> None:
        if not self._levels:
            self._graph = PairGraph(valid)
        level = {
            sum(blocks): _MeasuredProduct(blocks, measure, tuple(b for b in blocks if b & (b - 1)))
            for blocks, measure in valid
        }
        if self._dependencies:
            level = self._without_determined(level, self._dependencies)
        self._levels.append(level)

    def _without_determined(
        self, level: _ProductsByColumns, dependencies: Dependencies
    ) -> _ProductsByColumns:
        """The level without the sets in which one column is determined by others."""
        if self._levels:
            below = self._levels[-1]
            for columns, product in list(level.items()):
                for block in product.compound_blocks:
                    for column in singletons(block):
                        if below[columns ^ column].measure.joint == product.measure.joint:
                            dependencies.add(block ^ column, column)
                            level.pop(columns, None)
        else:
            dependencies.learn_from_pairs(list(self._graph.neighbours))
        self._columns &= ~dependencies.duplicates()
        for columns in [columns for columns in level if columns & ~self._columns]:
            del level[columns]
        return level

    def maximal(self, deadline: Deadline, most: float) -> MaximalStatements:
        sizes = (sum(map(_size, level.values())) for level in self._levels)
        levels = self._levels[: levels_within(sizes, most)]
        settled = [_not_absorbed(*both, deadline) for both in pairwise(levels)]
        listed: _OpenProducts = []
        depth = len(levels)
        while depth:
            deadline.check()
            listed = [item for level in settled[: depth - 1] for item in level]
            listed += [(product, []) for product in levels[depth - 1].values()]
            if sum(_size(product) for product, _ in listed) <= self._max_statements:
                break
            listed, depth = [], depth - 1
        every = ((found, wider) for product, wider in listed for found in _statements(product))
        statements = [
            (sides, measure)
            for (sides, measure), wider in deadline.watching(every)
            if not (wider and any(is_union_of(sides[0], blocks) for blocks in wider))
        ]
        if self._dependencies:
            statements = self._dependencies.widen(statements, deadline)
        steps = at_ratio_one([(left | right).bit_count() for (left, right), _ in statements])
        cut_at_arity = depth + 1 if any(self._levels[depth:]) else None
        return MaximalStatements(statements, steps, cut_at_arity, any(self._levels[len(levels) :]))


def _size(product: _MeasuredProduct) -> int:
    """How many statements a product stands for, which may be too many to list."""
    return (1 << len(product.blocks) - 1) - 1


def _blocks(columns: ColumnSet, valid: _ProductsByColumns) -> Candidate:
    """The finest blocks that split no block of any subset with one column less."""
    alone = singletons(columns)
    inseparable: set[ColumnSet] = set()
    for column in alone:
        subset = valid.get(columns ^ column)
        if subset is None:
            inseparable.add(columns ^ column)
        elif subset.compound_blocks:
            inseparable.update(subset.compound_blocks)
    if not inseparable:
        return tuple(alone)
    merged: list[ColumnSet] = []
    for group in inseparable:
        touching = sum(block for block in merged if block & group)
        merged = [block for block in merged if not block & group] + [group | touching]
    return (*sorted(merged), *singletons(columns ^ sum(merged)))


def _not_absorbed(
    level: _ProductsByColumns, wider_level: _ProductsByColumns, deadline: Deadline
) -> _OpenProducts:
    """The products that may hold a maximal statement, each with what wider products say of it."""
    absorbed = set()
    coarser: defaultdict[ColumnSet, list[list[ColumnSet]]] = defaultdict(list)
    for wide_columns, wide in deadline.watching(wider_level.items()):
        in_compound = sum(wide.compound_blocks)
        for column in singletons(wide_columns):
            columns = wide_columns ^ column
            if columns in absorbed or columns not in level:
                continue
            if len(wide.blocks) - (not column & in_compound) == len(level[columns].blocks):
                absorbed.add(columns)
            else:
                coarser[columns].append([block & columns for block in wide.blocks])
    return [(p, coarser[columns]) for columns, p in level.items() if columns not in absorbed]


def _statements(product: _MeasuredProduct) -> Iterator[Measured]:
    """The statements of a product: every way to put its blocks on two sides."""
    columns, joint = sum(product.blocks), prod(product.measure.blocks)
    sides = [(0, 1)]
    for block, distinct in zip(product.blocks[1:], product.measure.blocks[1:], strict=True):
        sides += [(side | block, count * distinct) for side, count in sides]
    for side, count in sides[1:]:
        left, right = ordered(side, columns ^ side)
        counts = (count, joint // count) if left == side else (joint // count, count)
        yield (left, right), Measure(counts, joint)
