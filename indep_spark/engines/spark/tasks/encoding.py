"""The encoded table: one row for each chunk, with the chunk's own dictionaries and codes."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.encode import EncodedColumn, chunked, encode
from indep_spark.engines.kernel.keys import Array, narrowest
from indep_spark.engines.kernel.numbers import unhashed
from indep_spark.engines.spark.tasks.batches import (
    BINARY_LIST,
    ROWS_SEEN,
    Batches,
    Output,
    Row,
    batch_of,
    bounds_of,
    cut,
    joined,
)

CHUNKS = pa.schema([*ROWS_SEEN, ("dictionaries", BINARY_LIST), ("codes", BINARY_LIST)])


def encode_chunks(
    batches: Batches, is_number: Sequence[bool], is_hashed: Sequence[bool], chunk_rows: int
) -> Output:
    """Packed rows into CHUNKS.

    A packed row is an array and, if there is text, one binary cell. The array has each column's
    number or the length of its text, and then the checksum. The cell has all texts end to end.
    """
    by_column = (_by_column(batch, [*is_number, True]) for batch in batches if len(batch))
    for chunk in chunked(by_column, chunk_rows):
        *columns, checksums = chunk.columns
        encoded = [encode(column.combine_chunks()) for column in columns]
        plain = [
            column._replace(values=unhashed(column.values)) if hashed else column
            for column, hashed in zip(encoded, is_hashed, strict=True)
        ]
        yield chunk_of(plain, pc.sum(checksums).as_py())


def chunk_of(columns: Sequence[EncodedColumn], checksum: int) -> pa.RecordBatch:
    dictionaries = list(map(_dictionary_bytes, columns))
    codes = [column.codes.tobytes() for column in columns]
    return batch_of(CHUNKS, [(len(columns[0].codes), checksum, dictionaries, codes)])


def column_in(row: Row, place: int) -> EncodedColumn:
    """Reads one column of a CHUNKS row."""
    # Arrow wants aligned memory, which a copy gives.
    dictionary = pa.py_buffer(row["dictionaries"][place].as_py())
    values, frequencies = pa.ipc.open_stream(dictionary).read_next_batch().columns
    codes = np.frombuffer(row["codes"][place].as_buffer(), narrowest(len(values)))
    return EncodedColumn(values, frequencies.to_numpy(), codes)


def stream_of(columns: Sequence[pa.Array]) -> bytes:
    batch = pa.record_batch(columns, names=[""] * len(columns))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def _by_column(batch: pa.RecordBatch, is_number: Sequence[bool]) -> pa.RecordBatch:
    cells, rows = batch[0].flatten(), len(batch)
    is_null: Array | None = None
    if cells.null_count:
        is_null = np.asarray(cells.is_null()).reshape(rows, -1).T.copy()
        cells = cells.fill_null(0)
    numbers = cells.to_numpy().reshape(rows, -1)
    of_texts = np.flatnonzero(np.logical_not(is_number))
    if len(of_texts):
        texts = cut(joined(batch[1], np.uint8), bounds_of(numbers[:, of_texts].ravel()))
        places = iter(np.arange(len(texts), dtype=np.int32).reshape(rows, -1).T)
    columns = []
    for place, numeric in enumerate(is_number):
        mask = is_null[place] if is_null is not None and is_null[place].any() else None
        own = pa.array(
            np.ascontiguousarray(numbers[:, place] if numeric else next(places)), mask=mask
        )
        columns.append(own if numeric else texts.take(own))
    return pa.record_batch(columns, names=[str(place) for place in range(len(columns))])


def _dictionary_bytes(column: EncodedColumn) -> bytes:
    is_number = pa.types.is_integer(column.values.type)
    values = column.values.cast(pa.int64() if is_number else pa.binary())
    frequencies = column.frequencies.astype(narrowest(int(column.frequencies.max())))
    return stream_of([values, pa.array(frequencies)])
