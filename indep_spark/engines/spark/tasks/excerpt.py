"""Picks the rows that the driver gets from the first pass: slices, and a sample.

Any choice is safe. The driver takes a value for a slice only if it has as many rows of it as the
whole table has, and from the sample it only guesses.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.encode import EncodedColumn, hashes_of
from indep_spark.engines.kernel.exchange import ValueCounts, stream_of
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.spark.tasks.batches import bounds_of, lengths_of

_LEAST_SLICE_ROWS = 16
"""A task with few rows still sends so many for each column, or its slices would be empty."""
_MOST_HASHED = 1 << 18
"""Only so many rare values of a column are weighed, since texts are hashed one by one."""
_STREAM_BYTES = 4 << 20
"""The size of one stream. It is one row to Spark, whose JVM makes many copies of a row."""
_FRAME = 128
"""About what each column of a stream takes besides its values, in bytes."""


class ExcerptShares(NamedTuple):
    """What the driver wants for each row of the table."""

    slice_rows: float
    """The share of the rows for the slices of each column with `slice_from_values` values or more.
    """
    sample_rows: float
    """The share of the rows for the sample."""
    size: float
    """The bytes that the excerpt may take for each row."""
    slice_from_values: int


def excerpt_of(
    columns: Sequence[Sequence[EncodedColumn]],
    counted: Sequence[ValueCounts],
    coarse: Sequence[bool],
    shares: ExcerptShares,
) -> list[bytes]:
    """The chosen rows as streams: their values, and last whether each is in the sample.

    Each column comes as its chunks, and as their values counted together.

    A row that is too large for the budget is left out.
    """
    starts = bounds_of(np.array([len(chunk.codes) for chunk in columns[0]]))
    rows = int(starts[-1])
    wanted = max(math.ceil(shares.slice_rows * rows), _LEAST_SLICE_ROWS)
    # If the excerpt must be cut, the slices of coarse columns matter most: they save a read.
    picked = [
        _rows_of(_rare_values(*counted[place], wanted), columns[place])
        for place in sorted(range(len(columns)), key=lambda place: not coarse[place])
        if shares.slice_rows
        and (coarse[place] or len(counted[place][0]) >= shares.slice_from_values)
    ]
    sample = np.random.default_rng(rows).choice(
        rows, min(round(shares.sample_rows * rows), rows), replace=False
    )
    listed = np.concatenate([*picked, sample])
    chosen, priority = np.unique(listed, return_index=True)
    in_chunks = [chosen[(chosen >= a) & (chosen < b)] - a for a, b in pairwise(starts)]
    codes = [[c.codes[at] for c, at in zip(chunks, in_chunks, strict=True)] for chunks in columns]
    lengths = sum(
        np.concatenate(
            [_lengths(chunk.values)[some] for chunk, some in zip(chunks, of_column, strict=True)]
        )
        for chunks, of_column in zip(columns, codes, strict=True)
    )
    order = priority.argsort()
    sizes = np.cumsum(np.take(lengths, order) + _FRAME * len(columns) / max(len(chosen), 1))
    is_kept = np.zeros(len(chosen), np.bool_)
    is_kept[order[sizes <= shares.size * rows]] = True
    if not is_kept.any():
        return []
    kept = np.split(is_kept, chosen.searchsorted(starts[1:-1]))
    values = [
        pa.concat_arrays(
            [c.values.take(some[k]) for c, some, k in zip(chunks, of_column, kept, strict=True)]
        )
        for chunks, of_column in zip(columns, codes, strict=True)
    ]
    values.append(pa.array(np.isin(chosen[is_kept], sample)))
    piece = np.cumsum(np.compress(is_kept, lengths)) // _STREAM_BYTES
    bounds = [0, *(np.flatnonzero(np.diff(piece)) + 1).tolist(), len(piece)]
    return [stream_of([column[a:b] for column in values]) for a, b in pairwise(bounds)]


def _rare_values(values: pa.Array, frequencies: Array, wanted: int) -> pa.Array:
    """Rare values that have about `wanted` rows together.

    A hash weighs each value's rows, so that all tasks tend to choose the same rare values.
    """
    rare = np.flatnonzero(frequencies <= wanted)[:_MOST_HASHED]
    rare = rare[np.asarray(values.is_valid())[rare]]
    if not len(rare):
        return values[:0]
    weights = (hashes_of(values.take(rare)) + 1.0) * frequencies[rare]
    lightest = weights.argpartition(min(wanted, len(rare) - 1))[:wanted]
    rare = rare[lightest[weights[lightest].argsort()]]
    return values.take(rare[frequencies[rare].cumsum() <= wanted])


def _rows_of(values: pa.Array, chunks: Sequence[EncodedColumn]) -> Array:
    if not len(values):
        return np.zeros(0, np.intp)
    is_among = [np.asarray(pc.is_in(c.values, value_set=values)).take(c.codes) for c in chunks]
    return np.flatnonzero(np.concatenate(is_among))


def _lengths(values: pa.Array) -> Array:
    return np.full(len(values), 8) if values.type == pa.int64() else lengths_of(values) + 4
