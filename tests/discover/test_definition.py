"""The local engine against brute force, with every option, shortcut and budget varied."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

from indep_spark import discover
from indep_spark.engines.key_guesses import looks_like_key
from indep_spark.model.tuning import Tuning
from tests.support import brute_force, tables
from tests.support.examples import examples
from tests.support.running import Watcher, found, sides, tuned
from tests.support.tables import EAGER, SHORTCUTS, table_of


@settings(max_examples=examples(700))
@given(tables.tables(), tables.options(), tables.tunings())
def test_any_mix_of_options_and_shortcuts_meets_the_definition(table, options, tuning):
    result = tuned(table, tuning, **options)
    assert found(result) == brute_force.maximal(table, **options)
    rows, names = table.to_pylist(), table.column_names
    assert result.constant_columns == brute_force.constants(rows, names, options["nulls"])
    assert result.complete
    for pair in result.pairs:
        expected = brute_force.counts(rows, set(pair.left), set(pair.right), options["nulls"])
        assert (pair.left_distinct, pair.right_distinct, pair.joint_distinct) == expected


@settings(max_examples=examples(300))
@given(tables.tables(max_columns=10))
def test_the_shrunken_lattice_gives_what_the_papers_lattice_gives(table):
    assert found(tuned(table)) == found(tuned(table, Tuning(products=False, look_ahead=False)))


@pytest.mark.long
@pytest.mark.parametrize("shortcut", SHORTCUTS)
@pytest.mark.parametrize("nulls", ["value", "skip"])
def test_a_shortcut_switched_off_changes_nothing(shortcut, nulls):
    table = tables.warehouse()
    result = tuned(table, Tuning(**EAGER | {shortcut: False}), nulls=nulls)
    assert found(result) == brute_force.maximal(table, nulls)


@settings(max_examples=examples(150))
@given(tables.tables(), tables.options())
def test_sketches_find_the_same_statements_and_bound_their_error(table, options):
    tuning = Tuning(**EAGER | {"sketch_from_cells": 4, "sample_rows": 0})
    result = tuned(table, tuning, counts="approx", **options)
    exact = brute_force.maximal(table, **options)
    assert found(result).keys() == exact.keys()
    assert result.to_dict()["estimated"] is True
    for s in result.statements:
        x, y, xy = brute_force.counts(
            table.to_pylist(), set(s.left), set(s.right), options["nulls"]
        )
        assert abs(s.ratio - xy / (x * y)) <= s.ratio_error


@settings(max_examples=examples(100))
@given(tables.graphs())
def test_the_statements_of_a_graphs_table_are_its_induced_bicliques(graph):
    nodes, edges = graph
    table = tables.biclique_table(nodes, edges)
    joined = {frozenset(table.column_names[node] for node in edge) for edge in edges}
    bicliques = {
        statement
        for statement in brute_force.all_statements(table.column_names)
        for left, right in [statement]
        if all(frozenset((a, b)) in joined for a in left for b in right)
        and not any(frozenset(p) in joined for side in statement for p in combinations(side, 2))
    }
    widest = {
        b for b in bicliques if not any(b != c and brute_force.is_part(b, c) for c in bicliques)
    }
    assert found(discover(table)).keys() == widest


def test_the_papers_running_example():
    rows = [
        (39, "bachelors", "not-in-family", "white", "male"),
        (50, "bachelors", "husband", "white", "male"),
        (38, "hs-grad", "not-in-family", "white", "male"),
        (34, "hs-grad", "husband", "white", "female"),
    ]
    result = discover(table_of(rows, ["age", "education", "relationship", "race", "sex"]))
    assert sides(result) == [(["education"], ["relationship"])]
    assert result.constant_columns == ["race"]


def test_exhaustive_finds_a_statement_whose_part_fails():
    table = table_of([(0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 1, 1), (1, 0, 0)], "xay")
    wide = (["x", "a"], ["y"])
    assert wide not in sides(discover(table, min_ratio=0.8))
    assert wide in sides(discover(table, min_ratio=0.8, exhaustive=True, max_arity=3))
    assert wide in sides(discover(table, min_ratio=5 / 6, exhaustive=True, max_arity=3))


def test_nineteen_of_twenty_meets_a_ratio_of_095():
    table = tables.factorial(10, 2).slice(1)
    assert [s.ratio for s in discover(table, min_ratio=0.95).statements] == [0.95]
    assert not discover(table, min_ratio=0.9500001).statements


def test_a_column_that_looks_like_a_key_but_is_independent_is_read_again():
    table = table_of([(key, flag) for key in range(2000) for flag in (0, 1)])
    watcher = Watcher()
    result = tuned(table, replace(Tuning(), **EAGER | {"chunk_rows": 4000}), watcher)
    assert [s.joint_distinct for s in result.statements] == [4000]
    assert any("again" in step for step in watcher.steps)


def test_free_text_with_a_few_common_phrases_looks_like_a_key():
    sample = np.arange(16_000)
    sample[::100] = 0
    assert looks_like_key(sample, rows=60_000_000, is_text=True)
    assert not looks_like_key(sample % 500, rows=60_000_000, is_text=True)


def test_counts_stay_exact_when_the_key_space_exceeds_64_bits():
    # Nine columns of 256 values each, all functions of one another but no two of them equal.
    rows = [
        (*((v * (2 * i + 1)) % 256 for i in range(9)), flag) for v in range(256) for flag in (0, 1)
    ]
    for tuning in (Tuning(dependencies=False), Tuning(dependencies=False, sample_rows=0)):
        (statement,) = tuned(table_of(rows), tuning).statements
        assert statement.arity == 10
        assert statement.joint_distinct == len(rows)


def test_columns_and_exclude_choose_what_is_searched():
    table = tables.factorial(2, 2, 2)
    assert sides(discover(table, columns=["c", "a"])) == [(["a"], ["c"])]
    assert sides(discover(table, exclude="a")) == [(["b"], ["c"])]
    nothing = discover(table, columns=["a"], exclude=["a"])
    assert nothing.rows == 8
    assert nothing.statements == []
    assert nothing.complete is True
