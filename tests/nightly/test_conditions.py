"""Conditional statements in drift, the history and suggestions."""

import json
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from indep_spark import discover, run_nightly, verify
from indep_spark.drift.compare import compare
from indep_spark.nightly.history.rows import SCHEMA
from tests.support.chain import FIRST_NIGHT, Watched, after, lines
from tests.support.conditions import regional_tables, stock
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.running import ROOT

MANUAL = ROOT / "docs" / "nightly.md"
HOLED = stock(lost=[("A", "p", month) for month in (1, 2, 3)])
UNWATCHED = {"watch": False, "discover": True}


@pytest.mark.parametrize("keys", [{"given": "region"}, {"find_given": True}], ids=str)
@pytest.mark.parametrize("rule", [True, "losses"])
def test_a_product_that_one_store_lost_is_drift_with_evidence(tmp_path, keys, rule):
    watched = Watched(tmp_path, fail_on_drift=rule, **UNWATCHED | keys)
    runs = [
        watched.night(t, after(FIRST_NIGHT, n)) for n, t in enumerate([stock(), stock(), HOLED])
    ]
    assert [run.exit_code for run in runs] == [0, 0, 1]
    assert lines(runs[2], "Lost")[0].startswith("store ⊥ (product, month) given region")
    assert "store = A, product = p" in str(runs[2])
    first, _, last = pq.read_table(tmp_path / "history").sort_by("run_date").to_pylist()
    assert {tuple(s["given_columns"]) for s in first["conditional_statements"]} == {("region",)}
    assert len(first["statements"]) == ("find_given" in keys)
    assert last["changes"] == []
    assert last["conditional_changes"][0]["given_columns"] == ["region"]


@settings(max_examples=examples(100))
@given(regional_tables(), st.integers(1, 3), st.sampled_from([1.0, 0.6]))
def test_drift_reports_what_verify_confirms(table, lost_rows, share):
    smaller = table.slice(lost_rows)
    old, new = (discover(t, find_given=True, min_contexts=share) for t in (table, smaller))
    drift = compare(old, new)

    def holds(data, change):
        asked = {"given": change.given, "min_contexts": share if change.given else 1.0}
        return verify(data, change.left, change.right, **asked).holds

    assert all(holds(table, c) and not holds(smaller, c) for c in drift.lost)
    assert all(holds(smaller, c) and not holds(table, c) for c in drift.gained)
    tried = {condition.given for condition in new.conditions}
    broken = {s.given for s in old.conditional if s.given in tried and not holds(smaller, s)}
    assert broken <= {change.given for change in drift.lost}
    assert not compare(old, old).changed


def test_searches_under_different_conditions_are_not_compared():
    drift = compare(discover(stock(), given="region"), discover(HOLED, given="month"))
    assert drift.changed is False
    assert drift.notes == ["Statements were not compared: the runs differ in given."]
    drift = compare(discover(stock(), find_given=True), discover(stock()))
    assert drift.changed is False
    assert drift.notes == ["Only one run tried these as conditions: 'region'."]


def test_in_a_context_a_rare_pair_may_go_by_chance_but_not_a_common_one(tmp_path):
    def sales(seed, rows=3500, lost=False):
        dice = np.random.default_rng(seed)
        region, store = dice.integers(2, size=rows), dice.integers(6, size=rows)
        kind = dice.choice(4, rows, p=[0.6, 0.3, 0.09, 0.01])
        table = pa.table({"region": region, "store": store + 6 * region, "kind": kind + 4 * region})
        return table.filter(pa.array((store != 3) | (kind != 0) | (region != 0) | (not lost)))

    watched = Watched(tmp_path, given="region", fail_on_drift="losses", **UNWATCHED)
    runs = [watched.night(sales(n), after(FIRST_NIGHT, n)) for n in range(20)]
    assert sum(bool(run.tables[0].drift.lost) for run in runs[1:]) > 2, "too few chance losses"
    assert sum(run.exit_code for run in runs) == 0
    watched.night(sales(1, 20_000), after(FIRST_NIGHT, 20))
    assert watched.night(sales(2, lost=True), after(FIRST_NIGHT, 21)).exit_code == 1


@pytest.mark.parametrize(
    "options",
    [{"find_given": True, "min_contexts": 0.6}, {"given": "region", "min_ratio": 0.9}],
    ids=str,
)
def test_suggested_expectations_hold_on_their_data(cli, tmp_path, options):
    discover(HOLED, **options).save(tmp_path / "r.json")
    expected = yaml.safe_load(cli("suggest", tmp_path / "r.json").out)
    assert any(each.get("given") == ["region"] for each in expected["expect"])
    run = Watched(tmp_path, watch=False, **expected).night(HOLED, FIRST_NIGHT)
    assert run.exit_code == 0
    assert any(verdict.given and verdict.missing_count for verdict in run.tables[0].verdicts)


def test_a_history_table_without_the_conditional_columns_still_takes_rows(spark, tmp_path):
    older = SCHEMA.empty_table().drop_columns(["conditional_statements", "conditional_changes"])
    frame_of(spark, older).write.format("orc").saveAsTable("default.older")
    pq.write_table(stock(), tmp_path / "t.parquet")
    tables = [{"source": tmp_path / "t.parquet", "given": "region"}]
    try:
        with pytest.warns(UserWarning, match="no columns for conditional statements"):
            assert run_nightly({"history": "default.older", "tables": tables}).exit_code == 0
        (row,) = spark.table("default.older").collect()
        assert row["statements"] == []
        assert len(json.loads(row["record"])["result"]["statements"]) == 3

        (alter,) = re.findall(r"```sql\n(ALTER TABLE .*?)```", MANUAL.read_text(), re.DOTALL)
        spark.sql(re.sub(r"TABLE \S+", "TABLE default.older", alter))
        assert run_nightly({"history": "default.older", "tables": tables}).exit_code == 0
        sizes = spark.sql("SELECT size(conditional_statements) FROM default.older").collect()
        assert (3,) in sizes
    finally:
        spark.sql("DROP TABLE default.older")
