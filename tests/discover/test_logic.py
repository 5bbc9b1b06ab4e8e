"""Implication, covers, products and thresholds."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indep_spark import InputError, NotSearchedError, discover, load
from indep_spark.discover.logic.cover import minimal_cover, products
from indep_spark.discover.logic.theory import Theory
from indep_spark.model.column_sets import members, set_of
from tests.support import brute_force, tables
from tests.support.examples import examples
from tests.support.running import PAPER_DATA, needs_paper_data
from tests.support.tables import factorial, table_of

ALL = sorted(tuple(sorted(map(set_of, s))) for s in brute_force.all_statements(range(5)))
statement_lists = st.lists(st.sampled_from(ALL), max_size=7, unique=True)


def closure(statements):
    derived = brute_force.closure([[frozenset(members(side)) for side in s] for s in statements])
    return {tuple(sorted(map(set_of, statement))) for statement in derived}


def statements_of(splits):
    return [(block, sum(blocks) ^ block) for blocks in splits for block in blocks]


@settings(max_examples=examples(200))
@given(statement_lists)
def test_implication_is_the_closure_of_the_axioms(statements):
    theory = Theory(statements)
    assert {s for s in ALL if theory.implies(*s)} == closure(statements)


@settings(max_examples=examples(150))
@given(statement_lists)
def test_a_cover_implies_everything_and_needs_each_statement(statements):
    cover = minimal_cover(statements)
    assert closure(cover) == closure(statements)
    assert all(s not in closure([other for other in cover if other != s]) for s in cover)


@settings(max_examples=examples(150))
@given(statement_lists)
def test_products_say_the_same_and_are_finest_and_irredundant(statements):
    everything, splits = closure(statements), products(minimal_cover(statements))
    assert closure(statements_of(splits)) == everything
    assert not {block for blocks in splits for block in blocks} & {a | b for a, b in everything}
    for blocks in splits:
        assert closure(statements_of([other for other in splits if other != blocks])) != everything


@settings(max_examples=examples(300))
@given(
    tables.tables(max_columns=8) | tables.graphs().map(lambda g: tables.biclique_table(*g)),
    st.sampled_from([3, 8, 30, 250_000]),
)
def test_setting_pairs_aside_changes_neither_short_form(table, max_candidates):
    result = discover(table, max_candidates=max_candidates)

    def as_sets(*blocks):
        return [set_of(map(result.columns.index, block)) for block in blocks]

    cover = minimal_cover([tuple(as_sets(s.left, s.right)) for s in result.statements])
    assert [tuple(as_sets(s.left, s.right)) for s in result.cover] == cover
    assert [as_sets(*product) for product in result.products] == products(cover)
    rows = table.to_pylist()
    assert result.product_combinations == [
        len({tuple(row[name] for block in product for name in block) for row in rows})
        for product in result.products
    ]


@settings(max_examples=examples(200))
@given(tables.tables(max_columns=5), tables.options())
def test_implies_is_right_whenever_it_answers(table, options):
    result = load(json.loads(json.dumps(discover(table, **options).to_dict())))
    rows = table.to_pylist()
    for left, right in brute_force.all_statements(result.searched_columns):
        truth = brute_force.holds(rows, left, right, options["nulls"], options["min_ratio"])
        try:
            assert result.implies(left, right) is truth
        except NotSearchedError:
            assert len(left | right) > 2
            assert not result.options.axioms_hold or len(left | right) > options["max_arity"]


@settings(max_examples=examples(100))
@given(tables.tables(max_columns=5), tables.options())
def test_thresholds_from_one_search_match_separate_searches(table, options):
    ratios = [1.0, 0.9, 0.75, 0.6, 0.5]
    for step in discover(table, **options | {"min_ratio": 0.5}).thresholds(ratios):
        alone = brute_force.maximal(table, **options | {"min_ratio": step.min_ratio})
        largest = max((sum(map(len, s)) for s in alone), default=0)
        assert step.statements == len(alone)
        assert step.largest_arity == largest


def test_implies_refuses_what_was_never_searched():
    result = discover(factorial(2, 2, 2, 2), exclude=["d"], max_arity=2)
    with pytest.raises(NotSearchedError, match="'d' was not searched"):
        result.implies(["a"], ["d"])
    with pytest.raises(NotSearchedError, match="went up to 2"):
        result.implies(["a"], ["b", "c"])
    with pytest.raises(InputError, match="no column 'z'"):
        result.implies(["a"], ["z"])
    with pytest.raises(InputError, match=r"from 1\.0 to 1"):
        result.thresholds([0.9])


def test_constant_columns_and_empty_sides_are_independent_of_everything():
    result = discover(table_of([(0, 0, 7), (1, 1, 7)]))
    assert result.implies(["a", "b"], ["c"])
    assert result.implies([], ["a"])
    assert not result.implies(["a", "c"], ["b"])


def test_there_is_no_cover_where_the_axioms_fail():
    for options in ({"nulls": "skip"}, {"min_ratio": 0.9}):
        document = discover(factorial(2, 2), **options).to_dict()
        assert document["cover"] is None
        assert document["products"] is None


def test_more_combinations_rank_first():
    rows = [(a, b, 0, 0) for a in range(2) for b in range(2)]
    rows += [(0, 0, c, d) for c in range(5) for d in range(5)]
    result = discover(table_of(rows))
    assert result.products == [(("c",), ("d",)), (("a",), ("b",))]
    assert [s.joint_distinct for s in result.statements] == [25, 4]


def test_the_matrix_of_ratios_is_symmetric_and_marks_what_was_not_counted():
    table = table_of([(0, 0, 0), (0, 1, 1), (1, 0, 2)])
    assert discover(table).pair_ratios()["b"] == {"a": 0.75, "b": None, "c": 0.5}


@needs_paper_data
def test_the_cover_of_lineitem_has_at_most_52_statements():
    listed = json.loads((PAPER_DATA / "lineitem-sf1.json").read_text())
    names = sorted({name for s in listed for name in s["left"] + s["right"]})
    statements = [tuple(set_of(map(names.index, s[k])) for k in ("left", "right")) for s in listed]
    cover = minimal_cover(statements)
    theory = Theory(cover)
    assert len(cover) <= 52
    assert all(theory.implies(*statement) for statement in statements)
