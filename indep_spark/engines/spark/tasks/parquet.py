"""Encodes Parquet row groups that the executor reads by itself, with the keys that Spark gives."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.encode import chunked, coarsened, concatenated, encode
from indep_spark.engines.kernel.numbers import float_bits, unscaled
from indep_spark.engines.spark.tasks.batches import Batches, Output, rows_of
from indep_spark.engines.spark.tasks.encoding import chunks_of

_BATCH_ROWS = 1 << 17
"""So many rows are read at once, which bounds the memory for a large row group."""
_BUFFER_BYTES = 1 << 20
"""A column is read through a buffer of this size, and not whole, which bounds the memory too."""


class Stretch(NamedTuple):
    """Consecutive row groups of one file."""

    path: str
    file_bytes: int
    groups: range
    constants: Mapping[str, pa.Array]
    """The one value of each partition column."""


class ParquetColumns(NamedTuple):
    """The columns to read. Those in `as_codes` are read as Parquet's own dictionary codes."""

    names: Sequence[str]
    as_codes: Sequence[str]
    most_cell_bytes: int


def encode_stretches(
    batches: Batches,
    stretches: Sequence[Stretch],
    columns: ParquetColumns,
    probes: Sequence[pa.Array | None],
    chunk_rows: int,
) -> Output:
    """Turns rows with the `id` of a stretch into CHUNKS. Columns that have probes become coarse.

    On any failure the task just ends. The driver then misses rows, and turns to Spark's reader.
    """
    assigned = [stretches[row["id"].as_py()] for row in rows_of(batches)]
    with suppress(Exception):
        read = (batch for stretch in assigned for batch in batches_of(stretch, columns))
        for chunk in chunked(read, chunk_rows):
            keys = (arrow_keys(column, columns.most_cell_bytes) for column in chunk.columns)
            encoded = [
                encode(values if kept is None else coarsened(values, kept))
                for values, kept in zip(keys, probes, strict=True)
            ]
            yield from chunks_of(encoded, checksums=np.zeros(len(chunk), np.int8))


def batches_of(
    stretch: Stretch, columns: ParquetColumns, rows: int = _BATCH_ROWS
) -> Iterator[pa.RecordBatch]:
    """The stretch's rows, with the partition columns that its folder gives it."""
    import pyarrow.parquet as pq

    if os.stat(stretch.path).st_size != stretch.file_bytes:
        raise FileNotFoundError("This machine has another file under that name.")
    stored = [name for name in columns.names if name not in stretch.constants]
    with pq.ParquetFile(
        stretch.path,
        read_dictionary=[name for name in columns.as_codes if name in stored],
        coerce_int96_timestamp_unit="us",
        pre_buffer=False,
        buffer_size=_BUFFER_BYTES,
    ) as file:
        for group in stretch.groups:
            for batch in file.iter_batches(rows, [group], stored, use_threads=False):
                arrays = [
                    batch[name]
                    if name in stored
                    else _repeated(stretch.constants[name], len(batch))
                    for name in columns.names
                ]
                yield pa.record_batch(arrays, names=list(columns.names))


def arrow_keys(column: pa.ChunkedArray, most_cell_bytes: int) -> pa.Array:
    """The column as integers or bytes, equal just where the keys that Spark gives are."""

    def keys(values: pa.Array) -> pa.Array:
        kind = values.type
        if pa.types.is_floating(kind):
            return float_bits(values)
        if pa.types.is_decimal(kind):
            return unscaled(values)
        if pa.types.is_timestamp(kind):
            return values.cast(pa.timestamp("us", kind.tz)).view(pa.int64())
        if pa.types.is_date32(kind):
            return values.view(pa.int32())
        if pa.types.is_primitive(kind):
            return values.cast(pa.int64())
        is_large = values.get_total_buffer_size() > most_cell_bytes
        if is_large and (pc.max(pc.binary_length(values)).as_py() or 0) > most_cell_bytes:
            raise ValueError("Spark's reader will name the column.")
        return values.cast(pa.large_binary())

    return concatenated(column, keys)


def _repeated(value: pa.Array, rows: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int32()), rows), value)
