"""A set's count in each context. A context's key is that of the given columns' codes."""

import zlib
from collections.abc import Sequence

import numpy as np

from indep_spark.engines.kernel.keys import (
    Array,
    Radices,
    narrowest,
    pack_columns,
    strides_of,
)
from indep_spark.model.column_sets import ColumnSet, members

Tally = tuple[Array, Array]
"""The keys of the contexts that have combinations, in order, and how many each has."""

_SLOTS_PER_KEY = 4
"""Up to so many possible contexts for each key, an array with a slot for each beats sorting."""
_FREE_SLOTS = 1024
"""An array of this size costs next to nothing, however few the keys are."""


def tally_of_marks(marks: Array, axes: Sequence[int], given: ColumnSet, firsts: ColumnSet) -> Tally:
    """The tally of a bitmap's marks.

    `marks` has a dimension for each of the `axes`. Those in `firsts` begin at code 1.
    """
    others = tuple(place for place, column in enumerate(axes) if not given >> column & 1)
    marks = marks.sum(others, narrowest(marks.size))
    if given & firsts:
        marks = np.pad(marks, [(firsts >> c & 1, 0) for c in axes if given >> c & 1])
    keys = np.flatnonzero(marks)
    return _narrow(keys), _narrow(np.ravel(marks)[keys])


def tally_of_keys(keys: Array, columns: ColumnSet, given: ColumnSet, radices: Radices) -> Tally:
    """The tally of distinct keys, which were packed from these columns within MAX_CELLS."""
    strides, keys = strides_of(columns, radices), keys.astype(np.int64, copy=False)
    codes = {column: keys // strides[column] % radices[column] for column in members(given)}
    return tallied(pack_columns(codes, given, radices) if given else keys * 0)


def tallied(contexts: Array, counts: Array | None = None) -> Tally:
    """The tally of contexts in any order, which may repeat.

    Each counts once, or as `counts` says.
    """
    keys = None
    if contexts.max(initial=0) > _SLOTS_PER_KEY * len(contexts) + _FREE_SLOTS:
        keys, contexts = np.unique(contexts, return_inverse=True)
    sums = np.bincount(contexts, counts)
    used = np.flatnonzero(sums)
    return _narrow(used if keys is None else keys), _narrow(sums[used])


def as_bytes(tally: Tally) -> bytes:
    """The tally, compressed. Contexts with even steps and small counts shrink to almost nothing."""
    keys, counts = (part.astype(np.int64) for part in tally)
    return zlib.compress(np.stack([np.diff(keys, prepend=0), counts]).tobytes(), 1)


def from_bytes(packed: bytes) -> Tally:
    steps, counts = np.frombuffer(zlib.decompress(packed), np.int64).reshape(2, -1)
    return _narrow(np.cumsum(steps)), _narrow(counts)


def _narrow(numbers: Array) -> Array:
    return numbers.astype(narrowest(int(numbers.max(initial=0))), copy=False)
