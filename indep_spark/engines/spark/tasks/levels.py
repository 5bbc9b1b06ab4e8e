"""A level's pass over the encoded table: bitmaps, and packed keys for what fits none."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.bitmaps import Answer, Bitmap, Ranks, answers, mark, rank_digit
from indep_spark.engines.kernel.encode import drop_duplicates, translate
from indep_spark.engines.kernel.exchange import ROWS_SEEN_ID
from indep_spark.engines.kernel.keys import (
    Array,
    Codes,
    Radices,
    cells_of,
    count_distinct,
    distinct_keys,
    pack_columns,
    row_count,
    scrambled,
    select,
    unscrambled,
    without_nulls,
)
from indep_spark.engines.kernel.tallies import as_bytes, from_bytes, tally_of_keys
from indep_spark.engines.spark.tasks.batches import (
    BINARY_LIST,
    ROWS_SEEN,
    Batches,
    Output,
    batch_of_rows,
    cut,
    groups_of,
    rows_seen_in,
)
from indep_spark.engines.spark.tasks.encoding import column_in
from indep_spark.model.column_sets import ColumnSet

MARKS = pa.schema([*ROWS_SEEN, ("id", pa.int64()), ("start", pa.int64()), ("bits", pa.binary())])
ANSWERS = pa.schema([("id", pa.int64()), ("numbers", pa.list_(pa.int64())), ("keys", BINARY_LIST)])

Requests = Mapping[int, tuple[ColumnSet, ColumnSet]]

# Spark hands Python up to 10,000 rows at once, so rows must be small.
_ROW_BYTES = 1 << 14
_GROUP_BYTES = 64 << 20
"""A group of chunks ends early at this size, which bounds a task's memory."""
_ROWS_IN_BATCH = 256
"""A task hands its marks on after so many rows, so that it never holds those of all bitmaps."""
_KEYS_TAKE_ONE_IN = 4
"""One bitmap's keys may take one part in so many of the room that is left, so later ones fit."""


class LevelCodes(NamedTuple):
    """How a pass turns CHUNKS into the codes that they all share."""

    dictionaries: Mapping[int, pa.Array]
    """A dictionary for each column of the chunks, in their order."""
    group_rows: int
    deduplicate: bool

    @property
    def radices(self) -> Radices:
        return {column: len(values) for column, values in self.dictionaries.items()}

    def groups(self, batches: Batches) -> Iterator[tuple[list[int], Codes]]:
        """The rows seen and the codes of several chunks at a time, so that little is shuffled."""
        for group in groups_of(batches, self.group_rows, _GROUP_BYTES):
            codes: Codes = {
                column: translate([column_in(row, place) for row in group], values)
                for place, (column, values) in enumerate(self.dictionaries.items())
            }
            rows_seen = rows_seen_in(group)
            group.clear()
            yield rows_seen, drop_duplicates(codes, self.radices) if self.deduplicate else codes


def mark_bitmaps(
    batches: Batches,
    recoding: LevelCodes,
    bitmaps: Sequence[Bitmap],
    ranks: Ranks,
    stop_when_full: bool,
) -> Output:
    """Turns CHUNKS into MARKS, which hold each bitmap's bits in segments."""
    radices = recoding.radices
    for rows_seen, codes in recoding.groups(batches):
        rows: list[tuple[Any, ...]] = []
        digits: dict[ColumnSet, tuple[Array, int]] = {}
        for index, bitmap in sorted(enumerate(bitmaps), key=lambda item: item[1].ranked):
            digits = {
                side: digits.get(side) or rank_digit(codes, side, radices, ranks[side].to_numpy())
                for side in bitmap.ranked
            }
            bits = np.packbits(mark(bitmap, codes, radices, stop_when_full, [*digits.values()]))
            for start in range(0, len(bits), _ROW_BYTES):
                segment = bits[start : start + _ROW_BYTES]
                if not start:
                    rows.append((*rows_seen, index, start, segment.tobytes()))
                elif segment.any():
                    rows.append((0, 0, index, start, segment.tobytes()))
            if len(rows) > _ROWS_IN_BATCH:
                yield batch_of_rows(MARKS, rows)
                rows = []
        if rows:
            yield batch_of_rows(MARKS, rows)


def merge_bitmaps(
    batches: Batches, bitmaps: Sequence[Bitmap], radices: Radices, ranks: Ranks, max_keys: int
) -> Output:
    """Turns MARKS, partitioned by id, into ANSWERS: one row for each bitmap.

    The keys of sparse sets go along, narrow sets first, up to `max_keys` in all.
    """
    merged: dict[int, Array] = {}
    received = _Received(batches)
    for index, start, segment in received:
        if index not in merged:
            merged[index] = np.zeros(-(-bitmaps[index].cells // 8), np.uint8)
        merged[index][start : start + len(segment)] |= segment
    rows = received.rows_seen()
    for index in sorted(merged, key=lambda index: bitmaps[index].columns.bit_count()):
        bitmap = bitmaps[index]
        marks = np.unpackbits(merged.pop(index), count=bitmap.cells).view(np.bool_)
        share = max_keys // (_KEYS_TAKE_ONE_IN * len(bitmap.requests))
        found = {a.request: a for a in answers(bitmap, marks, radices, ranks, share)}
        del marks  # before the next is unpacked
        ordered = [found[request] for request in bitmap.requests]
        max_keys -= sum(len(a.keys) for a in ordered if a.keys is not None)
        keys = [None if a.keys is None else a.keys.astype(np.int64).tobytes() for a in ordered]
        keys += [as_bytes(tally) for answer in ordered for tally in answer.tallies]
        rows.append((index, [answer.distinct for answer in ordered], keys))
    if rows:
        yield batch_of_rows(ANSWERS, rows)


def answers_in(
    bitmap: Bitmap, numbers: Sequence[int], binaries: Sequence[bytes | None]
) -> Iterator[Answer]:
    """Reads a row of `merge_bitmaps`: each request's keys come first, and then all tallies."""
    tallies = map(from_bytes, filter(None, binaries[len(numbers) :]))
    for request, distinct, keys in zip(bitmap.requests, numbers, binaries, strict=False):
        its_tallies = list(islice(tallies, len(bitmap.by[request]) if bitmap.by else 0))
        yield Answer(
            request, distinct, np.frombuffer(keys, np.int64) if keys else None, its_tallies
        )


def slice_rows(batches: Batches, recoding: LevelCodes, chosen: Mapping[int, list[int]]) -> Output:
    """Turns CHUNKS into ANSWERS whose keys hold each column's codes in the chosen values' rows."""
    for rows_seen, codes in recoding.groups(batches):
        is_chosen = np.zeros(row_count(codes), np.bool_)
        for column, wanted in chosen.items():
            is_wanted = np.zeros(recoding.radices[column], np.bool_)
            is_wanted[wanted] = True
            is_chosen |= is_wanted.take(codes[column])
        found = [
            of_column.tobytes() for of_column in select(codes, np.flatnonzero(is_chosen)).values()
        ]
        yield batch_of_rows(ANSWERS, [(0, rows_seen, found)])


def scatter_keys(
    batches: Batches, recoding: LevelCodes, requests: Requests, buckets: int
) -> Output:
    """Turns CHUNKS into MARKS that hold scrambled keys.

    Each bucket, in `start`, is a range of those.
    """
    radices = recoding.radices
    for rows_seen, codes in recoding.groups(batches):
        for index, (columns, present) in requests.items():
            yield batch_of_rows(
                MARKS, [(*rows_seen, index, bucket, b"") for bucket in range(buckets)]
            )
            kind = _key_type(columns, radices)
            keys = without_nulls(pack_columns(codes, columns, radices), codes, present)
            keys = distinct_keys(scrambled(keys.astype(kind)))
            firsts = keys.searchsorted(
                np.arange(buckets, dtype=kind) * kind(np.iinfo(kind).max // buckets)
            )
            steps = np.arange(0, len(keys), _ROW_BYTES // keys.itemsize)
            bounds = np.unique(np.concatenate([firsts, steps, [len(keys)]]))
            bucket = firsts.searchsorted(bounds[:-1], side="right") - 1
            numbers = [np.full(len(bucket), number) for number in (0, 0, index)] + [bucket]
            arrays = [pa.array(array, pa.int64()) for array in numbers]
            yield pa.record_batch([*arrays, cut(keys, bounds)], schema=MARKS)


def count_keys(
    batches: Batches, requests: Requests, radices: Radices, by: Mapping[int, ColumnSet]
) -> Output:
    """Turns those MARKS, partitioned by id and bucket, into ANSWERS that add up over the buckets.

    A request that `by` gives a condition is answered with a tally.
    """
    received = _Received(batches)
    keys_of: dict[tuple[int, int], list[Array]] = {}
    for index, bucket, binary in received:
        keys_of.setdefault((index, bucket), []).append(binary)
    rows = received.rows_seen()
    for (index, _), binaries in keys_of.items():
        columns = requests[index][0]
        keys = np.concatenate(binaries).view(_key_type(columns, radices))
        if index in by:
            tally = tally_of_keys(unscrambled(distinct_keys(keys)), columns, by[index], radices)
            rows.append((index, [0], [as_bytes(tally)]))
        else:
            rows.append((index, [count_distinct(keys)], []))
    if rows:
        yield batch_of_rows(ANSWERS, rows)


def _key_type(columns: ColumnSet, radices: Radices) -> type[Any]:
    return np.uint32 if cells_of(columns, radices) <= 1 << 32 else np.uint64


class _Received:
    """The (id, start, bytes) of MARKS rows, and the rows of the table that they stem from."""

    def __init__(self, batches: Batches) -> None:
        self._batches = batches
        self._seen: defaultdict[tuple[int, int], Array] = defaultdict(lambda: np.zeros(2, np.int64))

    def __iter__(self) -> Iterator[tuple[int, int, Array]]:
        for batch in self._batches:
            *numbers, binaries = batch.columns
            for rows, checksum, index, start, binary in zip(
                *(column.to_pylist() for column in numbers), binaries, strict=True
            ):
                if rows:
                    self._seen[index, start] += (rows, checksum)
                if data := binary.as_py():
                    yield index, start, np.frombuffer(data, np.uint8)

    def rows_seen(self) -> list[tuple[Any, ...]]:
        """ANSWERS for the driver to check. There is one, unless a repeated task had other rows."""
        totals = {tuple(seen.tolist()) for seen in self._seen.values()}
        return [(ROWS_SEEN_ID, list(seen), []) for seen in totals]
