"""Floats and decimals as 64-bit integers that are equal just where the values are."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_WORD = 1 << 64
_P1, _P2, _P3 = 0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9
_P4, _P5 = 0x85EBCA77C2B2AE63, 0x27D4EB2F165667C5
"""With the line above, the five primes of XXH64."""
_SPARKS_SEED = 42


def float_bits(floats: pa.Array) -> pa.Array:
    """The floats' bits, with -0.0 as 0.0 and with one pattern for every NaN."""
    numbers = pc.add(floats.cast(pa.float64()), 0.0)
    return pc.if_else(pc.is_nan(numbers), float("nan"), numbers).view(pa.int64())


def unscaled(decimals: pa.Array) -> pa.Array:
    """The digits of decimals as integers.

    Up to eighteen fit the low word, and the high one is a sign.
    """
    low = np.frombuffer(decimals.buffers()[1] or b"", np.int64)[::2]
    buffers = [decimals.buffers()[0], pa.py_buffer(np.ascontiguousarray(low))]
    return pa.Array.from_buffers(pa.int64(), len(decimals), buffers, offset=decimals.offset)


def unhashed(hashes: pa.Array) -> pa.Array:
    """The 64 bits of which Spark's xxhash64 gave each of these.

    On one word, every step of XXH64 is a rotation, a sum, an odd factor or a shift that is XORed
    in. Each has an inverse, so no two words share a hash. Here they are undone, last step first.
    """
    word = hashes.fill_null(0).to_numpy().view(np.uint64)
    for shift, factor in ((32, _P3), (29, _P2), (33, 1)):
        shifted = word >> np.uint64(shift)
        word = (word ^ shifted ^ shifted >> np.uint64(shift)) * _inverse(factor)
    for added, turned, mask, factor in (
        (_P4, 27, _SPARKS_SEED + _P5 + 8, 1),
        (0, 31, 0, _P2),
    ):
        word = (word - np.uint64(added)) * _inverse(_P1)
        word = word >> np.uint64(turned) | word << np.uint64(64 - turned)
        word = (word ^ np.uint64(mask)) * _inverse(factor)
    return pa.array(word.view(np.int64), mask=np.asarray(hashes.is_null()))


def _inverse(factor: int) -> np.uint64:
    return np.uint64(pow(factor, -1, _WORD))
