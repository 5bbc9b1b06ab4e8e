"""Statements under a condition: their definition by brute force, and tables that have some."""

import random
from collections import defaultdict
from fractions import Fraction

from hypothesis import strategies as st

from tests.support import brute_force, tables
from tests.support.tables import table_of


def in_contexts(rows, left, right, given, nulls):
    """{context: its three counts}"""
    inside = defaultdict(list)
    for row in brute_force.usable(rows, {*left, *right, *given}, nulls):
        inside[tuple(row[name] for name in given)].append(row)
    return {
        context: brute_force.counts(its_rows, left, right, nulls)
        for context, its_rows in inside.items()
    }


def failing(counts, min_ratio):
    return {c for c, (x, y, xy) in counts.items() if Fraction(xy, x * y) < Fraction(str(min_ratio))}


def is_trivial(counts):
    return all(min(x, y) < 2 for x, y, _ in counts.values())


def holds(counts, nulls="value", min_ratio=1.0, min_contexts=1.0, **_):
    holding = len(counts) - len(failing(counts, min_ratio))
    says_nothing = nulls == "skip" and is_trivial(counts)
    return holding >= Fraction(str(min_contexts)) * len(counts) and not says_nothing


def varying(table, given, nulls):
    rows, others = table.to_pylist(), [name for name in table.column_names if name not in given]
    return [
        name
        for name in others
        if any(x > 1 for x, _, _ in in_contexts(rows, {name}, set(), given, nulls).values())
    ]


def maximal(table, given, nulls="value", min_ratio=1.0, max_arity=None, exhaustive=False, **more):
    """{(given, statement): what `found` gives for it}"""
    rows, every = table.to_pylist(), brute_force.all_statements(varying(table, given, nulls))
    asked = {
        s: in_contexts(rows, *s, given, nulls)
        for s in every
        if sum(map(len, s)) <= (max_arity or table.num_columns)
    }
    true = {s for s, counts in asked.items() if holds(counts, nulls, min_ratio, **more)}
    if not exhaustive:
        false = asked.keys() - true
        true = {s for s in true if not any(brute_force.is_part(part, s) for part in false)}
    return {
        (tuple(given), s): _facts(s, asked[s], min_ratio)
        for s in true
        if not is_trivial(asked[s])
        and not any(other != s and brute_force.is_part(s, other) for other in true)
    }


def conditional(table, given=(), max_given_values=50, **options):
    """What `find_given` should list."""
    rows, nulls, listed = table.to_pylist(), options.get("nulls", "value"), {}

    def holds_outright(left, right):
        return holds(in_contexts(rows, left, right, given, nulls), **options)

    for name in varying(table, given, nulls):
        if (
            len(brute_force.project(brute_force.usable(rows, {name}, nulls), {name}))
            > max_given_values
        ):
            continue
        for (condition, (x, y)), facts in maximal(table, (*given, name), **options).items():
            if not (holds_outright(x | {name}, y) or holds_outright(x, y | {name})):
                listed[condition, frozenset((x, y))] = facts
    return listed


def _facts(statement, counts, min_ratio):
    fails = failing(counts, min_ratio)
    telling = [xy for c, (x, y, xy) in counts.items() if min(x, y) > 1 and c not in fails]
    sums = dict(
        zip([*statement, "joint"], map(sum, zip(*counts.values(), strict=True)), strict=True)
    )
    possible = sum(x * y for x, y, _ in counts.values())
    return sums, possible, sum(telling), len(counts), len(fails)


def found(statements):
    listed = {}
    for s in statements:
        left, right = frozenset(s.left), frozenset(s.right)
        listed[s.given, frozenset((left, right))] = (
            {left: s.left_distinct, right: s.right_distinct, "joint": s.joint_distinct},
            s.possible_count,
            s.nontrivial_combinations,
            s.context_count,
            s.failing_context_count,
        )
    assert len(listed) == len(statements)
    return listed


@st.composite
def regional_tables(draw, max_columns=4):
    """Variations of one table, each under its own value of `z`, with values partly its own."""
    base, rng = draw(tables.tables(max_columns)), random.Random(draw(st.integers(0, 2**32)))
    rows, own_rows = [], [list(row.values()) for row in base.to_pylist()][:60]
    for context in rng.sample([None, 1, 2, 3, 4], rng.randint(1, 5)):
        shifts = [rng.choice([0, 0, 1, 7]) for _ in base.column_names]
        lost, only = rng.choice([0, 0, 0, 0.2]), rng.choice([None, None, None, 1])
        rows += [
            (context, *(v and v + shift for v, shift in zip(row, shifts, strict=True)))
            for row in own_rows
            if rng.random() >= lost and only in (None, row[0])
        ]
    rng.shuffle(rows)
    return table_of(rows, ["z", *base.column_names], base.num_columns + 1)


@st.composite
def options(draw):
    given = draw(st.sampled_from([("z",), ("z",), ("z",), ("z", "a"), ("b",), ()]))
    return draw(tables.options()) | {
        "given": given,
        "find_given": not given or draw(st.sampled_from([False, False, True])),
        "min_contexts": draw(st.sampled_from([1.0, 1.0, 0.7, 0.5])),
        "max_given_values": draw(st.sampled_from([3, 50, 50])),
    }


def assert_meets_the_definition(result, table, options):
    asked = {name: value for name, value in options.items() if name != "find_given"}
    if options.get("given"):
        assert found(result.statements) == maximal(table, **asked)
    expected = conditional(table, **asked) if options.get("find_given") else {}
    assert found(result.conditional) == expected
    assert result.complete
    rows, nulls = table.to_pylist(), options.get("nulls", "value")
    for s in result.statements + result.conditional:
        counts = in_contexts(rows, set(s.left), set(s.right), s.given, nulls)
        fails = failing(counts, options.get("min_ratio", 1.0))
        assert len(s.failing_contexts) == min(len(fails), 5)
        for named in s.failing_contexts:
            assert any(named.items() <= dict(zip(s.given, c, strict=True)).items() for c in fails)


def stock(lost=()):
    """Each region has its own stores and its own range of products, and every month has both."""
    ranges = {"north": ("ABC", "pqrs"), "south": ("DEFG", "stu"), "west": ("HI", "uvwxy")}
    rows = [
        (region, store, product, month)
        for region, (stores, products) in ranges.items()
        for store in stores
        for product in products
        for month in (1, 2, 3)
        if (store, product, month) not in lost
    ]
    return table_of(rows, ["region", "store", "product", "month"])
