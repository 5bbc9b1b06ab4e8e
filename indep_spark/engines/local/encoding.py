"""Reads a table once, chunk by chunk, into narrow integer codes."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
import pyarrow as pa

from indep_spark.engines.canonical import canonical
from indep_spark.engines.cells import EncodedTable
from indep_spark.engines.column import Column, first_places
from indep_spark.engines.kernel.encode import EncodedColumn, chunked, coarsened, encode, merge
from indep_spark.engines.kernel.keys import Array, narrowest
from indep_spark.engines.key_guesses import probes_of
from indep_spark.engines.protocol import CountSettings
from indep_spark.model.column_sets import ColumnSet, set_of
from indep_spark.sources.arrow.types import decoded

_HELD_CHUNKS = 5
"""A column's chunks are merged once their dictionaries hold this many chunks' worth of values."""


def encode_columns(
    batches: Iterable[pa.RecordBatch],
    names: Sequence[str],
    rows: int,
    settings: CountSettings,
    pool: Executor,
) -> tuple[list[list[EncodedColumn]], ColumnSet]:
    """Each column's chunks, and the columns that are coarse. `rows` is an estimate."""
    columns: list[list[EncodedColumn]] = [[] for _ in names]
    probes: dict[int, pa.Array | None] = {}
    merged = [0] * len(names)

    def encode_column(position: int, column: pa.ChunkedArray) -> None:
        settings.deadline.check()
        values = canonical(names[position], column)
        if (
            not columns[position]
            and settings.may_coarsen(rows)
            and not settings.detailed >> position & 1
        ):
            probes[position] = probes_of(values, rows, settings.skips_keys)
        if (kept := probes.get(position)) is not None:
            values = coarsened(values, kept)
        chunks = columns[position]
        chunks.append(_slim(encode(values)))
        # Chunks of a many-valued column repeat its values, which outweigh their codes.
        recent = chunks[merged[position] :]
        if sum(len(chunk.values) for chunk in recent) > _HELD_CHUNKS * settings.tuning.chunk_rows:
            chunks[merged[position] :] = [_slim(merge(recent))]
            merged[position] += 1
            del recent
            pa.default_memory_pool().release_unused()

    for chunk in chunked(batches, settings.tuning.chunk_rows):
        list(pool.map(encode_column, range(len(names)), chunk.columns))
    return columns, set_of(position for position, kept in probes.items() if kept is not None)


def _slim(chunk: EncodedColumn) -> EncodedColumn:
    """The chunk in less memory. Its codes move to Arrow's pool, which can hand memory back."""
    codes = np.frombuffer(pa.allocate_buffer(chunk.codes.nbytes), chunk.codes.dtype)
    codes[:] = chunk.codes
    frequencies = chunk.frequencies.astype(narrowest(chunk.frequencies.max()))
    return EncodedColumn(chunk.values, frequencies, codes)


def encode_with_values(
    batches: Iterable[pa.RecordBatch],
    kinds: Mapping[str, pa.DataType],
    chunk_rows: int,
    pool: Executor,
) -> EncodedTable:
    """The table as codes, with one example of each value in its column's type among `kinds`."""
    chunks: dict[str, list[EncodedColumn]] = {name: [] for name in kinds}

    def encode_column(name: str, column: pa.ChunkedArray) -> None:
        encoded = encode(canonical(name, column))
        rows = first_places(encoded.codes, len(encoded.values))
        chunks[name].append(encoded._replace(values=taken(column, rows, kinds[name])))

    def merge_column(name: str) -> tuple[Column, Array]:
        of_column = chunks.pop(name)
        values = (
            pa.concat_arrays([c.values for c in of_column])
            if of_column
            else pa.nulls(0, kinds[name])
        )
        return Column(name, values).merging(values, of_column)

    for chunk in chunked(batches, chunk_rows):
        list(pool.map(encode_column, kinds, chunk.columns))
    return EncodedTable.of(list(pool.map(merge_column, kinds)))


def taken(column: pa.ChunkedArray, rows: Array, kind: pa.DataType) -> pa.Array:
    """The values in these rows. Arrow's own `take` would first join and decode all the arrays."""
    ascending, parts, start = np.sort(rows), [], 0
    for array in column.chunks:
        first, last = ascending.searchsorted([start, start + len(array)])
        in_array = ascending[first:last] - start
        is_coded = pa.types.is_dictionary(array.type)
        values = decoded(array.take(in_array)) if is_coded else decoded(array).take(in_array)
        parts.append(values if values.type == kind else values.cast(kind))
        start += len(array)
    return pa.concat_arrays(parts).take(ascending.searchsorted(rows))
