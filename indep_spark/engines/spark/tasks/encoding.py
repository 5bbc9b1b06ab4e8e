"""The encoded table: one row for each chunk, with the chunk's own dictionaries and codes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.encode import EncodedColumn, chunked, encode
from indep_spark.engines.kernel.exchange import stream_of
from indep_spark.engines.kernel.keys import Array, narrowest
from indep_spark.engines.kernel.numbers import unhashed
from indep_spark.engines.spark.tasks.batches import (
    BINARY_LIST,
    ROWS_SEEN,
    Batches,
    Output,
    TaskRow,
    as_one_array,
    batch_of_rows,
    bounds_of,
    cut,
)

CHUNKS = pa.schema([*ROWS_SEEN, ("dictionaries", BINARY_LIST), ("codes", BINARY_LIST)])

_LONG_VALUE_BYTES = 1 << 10
"""A column whose values are on average longer than this holds documents."""
_LONG_BYTES_IN_CHUNK = 1 << 20
"""A chunk holds so much of such columns, since Spark keeps a hundred chunks in memory at once."""


class Packed(NamedTuple):
    """How a column travels in a packed row."""

    is_number: bool
    is_hashed: bool
    most_bytes: int
    too_large: str
    """What to say of a text that is longer than `most_bytes`."""


def encode_chunks(batches: Batches, columns: Sequence[Packed], chunk_rows: int) -> Output:
    """Turns packed rows into CHUNKS.

    A packed row is an array and, if there is text, one binary cell. The array has each column's
    number or the length of its text, and then the checksum. The cell has all texts end to end.
    """
    of_texts = np.flatnonzero([not column.is_number for column in columns])
    for chunk in chunked(batches, chunk_rows):
        numbers, nulls = _numbers(chunk[0], len(columns) + 1)
        texts = _texts(chunk[1], numbers, nulls, of_texts) if len(of_texts) else iter(())
        encoded = []
        for place, column in enumerate(columns):
            if column.is_number:
                coded = encode(pa.array(numbers[place], mask=nulls.get(place)))
                encoded.append(
                    coded._replace(values=unhashed(coded.values)) if column.is_hashed else coded
                )
            elif numbers[place].max() > column.most_bytes:
                raise ValueError(column.too_large)
            else:
                encoded.append(next(texts))
        yield from chunks_of(encoded, numbers[-1])


def with_balance(batches: Batches) -> Output:
    """The same CHUNKS, and then one more that takes their rows and checksum back.

    So one read can be checked by itself: if every row arrives once, both add up to zero.
    """
    totals = np.zeros(len(ROWS_SEEN), np.int64)
    for batch in batches:
        totals += [batch[name].to_numpy().sum() for name, _ in ROWS_SEEN]
        # The session may hand over larger types than it takes back.
        yield from pa.Table.from_batches([batch]).cast(CHUNKS).to_batches()
    yield batch_of_rows(CHUNKS, [(*(-totals).tolist(), [], [])])


def chunks_of(columns: Sequence[EncodedColumn], checksums: Array) -> Output:
    """One row of CHUNKS, or several if it has long values, such as whole documents.

    These make a task's output larger than the JVM's heap, and Spark keeps a hundred of its rows in
    memory while it caches them.
    """
    sizes = [(column.values.nbytes, len(column.values)) for column in columns]
    long_bytes = sum(size for size, values in sizes if size > _LONG_VALUE_BYTES * values)
    if long_bytes <= _LONG_BYTES_IN_CHUNK or len(checksums) == 1:
        yield chunk_of(columns, int(checksums.sum()))
        return
    step = -(-len(checksums) // (1 + long_bytes // _LONG_BYTES_IN_CHUNK))
    for rows in (slice(start, start + step) for start in range(0, len(checksums), step)):
        yield from chunks_of([_part_of(column, rows) for column in columns], checksums[rows])


def _part_of(column: EncodedColumn, rows: slice) -> EncodedColumn:
    used = encode(pa.array(column.codes[rows].astype(np.int64)))
    return used._replace(values=column.values.take(used.values))


def chunk_of(columns: Sequence[EncodedColumn], checksum: int) -> pa.RecordBatch:
    dictionaries = list(map(_dictionary_bytes, columns))
    codes = [column.codes.tobytes() for column in columns]
    return batch_of_rows(CHUNKS, [(len(columns[0].codes), checksum, dictionaries, codes)])


def column_in(row: TaskRow, place: int) -> EncodedColumn:
    """Reads one column of a CHUNKS row."""
    # Arrow wants aligned memory, which a copy gives.
    dictionary = pa.py_buffer(row["dictionaries"][place].as_py())
    values, frequencies = pa.ipc.open_stream(dictionary).read_next_batch().columns
    codes = np.frombuffer(row["codes"][place].as_buffer(), narrowest(len(values)))
    return EncodedColumn(values, frequencies.to_numpy(), codes)


def _numbers(arrays: pa.ChunkedArray, width: int) -> tuple[Array, dict[int, Array]]:
    """A line of numbers for each place in the arrays, with 0 for null, and each line's nulls."""
    numbers, row = np.empty((width, len(arrays)), np.int64), 0
    nulls: defaultdict[int, Array] = defaultdict(lambda: np.zeros(len(arrays), np.bool_))
    for batch in arrays.chunks:
        cells, rows = batch.flatten(), slice(row, row + len(batch))
        if cells.null_count:
            is_null = np.asarray(cells.is_null()).reshape(-1, width)
            for place in np.flatnonzero(is_null.any(axis=0)).tolist():
                nulls[place][rows] = is_null[:, place]
            cells = cells.fill_null(0)
        numbers[:, rows] = cells.to_numpy().reshape(-1, width).T
        row = rows.stop
    return numbers, nulls


def _texts(
    cells: pa.ChunkedArray, lengths: Array, nulls: Mapping[int, Array], places: Array
) -> Iterator[EncodedColumn]:
    """Each text column, encoded.

    All texts are numbered where they lie, which spares a copy of each.
    """
    batches, row = [], 0
    for batch in cells.chunks:
        in_batch = lengths[places, row : row + len(batch)].T.ravel()
        batches.append(cut(as_one_array(batch, np.uint8), bounds_of(in_batch)))
        row += len(batch)
    numbered = pa.chunked_array(batches).dictionary_encode().chunks
    numbers = np.concatenate([batch.indices.to_numpy() for batch in numbered])
    for place, of_column in zip(places, numbers.reshape(-1, len(places)).T, strict=True):
        column = encode(pa.array(np.ascontiguousarray(of_column), mask=nulls.get(place)))
        yield column._replace(values=numbered[-1].dictionary.take(column.values))


def _dictionary_bytes(column: EncodedColumn) -> bytes:
    is_number = pa.types.is_integer(column.values.type)
    values = column.values.cast(pa.int64() if is_number else pa.binary())
    frequencies = column.frequencies.astype(narrowest(int(column.frequencies.max())))
    return stream_of([values, pa.array(frequencies)])
