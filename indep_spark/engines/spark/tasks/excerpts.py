"""Picks the rows that the driver gets from the first pass: slices, and a sample.

Any choice is safe. The driver takes a value for a slice only if it has as many rows of it as the
whole table has, and from the sample it only guesses.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.spark.tasks.batches import hashes_of, lengths_of
from indep_spark.engines.spark.tasks.encoding import stream_of

_LEAST_SLICE_ROWS = 16
_MOST_HASHED = 1 << 18
_FRAME = 128
"""About what each column of a stream takes besides its values, in bytes."""


class Shares(NamedTuple):
    """What the driver wants for each row of the table."""

    slice_rows: float
    """Of each column that has `slice_from_values` or more."""
    sample_rows: float
    size: float
    slice_from_values: int


def excerpt_of(columns: Sequence[EncodedColumn], coarse: Sequence[bool], shares: Shares) -> bytes:
    """A stream of the rows' values, and last whether each is in the sample. Empty if too large."""
    rows = len(columns[0].codes)
    wanted = max(math.ceil(shares.slice_rows * rows), _LEAST_SLICE_ROWS)
    # If the excerpt must be cut, the slices of coarse columns matter most: they save a read.
    picked = [
        _rows_of_rare_values(column, wanted)
        for column, is_coarse in sorted(zip(columns, coarse, strict=True), key=lambda c: not c[1])
        if shares.slice_rows and (is_coarse or len(column.values) >= shares.slice_from_values)
    ]
    sample = np.random.default_rng(rows).choice(
        rows, min(round(shares.sample_rows * rows), rows), replace=False
    )
    listed = np.concatenate([*picked, sample])
    chosen = listed[np.sort(np.unique(listed, return_index=True)[1])]
    most_bytes = shares.size * rows
    lengths = sum(_lengths(column).take(column.codes[chosen]) for column in columns)
    chosen = chosen[np.cumsum(lengths + _FRAME * len(columns) / max(len(chosen), 1)) <= most_bytes]
    if not len(chosen):
        return b""
    values = [column.values.take(column.codes[chosen]) for column in columns]
    return stream_of([*values, pa.array(np.isin(chosen, sample))])


def _rows_of_rare_values(column: EncodedColumn, wanted: int) -> Array:
    """A hash weighs each value's rows, so that all chunks tend to choose the same rare values."""
    rare = np.flatnonzero(column.frequencies <= wanted)[:_MOST_HASHED]
    rare = rare[np.asarray(column.values.is_valid())[rare]]
    if not len(rare):
        return np.zeros(0, np.intp)
    frequencies = column.frequencies[rare].astype(np.int64)
    weights = (hashes_of(column.values.take(rare)) + 1.0) * frequencies
    lightest = weights.argpartition(min(wanted, len(rare) - 1))[:wanted]
    lightest = lightest[weights[lightest].argsort()]
    is_chosen = np.zeros(len(column.values), np.bool_)
    is_chosen[rare[lightest[frequencies[lightest].cumsum() <= wanted]]] = True
    return np.flatnonzero(is_chosen.take(column.codes))


def _lengths(column: EncodedColumn) -> Array:
    is_number = column.values.type == pa.int64()
    return np.full(len(column.values), 8) if is_number else lengths_of(column.values) + 4
