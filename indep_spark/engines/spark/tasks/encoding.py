"""The table as one row for each chunk: first with its own codes, then with shared ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.encode import (
    EncodedColumn,
    chunked,
    drop_duplicates,
    encode,
    translate,
)
from indep_spark.engines.kernel.keys import Codes, Radices, narrowest
from indep_spark.engines.spark.tasks.batches import (
    BINARY_LIST,
    ROWS_SEEN,
    Batches,
    Output,
    Row,
    batch_of,
    groups_of,
    rows_seen_in,
)

CHUNKS = pa.schema(
    [*ROWS_SEEN, ("size", pa.int64()), ("dictionaries", BINARY_LIST), ("codes", BINARY_LIST)]
)
CODES = pa.schema([*ROWS_SEEN, ("codes", BINARY_LIST)])

# A group becomes one row, of which the JVM holds several copies.
_GROUP_BYTES = 16 << 20


def encode_chunks(batches: Batches, is_number: Sequence[bool], chunk_rows: int) -> Output:
    """An array of the numeric keys and the checksum, then the other keys, into CHUNKS."""
    by_column = (_by_column(batch, [*is_number, True]) for batch in batches if len(batch))
    for chunk in chunked(by_column, chunk_rows):
        *columns, checksums = chunk.columns
        encoded = [encode(column.combine_chunks()) for column in columns]
        dictionaries = [_dictionary_bytes(column) for column in encoded]
        codes = [column.codes.tobytes() for column in encoded]
        size = sum(map(len, dictionaries + codes))
        yield batch_of(CHUNKS, [(len(chunk), pc.sum(checksums).as_py(), size, dictionaries, codes)])


def recode(
    batches: Batches, dictionaries: Mapping[int, pa.Array], group_rows: int, deduplicate: bool
) -> Output:
    """CHUNKS into CODES, through the dictionaries that all chunks share."""
    radices = {column: len(values) for column, values in dictionaries.items()}
    for group in groups_of(batches, group_rows, _GROUP_BYTES):
        codes: Codes = {
            column: translate([column_in(row, column) for row in group], values)
            for column, values in dictionaries.items()
        }
        kept = drop_duplicates(codes, radices) if deduplicate else codes
        yield batch_of(
            CODES, [(*rows_seen_in(group), [values.tobytes() for values in kept.values()])]
        )


def column_in(row: Row, column: int) -> EncodedColumn:
    """Reads one column of a CHUNKS row."""
    # Arrow wants aligned memory, which a copy gives.
    dictionary = pa.py_buffer(row["dictionaries"][column].as_py())
    values, frequencies = pa.ipc.open_stream(dictionary).read_next_batch().columns
    codes = np.frombuffer(row["codes"][column].as_buffer(), narrowest(len(values)))
    return EncodedColumn(values, frequencies.to_numpy(), codes)


def codes_in(group: Sequence[Row], radices: Radices) -> Codes:
    """Rows of CODES, end to end."""
    return {
        column: np.concatenate(
            [np.frombuffer(row["codes"][place].as_buffer(), narrowest(radix)) for row in group]
        )
        for place, (column, radix) in enumerate(radices.items())
    }


def _by_column(batch: pa.RecordBatch, is_number: Sequence[bool]) -> pa.RecordBatch:
    arrays, *others = batch.columns
    cells, rows = arrays.flatten(), len(batch)
    mask = None
    if cells.null_count:
        mask = cells.is_null().to_numpy(zero_copy_only=False).reshape(rows, -1).T.ravel()
        cells = cells.fill_null(0)
    ordered = pa.array(cells.to_numpy().reshape(rows, -1).T.ravel(), mask=mask)
    numbers = (ordered.slice(start, rows) for start in range(0, len(cells), rows))
    texts = iter(others)
    columns = [next(numbers if numeric else texts) for numeric in is_number]
    return pa.record_batch(columns, names=[str(index) for index in range(len(columns))])


def _dictionary_bytes(column: EncodedColumn) -> bytes:
    values = column.values if column.values.type == pa.int64() else column.values.cast(pa.binary())
    frequencies = column.frequencies.astype(narrowest(int(column.frequencies.max())))
    batch = pa.record_batch([values, pa.array(frequencies)], names=["value", "n"])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())
