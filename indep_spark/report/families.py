"""Folds findings that differ in one block, so that a short list has room for the others."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from indep_spark.report import phrases as say

Blocks = Sequence[tuple[str, ...]]

_UNFOLDED_LINES = 20
"""A list of up to so many findings fits a screen, and is not folded."""
_LEAST_MEMBERS = 5
"""Fewer findings read better one by one than as a family."""
_EXAMPLES = 2
"""A family names so many of its other members."""


class Family(NamedTuple):
    """One line of a list, which stands for one finding or for several that are alike."""

    first: int
    """The place of its strongest member."""
    members: int
    text: str


def families(
    findings: Sequence[Blocks], most: int | None, givens: Sequence[tuple[str, ...]]
) -> list[Family]:
    """The first `most` lines of the list. None asks for every finding on a line of its own."""
    if most is None or len(findings) <= _UNFOLDED_LINES:
        return unfolded(findings, givens)
    alike = defaultdict(list)
    for place, blocks in enumerate(findings):
        for block in blocks:
            alike[givens[place], _without(blocks, block)].append((place, block))
    lines: list[Family] = []
    folded: set[int] = set()
    for place, (blocks, given) in enumerate(zip(findings, givens, strict=True)):
        if len(lines) == most:
            break
        if place in folded:
            continue
        choices = (
            [
                (at, varied)
                for at, varied in alike[given, _without(blocks, block)]
                if at >= place and at not in folded
            ]
            for block in blocks
        )
        members, text = max(choices, key=len), say.independence(blocks, given)
        if len(members) < _LEAST_MEMBERS:
            lines.append(Family(place, 1, text))
            continue
        folded.update(at for at, _ in members)
        first, *examples = (say.block(varied) for _, varied in members[: 1 + _EXAMPLES])
        others = f"{len(members) - 1:,} more with {', '.join(examples)}, … in place of {first}"
        lines.append(Family(place, len(members), f"{text}, and {others}"))
    return lines


def unfolded(findings: Sequence[Blocks], givens: Sequence[tuple[str, ...]]) -> list[Family]:
    """A line for each finding."""
    return [Family(at, 1, say.independence(one, givens[at])) for at, one in enumerate(findings)]


def _without(blocks: Blocks, block: tuple[str, ...]) -> tuple[frozenset[tuple[str, ...]], int]:
    return frozenset(blocks) - {block}, len(block)
