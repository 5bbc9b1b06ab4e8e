"""The executors' tasks against plain Python, with the shuffles between them done by hand."""

import random
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indep_spark.engines.kernel.bitmaps import Bitmap, answers, mark
from indep_spark.engines.kernel.encode import encode, merge, translate
from indep_spark.engines.kernel.exchange import BYTES_PER_VALUE, EXCERPT_ID, ROWS_SEEN_ID, Buckets
from indep_spark.engines.kernel.sketch import SKETCH_CELLS, estimate
from indep_spark.engines.protocol import SKETCH_ERROR
from indep_spark.engines.spark.tasks import dictionaries, encoding, levels
from indep_spark.engines.spark.tasks.batches import groups_of, rows_of
from indep_spark.engines.spark.tasks.excerpt import ExcerptShares
from tests.support.examples import examples

pytestmark = pytest.mark.platform

NEAR_AN_END = st.sampled_from([-(2**63), -2, 2**63 - 4]).flatmap(
    lambda least: st.lists(st.none() | st.integers(least, least + 3), min_size=1)
)
NUMBERS = NEAR_AN_END | st.lists(st.none() | st.integers(-(2**63), 2**63 - 1), min_size=1)
TEXT = st.none() | st.binary(max_size=2) | st.just(b"x" * 5000)
TEXTS = st.lists(TEXT, min_size=1)


NO_EXCERPT = ExcerptShares(0, 0, 0, 2)


def packed(columns, is_number):
    rows = list(zip(*columns, strict=True))
    numbers = [[len(c) if isinstance(c, bytes) else c for c in row] + [3] for row in rows]
    texts = [b"".join(c for c in row if isinstance(c, bytes)) for row in rows]
    arrays = [pa.array(numbers, pa.list_(pa.int64())), pa.array(texts, pa.binary())]
    kinds = [encoding.Packed(numeric, False, 1 << 20, "too large") for numeric in is_number]
    return pa.record_batch(arrays, names=["numbers", "texts"]), kinds


def encoded(numbers, texts, chunk_rows):
    batch, kinds = packed([numbers, texts], [True, False])
    return list(encoding.encode_chunks([batch], kinds, chunk_rows))


def scattered_values(chunks, buckets, held_bytes, shares=NO_EXCERPT):
    return list(dictionaries.scatter_values(chunks, buckets, held_bytes, [False, False], shares))


def shuffled(batches, key, tasks, batch_rows=10_000, order=()):
    """The input of each task of the next stage."""
    table = pa.Table.from_batches(list(batches))
    table = table.sort_by([(name, "ascending") for name in order]) if order else table
    task_of = table[key].to_numpy() % tasks
    return [table.filter(pa.array(task_of == n)).to_batches(batch_rows) for n in range(tasks)]


def summaries_of(chunks, buckets, held_bytes=1 << 20, batch_rows=10_000, binary=None):
    scattered = [
        batch
        for task in (chunks[::2], chunks[1::2])
        for batch in scattered_values(task, buckets, held_bytes)
    ]
    if binary:
        wide = pa.schema(
            f.with_type(binary) if f.type == pa.binary() else f for f in dictionaries.VALUE_COUNTS
        )
        scattered = pa.Table.from_batches(scattered).cast(wide).to_batches()
    by_column = {ROWS_SEEN_ID: [], 0: [], 1: []}
    for task in shuffled(scattered, "bucket", 2, batch_rows, order=("col", "bucket")):
        for batch in dictionaries.merge_values(task, [True, False], buckets, held_bytes):
            for summary in batch.to_pylist():
                by_column[summary["col"]].append(summary)
    return by_column


@given(NUMBERS)
def test_encoding_numbers_loses_nothing(numbers):
    values, frequencies, codes = encode(pa.array(numbers, pa.int64()))
    assert values.take(codes).to_pylist() == numbers
    assert sorted(frequencies) == sorted(Counter(numbers).values())


@pytest.mark.parametrize("bits", [8, 16, 32])
def test_null_is_kept_apart_from_the_largest_number_of_a_narrow_type(bits):
    numbers = [2 ** (bits - 1) - 1, None, 2 ** (bits - 1) - 2]
    values, _, codes = encode(pa.array(numbers, f"int{bits}"))
    assert values.take(codes).to_pylist() == numbers


@given(
    NUMBERS.map(lambda v: pa.array(v, pa.int64())) | TEXTS.map(lambda v: pa.array(v, pa.binary()))
)
def test_chunks_are_translated_to_the_shared_dictionary(values):
    present = sorted(
        set(values.drop_null().to_pylist()) | {0 if values.type == pa.int64() else b""}
    )
    dictionary = pa.array([None] * bool(values.null_count) + present, values.type)
    chunks = [encode(values[start : start + 3]) for start in range(0, len(values), 3)]
    assert dictionary.take(translate(chunks, dictionary)).equals(values)


@settings(max_examples=examples(150))
@given(
    NUMBERS,
    TEXTS,
    st.sampled_from([1, 3, 300]),
    st.sampled_from([0, 100, 1 << 20]),
    st.sampled_from([1, 2, 10_000]),
    st.sampled_from([None, pa.large_binary()]),
)
def test_merged_dictionaries_count_each_value_once(
    numbers, texts, buckets, held_bytes, batch_rows, binary
):
    numbers, texts = numbers * len(texts[:3]), texts * len(numbers[:3])
    numbers, texts = numbers[: len(texts)], texts[: len(numbers)]
    chunks = encoded(numbers, texts, chunk_rows=3)
    summaries = summaries_of(chunks, Buckets(buckets, 1 << 20), held_bytes, batch_rows, binary)
    assert {summary["rarest"] for summary in summaries[ROWS_SEEN_ID]} == {3 * len(numbers)}
    for column, cells in enumerate((numbers, texts)):
        of_column, expected = summaries[column], Counter(cells)
        assert sum(summary["total"] for summary in of_column) == len(cells)
        assert sum(summary["distinct_values"] for summary in of_column) == len(expected)
        assert min(summary["rarest"] for summary in of_column) == min(expected.values())
        assert sum(summary["nulls"] for summary in of_column) == expected.pop(None, 0)
        binaries = [binary for summary in of_column for binary in summary["listing"]]
        values, frequencies = dictionaries.listed_values(binaries, is_number=column == 0)
        assert sorted(zip(values.to_pylist(), frequencies, strict=True)) == sorted(expected.items())


def test_each_task_sees_that_a_column_is_beyond_the_budget_and_lists_none_of_it():
    rows, budget = 3000, 4000
    chunks = encoded(range(rows), [b"a"] * rows, chunk_rows=500)
    # Each summary is within the budget by its own size.
    summaries = summaries_of(chunks, Buckets(30, budget), held_bytes=0, batch_rows=2)
    assert max(summary["distinct_values"] for summary in summaries[0]) * BYTES_PER_VALUE < budget
    assert sum(summary["distinct_values"] for summary in summaries[0]) == rows
    assert {(summary["size"], len(summary["listing"])) for summary in summaries[0]} == {
        (budget + 1, 0)
    }
    assert all(summary["listing"] for summary in summaries[1])


def test_values_out_of_order_are_sorted_or_refused_but_never_counted_twice():
    buckets = Buckets(4, 1 << 20)
    scattered = scattered_values(encoded([1, 1], [b"a", b"a"], 1), buckets, 0)
    summaries = pa.Table.from_batches(
        dictionaries.merge_values(scattered, [True, False], buckets, 1 << 20)
    )
    assert summaries["distinct_values"].to_pylist()[1:] == [1, 1]
    with pytest.raises(RuntimeError, match="did not sort"):
        list(dictionaries.merge_values(scattered, [True, False], buckets, 0))


def chunk_of(rows):
    return encoding.chunk_of(
        [
            encode(pa.array(cells_of_column, pa.int64()))
            for cells_of_column in zip(*rows, strict=True)
        ],
        3,
    )


def recoding_of(radices, group_rows):
    known = {column: pa.array(np.arange(radix)) for column, radix in radices.items()}
    return levels.LevelCodes(known, group_rows, deduplicate=False)


@given(st.lists(st.tuples(TEXT, st.none() | st.integers(-9, 2**62), TEXT), min_size=1), st.data())
def test_packed_rows_come_apart_where_they_were_joined(rows, data):
    batch, kinds = packed(list(zip(*rows, strict=True)), [False, True, False])
    cut, chunk_rows = data.draw(st.integers(0, len(rows))), data.draw(st.integers(1, 9))
    read = []
    for chunk in rows_of(encoding.encode_chunks([batch[:cut], batch[cut:]], kinds, chunk_rows)):
        columns = (encoding.column_in(chunk, place) for place in range(3))
        read += zip(*(c.values.take(c.codes).to_pylist() for c in columns), strict=True)
    assert read == rows


@given(st.lists(st.lists(st.none() | st.integers(0, 300), min_size=1), min_size=1), st.data())
def test_chunks_merge_alike_in_one_step_and_in_two(chunks, data):
    parts = [encode(pa.array(chunk, pa.int64())) for chunk in chunks]
    early, cells = data.draw(st.integers(1, len(parts))), [c for chunk in chunks for c in chunk]
    for values, frequencies, codes in (merge(parts), merge([merge(parts[:early]), *parts[early:]])):
        assert values.take(codes).to_pylist() == cells
        assert dict(zip(values.to_pylist(), frequencies, strict=True)) == Counter(cells)
        assert values[1:].null_count == 0


@given(NUMBERS, TEXTS, st.sampled_from([0.3, 1]), st.sampled_from([60, 400, 10**6]))
def test_an_excerpt_has_only_rows_of_the_table_and_none_too_often(numbers, texts, share, size):
    rows = list(zip(numbers, texts, strict=False))
    chunks = encoded(*zip(*rows, strict=True), chunk_rows=3)
    sent = scattered_values(
        chunks, Buckets(1, 1 << 20), 1 << 20, ExcerptShares(share, share, size, 2)
    )
    taken = Counter()
    for row in pa.Table.from_batches(sent).to_pylist():
        if row["col"] == EXCERPT_ID:
            columns = pa.ipc.open_stream(row["data"]).read_all().columns[:2]
            taken.update(zip(*(column.to_pylist() for column in columns), strict=True))
    assert taken <= Counter(rows)
    assert taken == Counter(rows) or (share, size) != (1, 10**6)


@given(st.lists(st.tuples(*[st.integers(0, 30)] * 3), min_size=1), st.sampled_from([1, 7, 1 << 20]))
def test_a_folded_bitmap_never_counts_too_many(rows, cells):
    bitmap, radices = Bitmap(7, cells, [(7, 1)], 1, folded=True), dict.fromkeys(range(3), 31)
    halves = (np.array(some, np.uint8).reshape(-1, 3).T for some in (rows[::2], rows[1::2]))
    marks = np.logical_or(*(mark(bitmap, dict(enumerate(h)), radices, True) for h in halves))
    (answer,) = answers(bitmap, marks, radices, {})
    exact = len({row for row in rows if row[0]})
    assert min(exact, 1) <= answer.distinct <= exact


def test_a_folded_bitmap_with_two_cells_for_each_row_sees_most_combinations():
    """A few combinations may all share one cell, so this holds only of many."""
    rows, radices = 31**3, dict.fromkeys(range(3), 31)
    bitmap = Bitmap(7, 2 * rows, [(7, 0)], folded=True)
    codes = dict(enumerate(np.indices((31, 31, 31), np.uint8).reshape(3, -1)))
    (answer,) = answers(bitmap, mark(bitmap, codes, radices, True), radices, {})
    by_an_even_hash = bitmap.cells * (1 - np.exp(-rows / bitmap.cells))
    assert answer.distinct == pytest.approx(by_an_even_hash, rel=0.02)


@pytest.mark.parametrize("radix", [3, 1 << 16, (1 << 16) + 1, 1 << 23])
@pytest.mark.parametrize("buckets", [1, 7])
def test_scrambled_keys_are_counted_exactly(radix, buckets):
    rng, radices = random.Random(radix), {0: radix, 1: radix, 2: 2}
    codes = [0, radix - 1, *(rng.randrange(radix) for _ in range(150))]
    rows = [(rng.choice(codes), rng.choice(codes), 0) for _ in range(20_000)]
    requests = {5: (0b11, 0), 6: (0b11, 0b1), 7: (0b11, 0b100)}
    chunks = [chunk_of(rows[:12_000]), chunk_of(rows[12_000:])]
    scattered = levels.scatter_keys(chunks, recoding_of(radices, group_rows=1), requests, buckets)
    counts, rows_seen = Counter(), set()
    for task in shuffled(scattered, "start", 3):
        for batch in levels.count_keys(task, requests, radices, {}):
            for answer in batch.to_pylist():
                if answer["id"] == ROWS_SEEN_ID:
                    rows_seen.add(answer["numbers"][0])
                else:
                    counts[answer["id"]] += answer["numbers"][0]
    assert counts == {5: len(set(rows)), 6: len({row for row in rows if row[0]})}
    assert rows_seen == {len(rows)}


@pytest.mark.parametrize(("radix", "width"), [(1 << 10, 2), (1 << 16, 4), (1 << 16, 9), (3, 60)])
def test_a_sketch_sees_every_digit_however_wide_the_key(radix, width):
    radices, everything = dict.fromkeys(range(width), radix), (1 << width) - 1
    bitmap = Bitmap(everything, SKETCH_CELLS, [(everything, 0)], sketch=True)
    random = np.random.default_rng(0)
    for varying in (slice(0, 10), slice(0, 1), slice(-1, None)):
        codes = np.zeros((width, 100_000), np.int32)
        codes[varying] = random.integers(radix, size=codes[varying].shape)
        guess = estimate(mark(bitmap, dict(enumerate(codes)), radices, stop_when_full=True))
        assert guess == pytest.approx(len(set(map(bytes, codes.T.copy()))), rel=SKETCH_ERROR)


def test_a_group_of_chunks_ends_at_its_rows_or_in_a_wide_table_at_its_bytes():
    def sizes(width):
        chunks = [chunk_of([[0] * width] * 100)] * 7
        batches = pa.Table.from_batches(chunks).combine_chunks().to_batches()
        return [len(group) for group in groups_of(batches, table_rows=300, most_bytes=6000)]

    assert sizes(width=1) == [3, 3, 1]
    assert sizes(width=10) == [2, 2, 2, 1]


@pytest.mark.long
@pytest.mark.each_python
def test_executors_give_one_row_for_each_bitmap_however_many_partitions_there_are():
    radices = {0: 2000, 1: 2}
    level = {"bitmaps": [Bitmap(0b11, 2000 * 2, [(0b11, 0)])], "ranks": {}}
    marks, recoding = [], recoding_of(radices, group_rows=10)
    for partition in range(2000):
        chunk = chunk_of([(partition, partition % 2)])
        marks += levels.mark_bitmaps([chunk], recoding, stop_when_full=True, **level)
    (merged,) = levels.merge_bitmaps(marks, radices=radices, max_keys=0, **level)
    assert merged["numbers"].to_pylist() == [[2000, 6000], [2000]]


def test_long_values_come_in_small_chunks_that_hold_the_same_rows():
    texts = [None if n % 7 == 0 else b"%d" % (n % 40) * 100_000 for n in range(60)]
    chunks = list(rows_of(encoded(range(60), texts, chunk_rows=1000)))
    about_a_mebibyte = 1.1 * 2**20
    assert max(chunk["dictionaries"].values.nbytes for chunk in chunks) < about_a_mebibyte
    assert sum(chunk["checksum"].as_py() for chunk in chunks) == 3 * 60
    for place, cells in enumerate((list(range(60)), texts)):
        parts = [encoding.column_in(chunk, place) for chunk in chunks]
        assert [
            cell for part in parts for cell in part.values.take(part.codes).to_pylist()
        ] == cells
        assert all((part.frequencies == np.bincount(part.codes)).all() for part in parts)
