"""Tables whose lattice is huge. These tests count work; the benchmarks time it."""

import time

import numpy as np
import pyarrow as pa
import pytest

from indep_spark import discover
from indep_spark.model.tuning import Tuning
from tests.benchmarks import workloads
from tests.support import brute_force
from tests.support.running import Watcher, found, tuned
from tests.support.tables import factorial, table_of


@pytest.mark.long
def test_a_full_factorial_is_settled_by_one_look_ahead():
    result = discover(workloads.full_factorial())
    columns = len(result.columns)
    ways_to_split_them = 2 ** (columns - 1) - 1
    assert len(result.statements) == ways_to_split_them
    assert [len(product) for product in result.products] == [columns]
    # Each statement of the cover halves every block.
    assert 2 ** len(result.cover) == columns
    assert sum(level.passes for level in result.levels) == 2


def test_equivalent_columns_count_as_one():
    result = discover(workloads.equivalent_columns())
    assert [statement.arity for statement in result.statements] == [42, 42, 42]
    assert sum(level.candidates for level in result.levels[1:]) == 1


def test_columns_that_one_column_determines_do_not_multiply():
    rows = [
        (*(day // (i + 1) for i in range(20)), store) for day in range(40) for store in range(3)
    ]
    result = discover(table_of(rows))
    assert [statement.arity for statement in result.statements] == [21]
    subsets_of_the_determined = 2**20
    assert sum(level.candidates for level in result.levels) < 0.05 * subsets_of_the_determined


def test_slices_refute_wide_random_columns_without_a_count():
    result = discover(workloads.wide_random(columns=120))
    assert result.statements == []
    assert result.complete is True
    assert sum(level.column_sets for level in result.levels) == 0


@pytest.mark.parametrize("stop_when_full", [True, False])
def test_marking_stops_early_only_when_the_bitmap_is_full(stop_when_full):
    tuning = Tuning(stop_when_full=stop_when_full, sample=False, drop_duplicates=False)
    a, b = np.random.default_rng(0).integers(2, size=(2, 300_000))
    b[a == 1] = 0
    assert not tuned(pa.table({"a": a, "b": b}), tuning).statements
    for row in (0, -1):
        a[row] = b[row] = 1
        assert tuned(pa.table({"a": a, "b": b}), tuning).statements[0].joint_distinct == 4
        b[row] = 0


def test_the_candidate_limit_gives_what_was_complete():
    table = workloads.random_bits(columns=7, rows=200)
    result = discover(table, max_candidates=34)
    assert result.complete is False
    assert result.stopped_by == "max_candidates"
    assert result.searched_arity == 2
    assert found(result) == brute_force.maximal(table, max_arity=2)


def test_too_many_statements_to_list_is_a_partial_result_too():
    table = factorial(*[2] * 8)
    result = discover(table, max_candidates=100)
    assert result.complete is False
    assert result.searched_arity == 2
    assert found(result) == found(discover(table, max_arity=2))


def test_the_time_budget_keeps_the_levels_that_were_done():
    table = workloads.random_bits(columns=6, rows=100)
    watcher = Watcher(lambda level: time.sleep(2.1))
    result = tuned(table, watcher=watcher, time_budget=2)
    assert result.complete is False
    assert result.stopped_by == "time_budget"
    assert result.searched_arity == 2
    assert found(result) == brute_force.maximal(table, max_arity=2)


def test_a_budget_that_ends_before_the_read_claims_nothing():
    result = discover(factorial(2, 2), time_budget=1e-9)
    assert result.complete is False
    assert result.rows is None
    assert result.statements == []
    assert "before any level" in repr(result)


def test_sketches_estimate_large_sets_within_their_stated_error():
    random = np.random.default_rng(1)
    table = pa.table({name: random.integers(1500, size=300_000) for name in "abc"})
    exact = discover(table, min_ratio=0.01, max_arity=2)
    estimated = discover(table, min_ratio=0.01, max_arity=2, counts="approx")
    assert len(estimated.pairs) == 3
    for truth, guess in zip(exact.pairs, estimated.pairs, strict=True):
        assert 0 < abs(truth.ratio - guess.ratio) <= guess.ratio_error
    # A threshold within the error is decided by exact counts.
    close = discover(table, min_ratio=exact.pairs[0].ratio, max_arity=2, counts="approx")
    assert found(close) == found(discover(table, min_ratio=exact.pairs[0].ratio, max_arity=2))
    assert close.levels[0].passes == 2
