"""Drift is compared by meaning."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indep_spark import discover
from indep_spark.drift.compare import compare
from tests.support import brute_force, tables
from tests.support.examples import examples
from tests.support.tables import factorial, table_of

FULL = factorial(2, 2, 2)
PAIRS_ONLY = FULL.slice(1)


def named(changes):
    return [("".join(change.left), "".join(change.right)) for change in changes]


@settings(max_examples=examples(150))
@given(tables.tables(5), st.integers(1, 4))
def test_something_is_lost_just_when_a_true_statement_became_false(table, cut):
    later = table.slice(cut)
    old, new = discover(table), discover(later)
    rows, lost = later.to_pylist(), compare(old, new).lost

    def still_true(left, right):
        x, y, xy = brute_force.counts(rows, set(left), set(right), "value")
        return x * y == xy

    assert bool(lost) == any(not still_true(s.left, s.right) for s in old.statements)
    assert not any(still_true(change.left, change.right) for change in lost)
    assert named(compare(new, old).gained) == named(lost)


@settings(max_examples=examples(150))
@given(tables.tables(5), tables.options(), tables.options(), st.sampled_from([3, 8, 1000]))
def test_the_same_data_never_drifts_however_it_is_searched(table, one, other, limit):
    old = discover(table, **one, exclude=table.column_names[:1])
    for options in (other, one):
        new = discover(table.select(table.column_names[::-1]), **options, max_candidates=limit)
        assert not compare(old, new).changed
        assert not compare(new, old).changed


def test_a_statement_absorbed_by_a_larger_one_is_not_lost():
    drift = compare(discover(PAIRS_ONLY), discover(FULL))
    assert drift.lost == []
    assert {len(c.left + c.right) for c in drift.gained} == {3}


def test_a_lost_pair_shows_even_when_the_new_search_is_narrower():
    drift = compare(discover(FULL), discover(FULL.slice(2), max_arity=2))
    assert named(drift.lost) == [("a", "b")]


def test_columns_added_dropped_and_newly_constant_lose_no_statement():
    new = table_of([(0, b, d) for b in (0, 1) for d in (0, 1)], "abd")
    drift = compare(discover(FULL), discover(new))
    assert drift.column_changes() == [
        ("added_columns", ["d"]),
        ("dropped_columns", ["c"]),
        ("newly_constant", ["a"]),
    ]
    assert drift.lost == drift.gained == []


def test_a_ratio_that_moved_is_reported():
    old, new = (discover(factorial(5, 4).slice(cut), min_ratio=0.8) for cut in (1, 3))
    (moved,) = compare(old, new).moved
    assert moved.old_ratio == 0.95
    assert moved.new_ratio == 0.85


@pytest.mark.parametrize(("flags", "code"), [([], 0), (["--fail-on-drift"], 1)])
def test_diff_compares_two_saved_results(cli, tmp_path, flags, code):
    old, new = tmp_path / "old.json", tmp_path / "new.json"
    discover(factorial(2, 2)).save(old)
    discover(factorial(2, 2).slice(1)).save(new)
    done = cli("diff", old, new, *flags)
    assert done.code == code
    assert done.out == "Lost: a ⊥ b (ratio 1 to 0.750)\n"
    assert cli("diff", old, old, *flags).out == "No drift.\n"
    assert json.loads(cli("diff", new, old, "--format", "json").out)["gained"][0]["left"] == ["a"]
