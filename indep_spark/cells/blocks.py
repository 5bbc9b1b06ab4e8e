"""Covers the missing cells with few blocks. The fewest is NP-hard, so this is greedy.

A block is exact because a value joins it only if all possible cells that come with it are missing.
"""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np

from indep_spark.cells.block_conditions import hull, is_exact, shortest, trimmed, where_of_block
from indep_spark.cells.layout import Block, Layout
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Mask, Runs, TooManyRunsError
from indep_spark.model.gap import Gap
from indep_spark.periods.times import Times

_ALWAYS_SOUGHT = 5
"""So many blocks are sought whatever they cost, so that the largest gaps are always named."""
_LEAST_SOUGHT = 60
"""So many are sought even for a lower `limit`, which then gets the best of them."""
_WORK_FOR_EACH = 1_500_000
"""Array items that the search may touch for each block that it seeks."""
_MOST_PRUNED = 64
"""Up to so many blocks, each is compared with all others to see whether it is needless."""
_MOST_MERGED = 12
"""Up to so many blocks, each pair is tried as one."""
_ALL_ORDERS_UP_TO = 3
"""Up to so many columns, all their orders are tried. Four would already have 24."""
_MOSTLY = 0.6
"""A value whose cells are missing to this share may belong to an outage that strays hide."""
_SHORT_LIST = 32
"""Up to so many numbers read better as one list than as several ranges."""
_SHORT_STRETCH = 3
"""Fewer neighbouring values than this are scattered ones, and no range."""
_MANY_STRETCHES = 12
"""More scattered times than this become one list, and not a gap each."""


class ListedGaps(NamedTuple):
    """The blocks that are listed, the same as gaps, and how many missing cells are in none."""

    blocks: list[Block]
    gaps: list[Gap]
    left_out: int


def covering_blocks(layout: Layout, limit: int, urgent: Mask = None) -> ListedGaps:
    """Up to `limit` blocks that cover as many of the missing cells as they can.

    The largest come first, but before all others those that have an `urgent` left.
    """

    def rank(cells: Runs) -> tuple[bool, int, int, int]:
        can_wait = urgent is not None and not urgent[cells.left].any()
        return can_wait, -cells.total, cells.start.min(), cells.left[0]

    def whole_rank(block: Block) -> tuple[bool, int, int, int]:
        return rank(layout.inside(layout.missing, block))

    found = _Finder(layout).greedy(max(limit, _LEAST_SOUGHT), urgent)
    waiting = sorted((whole_rank(block), place) for place, block in enumerate(found))
    blocks, rest = list[Block](), layout.missing
    # The limit should go to those that add the most. What a block adds can only shrink.
    while waiting and len(blocks) < limit:
        _, place = heapq.heappop(waiting)
        if not len(new := layout.inside(rest, found[place])):
            continue
        if waiting and (rank(new), place) > waiting[0]:
            heapq.heappush(waiting, (rank(new), place))
        else:
            blocks.append(trimmed(layout, found[place], new))
            rest = rest.minus_subset(new)
    blocks.sort(key=whole_rank)
    gaps = [Gap(where_of_block(layout, b), layout.inside(layout.missing, b).total) for b in blocks]
    return ListedGaps(blocks, gaps, rest.total)


class _Finder:
    """Grows blocks from single missing cells."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._work = 0
        self._orders = list(_orders(sorted(layout.columns, key=lambda n: len(layout.columns[n]))))

    def greedy(self, most: int, urgent: Mask) -> list[Block]:
        """Up to `most` blocks, each the one that covers the most cells that no earlier one does."""
        layout, blocks = self._layout, list[Block]()
        uncovered = layout.missing
        with suppress(TooManyRunsError):
            while len(uncovered) and len(blocks) < most:
                if len(blocks) >= _ALWAYS_SOUGHT and self._work > most * _WORK_FOR_EACH:
                    break
                pressing = uncovered.within(urgent, None)
                seeds = self._seeds(pressing or uncovered)
                worth = partial(self._worth, uncovered=uncovered, pressing=pressing)
                block = max((b for seed in seeds for b in self._grown(seed)), key=worth)
                block = shortest(layout, max([block, *self._traded(block)], key=worth))
                uncovered = layout.outside(uncovered, block)
                blocks.append(block)
            if not len(uncovered) and 1 < len(blocks) <= _MOST_PRUNED:
                return self._improved(blocks)
        return blocks

    def _seeds(self, cells: Runs) -> Iterator[Block]:
        """One-cell blocks: one of the left that lacks the most, and one of the right that does."""
        layout = self._layout
        per_left, per_right = cells.per_left(len(layout.left)), cells.per_right(len(layout.right))
        left, right = per_left.argmax(), per_right.argmax()
        its_runs = np.flatnonzero(cells.left == left)
        longest = its_runs[(cells.end[its_runs] - cells.start[its_runs]).argmax()]
        crossing = cells.left[(cells.start <= right) & (right < cells.end)]
        pairs = (left, cells.start[longest]), (crossing[per_left[crossing].argmax()], right)
        for numbers in dict.fromkeys(pairs):
            yield {
                name: np.arange(len(layout.columns[name])) == codes[number]
                for side, number in zip((layout.left, layout.right), numbers, strict=True)
                for name, codes in side.codes.items()
            }

    def _grown(self, seed: Block) -> Iterator[Block]:
        """The seed, widened column by column, in several orders of the columns."""
        known: dict[Any, Block] = {}
        finished = set()
        for order in self._orders:
            block = seed
            for name in order:
                step = name, _identity({n: mask for n, mask in block.items() if n != name})
                if step not in known:
                    known[step] = self._widened(block, name)
                block = known[step]
            if (identity := _identity(block)) not in finished:
                finished.add(identity)
                yield block

    def _traded(self, block: Block) -> Iterator[Block]:
        """Variants of the block that give up a few values of one column to gain many of another.

        Stray missing cells can hold a block to one day of an outage. So one column takes the values
        that mostly lack their cells, and another then makes the block exact again.
        """
        for name in block if len(block) > 1 else ():
            bold = self._widened(block, name, _MOSTLY)
            if name not in bold or (bold[name] != block[name]).any():
                yield from (self._widened(bold, other) for other in block if other != name)

    def _widened(self, block: Block, name: str, share: float | None = None) -> Block:
        """The block with every value of this column whose cells are all missing, or that share."""
        layout, side = self._layout, self._layout.side_of(name)
        others = {other: mask for other, mask in block.items() if other != name}
        possible, missing = layout.counts(side, others, layout.possible, layout.missing)
        self._work += len(layout.left) + len(layout.right) + len(layout.missing)
        codes, size = side.codes[name], len(layout.columns[name])
        blocked, useful = np.zeros((2, size), np.bool_)
        if share:
            blocked = np.bincount(codes, share * possible - missing, size) > 0
        else:
            blocked[codes[possible > missing]] = True
        if not blocked.any():
            return others
        useful[codes[missing > 0]] = True
        return others | {name: self._kept(name, useful & ~blocked, blocked, block[name])}

    def _kept(self, name: str, useful: Array, blocked: Array, seed: Array) -> Array:
        """Which of the `useful` values a widened block takes.

        Two outages at different times read best as two ranges. Scattered values make a list.
        """
        scale = self._layout.scale(name)
        if scale is None or not (seed & useful).any():
            return useful if scale is None else np.zeros_like(useful)
        stretch = np.full(len(useful), 0)
        stretch[scale.codes] = 1 + np.cumsum(blocked[scale.codes])
        sizes, of_seed = np.bincount(stretch[useful]), stretch[(seed & useful).argmax()]
        is_short = (sizes > 0) & (sizes < _SHORT_STRETCH)
        if not isinstance(scale, Times):
            is_list = sizes.sum() <= max(_SHORT_LIST, _SHORT_STRETCH * np.count_nonzero(sizes))
            kept: Array = useful if is_list else useful & (stretch == of_seed)
        elif is_short[of_seed] and is_short.sum() > _MANY_STRETCHES:
            kept = useful & np.isin(stretch, np.flatnonzero(is_short))
        else:
            kept = useful & (stretch == of_seed)
        return kept

    def _worth(self, block: Block, uncovered: Runs, pressing: Runs) -> tuple[bool, int, int]:
        """What blocks are ranked by: urgency, then the cells newly covered, then all cells."""
        layout = self._layout
        new, whole = layout.counts(layout.left, block, uncovered, layout.missing)
        helps = pressing is uncovered or bool(new[pressing.left].any())
        return helps, int(new.sum()), int(whole.sum())

    def _improved(self, blocks: list[Block]) -> list[Block]:
        """The same cells in fewer blocks, if that can be had.

        An early block may straddle two outages. It is then needless, or two can become one.
        """
        for block in blocks[::-1]:
            others = [other for other in blocks if other is not block]
            if not len(self._only_in([block], others)):
                blocks = others
        for pair in combinations(blocks, 2) if len(blocks) <= _MOST_MERGED else ():
            others = [block for block in blocks if all(block is not member for member in pair)]
            needed = self._only_in(pair, others)
            if is_exact(self._layout, around := hull(self._layout, needed)):
                for block in (shortest(self._layout, grown) for grown in self._grown(around)):
                    if not len(self._layout.outside(needed, block)):
                        return self._improved([*others, block])
        return blocks

    def _only_in(self, blocks: Sequence[Block], others: Sequence[Block]) -> Runs:
        """The missing cells that lie in these blocks and in none of the others."""
        layout = self._layout
        rest = layout.missing
        for block in blocks:
            rest = layout.outside(rest, block)
        cells = layout.missing.minus_subset(rest)
        for other in others:
            if any(all((b[n] & other[n]).any() for n in b.keys() & other.keys()) for b in blocks):
                cells = layout.outside(cells, other)
        return cells


def _orders(names: list[str]) -> Iterator[Sequence[str]]:
    """The orders in which a seed's columns are widened."""
    if len(names) <= _ALL_ORDERS_UP_TO:
        yield from permutations(names)
        return
    for ordered in (names, names[::-1]):
        for first in ordered[: 2 * _ALL_ORDERS_UP_TO]:
            yield [first, *(name for name in ordered if name != first)]


def _identity(block: Block) -> frozenset[tuple[str, bytes]]:
    return frozenset((name, np.packbits(mask).tobytes()) for name, mask in block.items())
