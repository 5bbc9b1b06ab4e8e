"""Encodes Parquet row groups that the executor reads by itself, with the keys that Spark gives."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import fs

from indep_spark.engines.kernel.encode import chunked, coarsened, concatenated, encode
from indep_spark.engines.kernel.numbers import float_bits, unscaled
from indep_spark.engines.spark.tasks.batches import Batches, Output, rows_of
from indep_spark.engines.spark.tasks.encoding import chunks_of

_BATCH_ROWS = 1 << 15
"""So many rows are read at once. A new worker pays for each page of memory that it first uses."""
_BUFFER_BYTES = 1 << 20
"""A column is read through a buffer of this size, and not whole, which bounds the memory too."""


class Stretch(NamedTuple):
    """Consecutive row groups of one file."""

    path: str
    stamp: tuple[int, int]
    """The size and the time that the driver saw."""
    groups: range
    constants: Mapping[str, pa.Array]
    """The one value of each partition column."""


class ParquetColumns(NamedTuple):
    """The columns to read. Those in `as_codes` are read as Parquet's own dictionary codes."""

    names: Sequence[str]
    as_codes: Sequence[str]
    most_cell_bytes: int
    store_and_condition: bytes
    """Those of `DirectFiles`. They are pickled apart, since another pyarrow may not load them."""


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
            encoded = list(map(encode, keys_in(chunk, columns, probes)))
            if rows := len(encoded[0].codes):
                yield from chunks_of(encoded, checksums=np.zeros(rows, np.int8))


def batches_of(
    stretch: Stretch, columns: ParquetColumns, rows: int = _BATCH_ROWS
) -> Iterator[pa.RecordBatch]:
    """The stretch's rows, with the partition columns that its folder gives it.

    Under a condition, one more column tells which rows meet it.
    """
    import pyarrow.parquet as pq

    store, condition = pickle.loads(columns.store_and_condition)
    found = (store or fs.LocalFileSystem()).get_file_info(stretch.path)
    if (found.size, found.mtime_ns) != stretch.stamp:
        raise FileNotFoundError("This machine has another file under that name.")
    names = list(dict.fromkeys([*columns.names, *(condition[1] if condition else ())]))
    stored = [name for name in names if name not in stretch.constants]
    with pq.ParquetFile(
        stretch.path,
        filesystem=store,
        read_dictionary=[name for name in columns.as_codes if name in stored],
        coerce_int96_timestamp_unit="us",
        pre_buffer=store is not None,
        buffer_size=_BUFFER_BYTES,
    ) as file:
        for group in stretch.groups:
            for batch in file.iter_batches(rows, [group], stored, use_threads=False):
                arrays = {
                    n: batch[n] if n in stored else _repeated(stretch.constants[n], len(batch))
                    for n in names
                }
                own = [arrays[name] for name in columns.names]
                own += [_meets(arrays, *condition)] if condition else []
                yield pa.record_batch(own, list(map(str, range(len(own)))))


def keys_in(
    chunk: pa.Table, columns: ParquetColumns, probes: Sequence[pa.Array | None]
) -> Iterator[pa.Array]:
    """Each column's keys, in the rows that meet the condition. Those with probes become coarse."""
    is_kept = chunk[len(probes)].combine_chunks() if chunk.num_columns > len(probes) else None
    for column, kept in zip(chunk.columns, probes, strict=False):
        keys = arrow_keys(column, columns.most_cell_bytes)
        keys = keys if kept is None else coarsened(keys, kept)
        yield keys if is_kept is None else keys.filter(is_kept)


def _meets(arrays: Mapping[str, pa.Array], test: pc.Expression, used: Sequence[str]) -> pa.Array:
    """For each row, whether it meets a condition."""
    columns = {}
    for place, values in enumerate(map(arrays.__getitem__, used)):
        values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
        is_text = "string" in str(values.type)
        columns[str(place)] = values.cast(pa.large_string()) if is_text else values
    is_kept = np.zeros(len(values), np.bool_)
    rows = pa.table(columns | {"row": np.arange(len(values))}).filter(test)
    is_kept[rows["row"].to_numpy()] = True
    return pa.array(is_kept)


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
