"""Dictionary encoding: each chunk by itself first, then into codes that all chunks share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.counting.kernel.keys import (
    Array,
    Codes,
    Radices,
    count_distinct,
    narrowest,
    pack_columns,
    row_count,
    select,
)
from indep_spark.model.bits import set_of

_CHUNK_BYTES = 64 << 20
_DUPLICATE_PROBE_ROWS = 1 << 15


class Piece(NamedTuple):
    """One column of one chunk. Its codes index `values`, which may include null."""

    values: pa.Array
    frequencies: Array
    codes: Array


def chunks(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Batches regrouped into tables of at most `rows` rows and of bounded size."""
    held: list[pa.RecordBatch] = []
    held_rows = held_bytes = 0
    for batch in batches:
        for start in range(0, batch.num_rows, rows):
            part = batch.slice(start, rows)
            if held and (held_rows + part.num_rows > rows or held_bytes > _CHUNK_BYTES):
                yield pa.Table.from_batches(held)
                held, held_rows, held_bytes = [], 0, 0
            held.append(part)
            held_rows += part.num_rows
            held_bytes += batch.get_total_buffer_size() * part.num_rows // batch.num_rows
    if held:
        yield pa.Table.from_batches(held)


def encode(values: pa.Array) -> Piece:
    """Takes plain values, or a dictionary array whose dictionary may hold repeats and nulls."""
    if pa.types.is_dictionary(values.type):
        entries = pa.concat_arrays([values.dictionary, pa.nulls(1, values.dictionary.type)])
        indices = values.indices
        if indices.null_count:
            indices = indices.cast(pa.int32()).fill_null(len(entries) - 1)
        return _by_position(indices.to_numpy().astype(np.intp), entries.take)
    if pa.types.is_signed_integer(values.type) and len(values) and not values.null_count:
        numbers = values.to_numpy()
        least, most = int(numbers.min()), int(numbers.max())
        # In a narrow range a number is its own position, which is faster than hashing it.
        if 2 * (most - least) < len(numbers):
            positions = np.subtract(numbers, least, dtype=np.intp)
            return _by_position(positions, lambda used: pa.array(used + least, values.type))
    return _by_hash(values)


def _by_hash(values: pa.Array) -> Piece:
    """Codes follow the order in which the values first appear."""
    encoded = pc.dictionary_encode(values, null_encoding="encode")
    codes, size = encoded.indices.to_numpy(), len(encoded.dictionary)
    frequencies = np.bincount(codes, minlength=size)
    return Piece(encoded.dictionary, frequencies, codes.astype(narrowest(size)))


def _by_position(positions: Array, values_at: Callable[[Array], pa.Array]) -> Piece:
    frequencies = np.bincount(positions)
    used = np.flatnonzero(frequencies)
    distinct = _by_hash(values_at(used))
    lookup = np.zeros(len(frequencies), distinct.codes.dtype)
    lookup[used] = distinct.codes
    merged = np.bincount(distinct.codes, frequencies[used]).astype(np.int64)
    return Piece(distinct.values, merged, lookup.take(positions))


def merge(pieces: Sequence[Piece]) -> Piece:
    """One column's pieces, end to end, with null as code 0."""
    # A leading null that no row counts towards takes the first code.
    null = pa.nulls(1, pieces[0].values.type)
    shared = _by_hash(pa.concat_arrays([null, *(piece.values for piece in pieces)]))
    weights = np.concatenate([piece.frequencies for piece in pieces])
    frequencies = np.bincount(shared.codes[1:], weights, minlength=1).astype(np.int64)
    first = int(frequencies[0] == 0)
    lookup = shared.codes[1:] - shared.codes.dtype.type(first)
    codes = np.empty(sum(len(piece.codes) for piece in pieces), lookup.dtype)
    row = 0
    for piece in pieces:
        own, lookup = lookup[: len(piece.values)], lookup[len(piece.values) :]
        own.take(piece.codes, out=codes[row : row + len(piece.codes)], mode="clip")
        row += len(piece.codes)
    return Piece(shared.values[first:], frequencies[first:], codes)


def drop_duplicates(codes: Codes, radices: Radices) -> Codes:
    """Duplicate rows change no distinct count. Drop them if the first rows suggest it pays."""
    if not codes:
        return codes
    columns = set_of(codes)
    head = select(codes, slice(_DUPLICATE_PROBE_ROWS))
    if 2 * count_distinct(pack_columns(head, columns, radices)) > row_count(head):
        return codes
    _, first_rows = np.unique(pack_columns(codes, columns, radices), return_index=True)
    return select(codes, first_rows)
