"""Sail, a Spark Connect server that is not Spark. We work around the ways in which it differs."""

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
    assert result.snapshot.id == str(lake.first)
    assert found(result) == found(discover(FULL))
    assert not result.notes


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
        assert result.columns == ["first", "b"]
        assert result.constant_columns == ["b"]
        assert discover(source, engine="sql", snapshot=old).columns == ["a", "b", "c"]
    finally:
        sail.sql("DROP TABLE changed").collect()


def test_partitions_keep_their_spelling_on_this_server_too(sail, tmp_path):
    for key in ("07", "7"):
        (tmp_path / f"key={key}").mkdir()
        pq.write_table(FULL, tmp_path / f"key={key}" / "0.parquet")
    verdict = verify(tmp_path, "key", "a", engine="sql")
    assert [rare.values["key"] for rare in verdict.rarest] == ["07", "07", "7", "7"]
