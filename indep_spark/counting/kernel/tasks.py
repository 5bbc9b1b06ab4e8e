"""What executors run through `mapInArrow`. A table travels as one row of blobs for each chunk.

Every task is a pure function of its input, so a retry gives the same output.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.counting.kernel.bitmaps import Bitmap, Ranks, answers, mark
from indep_spark.counting.kernel.encode import Piece, chunks, drop_duplicates, encode, merge
from indep_spark.counting.kernel.keys import (
    Array,
    Codes,
    Radices,
    count_distinct,
    distinct_keys,
    narrowest,
    pack_columns,
    select,
    without_nulls,
)

Batches = Iterable[pa.RecordBatch]
Output = Iterator[pa.RecordBatch]

_BLOBS = pa.list_(pa.binary())
_STAMP = [("rows", pa.int64()), ("checksum", pa.int64())]
PIECES = pa.schema([*_STAMP, ("size", pa.int64()), ("entries", _BLOBS), ("codes", _BLOBS)])
ENTRIES = pa.schema(
    [("col", pa.int32()), ("number", pa.int64()), ("bytes", pa.binary()), ("n", pa.int64())]
)
CODES = pa.schema([*_STAMP, ("codes", _BLOBS)])
MARKS = pa.schema([*_STAMP, ("id", pa.int64()), ("start", pa.int64()), ("bits", pa.binary())])
ANSWERS = pa.schema([("id", pa.int64()), ("numbers", pa.list_(pa.int64())), ("keys", _BLOBS)])

STAMP_ID = -1
"""The id under which a pass reports the rows it saw and their checksum."""

# Spark hands Python up to 10,000 rows at once, so rows of bits must be small.
_BITS_ROW_BYTES = 1 << 14
_NO_CODES = np.zeros(0, np.uint8)
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def encode_chunks(batches: Batches, chunk_rows: int) -> Output:
    """Keys, then a checksum column, into PIECES."""
    for chunk in chunks(batches, chunk_rows):
        *columns, checksums = chunk.columns
        pieces = [encode(column.combine_chunks()) for column in columns]
        entries = [_entries_blob(piece) for piece in pieces]
        codes = [piece.codes.tobytes() for piece in pieces]
        size = sum(map(len, entries + codes))
        yield _batch(PIECES, [(len(chunk), pc.sum(checksums).as_py(), size, entries, codes)])


def piece_of(entries: Any, codes: Any) -> Piece:
    """Reads one column of a PIECES row from two buffers."""
    values, frequencies = pa.ipc.open_stream(pa.py_buffer(entries)).read_next_batch().columns
    return Piece(values, frequencies.to_numpy(), np.frombuffer(codes, narrowest(len(values))))


def list_entries(batches: Batches, held_bytes: int) -> Output:
    """PIECES into ENTRIES. Merging the chunks' values here spares Spark's slower aggregation."""
    held: dict[int, list[Piece]] = {}
    for row in _rows(batches):
        yield _batch(ENTRIES, [(STAMP_ID, None, None, row["checksum"].as_py())])
        for column in range(len(row["codes"])):
            held.setdefault(column, []).append(_piece(row, column)._replace(codes=_NO_CODES))
        if _size(held) > held_bytes:
            held = {column: [merge(pieces)] for column, pieces in held.items()}
            if 2 * _size(held) > held_bytes:
                yield from _entries(held)
                held = {}
    yield from _entries(held)


def _size(held: Mapping[int, Sequence[Piece]]) -> int:
    return sum(p.values.nbytes + p.frequencies.nbytes for pieces in held.values() for p in pieces)


def _entries(held: Mapping[int, Sequence[Piece]]) -> Output:
    for column, pieces in held.items():
        values, frequencies, _ = merge(pieces)
        slots = [
            values if values.type == kind else pa.nulls(len(values), kind)
            for kind in (pa.int64(), pa.binary())
        ]
        position = pa.array(np.full(len(values), column, np.int32))
        batch = pa.record_batch([position, *slots, pa.array(frequencies)], schema=ENTRIES)
        yield from pa.Table.from_batches([batch]).to_batches(1 << 17)


def recode(batches: Batches, dictionaries: Mapping[int, pa.Array], deduplicate: bool) -> Output:
    """PIECES into CODES, through the dictionaries that all chunks share."""
    radices = {column: len(values) for column, values in dictionaries.items()}
    for row in _rows(batches):
        codes = {}
        for column, values in dictionaries.items():
            piece = _piece(row, column)
            # A value can be unknown only if the source changed, and the checksum then tells.
            lookup = pc.index_in(piece.values, value_set=values).fill_null(0).to_numpy()
            codes[column] = lookup.astype(narrowest(len(values))).take(piece.codes)
        kept = drop_duplicates(codes, radices) if deduplicate else codes
        yield _batch(CODES, [(*_stamp(row), [values.tobytes() for values in kept.values()])])


def slice_rows(batches: Batches, radices: Radices, chosen: Mapping[int, pa.Array]) -> Output:
    """CODES into CODES: only the rows that hold a chosen code, as one blob of int32 rows."""
    for row in _rows(batches):
        codes = _codes(row, radices)
        hits = [np.isin(codes[column], wanted.to_numpy()) for column, wanted in chosen.items()]
        found = select(codes, np.flatnonzero(np.logical_or.reduce(hits)))
        blob = np.stack(list(found.values()), axis=1).astype(np.int32).tobytes()
        yield _batch(CODES, [(*_stamp(row), [blob] if blob else [])])


def mark_bitmaps(
    batches: Batches, bitmaps: Sequence[Bitmap], radices: Radices, ranks: Ranks, group_rows: int
) -> Output:
    """CODES into MARKS. One bitmap is in memory at a time."""
    for stamp, codes in _groups(batches, radices, group_rows):
        rows: list[tuple[Any, ...]] = [(*stamp, STAMP_ID, 0, b"")]
        for index, bitmap in enumerate(bitmaps):
            bits = np.packbits(mark(bitmap, codes, radices, ranks))
            for start in range(0, len(bits), _BITS_ROW_BYTES):
                part = bits[start : start + _BITS_ROW_BYTES]
                if not start or part.any():
                    rows.append((0, 0, index, start, part.tobytes()))
            if len(rows) > 256:
                yield _batch(MARKS, rows)
                rows = []
        if rows:
            yield _batch(MARKS, rows)


def merge_bitmaps(
    batches: Batches, bitmaps: Sequence[Bitmap], radices: Radices, ranks: Ranks, max_keys: int
) -> Output:
    """MARKS, partitioned by id, into ANSWERS: one row for each bitmap."""
    merged: dict[int, Array] = {}
    stamp = np.zeros(2, np.int64)
    for index, start, part in _marks(batches, stamp):
        if index not in merged:
            merged[index] = np.zeros(-(-bitmaps[index].cells // 8), np.uint8)
        merged[index][start : start + len(part)] |= part
    rows: list[tuple[Any, ...]] = [(STAMP_ID, stamp.tolist(), [])] if stamp[0] else []
    while merged:
        index, packed = merged.popitem()
        bitmap = bitmaps[index]
        marks = np.unpackbits(packed, count=bitmap.cells).view(np.bool_)
        found = {a.request: a for a in answers(bitmap, marks, radices, ranks, max_keys)}
        ordered = [found[request] for request in bitmap.requests]
        keys = [None if a.keys is None else a.keys.astype(np.int64).tobytes() for a in ordered]
        rows.append((index, [answer.distinct for answer in ordered], keys))
    if rows:
        yield _batch(ANSWERS, rows)


def scatter_keys(
    batches: Batches, requests: Mapping[int, tuple[int, int]], radices: Radices, buckets: int
) -> Output:
    """CODES into MARKS that hold packed keys. Equal keys get the same bucket, in `start`."""
    step = _BITS_ROW_BYTES // 8
    for row in _rows(batches):
        codes = _codes(row, radices)
        yield _batch(MARKS, [(*_stamp(row), STAMP_ID, 0, b"")])
        for index, (columns, present) in requests.items():
            keys = without_nulls(pack_columns(codes, columns, radices), codes, present)
            keys = distinct_keys(keys.astype(np.int64))
            mixed = (keys.view(np.uint64) * _GOLDEN_RATIO >> np.uint64(33)).astype(np.uint32)
            bucket_of = (mixed % buckets).astype(narrowest(buckets))
            ends = np.cumsum(np.bincount(bucket_of))
            rows = [
                (0, 0, index, bucket, part[start : start + step].tobytes())
                for bucket, part in enumerate(
                    np.split(keys[bucket_of.argsort(kind="stable")], ends)
                )
                for start in range(0, len(part), step)
            ]
            if rows:
                yield _batch(MARKS, rows)


def count_keys(batches: Batches) -> Output:
    """Those MARKS, partitioned by id and bucket, into ANSWERS that add up over the buckets."""
    stamp = np.zeros(2, np.int64)
    parts: dict[tuple[int, int], list[Array]] = {}
    for index, bucket, blob in _marks(batches, stamp):
        parts.setdefault((index, bucket), []).append(blob.view(np.int64))
    rows: list[tuple[Any, ...]] = [(STAMP_ID, stamp.tolist(), [])] if stamp[0] else []
    for (index, _), keys in parts.items():
        rows.append((index, [count_distinct(np.concatenate(keys)), 0], []))
    if rows:
        yield _batch(ANSWERS, rows)


def _marks(batches: Batches, stamp: Array) -> Iterator[tuple[int, int, Array]]:
    """The (id, start, bytes) of MARKS rows. Their stamps are added to `stamp`."""
    for batch in batches:
        stamp += [pc.sum(batch[name], min_count=0).as_py() for name in ("rows", "checksum")]
        places = zip(batch["id"].to_pylist(), batch["start"].to_pylist(), strict=True)
        for (index, start), blob in zip(places, batch["bits"], strict=True):
            if index != STAMP_ID:
                yield index, start, np.frombuffer(blob.as_py(), np.uint8)


def _groups(batches: Batches, radices: Radices, rows: int) -> Iterator[tuple[list[int], Codes]]:
    """Small chunks joined, so that few copies of each bitmap are shuffled."""
    held: list[Codes] = []
    stamp = np.zeros(2, np.int64)

    def joined() -> tuple[list[int], Codes]:
        return stamp.tolist(), {c: np.concatenate([codes[c] for codes in held]) for c in radices}

    for row in _rows(batches):
        held.append(_codes(row, radices))
        stamp += _stamp(row)
        if stamp[0] >= rows:
            yield joined()
            held.clear()
            stamp[:] = 0
    if held:
        yield joined()


def _rows(batches: Batches) -> Iterator[dict[str, pa.Scalar]]:
    for batch in batches:
        for index in range(batch.num_rows):
            yield {name: batch[name][index] for name in batch.schema.names}


def _stamp(row: Mapping[str, pa.Scalar]) -> tuple[int, int]:
    return row["rows"].as_py(), row["checksum"].as_py()


def _piece(row: Mapping[str, pa.Scalar], column: int) -> Piece:
    # Arrow wants aligned memory, which a copy gives.
    return piece_of(row["entries"][column].as_py(), row["codes"][column].as_buffer())


def _codes(row: Mapping[str, pa.Scalar], radices: Radices) -> Codes:
    return {
        column: np.frombuffer(blob.as_py(), narrowest(radix))
        for (column, radix), blob in zip(radices.items(), row["codes"], strict=True)
    }


def _entries_blob(piece: Piece) -> bytes:
    values = piece.values if piece.values.type == pa.int64() else piece.values.cast(pa.binary())
    batch = pa.record_batch([values, pa.array(piece.frequencies)], names=["value", "n"])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def _batch(schema: pa.Schema, rows: Sequence[Sequence[Any]]) -> pa.RecordBatch:
    columns = zip(zip(*rows, strict=True), schema.types, strict=True)
    return pa.record_batch([pa.array(values, kind) for values, kind in columns], schema=schema)
