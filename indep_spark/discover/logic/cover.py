"""Two short forms of a list of exact statements: a minimal cover, and products."""

from collections import defaultdict
from collections.abc import Sequence

from indep_spark.discover.logic.theory import SideSets, Theory, is_union_of
from indep_spark.model.column_sets import ColumnSet
from indep_spark.model.deadline import Deadline

_NEVER = Deadline()


def short_forms(
    maximal: Sequence[SideSets], deadline: Deadline
) -> tuple[list[int], dict[int, list[ColumnSet]]]:
    """The places of a cover in a table's maximal statements, and the products that some stand for.

    Wide tables have a vast number of pairs, and these need no reasoning. If a ⊥ b followed from
    other statements, or helped to prove one, it would be part of a wider one and not maximal.
    """
    wider = {sides: place for place, sides in enumerate(maximal) if sum(sides).bit_count() > 2}
    blocks_at = {p: list(sides) for p, sides in enumerate(maximal) if sum(sides).bit_count() == 2}
    cover = minimal_cover(list(wider), deadline)
    places = sorted([*blocks_at, *(wider[sides] for sides in cover)])
    first_place = {sum(sides): wider[sides] for sides in reversed(cover)}
    blocks_at.update((first_place[sum(blocks)], blocks) for blocks in products(cover, deadline))
    return places, dict(sorted(blocks_at.items()))


def minimal_cover(statements: Sequence[SideSets], deadline: Deadline = _NEVER) -> list[SideSets]:
    """Some of the statements, which imply all the others and of which none follows from the rest.

    Each round takes one statement for each column set, since those of other sets often complete it.
    Wide and evenly split statements come first, because they imply the most. Ties keep the given
    order, which makes the cover deterministic.
    """
    by_columns: defaultdict[ColumnSet, list[SideSets]] = defaultdict(list)
    for left, right in statements:
        by_columns[left | right].append((left, right))

    theory = Theory()
    taken: list[SideSets] = []
    unproven = dict(sorted(by_columns.items(), key=lambda item: -item[0].bit_count()))
    while unproven:
        for columns, remaining in deadline.watching(list(unproven.items())):
            blocks = theory.blocks(columns)
            unproven[columns] = [s for s in remaining if not is_union_of(s[0], blocks)]
            if unproven[columns]:
                taken.append(max(unproven[columns], key=lambda s: _separated(s, blocks)))
                theory.add(*taken[-1])
            else:
                del unproven[columns]

    # Dropping a statement never makes an earlier kept one redundant, so one sweep suffices.
    kept = set()
    for index in deadline.watching(reversed(range(len(taken)))):
        theory.toggle(index)
        if not theory.implies(*taken[index]):
            theory.toggle(index)
            kept.add(taken[index])
    return [sides for sides in statements if sides in kept]


def _separated(sides: SideSets, blocks: list[ColumnSet]) -> int:
    """How many pairs of columns the statement newly puts into different blocks."""
    left, right = sides
    return sum((block & left).bit_count() * (block & right).bit_count() for block in blocks)


def products(cover: Sequence[SideSets], deadline: Deadline = _NEVER) -> list[list[ColumnSet]]:
    """What the cover says, as products with the finest blocks. None is implied by the others."""
    known = Theory(deadline.watching(cover))
    finest = list(map(known.blocks, deadline.watching(dict.fromkeys(a | b for a, b in cover))))
    finest = [sorted(blocks, key=lambda block: block & -block) for blocks in finest]
    # Only a product on more columns can imply another.
    if len({sum(blocks).bit_count() for blocks in finest}) < 2:
        return finest
    theory = Theory()
    numbers = [_add_product(theory, blocks) for blocks in deadline.watching(finest)]
    kept = []
    for blocks, added in zip(deadline.watching(reversed(finest)), reversed(numbers), strict=True):
        theory.toggle(*added)
        if len(theory.blocks(sum(blocks))) < len(blocks):
            theory.toggle(*added)
            kept.append(blocks)
    return kept[::-1]


def _add_product(theory: Theory, blocks: list[ColumnSet]) -> list[int]:
    """Adds statements that say the blocks are mutually independent, and returns their numbers.

    Numbering n blocks in binary gives log2(n) statements that separate them all.
    """
    sides = [
        sum(block for number, block in enumerate(blocks) if number >> digit & 1)
        for digit in range((len(blocks) - 1).bit_length())
    ]
    return [theory.add(side, sum(blocks) ^ side) for side in sides]
