"""Mixed-radix keys: one integer for each combination of codes, with no collisions."""

from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indep_spark.model.column_sets import ColumnSet, members

Array = NDArray[Any]
Codes = Mapping[int, Array]
"""Each column's codes, by its position. In a column that has nulls, null is code 0."""
Radices = Mapping[int, int]
"""Each column's number of codes."""

MAX_CELLS = 1 << 62
"""Keys below this fit a signed 64-bit integer, with a bit to spare."""
_GOLDEN_RATIO = 0x9E3779B97F4A7C15
"""Two to the 64th over the golden ratio, the usual factor for spreading keys evenly."""


def narrowest(values: int) -> type[Any]:
    """The smallest integer type that holds 0 to `values`."""
    if values < 1 << 8:
        return np.uint8
    if values < 1 << 16:
        return np.uint16
    return np.int32 if values < 1 << 31 else np.int64


def digit_order(columns: ColumnSet, radices: Radices) -> list[int]:
    """The columns in the order of a key's digits. Few-valued ones lead, to keep integers narrow."""
    return sorted(members(columns), key=radices.__getitem__)


def strides_of(columns: ColumnSet, radices: Radices) -> dict[int, int]:
    """What each column's code is multiplied by in a key of `pack_columns`."""
    order = digit_order(columns, radices)
    return {c: prod(radices[later] for later in order[i + 1 :]) for i, c in enumerate(order)}


def cells_of(columns: ColumnSet, radices: Radices) -> int:
    """How many combinations the columns' codes could make."""
    return prod([radices[column] for column in members(columns)])


def row_count(codes: Codes) -> int:
    return len(next(iter(codes.values()), ()))


def select(codes: Codes, rows: Array | slice) -> dict[int, Array]:
    return {column: values[rows] for column, values in codes.items()}


def pack(digits: Iterable[tuple[Array, int]]) -> Array:
    """Keys that are equal just where all (codes, radix) digits are, in the digits' order."""
    digits = iter(digits)
    keys, cells = next(digits)
    for codes, radix in digits:
        if cells * radix >= MAX_CELLS:
            # Ranks keep the order, and there are no more of them than rows.
            seen, keys = np.unique(keys, return_inverse=True)
            cells = len(seen)
        cells *= radix
        keys = np.multiply(keys, radix, dtype=narrowest(cells), casting="unsafe")
        np.add(keys, codes, out=keys, casting="unsafe")
    return keys


def pack_columns(codes: Codes, columns: ColumnSet, radices: Radices) -> Array:
    return pack((codes[column], radices[column]) for column in digit_order(columns, radices))


def unpack(keys: Array, radices: Sequence[int]) -> list[Array]:
    """The digits of keys that were packed within MAX_CELLS."""
    digits = []
    for radix in reversed(radices):
        keys, digit = np.divmod(keys, radix)
        digits.append(digit)
    return digits[::-1]


def without_nulls(keys: Array, codes: Codes, present: ColumnSet) -> Array:
    """The keys of the rows that have no null in the `present` columns."""
    if not present:
        return keys
    complete: Array = np.logical_and.reduce([codes[column] != 0 for column in members(present)])
    return keys[complete]


def scrambled(keys: Array) -> Array:
    """Unsigned keys, spread evenly over their type's range.

    An odd factor has an inverse modulo a power of two, so different keys stay different.
    """
    factor = _GOLDEN_RATIO >> 64 - 8 * keys.itemsize | 1
    spread: Array = keys * keys.dtype.type(factor)
    return spread


def unscrambled(spread: Array) -> Array:
    """The keys from which `scrambled` made these."""
    bits = 8 * spread.itemsize
    keys: Array = spread * spread.dtype.type(pow(_GOLDEN_RATIO >> 64 - bits | 1, -1, 1 << bits))
    return keys


def distinct_keys(keys: Array) -> Array:
    ordered = np.sort(keys)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def count_distinct(keys: Array) -> int:
    ordered = np.sort(keys)
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + bool(len(keys))


def histogram(numbers: Array) -> dict[int, int]:
    """How often each number occurs."""
    found, counts = np.unique(numbers, return_counts=True)
    return dict(zip(found.tolist(), counts.tolist(), strict=True))
