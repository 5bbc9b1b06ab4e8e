"""Searches that are too large to wait for, or to read."""

import math
import time
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indep_spark import discover
from indep_spark.discover import summary
from indep_spark.discover.search import pace
from indep_spark.engines.local.counter import LocalCounter
from indep_spark.model.deadline import Deadline
from indep_spark.report.discovery_text import discovery_text
from indep_spark.report.families import families
from tests.benchmarks.workloads import random_bits
from tests.support import brute_force, tables
from tests.support.running import Watcher, found, tuned


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def test_a_level_tells_of_itself_while_it_counts(monkeypatch):
    watcher, count = Watcher(), LocalCounter.count

    def count_until_told(counter, ceilings, estimate, foreseen, on_counted):
        on_counted(len(ceilings) // 2)
        for _ in range(3000):
            if any("% done" in step and "counting" in step for step in watcher.steps):
                break
            time.sleep(0.01)
        return count(counter, ceilings, estimate)

    monkeypatch.setattr(pace, "TICK_SECONDS", 0.01)
    monkeypatch.setattr(LocalCounter, "count", count_until_told)
    tuned(random_bits(4, 50), watcher=watcher, max_arity=2)
    assert any(s.startswith("arity 2: counting 6 column sets, 50% done, ") for s in watcher.steps)


@pytest.mark.long
@pytest.mark.parametrize(
    ("seconds", "options", "is_warned"),
    [(0.02, {}, True), (0.001, {}, False), (0.02, {"time_budget": 55}, False)],
)
def test_minutes_of_work_are_announced_before_they_begin(
    monkeypatch, clock, capsys, seconds, options, is_warned
):
    count, said = LocalCounter.count, []

    def slow_count(counter, ceilings, estimate, *_):
        said.append(capsys.readouterr().err)
        clock.seconds += seconds * len(ceilings)
        return count(counter, ceilings, estimate)

    monkeypatch.setattr(LocalCounter, "count", slow_count)
    discover(random_bits(34, 100), max_arity=3, **options)
    warning = (
        "Warning: Statements of 3 columns may take minutes to search. Avoid that with max_arity=2 "
        "(--max-arity 2), or set a limit with time_budget (--time-budget).\n"
    )
    assert said == ["", warning * is_warned]


def test_a_slow_start_is_announced_once(clock):
    watcher = Watcher()
    paced = pace.Pace(watcher, Deadline())
    with paced.level(2):
        for _ in paced.screening(range(100)):
            clock.seconds += 1
            has_a_rate = clock.seconds > 1 + pace.LONG_SECONDS * pace.TELLING_SHARE
            assert len(watcher.warnings) == has_a_rate
    assert "fewer columns (--columns)" in watcher.warnings[0]


@given(tables.tables(), tables.options(), st.sampled_from([0, 3, 10, 40]))
def test_a_summary_that_is_out_of_time_gives_fewer_levels_in_full(table, options, most):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(summary, "ATTEMPTS", [(-math.inf, math.inf)] * bool(table.num_rows))
        patch.setattr(summary, "STATEMENTS_IN_NO_TIME", most)
        result = discover(table, time_budget=1000, **options)
    everything = brute_force.maximal(table, **options)
    if result.complete:
        assert found(result) == everything
        return
    assert result.stopped_by == "time_budget"
    if result.searched_arity < 2:
        assert not result.statements
        return

    def is_within(statements, wider):
        return all(
            any(a <= c and b <= d for sides in wider for c, d in (sides, list(sides)[::-1]))
            for a, b in statements
        )

    narrow = brute_force.maximal(table, **options | {"max_arity": result.searched_arity})
    assert is_within(narrow, found(result))
    assert is_within(found(result), everything)


def test_a_family_takes_one_line_and_leaves_room_for_a_weaker_finding():
    rng, member = np.random.default_rng(0), np.repeat(np.arange(150), 2)
    attributes = {f"prod{n}": rng.integers(25, size=150)[member] for n in range(15)}
    lone = {"x": member % 2 * (member < 4), "y": member // 2 % 2 * (member < 4)}
    result = discover(pa.table(attributes | {"flag": np.arange(300) % 2} | lone), max_arity=3)
    assert len(result.products) > 100, "they must be too many for the short text"
    short, full = discovery_text(result), discovery_text(result, everything=True)
    (family,) = [line for line in short.splitlines() if "prod" in line and "⊥ flag" in line]
    assert "and 134 more with (prod" in family
    assert "flag ⊥ x ⊥ y" in short
    assert "--all lists each" in short
    assert "more with" not in full


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 3)), unique=True, min_size=15))
def test_each_finding_is_in_one_family(pairs):
    findings = [((f"a{one}",), (f"b{other}",)) for one, other in pairs]
    lines = families(findings, 1000, [(f"z{one % 2}",) for one, _ in pairs])
    assert sum(line.members for line in lines) == len(findings)
    assert [line.first for line in lines] == sorted({line.first for line in lines})
