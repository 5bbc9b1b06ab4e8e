"""Verdicts and their evidence."""

import json

import pyarrow as pa
import pytest
from chispa import assert_df_equality
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from indep_spark import InputError, discover, load, verify
from tests.support import brute_force, tables
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.running import sides
from tests.support.tables import factorial, table_of


@st.composite
def claims(draw):
    table = draw(tables.tables())
    names = draw(st.permutations(table.column_names))
    roles = [
        "left",
        "right",
        *draw(st.lists(st.sampled_from(["left", "right", "given"]), max_size=3)),
    ]
    claim = {role: [n for n, r in zip(names, roles, strict=False) if r == role] for role in roles}
    return table, claim | {key: draw(tables.options())[key] for key in ("nulls", "min_ratio")}


def as_tuples(rows):
    return [tuple(row.values()) for row in rows]


@settings(max_examples=examples(300))
@given(claims())
def test_the_local_verdict_meets_the_definition(case):
    table, claim = case
    verdict = verify(table, limit=10**6, **claim)
    seen, possible, failing = brute_force.verdict(table, **claim)
    assert verdict.joint_distinct == len(seen)
    assert verdict.missing_count == len(possible) - len(seen)
    assert sorted(as_tuples(verdict.missing), key=str) == sorted(possible - seen.keys(), key=str)
    assert verdict.all_missing().read_all().to_pylist() == verdict.missing
    assert {tuple(r.values.values()): r.rows for r in verdict.rarest} == seen
    assert [r.rows for r in verdict.rarest] == sorted(seen.values())
    assert verdict.failing_context_count == len(failing)
    if claim.get("given"):
        assert set(as_tuples(c.values for c in verdict.failing_contexts)) == failing
    elif claim["nulls"] == "skip":
        sides = set(claim["left"]), set(claim["right"])
        assert verdict.holds == brute_force.holds(
            table.to_pylist(), *sides, "skip", claim["min_ratio"]
        )
    if claim["nulls"] == "value":
        assert verdict.holds == (not failing)
    grid = verdict.grid
    for left, counts in zip(grid.left, grid.rows, strict=True):
        assert counts == [seen[tuple((grid.context | left | r).values())] for r in grid.right]
    assert load(json.loads(json.dumps(verdict.to_dict()))) == verdict


@settings(max_examples=8, phases=[Phase.generate])
@given(claims())
def test_spark_gives_the_local_verdict(spark, case):
    table, claim = case
    local = verify(table, limit=3, **claim).to_dict()
    on_spark = verify(frame_of(spark, table), limit=3, engine="spark", **claim).to_dict()
    assert on_spark == local | {"engine": "spark", "source": "DataFrame"}


@pytest.mark.platform
def test_all_missing_combinations_come_as_a_lazy_dataframe(spark):
    rows = [(z, a, b) for z in ("p", "q") for a in ("x", None) for b in (1, 2)]
    table = table_of(rows[:-1], ["zone", "a.b", "b"])
    verdict = verify(frame_of(spark, table), "a.b", "b", given="zone")
    assert verdict.holds is False
    assert verdict.ratio == 7 / 8
    assert [c.values for c in verdict.failing_contexts] == [{"zone": "q"}]
    assert [c.values for c in verdict.holding_contexts] == [{"zone": "p"}]
    expected = spark.createDataFrame([("q", None, 2)], "zone string, `a.b` string, b long")
    assert_df_equality(verdict.all_missing(), expected, ignore_nullable=True)


@pytest.mark.long
def test_two_million_valued_columns_build_no_cross_product():
    values = pa.array(range(1_000_000))
    verdict = verify(pa.table({"a": values, "b": values}), "a", "b", limit=2)
    assert verdict.missing_count == 10**12 - 10**6
    assert verdict.missing == [{"a": 0, "b": 1}, {"a": 0, "b": 2}]
    assert verdict.all_missing().read_next_batch()["b"][0].as_py() == 1


def test_many_valued_columns_build_no_cross_product_on_spark(spark):
    verdict = verify(spark.range(200_000).selectExpr("id AS a", "id AS b"), "a", "b", limit=2)
    assert verdict.missing_count == 200_000**2 - 200_000
    assert verdict.missing == [{"a": 0, "b": 1}, {"a": 0, "b": 2}]


def test_where_gives_context_specific_discovery(engine):
    table = pa.concat_tables([factorial(2, 2, 1), table_of([(2, 2, 1)])])
    assert sides(discover(table, engine=engine, where="c = 0")) == [(["a"], ["b"])]
    with pytest.raises(InputError, match="nope"):
        discover(table, engine=engine, where="nope = 0")


def test_results_come_as_arrow_and_as_a_dataframe(spark):
    result = discover(factorial(2, 3))
    row = (["a"], ["b"], 2, 1.0, None, 2, 3, 6, True)
    assert as_tuples(result.to_arrow().to_pylist()) == [row]
    frame = result.to_spark()
    assert_df_equality(frame, spark.createDataFrame([row], frame.schema))
    assert discover(factorial(1, 1)).to_spark().count() == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"left": "a", "right": "a"}, "named twice"),
        ({"left": [], "right": "a"}, "at least one column"),
        ({"left": "A", "right": "b"}, "Did you mean 'a'"),
        ({"left": "a", "right": "b", "limit": 0}, "limit"),
    ],
)
def test_a_claim_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        verify(factorial(2, 2), **arguments)
