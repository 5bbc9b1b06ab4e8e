"""A long history: what a night opens of it, damage, compaction and retention."""

import datetime
import gzip
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import run_nightly
from indep_spark.nightly.history.folder_index import CACHE_FROM_ROWS
from tests.support.chain import Chain, Watched, after, lines
from tests.support.running import FORMAT_1
from tests.support.tables import factorial

START = datetime.date(2026, 1, 1)


def nights(lakehouse, days):
    return [run_nightly(lakehouse.config, run_id=f"n{d}", run_date=after(START, d)) for d in days]


@pytest.mark.long
def test_a_night_opens_a_bounded_number_of_files(lakehouse, monkeypatch):
    lakehouse.configure({"expect": [{"left": "a", "right": "b"}]})
    nights(lakehouse, range(100))
    opened, open_file = [], pq.ParquetFile
    monkeypatch.setattr(pq, "ParquetFile", lambda f: opened.append(f) or open_file(f))
    (run,) = nights(lakehouse, [100])
    assert run.tables[0].compared_with == "n99"
    tables, runs_in_a_trend = 2, 60
    assert len(run.trends["orders"][0]) == runs_in_a_trend
    assert len(opened) <= CACHE_FROM_ROWS + tables
    assert pq.read_table(lakehouse.history).num_rows == 101 * tables


@pytest.mark.long
@pytest.mark.parametrize("content", [b"", b"junk", b"\x1f\x8b\x08"])
def test_a_damaged_index_is_made_again(lakehouse, content):
    nights(lakehouse, range(27))
    (index,) = lakehouse.history.glob(".index*")
    index.write_bytes(content)
    (run,) = nights(lakehouse, [27])
    assert run.tables[0].compared_with == "n26"
    assert run.warnings == []
    assert b"n26" in gzip.decompress(index.read_bytes())


@pytest.mark.long
@pytest.mark.parametrize("count", [3, 30], ids=["short", "with an index"])
def test_damaged_and_stray_files_are_warnings(lakehouse, cli, count):
    nights(lakehouse, range(count))
    (first,), (last,) = (lakehouse.history.glob(f"orders*--n{n}-*") for n in (0, count - 1))
    first.write_bytes(first.read_bytes()[:200])
    table = pq.read_table(last)
    pq.write_table(table.drop_columns("record").append_column("record", pa.array(["{"])), last)
    pq.write_table(factorial(2, 2), lakehouse.history / "stray.parquet")
    (lakehouse.history / "notes.txt").write_text("hello")
    lakehouse.write("orders", factorial(2, 3, 2).slice(1))
    done = lakehouse.night("tonight", "--fail-on-drift")
    assert done.code == 1
    assert done.tables["orders"]["compared_with"] == f"n{count - 2}"
    for name in (first.name, "stray.parquet", "notes.txt", f"run n{count - 1} was skipped"):
        assert done.err.count(name) == 1
    assert cli("status", lakehouse.config).code == 1


def compacted_by_arrow(folder, _):
    table = pq.read_table(folder)
    shutil.rmtree(folder)
    folder.mkdir()
    pq.write_table(table, folder / "all.parquet", row_group_size=2)


def compacted_by_spark(folder, request):
    rows = request.getfixturevalue("spark").read.parquet(str(folder))
    rows.repartition(2).write.parquet(f"{folder}-new")
    shutil.rmtree(folder)
    shutil.move(f"{folder}-new", folder)


@pytest.mark.parametrize(
    "compact", [compacted_by_arrow, pytest.param(compacted_by_spark, marks=pytest.mark.spark)]
)
@pytest.mark.filterwarnings("error")
def test_a_compacted_history_remembers_the_watch(tmp_path, request, compact):
    chain, watched = Chain(), Watched(tmp_path, expect=[{"left": "store", "right": "product"}])
    for _ in range(3):
        watched.of(chain)
        chain.next_night()
    compact(tmp_path / "history", request)
    chain.lose(store="store-5")
    run = watched.of(chain)
    assert "store-5" in lines(run, "FAILS")[0]
    assert len(run.trends["t"][0]) == 4


def test_keep_days_deletes_old_rows_but_none_that_a_retry_needs(lakehouse):
    nights(lakehouse, range(6))
    lakehouse.configure(keep_days=2)
    nights(lakehouse, [6])
    assert sorted({run_id for run_id, _, _ in lakehouse.rows()}) == ["n4", "n5", "n6"]
    nights(lakehouse, [40])
    assert sorted({run_id for run_id, _, _ in lakehouse.rows()}) == ["n40", "n6"]


def test_a_mistyped_year_deletes_nothing_recent(lakehouse):
    lakehouse.configure(keep_days=30)
    for run_id in "123":
        lakehouse.night(run_id)
    lakehouse.night("typo", "--run-date", "2999-01-01")
    assert len(lakehouse.rows()) == 8


def test_a_history_that_only_spark_reaches_survives_damage_and_keeps_its_rows(
    lakehouse, cluster_folder
):
    tables = [{"name": "t", "source": "stock.parquet"}]
    lakehouse.configure(history=f"{cluster_folder[1]}/history", tables=tables, keep_days=1)
    nights(lakehouse, [0, 1])
    (lakehouse.history / "a.parquet").write_text("not parquet")
    pq.write_table(factorial(2, 2), lakehouse.history / "b.parquet")
    done = lakehouse.night("tonight")
    assert done.code == 0
    assert done.tables["t"]["compared_with"] == "n1"
    for phrase in ("damaged file", "no part of it", "keep_days was not applied"):
        assert phrase in done.err


def test_a_released_history_takes_a_watch_and_has_a_status(lakehouse, cli):
    shutil.copytree(FORMAT_1 / "history", lakehouse.history)
    statuses = [cli("status", lakehouse.config, "--run-id", f"night-{n}") for n in "123"]
    assert [done.code for done in statuses] == [0, 0, 4]
    lakehouse.configure({"watch": True})
    orders = lakehouse.night("new").tables["orders"]
    assert orders["compared_with"] == "night-3"
    assert orders["watch"]["learned"]
    assert pq.read_table(lakehouse.history).num_rows == 6
