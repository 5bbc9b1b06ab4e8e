"""Dictionary encoding: each chunk by itself first, then into codes that all chunks share."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.keys import (
    Array,
    Codes,
    Radices,
    count_distinct,
    narrowest,
    pack_columns,
    row_count,
    scrambled,
    select,
)
from indep_spark.model.column_sets import set_of

_CHUNK_BYTES = 64 << 20
"""A chunk ends early at this size, so that wide rows do not exhaust a worker's memory."""
_POSITIONS_PER_ROW = 8
"""Numbers whose range has up to so many places for each row are encoded without hashing."""
_DUPLICATE_PROBE_ROWS = 1 << 15
"""So many of the first rows tell whether dropping duplicates will pay."""


class EncodedColumn(NamedTuple):
    """A column, in one chunk or in all. Its codes index `values`, which may include null."""

    values: pa.Array
    frequencies: Array
    codes: Array


def chunked(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """The batches, regrouped into tables of at most `rows` rows and of bounded size."""
    held: list[pa.RecordBatch] = []
    held_rows = held_bytes = 0
    for batch in batches:
        for start in range(0, batch.num_rows, rows):
            run = batch.slice(start, rows)
            if held and (held_rows + run.num_rows > rows or held_bytes > _CHUNK_BYTES):
                yield pa.Table.from_batches(held)
                held, held_rows, held_bytes = [], 0, 0
            held.append(run)
            held_rows += run.num_rows
            held_bytes += batch.get_total_buffer_size() * run.num_rows // batch.num_rows
    if held:
        yield pa.Table.from_batches(held)


def concatenated(column: pa.ChunkedArray, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """The converted values as one array. Behind a dictionary they stay there."""
    if not pa.types.is_dictionary(column.type):
        return pa.concat_arrays(list(map(convert, column.chunks)))
    dictionaries = [convert(chunk.dictionary) for chunk in column.chunks]
    starts = np.cumsum([0, *map(len, dictionaries)])
    indices = [
        pc.add(chunk.indices.cast(pa.int32()), pa.scalar(start, pa.int32()))
        for chunk, start in zip(column.chunks, starts, strict=False)
    ]
    dictionary = pa.concat_arrays(dictionaries)
    return pa.DictionaryArray.from_arrays(pa.concat_arrays(indices), dictionary, safe=False)


def coarsened(values: pa.Array, probes: pa.Array) -> pa.Array:
    """A function of the values that keeps the probes and null apart, and makes all others one."""
    if pa.types.is_dictionary(values.type):
        return coarsened(values.dictionary, probes).take(values.indices)
    coarse = pc.index_in(values, value_set=probes).fill_null(len(probes))
    return pc.if_else(values.is_null(), None, coarse) if values.null_count else coarse


def encode(values: pa.Array) -> EncodedColumn:
    """The values as codes. It also takes a dictionary array, which may hold repeats and nulls."""
    if pa.types.is_dictionary(values.type):
        dictionary = pa.concat_arrays([values.dictionary, pa.nulls(1, values.dictionary.type)])
        indices = values.indices
        if indices.null_count:
            indices = indices.cast(pa.int32()).fill_null(len(dictionary) - 1)
        return _by_dictionary(indices.to_numpy().astype(np.intp), dictionary)
    if pa.types.is_signed_integer(values.type) and values.null_count < len(values):
        least, most = pc.min_max(values).as_py().values()
        if most - least < _POSITIONS_PER_ROW * len(values):
            return _by_position(values, least, most)
    return _by_hash(values)


def _by_hash(values: pa.Array) -> EncodedColumn:
    """Encodes any values. Codes follow the order in which the values first appear."""
    encoded = pc.dictionary_encode(values, null_encoding="encode")
    codes, size = encoded.indices.to_numpy(), len(encoded.dictionary)
    frequencies = np.bincount(codes, minlength=size)
    return EncodedColumn(encoded.dictionary, frequencies, codes.astype(narrowest(size)))


def _by_position(numbers: pa.Array, least: int, most: int) -> EncodedColumn:
    """Encodes numbers of a narrow range by their positions, which is faster than hashing them."""
    null = most - least + 1
    filled = numbers.fill_null(least) if numbers.null_count else numbers
    positions = np.subtract(filled.to_numpy(), least, dtype=np.intp)
    if numbers.null_count:
        positions[np.asarray(numbers.is_null())] = null
    frequencies = np.bincount(positions)
    used = np.flatnonzero(frequencies)
    if len(used) == len(frequencies):
        codes = positions.astype(narrowest(len(used)))
    else:
        lookup = np.empty(len(frequencies), narrowest(len(used)))
        lookup[used] = np.arange(len(used), dtype=lookup.dtype)
        codes = lookup.take(positions)
    values = pa.array(used + least, numbers.type, mask=used == null)
    return EncodedColumn(values, frequencies[used], codes)


def _by_dictionary(positions: Array, dictionary: pa.Array) -> EncodedColumn:
    frequencies = np.bincount(positions)
    used = np.flatnonzero(frequencies)
    distinct = _by_hash(dictionary.take(used))
    lookup = np.zeros(len(frequencies), distinct.codes.dtype)
    lookup[used] = distinct.codes
    merged = np.bincount(distinct.codes, frequencies[used]).astype(np.int64)
    return EncodedColumn(distinct.values, merged, lookup.take(positions))


def merge(chunks: Sequence[EncodedColumn]) -> EncodedColumn:
    """One column's chunks, end to end, with null as code 0."""
    # A leading null that no row counts towards takes the first code.
    null = pa.nulls(1, chunks[0].values.type)
    listed = pa.chunked_array([null, *(chunk.values for chunk in chunks)])
    _, *shared = numbered = listed.dictionary_encode(null_encoding="encode").chunks
    values = numbered[-1].dictionary
    first = int(not any(chunk.values.null_count for chunk in chunks))
    frequencies = np.zeros(len(values), np.int64)
    codes, row = np.empty(sum(len(c.codes) for c in chunks), narrowest(len(values))), 0
    for chunk, in_shared in zip(
        (c for c in chunks if len(c.values)), filter(len, shared), strict=True
    ):
        lookup = in_shared.indices.to_numpy()
        frequencies[lookup] += chunk.frequencies
        own_codes = codes[row : row + len(chunk.codes)]
        (lookup - first).astype(codes.dtype).take(chunk.codes, out=own_codes, mode="clip")
        row += len(chunk.codes)
    return EncodedColumn(values[first:], frequencies[first:], codes)


def translate(chunks: Sequence[EncodedColumn], dictionary: pa.Array) -> Array:
    """One column's chunks, end to end, as codes of a sorted dictionary that has null first.

    A value can be unknown only if the source changed. It gets any code, and the checksum tells.
    """
    values = pa.concat_arrays([chunk.values for chunk in chunks])
    if values.type == pa.int64():
        # Bisection needs no hash table, which would be built anew for each call.
        known = dictionary[dictionary.null_count : -1].to_numpy()
        lookup = known.searchsorted(values.fill_null(0).to_numpy()) + dictionary.null_count
        lookup[np.asarray(values.is_null())] = 0
    else:
        lookup = pc.index_in(values, value_set=dictionary).fill_null(0).to_numpy()
    return looked_up(chunks, lookup.astype(narrowest(len(dictionary))))


def looked_up(chunks: Sequence[EncodedColumn], lookup: Array) -> Array:
    """The chunks' rows, end to end, as new codes. `lookup` has one for each value of each chunk."""
    codes = np.empty(sum(len(chunk.codes) for chunk in chunks), lookup.dtype)
    row = 0
    for chunk in chunks:
        new_codes, lookup = lookup[: len(chunk.values)], lookup[len(chunk.values) :]
        new_codes.take(chunk.codes, out=codes[row : row + len(chunk.codes)], mode="clip")
        row += len(chunk.codes)
    return codes


def drop_duplicates(codes: Codes, radices: Radices) -> Codes:
    """The rows without duplicates, if the first ones suggest that this pays. No count changes."""
    if not codes:
        return codes
    columns = set_of(codes)
    head = select(codes, slice(_DUPLICATE_PROBE_ROWS))
    if 2 * count_distinct(pack_columns(head, columns, radices)) > row_count(head):
        return codes
    _, first_rows = np.unique(pack_columns(codes, columns, radices), return_index=True)
    return select(codes, first_rows)


def hashes_of(values: pa.Array) -> Array:
    """A hash of 32 bits for each number or binary cell, the same in every process.

    None may be null.
    """
    if values.type == pa.int64():
        return (scrambled(values.to_numpy().view(np.uint64)) >> np.uint64(32)).astype(np.uint32)
    return np.fromiter(map(zlib.crc32, values.to_numpy(zero_copy_only=False)), np.uint32)
