"""What the `spark` engine guesses from a sample. A guess may be wrong, but an answer never."""

import random
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indep_spark import discover
from indep_spark.engines.local.counter import LocalCounter
from indep_spark.engines.protocol import Guess
from indep_spark.model.tuning import Tuning
from tests.benchmarks.workloads import random_bits
from tests.support import brute_force, tables
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.running import Watcher, found, tuned
from tests.support.tables import EAGER, warehouse


class WildPreview:
    most_sets = 200

    def __init__(self, seed):
        self.random = random.Random(seed)

    def guess(self, requests):
        choose = self.random.choice
        return {r: Guess(choose([1, 2, 4, 9, 10**6]), choose([True, False])) for r in requests}


@settings(max_examples=examples(300))
@given(tables.tables(), tables.options(), tables.tunings(), st.integers(0, 99))
def test_no_guess_and_no_lower_bound_changes_an_answer(table, options, tuning, seed):
    count, preview = LocalCounter.count, WildPreview(seed)

    def with_foresight(counter, ceilings, estimate, foreseen, on_counted):
        def exact(requests):
            known = [r for r in requests if preview.random.random() < 0.8]
            return count(counter, dict.fromkeys(known, 10**9), False).exact

        counts = count(counter, ceilings, estimate)
        counts.exact |= exact(foreseen.ahead)
        counts.floors = {
            r: n - preview.random.randint(0, n) // 4 for r, n in exact(foreseen.floors).items()
        }
        return counts

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LocalCounter, "preview", preview)
        patch.setattr(LocalCounter, "count", with_foresight)
        result = tuned(table, tuning, engine="local", **options)
    assert found(result) == brute_force.maximal(table, **options)


def test_one_pass_serves_every_level_and_the_result_is_the_same(spark):
    frame, tuning = frame_of(spark, warehouse(), 2), Tuning(**EAGER)
    foreseen, plain = (
        tuned(frame, replace(tuning, foresee=on), engine="spark") for on in (True, False)
    )
    assert sum(level.passes for level in foreseen.levels) == 1
    assert sum(level.passes for level in plain.levels) > 1
    assert found(foreseen) == found(plain) == brute_force.maximal(warehouse())


def test_a_crowded_set_is_refuted_by_a_lower_bound_and_its_keys_are_not_shuffled(spark, tasks_sent):
    rng = np.random.default_rng(0)
    table = pa.table(
        {n: rng.integers(size, size=6000) for n, size in (("a", 200), ("b", 200), ("c", 3))}
    )
    for foresee in (True, False):
        tuning = Tuning(foresee=foresee, bitmap_cells=20_000)
        result = tuned(frame_of(spark, table), tuning, engine="spark", min_ratio=0.9)
        assert found(result) == brute_force.maximal(table, min_ratio=0.9) != {}
        shuffles_keys = any(name == "scatter_keys" for name, _ in tasks_sent)
        assert shuffles_keys != foresee


@pytest.mark.platform
def test_many_questions_fetch_better_slices(spark):
    rng = np.random.default_rng(0)
    member = rng.integers(400, size=20_000)
    table = pa.table({f"c{n}": rng.integers(20, size=400)[member] for n in range(8)})
    sets = []
    for questions in (1, 10**6):
        tuning = Tuning(questions_for_a_pass=questions, slice_cells=20_000)
        result = tuned(frame_of(spark, table), tuning, engine="spark")
        assert found(result) == found(discover(table, engine="local"))
        sets.append(result.levels[0].column_sets)
    assert sets[0] < sets[1]


@pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
@pytest.mark.parametrize("is_independent", [False, True])
def test_a_measure_is_read_in_full_only_if_it_survives(spark, engine, is_independent):
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(2.5, size=400_000).round(2)
    flags = rng.integers(2, size=len(amounts))
    if is_independent:
        amounts, flags = np.tile(amounts, 2), np.repeat([0, 1], len(amounts))
    table, watcher = pa.table({"amount": amounts, "flag": flags}), Watcher()
    result = tuned(frame_of(spark, table), watcher=watcher, engine=engine)
    assert found(result) == found(discover(table, engine="local"))
    assert (
        len(result.statements) == sum("again" in step for step in watcher.steps) == is_independent
    )


@pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
def test_without_it_actions_grow_with_levels_and_not_with_candidates(spark, engine, collected):
    actions = {}
    for columns, arity in ((4, 2), (4, 3), (14, 3)):
        collected.clear()
        frame = frame_of(spark, random_bits(columns, 100))
        result = tuned(frame, Tuning(foresee=False), engine=engine, max_arity=arity)
        assert [level.passes for level in result.levels] == [1] * (arity - 1)
        actions[columns, arity] = len(collected)
    assert actions[4, 2] + 1 == actions[4, 3] == actions[14, 3]
