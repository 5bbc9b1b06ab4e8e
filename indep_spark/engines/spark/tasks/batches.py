"""The batches that tasks take and give. One binary cell holds a whole array."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.keys import Array

Batches = Iterable[pa.RecordBatch]
Output = Iterator[pa.RecordBatch]
TaskRow = Mapping[str, pa.Scalar]

BINARY_LIST = pa.list_(pa.binary())
ROWS_SEEN = [("rows", pa.int64()), ("checksum", pa.int64())]


def tidily(task: Callable[[Batches], Output], batches: Batches) -> Output:
    """Runs the task on its real rows, and hands back Arrow's free memory before and after.

    Spark reuses a worker, which would otherwise keep all that an earlier task freed.
    """
    pa.default_memory_pool().release_unused()
    yield from task(_without_fillers(batches))
    pa.default_memory_pool().release_unused()


def _without_fillers(batches: Batches) -> Output:
    """The batches without the rows whose first cell is null, which only keep a batch small."""
    for batch in batches:
        if not batch[0].null_count:
            yield batch
        elif batch[0].null_count < len(batch):
            yield batch.filter(batch[0].is_valid())


def batch_of_rows(schema: pa.Schema, rows: Sequence[Sequence[Any]]) -> pa.RecordBatch:
    columns = zip(zip(*rows, strict=True), schema.types, strict=True)
    return pa.record_batch([pa.array(values, kind) for values, kind in columns], schema=schema)


def rows_of(batches: Batches) -> Iterator[TaskRow]:
    for batch in batches:
        for index in range(batch.num_rows):
            yield {name: batch[name][index] for name in batch.schema.names}


def groups_of(batches: Batches, table_rows: int, most_bytes: int) -> Iterator[list[TaskRow]]:
    """The chunks, in groups that end once they hold this many of the table's rows, or of bytes."""
    group: list[TaskRow] = []
    rows = size = 0
    for row in rows_of(batches):
        group.append(row)
        rows += row["rows"].as_py()
        size += sum(row[name].values.nbytes for name in ("dictionaries", "codes"))
        if rows >= table_rows or size >= most_bytes:
            yield group
            group, rows, size = [], 0, 0
    if group:
        yield group


def rows_seen_in(group: Sequence[TaskRow]) -> list[int]:
    """The number of the table's rows in these chunks, and their checksum."""
    return [sum(row[name].as_py() for row in group) for name, _ in ROWS_SEEN]


def cut(items: Array, bounds: Array) -> pa.Array:
    """A binary cell for each stretch between two bounds, with no copy."""
    offsets = (bounds * items.itemsize).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(items)]
    return pa.Array.from_buffers(pa.binary(), len(bounds) - 1, buffers)


def as_one_array(binaries: pa.Array, kind: type[Any]) -> Array:
    """The binary cells end to end, as one array."""
    offsets = _offsets(binaries)
    data = np.frombuffer(binaries.buffers()[2] or b"", np.uint8)
    items: Array = data[offsets[0] : offsets[-1]].view(kind)
    return items


def lengths_of(binaries: pa.Array) -> Array:
    return np.diff(_offsets(binaries)).astype(np.int32, copy=False)


def bounds_of(lengths: Array) -> Array:
    """Where each of the stretches of these lengths starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def _offsets(binaries: pa.Array) -> Array:
    # A session may be set to hand over large binary columns.
    kind = np.int64 if pa.types.is_large_binary(binaries.type) else np.int32
    first = binaries.offset
    return np.frombuffer(binaries.buffers()[1], kind)[first : first + len(binaries) + 1]
