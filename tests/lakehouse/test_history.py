"""The history as a Delta or an Iceberg table."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
import yaml
from pyspark.sql.pandas.types import from_arrow_schema

from indep_spark import run_nightly
from indep_spark.nightly.history.on_spark import SparkHistory
from indep_spark.nightly.history.rows import SCHEMA
from tests.support.documents import blocks
from tests.support.growing import Nights
from tests.support.running import EXAMPLE, FORMAT_1, ROOT
from tests.support.spark_tables import day

ORDERS = {"name": "orders", "source": str(EXAMPLE), "engine": "local"}


@pytest.fixture
def history(new_table, setting):
    """It does not exist yet. As on Databricks, a new table of the session's catalog is Delta."""
    setting("spark.sql.sources.default", "delta")
    return new_table("history")


def night(history, run_id, number=0, **keys):
    config = {"history": history.name, "tables": [ORDERS]} | keys
    return run_nightly(config, run_id=run_id, run_date=day(number))


def runs_in(history):
    return [tuple(row) for row in history.sql("SELECT run_id, status FROM {} ORDER BY finished_at")]


def test_a_failure_its_retry_and_the_next_night(history, cli, tmp_path):
    assert night(history, "1", tables=[ORDERS | {"source": "absent.csv"}]).exit_code == 4
    assert [night(history, run_id).exit_code for run_id in "112"] == [0, 0, 0]
    assert runs_in(history) == [("1", "failed"), ("1", "profiled"), ("2", "carried")]
    assert ("Provider", history.kind) in [row[:2] for row in history.sql("DESC EXTENDED {}")]
    (tmp_path / "n.yml").write_text(yaml.safe_dump({"history": history.name, "tables": [ORDERS]}))
    assert cli("status", tmp_path / "n.yml", "--run-id", "1").code == 0


def test_a_run_whose_row_was_deleted_writes_it_again(spark, history):
    """Delta remembers the transaction of a row that is gone."""
    spark.createDataFrame([], from_arrow_schema(SCHEMA)).write.saveAsTable(
        history.name, history.kind
    )
    night(history, "1")
    history.sql("DELETE FROM {} WHERE run_id = '1'")
    assert night(history, "1").exit_code == 0
    assert runs_in(history) == [("1", "profiled")]


@pytest.fixture
def at_once(monkeypatch):
    """Plays runs that have all read the history before any writes, and then write together."""

    def play(history, run_ids):
        barrier, write = Barrier(len(run_ids), timeout=100), SparkHistory.write

        def write_together(*given):
            barrier.wait()
            write(*given)

        with monkeypatch.context() as patch, ThreadPoolExecutor(len(run_ids)) as pool:
            patch.setattr(SparkHistory, "write", write_together)
            runs = list(pool.map(lambda run_id: night(history, run_id), run_ids))
        return [run.tables[0].error for run in runs]

    return play


def test_two_runs_at_once(history, at_once):
    assert at_once(history, "ab") == [None, None]  # both find no table, and make it
    assert at_once(history, "cc") == [None, None]
    # Only Delta can tell that two attempts are the same.
    expected = "abc" if history.kind == "delta" else "abcc"
    assert sorted(run_id for run_id, _ in runs_in(history)) == list(expected)
    assert night(history, "d").tables[0].compared_with == "c"


def test_keep_days_deletes_old_rows_but_not_last_nights(history):
    for number in (0, 1, 9):
        assert night(history, f"n{number}", number, keep_days=2).warnings == []
    assert [run_id for run_id, _ in runs_in(history)] == ["n1", "n9"]


def test_a_history_of_the_first_release_goes_on_and_takes_the_new_columns(spark, history):
    spark.read.parquet(str(FORMAT_1 / "history")).write.saveAsTable(history.name, history.kind)
    conditional = [ORDERS | {"source": str(ROOT / "conf/example/ranges.csv"), "find_given": True}]
    run = night(history, "new", 9, tables=conditional)
    assert run.exit_code == 0
    assert run.tables[0].compared_with == "night-3"
    assert "no columns for conditional statements" in run.warnings[0]

    (upgrade,) = (q for q in blocks(ROOT / "docs/nightly.md", "sql") if q.startswith("ALTER"))
    history.sql(upgrade.replace("profiling.history", "{}"))
    assert night(history, "newer", 10, tables=conditional).warnings == []
    assert history.sql("SELECT run_id FROM {} WHERE size(conditional_statements) > 0") == [
        ("newer",)
    ]


def test_a_message_is_recorded_and_a_retry_does_not_send_it_again(history, inbox):
    keys = {"tables": [ORDERS | {"min_rows": 10**6}], "notify": [inbox.url()]}
    assert [night(history, run_id, **keys).exit_code for run_id in "112"] == [1, 1, 1]
    assert len(inbox.taken()) == 1
    assert runs_in(history) == [("1", "profiled"), ("1", "profiled"), ("2", "carried")]


def test_the_state_has_a_table_beside_the_history(history, spark, tmp_path):
    nights = Nights(tmp_path, expect=[], engine="local")
    tables = [nights.keys | {"name": name, "source": nights.table.source} for name in "ab"]
    rows_read = []
    for number in range(3):
        run = run_nightly({"history": history.name, "tables": tables}, run_id=str(number))
        rows_read += [table.rows_read for table in run.tables]
        nights.load()
    assert rows_read == [4800] * 2 + [120] * 4
    assert spark.table(f"{history.name}_state").count() == 2


def test_keep_days_spares_another_configs_runs_and_drops_an_unused_state(history, spark, tmp_path):
    others = [{"name": "it's not ours", "source": Nights(tmp_path, days=2).table.source}]
    night(history, "theirs", 0, tables=others)
    for number in (0, 1, 9):
        assert night(history, f"n{number}", number, keep_days=2).warnings == []
    assert [run_id for run_id, _ in runs_in(history)] == ["theirs", "n1", "n9"]
    assert spark.table(f"{history.name}_state").where("length(piece) > 0").count() == 0
