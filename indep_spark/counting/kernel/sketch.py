"""HyperLogLog as a bitmap of (rank, register) cells, so that it merges by OR like the others."""

import math
from collections.abc import Iterable

import numpy as np

from indep_spark.counting.kernel.keys import Array

REGISTER_BITS = 14
_REGISTERS = 1 << REGISTER_BITS
_RANKS = 64 - REGISTER_BITS + 1
SKETCH_CELLS = _RANKS * _REGISTERS


def sketch_cells(columns: Iterable[Array]) -> Array:
    hashes: Array = np.zeros(1, np.uint64)
    for codes in columns:
        hashes = _mix(hashes + codes.astype(np.uint64))
    _, bit_lengths = np.frexp((hashes >> np.uint64(REGISTER_BITS)).view(np.int64))
    registers = hashes.view(np.int64) & (_REGISTERS - 1)
    cells: Array = (_RANKS - 1 - bit_lengths) * _REGISTERS + registers
    return cells


def estimate(marks: Array) -> int:
    """Ertl's estimator (2017), which needs no bias table and no switch at small counts."""
    ranks = marks.reshape(_RANKS, _REGISTERS) * np.arange(1, _RANKS + 1, dtype=np.uint8)[:, None]
    histogram = np.bincount(ranks.max(axis=0))
    if histogram[0] == _REGISTERS:
        return 0
    empty = histogram[0] / _REGISTERS
    sigma = empty + sum(empty ** (2**k) * 2 ** (k - 1) for k in range(1, 40))
    weight = _REGISTERS * sigma + sum(n / 2**rank for rank, n in enumerate(histogram) if rank)
    return round(float(_REGISTERS**2 / (2 * math.log(2) * weight)))


def _mix(values: Array) -> Array:
    """The SplitMix64 step, in place."""
    values += np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values ^= values >> np.uint64(shift)
        values *= np.uint64(factor)
    values ^= values >> np.uint64(31)
    return values
