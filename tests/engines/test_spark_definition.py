"""The Spark engines against brute force, and their fallbacks under tiny budgets."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from indep_spark import discover
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.counter import ClusterCounter
from indep_spark.model.tuning import Tuning
from tests.support import brute_force, tables
from tests.support.frames import frame_of
from tests.support.running import Watcher, found, tuned
from tests.support.tables import EAGER, factorial, table_of, warehouse

on_cluster = pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
few_examples = settings(max_examples=12, phases=[Phase.generate])


@on_cluster
@few_examples
@given(
    tables.tables(5),
    tables.options(),
    tables.tunings(),
    st.sampled_from(["exact", "exact", "approx"]),
)
def test_any_mix_of_options_and_shortcuts_meets_the_definition(
    spark, engine, table, options, tuning, counts
):
    result = tuned(
        frame_of(spark, table, partitions=3), tuning, engine=engine, counts=counts, **options
    )
    expected = brute_force.maximal(table, **options)
    assert found(result).keys() == expected.keys()
    assert counts == "approx" or found(result) == expected
    assert result.engine == engine
    assert result.rows == len(table)


@pytest.mark.platform
@pytest.mark.parametrize("nulls", ["value", "skip"])
def test_a_warehouse_table_on_the_paths_for_large_tables(spark, engine, nulls):
    table = warehouse()
    result = tuned(frame_of(spark, table, 2), Tuning(**EAGER), engine=engine, nulls=nulls)
    assert found(result) == brute_force.maximal(table, nulls) != {}


@pytest.mark.platform
@pytest.mark.parametrize("rows", [[], [(1, 2)]], ids=["empty", "one row"])
def test_a_table_too_small_has_no_statements(spark, engine, rows):
    result = discover(frame_of(spark, table_of(rows, width=2), partitions=3), engine=engine)
    assert result.rows == len(rows)
    assert result.statements == []
    assert result.complete is True
    assert result.constant_columns == ["a", "b"]


@on_cluster
def test_the_biclique_construction(spark, engine):
    table = tables.biclique_table(6, [(0, 3), (0, 4), (1, 3), (1, 4), (1, 5), (2, 5)])
    assert found(discover(table, engine=engine)) == brute_force.maximal(table) != {}


@on_cluster
@pytest.mark.parametrize(
    "budget",
    [
        {"bitmap_cells": 6, "chunk_rows": 200},
        pytest.param({"dictionary_bytes": 6 * 30}, marks=pytest.mark.platform),
    ],
    ids=str,
)
def test_beyond_a_budget_grouping_sets_take_over_in_the_same_pass(spark, engine, budget):
    table, options = warehouse(), {"nulls": "skip", "min_ratio": 0.9, "max_arity": 3}
    result = tuned(
        frame_of(spark, table), Tuning(foresee=False, **budget), engine=engine, **options
    )
    assert found(result) == brute_force.maximal(table, **options)
    assert [level.passes for level in result.levels] == [1, 1]


@on_cluster
def test_the_budget_for_dictionaries_goes_to_the_smallest_that_are_of_use(
    spark, engine, monkeypatch
):
    rows = [(a % 40, a % 20, a % 4, min(2 * a + b, 4), b) for a in range(40) for b in (0, 1)]
    table, encoded, start = table_of(rows), [], ClusterCounter.__init__

    def spy(counter, dictionaries, *others):
        encoded.append(dictionaries.radices)
        start(counter, dictionaries, *others)

    monkeypatch.setattr(ClusterCounter, "__init__", spy)
    tuning = Tuning(dictionary_bytes=8 * (2 + 4 + 20))
    assert found(tuned(frame_of(spark, table), tuning, engine=engine)) == brute_force.maximal(table)
    assert encoded == [{1: 20, 2: 4, 4: 2}]


def test_sql_codes_survive_each_way_of_encoding_and_several_words(spark):
    # Consecutive numbers at both ends of the range, and numbers far apart. Each has a null.
    forms = [(-(2**63) - 1, 1), (2**63 - 256, 1), (0, 7)] * 3
    codes = [[(v * (2 * i + 1)) % 256 for i in range(9)] for v in range(256)]
    rows = [
        (
            *(first + step * c if c else None for c, (first, step) in zip(row, forms, strict=True)),
            flag,
        )
        for row in codes
        for flag in (0, 1)
    ]
    table = table_of(rows[1:])
    result = discover(frame_of(spark, table), engine="sql", nulls="skip", max_arity=2)
    assert found(result) == brute_force.maximal(table, "skip", max_arity=2) != {}


@on_cluster
def test_a_level_beyond_the_memory_budget_is_split_and_says_so(spark, engine):
    table = factorial(2, 2, 2, 2, 2)
    tuning = Tuning(share_bitmaps=False, pass_cells=30, sql_pass_cells=64)
    result = tuned(frame_of(spark, table), tuning, engine=engine, max_arity=3)
    assert found(result) == brute_force.maximal(table, max_arity=3)
    assert max(level.passes for level in result.levels) > 1


FOUR_TWINS_AND_A_FLAG = table_of(
    [(v, (v + 1) % 9, (v + 2) % 9, (v + 3) % 9, flag) for v in range(9) for flag in (0, 1)]
)


def test_validated_sides_are_broadcast_back_as_single_digits(spark, tasks_sent):
    table = FOUR_TWINS_AND_A_FLAG
    tuning = Tuning(bitmap_cells=200, shared_cells=20, dependencies=False, foresee=False)
    result = tuned(frame_of(spark, table), tuning, engine="spark")
    assert found(result) == brute_force.maximal(table)
    assert {name for name, _ in tasks_sent} == {"mark_bitmaps", "merge_bitmaps"}
    has_ranks = [bool(given["ranks"]) for name, given in tasks_sent if name == "mark_bitmaps"]
    assert has_ranks == [False, False, True, True]


def test_sides_whose_keys_find_no_room_are_counted_in_another_way(spark):
    table = FOUR_TWINS_AND_A_FLAG
    no_room = Tuning(bitmap_cells=200, rank_bytes=8, dependencies=False)
    result = tuned(frame_of(spark, table), no_room, engine="spark")
    assert found(result) == brute_force.maximal(table)


@pytest.mark.platform
@pytest.mark.parametrize("can_cache", [True, False])
def test_auto_finishes_on_the_driver_only_within_its_budget(spark, monkeypatch, can_cache):
    if not can_cache:
        monkeypatch.setattr(Actions, "hold", lambda _, frame: frame)
    table = warehouse()
    table = table.set_column(2, "label", pa.array([2000 * str(code) for code in table["code"]]))
    for budget, engine in ((1 << 20, "spark+local"), (15_000, "spark"), (3000, "spark")):
        result = tuned(frame_of(spark, table), Tuning(driver_table_bytes=budget))
        assert result.engine == engine
        assert found(result) == brute_force.maximal(table)


@on_cluster
def test_a_column_that_looks_like_a_key_is_read_again_if_it_survives(spark, engine):
    keys = spark.range(0, 12_000, 1, 2).selectExpr("id div 2 AS key", "id % 2 AS flag", "id AS own")
    watcher = Watcher()
    result = tuned(keys, Tuning(coarsen_from_rows=1), watcher, engine=engine)
    assert [(s.left, s.joint_distinct) for s in result.statements] == [(("key",), 12_000)]
    assert sum("again" in step for step in watcher.steps) == 1


@pytest.mark.platform
@on_cluster
def test_sketches_estimate_within_their_stated_error(spark, engine):
    random = np.random.default_rng(2)
    table = pa.table({name: random.integers(1100, size=20_000) for name in "ab"})
    (exact,) = discover(table, min_ratio=0.001).statements
    (guess,) = discover(table, min_ratio=0.001, counts="approx", engine=engine).statements
    assert 0 < abs(guess.ratio - exact.ratio) <= guess.ratio_error
