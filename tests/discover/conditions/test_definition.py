"""Searches under conditions against brute force, on every engine."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from indep_spark import NotSearchedError, discover, load, verify
from indep_spark.engines.cluster.actions import Actions
from indep_spark.model.tuning import Tuning
from tests.support import brute_force, conditions, tables
from tests.support.conditions import assert_meets_the_definition, regional_tables, stock
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.running import Watcher, found, tuned
from tests.support.tables import EAGER, table_of, warehouse

on_cluster = pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
# A condition needs a dictionary.
tunings = tables.tunings().filter(lambda tuning: tuning.dictionary_bytes > 60)


@settings(max_examples=examples(400))
@given(regional_tables(), conditions.options(), tables.tunings(), st.booleans())
def test_any_mix_of_options_and_shortcuts_meets_the_definition(table, options, tuning, estimates):
    result = tuned(table, tuning, counts="approx" if estimates else "exact", **options)
    assert_meets_the_definition(result, table, options)
    if options["given"]:
        set_aside = {*result.constant_columns, *options["given"]}
        varying = conditions.varying(table, options["given"], options["nulls"])
        assert result.searched_columns == varying
        assert set_aside == set(table.column_names) - set(varying)
        assert result.thresholds([options["min_ratio"]])[0].statements == len(result.statements)
    else:
        assert found(result).keys() == brute_force.maximal(table, **options).keys()
    for listed in (result.statements, result.conditional):
        strengths = [statement.strength for statement in listed]
        assert strengths == sorted(strengths, reverse=True)
    assert load(result.to_dict()).to_dict() == result.to_dict()


@settings(max_examples=examples(60))
@given(regional_tables(7), st.sampled_from([("z",), ("z", "a")]))
def test_the_shrunken_lattice_gives_what_the_papers_lattice_gives(table, names):
    plain = tuned(table, Tuning(products=False), given=names)
    assert conditions.found(tuned(table, given=names).statements) == conditions.found(
        plain.statements
    )


@settings(max_examples=examples(120))
@given(regional_tables(), conditions.options())
def test_verify_and_implies_agree_with_the_search(table, options):
    options |= {"given": options["given"] or ("z",), "find_given": False}
    result = discover(table, **options)
    claim = {name: options[name] for name in ("given", "nulls", "min_ratio", "min_contexts")}
    for s in result.statements:
        verdict = verify(table, s.left, s.right, **claim)
        assert verdict.holds
        for name in ("joint_distinct", "possible_count", "context_count", "failing_context_count"):
            assert getattr(verdict, name) == getattr(s, name)
    for left, right in brute_force.all_statements(result.searched_columns):
        try:
            follows = result.implies(left, right)
        except NotSearchedError:
            assert options["max_arity"] or not result.options.parts_hold
        else:
            counts = conditions.in_contexts(
                table.to_pylist(), left, right, options["given"], options["nulls"]
            )
            assert follows == conditions.holds(counts, **claim)


@settings(max_examples=examples(60))
@given(regional_tables(5))
def test_the_cover_and_the_products_say_what_the_statements_say(table):
    result = discover(table, given="z")

    def sides(statements):
        return [(frozenset(s.left), frozenset(s.right)) for s in statements]

    assert brute_force.closure(sides(result.cover)) == brute_force.closure(sides(result.statements))
    assert bool(result.products) == bool(result.statements)
    for first, *others in result.products:
        assert verify(table, first, sum(others, ()), given="z").holds


@on_cluster
@settings(max_examples=8, phases=[Phase.generate])
@given(regional_tables(3), conditions.options(), tunings)
def test_the_spark_engines_meet_the_definition(spark, engine, table, options, tuning):
    result = tuned(frame_of(spark, table, partitions=3), tuning, engine=engine, **options)
    assert_meets_the_definition(result, table, options)


@pytest.mark.platform
@pytest.mark.parametrize(
    "budget", [{}, {"bitmap_cells": 6, "dictionary_bytes": 6 * 30}], ids=["bitmaps", "beyond"]
)
def test_a_warehouse_table_on_the_paths_for_large_tables(spark, engine, budget):
    table = warehouse()
    options = {"given": ("flag",), "min_ratio": 0.9, "min_contexts": 0.5, "max_arity": 2}
    options["nulls"] = "skip" if budget else "value"
    result = tuned(frame_of(spark, table, 2), Tuning(**EAGER | budget), engine=engine, **options)
    assert result.statements
    assert_meets_the_definition(result, table, options)


def test_a_column_that_looks_like_a_key_is_read_again_if_it_survives(engine):
    rows = [(key // 3000, key, flag, 2 * key + flag) for key in range(6000) for flag in (0, 1)]
    table, watcher = table_of(rows, ["half", "key", "flag", "own"]), Watcher()
    tuning = Tuning(coarsen_from_rows=1, cheap_pair_cells=0)
    result = tuned(table, tuning, watcher, engine=engine, given=("half",))
    assert [(s.left, s.right, s.joint_distinct) for s in result.statements] == [
        (("key",), ("flag",), 12_000)
    ]
    assert sum("again" in step for step in watcher.steps) == 1


@on_cluster
@pytest.mark.parametrize(
    "options",
    [{"given": ("region",)}, {"given": ("many",)}, {"find_given": True}],
    ids=["3 contexts", "40 contexts", "5 conditions"],
)
def test_a_level_is_one_action_whatever_the_contexts_and_conditions(
    spark, engine, options, monkeypatch
):
    rows = [(*row.values(), many) for row in stock().to_pylist() for many in range(40)]
    table = table_of(rows, [*stock().column_names, "many"])
    actions, collect = [0], Actions.collect

    def counting(self, *arguments, **keywords):
        actions[-1] += 1
        return collect(self, *arguments, **keywords)

    monkeypatch.setattr(Actions, "collect", counting)
    watcher = Watcher(lambda level: actions.append(0))
    watcher.step = lambda what: actions.__setitem__(-1, 0) if "to validate" in what else None
    result = tuned(frame_of(spark, table), None, watcher, engine=engine, max_arity=3, **options)
    levels = result.conditional_levels or result.levels
    assert [level.passes for level in levels] == actions[-3:-1] == [1, 1]
    assert result.conditional or "given" in options
