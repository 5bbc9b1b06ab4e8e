"""What follows from a set of statements (Geiger, Paz and Pearl 1991)."""

from collections import defaultdict
from collections.abc import Iterable

from indep_spark.model.column_sets import ColumnSet, members

SideSets = tuple[ColumnSet, ColumnSet]
"""The two sides of a statement, as sets of columns."""


class Theory:
    """Statements, indexed by column so that a look-up is a few big-integer operations."""

    def __init__(self, statements: Iterable[SideSets] = ()) -> None:
        self._statements: list[SideSets] = []
        # Bit i of these integers stands for statement i.
        self._on_left: defaultdict[int, int] = defaultdict(int)
        self._on_either: defaultdict[int, int] = defaultdict(int)
        self._active = 0
        for left, right in statements:
            self.add(left, right)

    def add(self, left: ColumnSet, right: ColumnSet) -> int:
        """Adds a statement and returns its number, which counts up from 0."""
        bit = 1 << len(self._statements)
        self._statements.append((left, right))
        self._active |= bit
        for column in members(left):
            self._on_left[column] |= bit
        for column in members(left | right):
            self._on_either[column] |= bit
        return len(self._statements) - 1

    def toggle(self, *numbers: int) -> None:
        """Leaves these statements out, or puts them back."""
        for number in numbers:
            self._active ^= 1 << number

    def has_part(self, left: ColumnSet, right: ColumnSet) -> bool:
        """Is left ⊥ right a known statement, or one with columns dropped?"""
        covering = self._covering(members(left | right))
        if not covering:
            return False
        all_left, any_left = self._sidedness(members(left), covering)
        all_right, any_right = self._sidedness(members(right), covering)
        return bool(all_left & ~any_right or all_right & ~any_left)

    def blocks(self, columns: ColumnSet) -> list[ColumnSet]:
        """The finest split of `columns` into mutually independent blocks that follows.

        Any known statement that covers the columns and has some on each side splits them.
        The finest split is unique, so it does not matter which one is taken.
        """
        if not columns & (columns - 1):
            return [columns]
        positions = members(columns)
        covering = self._covering(positions)
        if not covering:
            return [columns]
        all_left, any_left = self._sidedness(positions, covering)
        splitting = any_left ^ all_left
        if not splitting:
            return [columns]
        left, right = self._statements[splitting.bit_length() - 1]
        return self.blocks(columns & left) + self.blocks(columns & right)

    def implies(self, left: ColumnSet, right: ColumnSet) -> bool:
        """Does left ⊥ right follow from the statements?"""
        return is_union_of(left, self.blocks(left | right))

    def _covering(self, positions: list[int]) -> int:
        """The statements that have all these columns, as bits."""
        covering = self._active
        for column in positions:
            covering &= self._on_either[column]
        return covering

    def _sidedness(self, positions: list[int], covering: int) -> tuple[int, int]:
        """The covering statements with all, and with any, of these columns on their left."""
        all_left, any_left = covering, 0
        for column in positions:
            on_left = covering & self._on_left[column]
            all_left &= on_left
            any_left |= on_left
        return all_left, any_left


def is_union_of(side: ColumnSet, blocks: Iterable[ColumnSet]) -> bool:
    """Does each block lie wholly inside or wholly outside the side?"""
    for block in blocks:  # noqa: SIM110 - a generator doubles the time of this hot loop
        if block & side and block & ~side:
            return False
    return True
