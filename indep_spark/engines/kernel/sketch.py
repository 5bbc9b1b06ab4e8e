"""Hashed bitmaps, which merge by OR like the others: HyperLogLog, and a lower bound."""

import math
from collections.abc import Iterable

import numpy as np

from indep_spark.engines.kernel.keys import Array

REGISTER_BITS = 14
"""A sketch has two to this power registers, which gives a standard error of 0.8%."""
_REGISTERS = 1 << REGISTER_BITS
_RANKS = 64 - REGISTER_BITS + 1
SKETCH_CELLS = _RANKS * _REGISTERS
_SERIES_TERMS = 40
"""The estimator's series has converged to a float's precision long before this term."""


def _hashes(digits: Iterable[tuple[Array, int]]) -> Array:
    """Packs the (codes, radix) digits into 64 bits, and hashes whenever those are used up."""
    digits = iter(digits)
    codes, span = next(digits)
    keys = codes.astype(np.uint64)
    for codes, radix in digits:
        span *= radix
        if span > 1 << 64:
            _mix(keys)
        else:
            keys *= np.uint64(radix)
        np.add(keys, codes, out=keys, dtype=np.uint64, casting="unsafe")
    _mix(keys)
    return keys


def folded_cells(digits: Iterable[tuple[Array, int]], cells: int) -> Array:
    """A hashed cell for each row. Combinations may share one, so the marks are a lower bound."""
    folded: Array = (_hashes(digits) >> np.uint64(32)) * np.uint64(cells) >> np.uint64(32)
    return folded


def sketch_cells(digits: Iterable[tuple[Array, int]]) -> Array:
    """For each row, the cell that stands for its HyperLogLog register and its rank there."""
    keys = _hashes(digits)
    _, bit_lengths = np.frexp((keys >> np.uint64(REGISTER_BITS)).view(np.int64))
    cells: Array = keys.view(np.int64)
    cells &= _REGISTERS - 1
    cells += (_RANKS - 1 - bit_lengths) * _REGISTERS
    return cells


def estimate(marks: Array) -> int:
    """A sketch's distinct count, by Ertl's estimator (2017), which needs no table of biases."""
    ranks = marks.reshape(_RANKS, _REGISTERS) * np.arange(1, _RANKS + 1, dtype=np.uint8)[:, None]
    histogram = np.bincount(ranks.max(axis=0))
    if histogram[0] == _REGISTERS:
        return 0
    empty = histogram[0] / _REGISTERS
    sigma = empty + sum(empty ** (2**k) * 2 ** (k - 1) for k in range(1, _SERIES_TERMS))
    weight = _REGISTERS * sigma + sum(n / 2**rank for rank, n in enumerate(histogram) if rank)
    return round(float(_REGISTERS**2 / (2 * math.log(2) * weight)))


def _mix(values: Array) -> None:
    """Applies the SplitMix64 step, in place."""
    values += np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values ^= values >> np.uint64(shift)
        values *= np.uint64(factor)
    values ^= values >> np.uint64(31)
