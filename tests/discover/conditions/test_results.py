"""What a search under a condition says, refuses and saves."""

import calendar
import json

import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import given, settings

from indep_spark import InputError, discover, load, verify
from indep_spark.model.tuning import Tuning
from tests.engines.test_types import ARROW_VALUES
from tests.support import brute_force, conditions
from tests.support.conditions import regional_tables, stock
from tests.support.examples import examples
from tests.support.grids import grid
from tests.support.running import FORMAT_1, Watcher, tuned
from tests.support.tables import factorial, table_of


def months(*holed, names=calendar.month_name[1:]):
    def is_lost(month, store, product):
        return month in holed and (store, product) == ("A", "p")

    return grid(is_lost, month=list(names), store="ABC", product="pqrs")


def test_a_regional_range_holds_in_every_region_and_not_in_the_table(engine):
    assert not discover(stock(), engine=engine).implies("store", "product")
    result = discover(stock(), given="region", engine=engine)
    assert result.products == [(("store",), ("product",), ("month",))]
    assert result.implies("store", "product")
    assert "store ⊥ product ⊥ month given region" in str(result)
    assert result.to_arrow()["given"].to_pylist() == [["region"]] * 3


def test_find_given_adds_only_what_needs_a_condition():
    plain, result = discover(stock()).to_dict(), discover(stock(), find_given=True).to_dict()
    assert result["statements"] == plain["statements"]
    assert plain["conditional"] == []
    assert [(s["left"], s["right"], s["given"]) for s in result["conditional"]] == [
        (["store"], ["product", "month"], ["region"]),
        (["store", "month"], ["product"], ["region"]),
    ]
    assert "No statement needs a condition" in str(discover(factorial(2, 3, 4), find_given=True))
    assert discover(stock(), find_given=True, max_given_values=2).conditional == []


def test_trivial_contexts_add_nothing_to_the_rank():
    lone = [(2 + n, 0, n, 0, n) for n in range(30)] + [(1, 0, n, n, n % 2) for n in range(9)]
    rows = [(0, a, b, a, b) for a in range(2) for b in range(2)] + lone
    result = discover(table_of(rows, "zabcd"), given="z", columns=["a", "b"])
    (statement,) = result.statements
    assert statement.joint_distinct == len(rows)
    assert statement.nontrivial_combinations == len(rows) - len(lone)


def test_the_first_failing_contexts_are_named(engine):
    def told(table, share):
        return str(discover(table, given="month", min_contexts=share, engine=engine))

    assert "in 11 of 12 months, not in February\n" in told(months("February"), 0.9) + "\n"
    numbers = [str(number) for number in range(1, 13)]
    named = "not in 2, 3, 4, 9, 10 and 1 more"
    assert named in told(months("11", "10", "9", "4", "3", "2", names=numbers), 0.5)


def test_the_share_of_contexts_is_exact():
    table = months("March", names=calendar.month_name[1:11])
    for share, holds in ((0.9, True), (0.901, False)):
        assert bool(discover(table, given="month", min_contexts=share).statements) == holds
        assert verify(table, "store", "product", given="month", min_contexts=share).holds == holds


def test_a_context_of_any_type_is_named_as_verify_names_it(engine):
    names = [name for name, (_, count) in ARROW_VALUES.items() if count > 1]
    rows = [(row, a, b) for row in range(4) for a in (0, 1) for b in (0, 1) if row or a or b]
    table = table_of([*rows, (0, 2, 2)], ["row", "a", "b"])
    for name in names:
        table = table.append_column(name, ARROW_VALUES[name][0].take(table["row"]))
    asked = {"given": names, "min_contexts": 0.5}
    (statement,) = discover(table, columns=["a", "b"], engine=engine, **asked).statements
    (context,) = verify(table, "a", "b", engine="local", **asked).failing_contexts
    assert statement.failing_contexts == (context.values,)


@pytest.mark.platform
@pytest.mark.parametrize("way", ["auto", "spark", "by path"])
def test_a_context_is_named_however_spark_read_it(spark, tmp_path, way):
    given = {
        "day": "date_add(DATE'2026-01-30', int(id div 4))",
        "price": "CAST(id div 4 + 0.5 AS DECIMAL(9, 2))",
        "share": "(id div 4) / 8",
        "label": "concat('é', id div 4)",
    }
    picks = [f"{sql} AS {name}" for name, sql in given.items()]
    frame = spark.range(1, 12, 1, 2).selectExpr(*picks, "id % 2 AS a", "id div 2 % 2 AS b")
    frame.write.parquet(str(tmp_path / "t"))
    data, engine = (tmp_path / "t", "spark") if way == "by path" else (frame, way)
    (statement,) = discover(data, given=list(given), min_contexts=0.6, engine=engine).statements
    named = {"day": "2026-01-30", "price": "0.50", "share": 0.0, "label": "é0"}
    assert statement.failing_contexts == (named,)


def test_a_multivalued_dependency_says_what_it_saves():
    table = stock().drop_columns("month").group_by(["region", "store", "product"]).aggregate([])
    assert (
        "The table splits into two without loss: (region, store) with 9 rows, and "
        "(region, product) with 12. That saves 13 of 34 rows."
    ) in str(discover(table, given="region"))
    assert "13 of 34 distinct rows" in str(discover(pa.concat_tables([table] * 2), find_given=True))
    assert discover(stock(), given="region", exclude="month").decompositions == []


@settings(max_examples=examples(200))
@given(regional_tables(3), conditions.options())
def test_the_two_tables_of_a_decomposition_join_to_the_table(table, options):
    rows = table.to_pylist()
    for one in discover(table, **options).decompositions:
        left, right = (
            [dict(zip(sorted(names), row, strict=True)) for row in brute_force.project(rows, names)]
            for names in (one.given + one.left, one.given + one.right)
        )
        joined = [a | b for a in left for b in right if all(a[c] == b[c] for c in one.given)]
        names = table.column_names
        assert brute_force.project(joined, names) == brute_force.project(rows, names)
        assert one.left_rows == len(left)
        assert one.right_rows == len(right)
        assert one.rows_saved == len(joined) - len(left) - len(right)


@pytest.mark.parametrize("asked", [{"given": ("a",)}, {"find_given": True}])
def test_a_budget_gives_a_partial_result_of_true_statements(asked, monkeypatch):
    table = pa.concat_tables([factorial(2, 2, 2, 2, 2, 2, 2), table_of([[2] * 7])])
    result = discover(table, max_candidates=120 if "find_given" in asked else 16, **asked)
    assert result.complete is False
    assert result.stopped_by == "max_candidates"
    assert (result.conditional_arity or result.searched_arity) == 2
    listed = result.statements + result.conditional
    assert listed
    assert all(verify(table, s.left, s.right, given=s.given) for s in listed)
    assert "PARTIAL RESULT" in str(result)

    clock = [0.0]
    monkeypatch.setattr("indep_spark.model.deadline.time.monotonic", lambda: clock[0])
    late = Watcher(lambda level: clock.__setitem__(0, 10.1 * bool(level.valid)))
    result = tuned(table, None, late, time_budget=10, **asked)
    assert result.stopped_by == "time_budget"
    assert (result.conditional_arity or result.searched_arity) == 2
    assert len(result.statements + result.conditional) == len(listed)


def test_the_counts_of_many_contexts_are_held_within_the_candidate_limit():
    result = discover(factorial(600, 2, 2), given="a", max_candidates=1)
    assert result.stopped_by == "max_candidates"
    assert result.searched_arity == 1
    assert result.statements == []


@pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
def test_a_condition_beyond_the_budget_for_dictionaries_is_refused(engine):
    with pytest.raises(InputError, match=r"too many values of 'a'.*use verify"):
        tuned(factorial(50, 2, 2), Tuning(dictionary_bytes=60), engine=engine, given=("a",))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": "regio"}, "no column 'regio'. Did you mean 'region'"),
        ({"min_contexts": 0.9}, "needs a condition"),
        ({"given": "region", "min_contexts": 0}, "min_contexts"),
        ({"find_given": True, "max_given_values": 1}, "max_given_values"),
    ],
)
def test_a_mistake_names_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        discover(stock(), **options)


def test_a_given_column_is_read_whatever_the_choice_of_columns_and_is_no_side():
    for choice in ({"columns": ["store", "product"]}, {"exclude": ["region", "month"]}):
        result = discover(stock(), given="region", **choice)
        assert [(s.left, s.right) for s in result.statements] == [(("store",), ("product",))]
    with pytest.raises(InputError, match="'region' is named twice"):
        result.implies("region", "store")


@pytest.mark.parametrize("rows", [[], [(1, 2, 3)], [(None, 1, 1), (None, 2, 2)]], ids=str)
def test_a_table_too_small_has_no_statements(engine, rows):
    table = pa.table({n: pa.array([r[i] for r in rows], pa.int64()) for i, n in enumerate("zab")})
    options = {"given": "z", "find_given": True, "min_contexts": 0.5, "nulls": "skip"}
    result = discover(table, engine=engine, **options)
    assert result.statements == []
    assert result.conditional == []
    assert result.complete is True


def test_the_flags_and_a_saved_result(cli, tmp_path):
    pyarrow.csv.write_csv(months("May"), tmp_path / "t.csv")
    flags = ["--given", "month", "--min-contexts", "0.9"]
    assert cli("discover", tmp_path / "t.csv", *flags, "-o", tmp_path / "r.json").code == 0
    (statement,) = load(tmp_path / "r.json").statements
    assert statement.failing_contexts == ({"month": "May"},)
    sides = ["--left", "store", "--right", "product"]
    assert [cli("verify", tmp_path / "t.csv", *sides, *flags[:n]).code for n in (2, 4)] == [1, 0]
    done = cli("discover", tmp_path / "t.csv", "--find-given", *flags[2:], "--format", "json")
    assert json.loads(done.out)["conditional"] == [statement.to_dict()]


def test_a_released_result_has_no_conditions():
    documents = [json.loads(path.read_text()) for path in FORMAT_1.glob("*.json")]
    results = [load(document) for document in documents if document.get("kind") == "discovery"]
    assert results
    assert all(r.conditional == r.conditions == [] and not r.options.given for r in results)
