"""A set of columns is an integer whose bit i stands for column i."""

from collections.abc import Iterable

ColumnSet = int


def members(columns: ColumnSet) -> list[int]:
    """The positions in the set, in ascending order."""
    positions = []
    while columns:
        last = columns.bit_length() - 1
        positions.append(last)
        columns ^= 1 << last
    positions.reverse()
    return positions


def singletons(columns: ColumnSet) -> list[ColumnSet]:
    """One set for each member, in ascending order."""
    sets = []
    while columns:
        lowest = columns & -columns
        sets.append(lowest)
        columns ^= lowest
    return sets


def set_of(positions: Iterable[int]) -> ColumnSet:
    columns = 0
    for position in positions:
        columns |= 1 << position
    return columns


def above(columns: ColumnSet) -> ColumnSet:
    """The set of all positions after the last member."""
    return -1 << columns.bit_length()


def without_last(columns: ColumnSet) -> ColumnSet:
    return columns ^ (1 << columns.bit_length() >> 1)


def ordered(one: ColumnSet, other: ColumnSet) -> tuple[ColumnSet, ColumnSet]:
    """The two sides, with the one that has the earliest column first. X ⊥ Y is also Y ⊥ X."""
    return (one, other) if one & -one < other & -other else (other, one)
