"""Config, expectations, cheap nights, and what survives a failure."""

import os
import signal
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
import yaml

from indep_spark import discover
from tests.support.frames import frame_of
from tests.support.running import ROOT
from tests.support.tables import factorial, table_of


def test_all_mistakes_are_reported_with_their_keys_before_any_read(lakehouse, cli):
    lakehouse.config.write_text("""
history: history
histroy: x
defaults: {min_ratio: 2}
tables:
  - {name: fine, source: orders.parquet}
  - {name: typo, nuls: skip, expect: [{left: [a]}]}
  - {source: a.csv, exhaustive: true, delimiter: ab, expect: [{left: a, right: a}]}
  - {name: fine, source: stock.parquet, trim: true, trim: false}
  - {source: b.csv, where: "d = '{{ run_date }}'", reader_options: {k: "${NOT_SET_ANYWHERE}"}}
""")
    done = cli("nightly", lakehouse.config)
    assert done.code == 2
    assert sorted(line.strip().split(":")[0] for line in done.err.splitlines()[1:]) == sorted(
        [
            *("trim", "histroy", "defaults.min_ratio"),
            *("tables[1].source", "tables[1].nuls", "tables[1].expect[0].right"),
            *("tables[2]", "tables[2]", "tables[2].expect[0]", "tables[3].name"),
            *("tables[4].where", "tables[4].reader_options.k"),
        ]
    )
    assert not lakehouse.history.exists()


def test_secrets_reach_no_log_result_or_history(lakehouse, cli, monkeypatch):
    monkeypatch.setenv("LAKE_SECRET", "hunter2-from-env")
    lakehouse.configure(
        {"reader_options": {"password": "${LAKE_SECRET}", "token": "hunter2-inline"}}
    )
    said = [lakehouse.night("1")]

    def leak(source, reading, *_):
        raise RuntimeError(f"denied with {dict(reading.reader_options)}")

    monkeypatch.setattr("indep_spark.nightly.table_night.open_source", leak)
    said.append(lakehouse.night("2"))
    assert "denied with" in said[-1].out
    lakehouse.config.write_text("history: h\ntables: [{reader_options: {token: hunter2: [}]")
    said.append(cli("nightly", lakehouse.config))
    assert "line 2" in said[-1].err
    stored = str(pq.read_table(lakehouse.history).to_pylist())
    assert "hunter2" not in stored + "".join(done.out + done.err for done in said)


def test_a_failed_expectation_names_what_is_missing(lakehouse, cli):
    lakehouse.write(
        "orders",
        table_of([("north", "tea"), ("north", "jam"), ("south", "tea")], ["store", "item"]),
    )
    expect = [
        {"left": "store", "right": "item"},
        {"left": "store", "right": "item", "min_ratio": 0.75},
    ]
    lakehouse.configure({"expect": expect})
    for _ in ("profiled", "carried"):
        done = cli("nightly", lakehouse.config)
        assert done.code == 1
        assert "FAILS: store ⊥ item" in done.out
        assert "store = south, item = jam" in done.out
        assert "1 of 2 expectations met" in done.out


def test_an_expectation_on_a_dropped_column_fails_the_table_and_still_shows_drift(lakehouse):
    lakehouse.configure({"expect": [{"left": "a", "right": "c"}]})
    assert lakehouse.night("1").code == 0
    lakehouse.write("orders", factorial(2, 3))
    done = lakehouse.night("2")
    assert done.code == 4
    assert "no column 'c'" in done.tables["orders"]["error"]
    assert done.tables["orders"]["drift"]["dropped_columns"] == ["c"]


def test_suggested_expectations_can_be_pasted_and_hold(lakehouse, cli, tmp_path):
    table = factorial(3, 3, 2).slice(1).rename_columns(["yes", "a: b\nc", "1"])
    lakehouse.write("orders", table)
    discover(table, min_ratio=0.9).save(tmp_path / "found.json")
    suggested = yaml.safe_load(cli("suggest", tmp_path / "found.json").out)
    assert len(suggested["expect"]) == 3
    lakehouse.configure(suggested)
    assert lakehouse.night("1").code == 0


def test_an_unchanged_table_is_carried_forward_without_a_scan(lakehouse, monkeypatch):
    first = lakehouse.night("1")
    with monkeypatch.context() as patch:
        patch.setattr("indep_spark.nightly.checks.discovery_of", None)
        second = lakehouse.night("2")
    assert second.tables["orders"]["status"] == "carried"
    assert second.tables["orders"]["result"] == first.tables["orders"]["result"]
    lakehouse.configure({"max_arity": 2})
    lakehouse.write("stock", factorial(2, 3))
    assert [table["status"] for table in lakehouse.night("3").tables.values()] == ["profiled"] * 2


def test_the_run_date_fills_the_filter_and_dates_are_compared(lakehouse):
    rows = [(day, a, b) for day in ("2026-03-01", "2026-03-02") for a in (0, 1) for b in (0, 1)]
    lakehouse.write("orders", table_of(rows[:-1], ["day", "a", "b"]))
    lakehouse.configure({"where": "day = '{run_date}'"})
    assert lakehouse.night("1", "--run-date", "2026-03-01").tables["orders"]["result"]["rows"] == 4
    done = lakehouse.night("2", "--run-date", "2026-03-02")
    (lost,) = done.tables["orders"]["drift"]["lost"]
    assert done.code == 0
    assert lost["evidence"]["missing"] == [{"a": 1, "b": 1}]


@pytest.mark.parametrize("how", ["flag", "file", "table"])
def test_failing_on_drift_is_an_option(lakehouse, how):
    lakehouse.configure(
        {"fail_on_drift": True} if how == "table" else {}, fail_on_drift=how == "file"
    )
    flags = ["--fail-on-drift"] * (how == "flag")
    assert lakehouse.night("1", *flags).code == 0
    lakehouse.write("orders", factorial(2, 3, 2).slice(1))
    assert lakehouse.night("2", *flags).code == 1


def test_what_a_partial_night_missed_is_reported_by_the_next(lakehouse):
    lakehouse.night("1")
    lakehouse.write("orders", factorial(2, 3, 2).slice(1))
    lakehouse.configure({"time_budget": 1e-9})
    partial = lakehouse.night("2", "--fail-on-drift")
    assert partial.code == 3
    assert not partial.tables["orders"]["drift"]["changed"]
    lakehouse.configure()
    orders = lakehouse.night("3").tables["orders"]
    assert orders["compared_with"] == "1"
    assert orders["drift"]["lost"]


def test_one_failing_table_stops_no_other_and_a_rerun_finishes_it(lakehouse):
    (lakehouse.folder / "orders.parquet").write_text("not parquet")
    assert lakehouse.night("../1").code == 4
    assert lakehouse.rows() == [("../1", "orders", "failed"), ("../1", "stock", "profiled")]
    lakehouse.write("orders", factorial(2, 2))
    for _ in range(2):
        assert lakehouse.night("../1").code == 0
        assert lakehouse.rows() == [("../1", "orders", "profiled"), ("../1", "stock", "profiled")]


def test_a_failed_write_leaves_nothing_half_done(lakehouse, monkeypatch):
    write = pq.write_table

    def disk_full(table, path, **options):
        if table["table_name"][0].as_py() == "stock":
            return write(table, path, **options)
        with open(path, "wb") as file:
            file.write(b"PAR1")
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(pq, "write_table", disk_full)
        done = lakehouse.night("1")
    assert done.code == 4
    assert len(os.listdir(lakehouse.history)) == 1
    assert "No space left" in done.tables["orders"]["error"]
    assert lakehouse.night("1").code == 0
    assert len(lakehouse.rows()) == 2


KILLED_WHILE_WRITING = """
import os, signal, sys
import pyarrow.parquet as pq
from indep_spark.cli import main

write = pq.write_table

def write_then_die(table, path, **options):
    write(table, path, **options)
    if table["table_name"][0].as_py() == "stock":
        os.truncate(path, 100)
        os.kill(os.getpid(), signal.SIGKILL)

pq.write_table = write_then_die
main(sys.argv[1:])
"""


def test_a_kill_in_mid_run_loses_only_the_table_in_hand(lakehouse):
    arguments = ["nightly", lakehouse.config, "--run-id", "1", "--run-date", "2026-03-01"]
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_WHILE_WRITING, *arguments], cwd=ROOT, check=False
    )
    assert killed.returncode == -signal.SIGKILL
    assert lakehouse.rows() == [("1", "orders", "profiled")]
    done = lakehouse.night("1")
    assert "orders: already done" in done.err
    assert done.tables["stock"]["run_date"] == "2026-03-01"
    assert len(lakehouse.rows()) == 2


@pytest.mark.long
@pytest.mark.each_python
def test_runs_at_once_neither_lose_nor_duplicate(lakehouse):
    runs = [
        subprocess.Popen(
            [sys.executable, "-m", "indep_spark", "nightly", lakehouse.config, "--run-id", run_id],
            cwd=ROOT,
        )
        for run_id in "aab"
    ]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert [row[:2] for row in lakehouse.rows()] == [
        (r, t) for r in "ab" for t in ("orders", "stock")
    ]


@pytest.mark.platform
def test_a_pattern_over_a_catalog_with_the_history_in_a_table(spark, lakehouse):
    spark.sql("CREATE DATABASE sales")
    try:
        frame_of(spark, factorial(2, 2)).write.saveAsTable("sales.orders")
        tables = [{"source": "sales.*", "engine": "sql"}]
        lakehouse.configure(history="sales.history", tables=tables)
        for run_id in "122":
            assert list(lakehouse.night(run_id).tables) == ["sales.orders"]
        rows = spark.sql(
            "SELECT status, size(statements) FROM sales.history ORDER BY run_id"
        ).collect()
        assert list(map(tuple, rows)) == [("profiled", 1), ("carried", 1)]
        lakehouse.configure(tables=[{"source": "sales.x*"}])
        assert "No table matches" in lakehouse.night("3").tables["sales.x*"]["error"]
    finally:
        spark.sql("DROP DATABASE sales CASCADE")


def test_the_history_can_be_a_folder_that_only_spark_reaches(lakehouse, cluster_folder):
    lakehouse.configure(
        history=f"{cluster_folder[1]}/history", tables=[{"name": "t", "source": "stock.parquet"}]
    )
    assert [lakehouse.night(run_id).code for run_id in "122"] == [0, 0, 0]
    assert lakehouse.rows() == [("1", "t", "profiled"), ("2", "t", "carried")]
