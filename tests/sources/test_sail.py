"""Delta and Iceberg through Sail, a Spark Connect server that has readers for both."""

import pyarrow.parquet as pq
import pytest

from indep_spark import discover, verify
from indep_spark.model.tuning import Tuning
from tests.support.lakehouse import Delta, Iceberg
from tests.support.running import Watcher, found, tuned
from tests.support.tables import factorial

server_module = pytest.importorskip("pysail.spark", reason="`make test-lakehouse` runs these")
FULL = factorial(2, 2, 2)
HOLED = FULL.slice(2)


@pytest.fixture(scope="module")
def sail():
    from pyspark.sql import SparkSession

    server = server_module.SparkConnectServer("127.0.0.1")
    server.start()
    session = SparkSession.builder.remote(
        f"sc://127.0.0.1:{server.listening_address[1]}"
    ).getOrCreate()
    yield session
    session.stop()
    server.stop()


@pytest.fixture(params=[Delta, Iceberg])
def lake(request, sail, tmp_path):
    table = request.param(tmp_path)
    table.first = table.write(FULL)
    sail.sql(f"CREATE TABLE lake USING {table.kind} LOCATION '{table.path.as_uri()}'").collect()
    yield table
    sail.sql("DROP TABLE lake").collect()


@pytest.mark.parametrize("by", ["name", "path"])
@pytest.mark.parametrize("on", ["spark", "sql"])
def test_a_write_between_two_levels_is_not_seen(lake, by, on):
    """Sail caches nothing, so every level reads the table again."""
    source = "lake" if by == "name" else lake.path
    result = tuned(
        source, Tuning(foresee=False), watcher=Watcher(lambda _: lake.write(HOLED)), engine=on
    )
    assert [level.passes for level in result.levels] == [1, 1]
    assert (result.snapshot.id, found(result)) == (str(lake.first), found(discover(FULL)))
    assert not result.notes


def test_the_snapshot_can_be_chosen(lake):
    newest = lake.write(HOLED)
    assert discover(lake.path, engine="spark").snapshot.id == str(newest)
    assert not verify(lake.path, "a", "b", engine="spark").holds
    assert verify("lake", "a", "b", snapshot=lake.first).holds


def test_an_unpinned_delta_dataframe_gives_an_error_not_a_mix(sail, tmp_path):
    from indep_spark.model.errors import SourceChangedError

    lake = Delta(tmp_path)
    lake.write(FULL)
    frame = sail.read.format("delta").load(str(lake.path))
    with pytest.raises(SourceChangedError):
        tuned(frame, Tuning(foresee=False), Watcher(lambda _: lake.write(HOLED)), engine="spark")


def test_the_history_can_be_a_delta_table_and_an_unchanged_table_is_carried(
    sail, lake, tmp_path, cli
):
    from indep_spark.nightly.history.rows import SCHEMA

    history = tmp_path / "history"
    pytest.importorskip("deltalake").write_deltalake(history, SCHEMA.empty_table())
    sail.sql(f"CREATE TABLE history USING delta LOCATION '{history.as_uri()}'").collect()
    (tmp_path / "n.yml").write_text("history: default.history\ntables: [{source: lake}]")
    for run_id in ("1", "2", "2"):
        assert cli("nightly", tmp_path / "n.yml", "--run-id", run_id).code == 0
    rows = sail.sql("SELECT status FROM history ORDER BY run_id").collect()
    assert [row.status for row in rows] == ["profiled", "carried"]
    (tmp_path / "n.yml").write_text(
        "history: default.history\nkeep_days: 1\ntables: [{source: lake, name: old}]"
    )
    for day in "1235":
        done = cli(
            "nightly", tmp_path / "n.yml", "--run-id", f"d{day}", f"--run-date=2020-01-0{day}", "-q"
        )
        assert (done.code, done.err) == (0, "")
    rows = sail.sql("SELECT run_id FROM history ORDER BY run_id").collect()
    sail.sql("DROP TABLE history").collect()
    assert [row.run_id for row in rows] == ["1", "2", "d3", "d5"]


@pytest.mark.parametrize("by", ["name", "path", "metadata file"])
def test_spark_sees_an_iceberg_tables_current_columns(sail, tmp_path, by):
    lake = Iceberg(tmp_path)
    old = lake.write(FULL)
    lake.table.update_schema().delete_column("c").rename_column("a", "first").commit()
    lake.table.update_schema().delete_column("b").commit()
    lake.table.update_schema().add_column("b", lake.table.schema().find_type("first")).commit()
    sail.sql(f"CREATE TABLE changed USING iceberg LOCATION '{lake.path.as_uri()}'").collect()
    source = {"name": "changed", "path": lake.path}.get(by, lake.table.metadata_location)
    try:
        result = discover(source, engine="sql")
        assert (result.columns, result.constant_columns) == (["first", "b"], ["b"])
        assert discover(source, engine="sql", snapshot=old).columns == ["a", "b", "c"]
    finally:
        sail.sql("DROP TABLE changed").collect()


def test_partitions_keep_their_spelling_on_this_server_too(sail, tmp_path):
    for key in ("07", "7"):
        (tmp_path / f"key={key}").mkdir()
        pq.write_table(FULL, tmp_path / f"key={key}" / "0.parquet")
    verdict = verify(tmp_path, "key", "a", engine="sql")
    assert [rare.values["key"] for rare in verdict.rarest] == ["07", "07", "7", "7"]
