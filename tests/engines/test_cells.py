"""Sets of cells, and each way to cells, against plain sets and counters."""

from collections import Counter
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from indep_spark.engines.cells import Sides
from indep_spark.engines.resolve import open_columns
from indep_spark.engines.runs import Runs
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.resolve import open_source
from tests.support.examples import examples
from tests.support.tables import table_of

STRETCHES = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 8), st.integers(0, 4)), max_size=8)


def as_set(runs):
    return set(zip(*(numbers.tolist() for numbers in runs.cells(0, runs.total)), strict=True))


@settings(max_examples=examples(300))
@given(STRETCHES, STRETCHES)
def test_runs_behave_as_sets(first, second):
    def both_forms(stretches):
        left, start, length = np.array(stretches, np.int64).reshape(-1, 3).T
        cells = {(row, a + n) for row, a, length in stretches for n in range(length)}
        return Runs.of_overlapping(left, start, start + length), cells

    (one, ones), (other, others) = both_forms(first), both_forms(second)
    found = one.union(other), one.intersection(other), one.difference(other)
    assert list(map(as_set, found)) == [ones | others, ones & others, ones - others]
    assert all(len(runs) == len(Runs.of_cells(*runs.cells(0, runs.total))) for runs in found)
    left, right = np.indices((4, 13)).reshape(2, -1)
    assert one.has(left, right).tolist() == [cell in ones for cell in zip(left, right, strict=True)]


def require_counts(cells, rows, sides):
    def values(tuples):
        return list(
            zip(*([cells.columns[n].shown(c) for c in at] for n, at in tuples.items()), strict=True)
        )

    def of(row, names):
        return tuple(row["abcd".index(name)] for name in sides.given + names)

    lefts, rights = values(cells.lefts), values(cells.rights)
    counted = Counter((of(row, sides.left), of(row, sides.right)) for row in rows)
    assert {(lefts[a], rights[b]) for a, b in as_set(cells.present)} == set(counted)
    for side, names, margin in zip((lefts, rights), sides[:2], cells.margins(), strict=True):
        assert dict(zip(side, margin, strict=True)) == Counter(of(row, names) for row in rows)
    rarest = sorted((count, cell) for cell, count in counted.items())[:3]
    assert [(n, (lefts[a], rights[b])) for a, b, n in cells.rarest(3)] == rarest
    matrix = cells.rows_at(np.arange(len(lefts)), np.arange(len(rights)))
    assert matrix.tolist() == [[counted[a, b] for b in rights] for a in lefts]


CLAIMS = [
    Sides(("d", "a"), ("c",), ("b",)),
    Sides(("c",), ("a",)),
    Sides(("b",), ("d", "c")),
    Sides(("a",), ("b",), ("d",)),
]


def require_all(rows, engine, tuning, claims):
    source = open_source(table_of(rows, list("abcd")), Reading(), engine, tuning)
    with open_columns(source, engine, tuple("abcd"), None).reader(list("abcd"), tuning) as reader:
        for sides in claims:
            require_counts(reader(sides), rows, sides)


@settings(max_examples=examples(200))
@given(
    st.lists(st.tuples(*[st.integers(0, 2)] * 4), min_size=1, max_size=40),
    st.sampled_from([1, 3, 255]),
    st.permutations(CLAIMS),
)
def test_claims_that_share_a_read_have_their_own_counts(rows, repeats, claims):
    require_all(rows * repeats, "local", Tuning(), claims)


def test_rows_that_are_counted_in_blocks_have_the_same_counts(monkeypatch):
    monkeypatch.setattr("indep_spark.engines.cubes._BLOCK_ROWS", 7)
    for seed in range(examples(20)):
        rows = np.random.default_rng(seed).integers(3, size=(30 * (seed + 1), 4))
        require_all(list(map(tuple, rows.tolist())), "local", Tuning(), CLAIMS)


def test_cells_that_stay_on_the_cluster_have_the_same_counts(spark):
    rows = list(map(tuple, np.random.default_rng(0).integers(3, size=(60, 4)).tolist()))
    require_all(rows, "sql", replace(Tuning(), driver_rows=0, driver_table_bytes=0), CLAIMS[:2])
