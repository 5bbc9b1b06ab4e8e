"""Merges the chunks' dictionaries on the executors.

A hash sends equal values to one bucket, where they are compared in full. So the buckets hold
disjoint values, and their counts add up.
"""

import zlib
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.encode import encode, hashes_of
from indep_spark.engines.kernel.exchange import (
    BYTES_PER_VALUE,
    EXCERPT_ID,
    ROWS_SEEN_ID,
    Buckets,
    ValueCounts,
)
from indep_spark.engines.kernel.keys import Array, narrowest
from indep_spark.engines.spark.tasks.batches import (
    BINARY_LIST,
    Batches,
    Output,
    as_one_array,
    batch_of_rows,
    bounds_of,
    cut,
    groups_of,
    lengths_of,
    rows_seen_in,
)
from indep_spark.engines.spark.tasks.encoding import column_in
from indep_spark.engines.spark.tasks.excerpt import ExcerptShares, excerpt_of

_ARRAY_NAMES = ("data", "lengths", "frequencies")
VALUE_COUNTS = pa.schema(
    [
        ("col", pa.int32()),
        ("bucket", pa.int32()),
        ("nulls", pa.int64()),
        *((name, pa.binary()) for name in _ARRAY_NAMES),
    ]
)
"""Some values of one column in one bucket, with their rows.

Numbers have no lengths. Each bucket gets the checksum, as the nulls of a column ROWS_SEEN_ID. An
excerpt travels as the data of a column EXCERPT_ID.
"""
SUMMARIES = pa.schema(
    [
        ("col", pa.int32()),
        *((name, pa.int64()) for name in ("total", "distinct_values", "nulls", "rarest", "size")),
        ("listing", BINARY_LIST),
    ]
)
"""A column's values in some buckets. A size beyond the budget comes with no listing.

A listing has the values' bytes, their lengths, their frequencies, and numpy's letter for that type.
"""

# Spark hands Python up to 10,000 rows at once, so rows must be small.
_ROW_BYTES = 1 << 12
_MANY = 2**63 - 1
_CHUNK_BYTES_PER_VALUE_BYTE = 3
"""Chunks are mostly codes, so a group of them may be this many times the budget for values."""
_SORTED_BATCH_ROWS = 1 << 13
"""Rows that are sorted here go on in batches about as long as Spark's own."""


def scatter_values(
    batches: Batches,
    buckets: Buckets,
    held_bytes: int,
    coarse: Sequence[bool],
    shares: ExcerptShares,
) -> Output:
    """Turns CHUNKS into VALUE_COUNTS.

    Chunks are counted together first, to shuffle fewer repeats.
    """
    for group in groups_of(batches, _MANY, _CHUNK_BYTES_PER_VALUE_BYTE * held_bytes):
        columns = [[column_in(row, place) for row in group] for place in range(len(coarse))]
        counted = [_merged_counts([chunk[:2] for chunk in chunks]) for chunks in columns]
        for excerpt in excerpt_of(columns, counted, coarse, shares):
            yield batch_of_rows(VALUE_COUNTS, [(EXCERPT_ID, 0, 0, excerpt, b"", b"")])
        yield _nulls_rows(ROWS_SEEN_ID, rows_seen_in(group)[1], buckets.number)
        del group[:], columns
        while counted:
            yield from _scattered(len(counted) - 1, *counted.pop(), buckets.number)


def merge_values(
    batches: Batches, is_number: Sequence[bool], buckets: Buckets, held_bytes: int
) -> Output:
    """Turns VALUE_COUNTS into SUMMARIES. They come partitioned by bucket, and sorted by column."""
    for held in _whole_buckets(_in_order(batches, held_bytes), held_bytes):
        column = held[0]["col"][0].as_py()
        if column == EXCERPT_ID:
            for data in (data for batch in held for data in batch["data"].to_pylist()):
                # Under one id, Spark would gather them all in one row.
                own_id = EXCERPT_ID - zlib.crc32(data) // 4
                yield batch_of_rows(SUMMARIES, [(own_id, 0, 0, 0, _MANY, 0, [data])])
            continue
        if column == ROWS_SEEN_ID:
            yield batch_of_rows(
                SUMMARIES, [(column, 0, 0, 0, each, 0, []) for each in _checksums(held)]
            )
            continue
        values, frequencies = _merged_counts(
            [_unpacked(batch, is_number[column]) for batch in held]
        )
        nulls = sum(int(batch["nulls"].to_numpy().sum()) for batch in held)
        data, lengths = _packed(values)
        distinct = len(values) + bool(nulls)
        size = BYTES_PER_VALUE * distinct + int(lengths.sum(dtype=np.int64))
        seen = len(np.unique(np.concatenate([batch["bucket"].to_numpy() for batch in held])))
        if len(values) > seen * buckets.most_values:
            size = buckets.column_bytes + 1
        kind = np.dtype(narrowest(int(frequencies.max(initial=1 << 8))))
        listed = (data, lengths, frequencies.astype(kind), np.array(kind.char, "S1"))
        listing = [array.tobytes() for array in listed] if size <= buckets.column_bytes else []
        rarest = int(frequencies.min(initial=nulls or _MANY))
        total = int(frequencies.sum()) + nulls
        yield batch_of_rows(SUMMARIES, [(column, total, distinct, nulls, rarest, size, listing)])


def listed_values(binaries: Sequence[bytes], is_number: bool) -> ValueCounts:
    """Reads the `listing` of a column's SUMMARIES, end to end. Null is not among them."""
    data, lengths = (b"".join(binaries[first::4]) for first in range(2))
    values = _values(np.frombuffer(data, np.uint8), np.frombuffer(lengths, np.int32), is_number)
    typed = zip(binaries[2::4], binaries[3::4], strict=True)
    frequencies = [np.frombuffer(numbers, kind.decode()) for numbers, kind in typed]
    return values, np.concatenate(frequencies, dtype=np.int64)


def _checksums(held: Sequence[pa.RecordBatch]) -> set[int]:
    """The sums that the buckets received. They differ only if a repeated task had other rows."""
    bucket, shares = (np.concatenate([b[n].to_numpy() for b in held]) for n in ("bucket", "nulls"))
    return set(np.add.reduceat(shares, np.flatnonzero(np.diff(bucket, prepend=-1))).tolist())


def _merged_counts(counted: Sequence[ValueCounts]) -> ValueCounts:
    distinct = encode(pa.concat_arrays([values for values, _ in counted]))
    weights = np.concatenate([frequencies for _, frequencies in counted], dtype=np.float64)
    return distinct.values, np.bincount(distinct.codes, weights).astype(np.int64)


def _scattered(column: int, values: pa.Array, frequencies: Array, buckets: int) -> Output:
    """One column's values as rows of VALUE_COUNTS, each in the bucket of its hash."""
    if values.null_count:
        is_null = np.asarray(values.is_null())
        yield _nulls_rows(column, int(frequencies[is_null].sum()), buckets=1)
        values, frequencies = values.drop_null(), frequencies[~is_null]
    if len(values):
        bucket = (hashes_of(values) % np.uint32(buckets)).astype(narrowest(buckets))
        order = bucket.argsort(kind="stable")
        yield _bucket_rows(column, bucket[order], values.take(order), frequencies[order])


def _bucket_rows(column: int, bucket: Array, values: pa.Array, rows: Array) -> pa.RecordBatch:
    data, lengths = _packed(values)
    starts = bounds_of(lengths) if len(lengths) else 8 * np.arange(len(values) + 1)
    block = (starts[:-1] + BYTES_PER_VALUE * np.arange(len(values))) // _ROW_BYTES
    changes = np.flatnonzero((bucket[1:] != bucket[:-1]) | (block[1:] != block[:-1]))
    bounds = np.concatenate([[0], changes + 1, [len(values)]])
    columns = [
        pa.array(np.full(len(bounds) - 1, column, np.int32)),
        pa.array(bucket[bounds[:-1]].astype(np.int32)),
        pa.array(np.zeros(len(bounds) - 1, np.int64)),
        cut(data, starts[bounds]),
        cut(lengths, np.minimum(bounds, len(lengths))),
        cut(rows.astype(np.int64), bounds),
    ]
    return pa.record_batch(columns, schema=VALUE_COUNTS)


def _nulls_rows(column: int, nulls: int, buckets: int) -> pa.RecordBatch:
    return batch_of_rows(VALUE_COUNTS, [(column, b, nulls, b"", b"", b"") for b in range(buckets)])


def _in_order(batches: Batches, held_bytes: int) -> Batches:
    """The batches, sorted by column and bucket.

    Sail drops a sort that feeds Python. If the first batches show that, they are sorted here.
    """
    rest, head, size = filter(len, batches), [], 0
    for batch in rest:
        head.append(batch)
        size += batch.nbytes
        if size > held_bytes:
            break
    if not head or (np.diff(np.concatenate(list(map(_places, head)))) >= 0).all():
        return chain(head, rest)
    table = pa.Table.from_batches([*head, *rest])
    in_order = table.sort_by([("col", "ascending"), ("bucket", "ascending")])
    return list(in_order.to_batches(_SORTED_BATCH_ROWS))


def _places(batch: pa.RecordBatch) -> Array:
    places: Array = batch["col"].to_numpy().astype(np.int64) << 32 | batch["bucket"].to_numpy()
    return places


def _whole_buckets(batches: Batches, held_bytes: int) -> Iterator[list[pa.RecordBatch]]:
    """Groups of batches of one column that split no bucket, and are not much above `held_bytes`."""
    held: list[pa.RecordBatch] = []
    size, last = 0, np.int64(EXCERPT_ID << 32)
    for batch in batches:
        columns, places = batch["col"].to_numpy(), _places(batch)
        if (np.diff(places, prepend=last) < 0).any():
            raise RuntimeError("This Spark did not sort within partitions. Use the sql engine.")
        second_bucket = int(np.argmax(places != places[0]))
        cuts = {0, second_bucket, *(np.flatnonzero(np.diff(columns)) + 1).tolist()}
        for start, end in pairwise([*sorted(cuts), len(batch)]):
            is_full = size > held_bytes and places[start] != last
            if held and (is_full or columns[start] != last >> 32):
                yield held
                held, size = [], 0
            held.append(batch.slice(start, end - start))
            size += held[-1].nbytes
            last = places[end - 1]
    if held:
        yield held


def _packed(values: pa.Array) -> tuple[Array, Array]:
    """The bytes of all values, and the length of each unless they are numbers."""
    if values.type == pa.int64():
        return values.to_numpy().view(np.uint8), np.zeros(0, np.int32)
    return as_one_array(values, np.uint8), lengths_of(values)


def _unpacked(batch: pa.RecordBatch, is_number: bool) -> ValueCounts:
    data, lengths = as_one_array(batch["data"], np.uint8), as_one_array(batch["lengths"], np.int32)
    return _values(data, lengths, is_number), as_one_array(batch["frequencies"], np.int64)


def _values(data: Array, lengths: Array, is_number: bool) -> pa.Array:
    return pa.array(data.view(np.int64)) if is_number else cut(data, bounds_of(lengths))
