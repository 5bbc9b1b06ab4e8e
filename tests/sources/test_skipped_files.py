"""Files that Spark's reader leaves out. No rows lack nothing, so that would pass any check."""

import pyarrow.parquet as pq
import pytest
from pyarrow import csv, orc

from indep_spark import IndepSparkError, InputError, discover, verify
from indep_spark.model.tuning import Tuning
from indep_spark.sources.paths import for_spark
from tests.support.cells import tuned_verdict
from tests.support.frames import frame_of, is_connect
from tests.support.running import AS_IF_LARGE, SPARK_ALONE, tuned
from tests.support.tables import factorial

HOLED = factorial(2, 3).slice(1)
WRITERS = {
    "parquet": pq.write_table,
    "orc": orc.write_table,
    "csv": csv.write_csv,
    "jsonl": lambda table, path: table.to_pandas().to_json(path, orient="records", lines=True),
}
on_cluster = pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)


def written(path, kind="parquet", table=HOLED):
    path.parent.mkdir(exist_ok=True)
    WRITERS[kind](table, str(path))
    return path


def rows_and_missing(source, engine, tuning=AS_IF_LARGE, **claim):
    verdict = tuned_verdict(source, "a", "b", tuning, engine, **claim)
    return verdict.rows, verdict.missing_count


@pytest.mark.platform
@on_cluster
@pytest.mark.parametrize("name", ["_export.parquet", ".a=1.parquet", "t.parquet._COPYING_"])
def test_a_named_file_is_read_whatever_its_name(tmp_path, engine, name):
    assert rows_and_missing(written(tmp_path / name), engine, where="a >= 0") == (5, 1)


@pytest.mark.parametrize("kind", WRITERS)
def test_it_goes_through_the_driver_or_is_refused(spark, tmp_path, kind):
    path = written(tmp_path / f"_export.{kind}", kind)
    assert rows_and_missing(path, "sql") == (5, 1)
    with pytest.raises(InputError, match=r"Spark skips _export.* Rename it"):
        rows_and_missing(path, "sql", SPARK_ALONE)


def test_such_a_file_on_storage_that_only_spark_reaches_is_refused(cluster_folder):
    folder, uri = cluster_folder
    written(folder / "_export.parquet")
    with pytest.raises(InputError, match="would skip a file of that name"):
        verify(f"{uri}/_export.parquet", "a", "b")


def test_in_a_folder_every_engine_leaves_out_the_same_files(tmp_path, engine):
    written(tmp_path / "t" / "0.parquet")
    for name in ("1.parquet._COPYING_", ".a=1.parquet", "_2.parquet"):
        written(tmp_path / "t" / name, table=factorial(2, 3))
    assert rows_and_missing(tmp_path / "t", engine) == (5, 1)


@pytest.mark.platform
@pytest.mark.parametrize("kind", WRITERS)
def test_spark_reads_a_file_with_a_colon_in_its_name(spark, tmp_path, kind):
    path = written(tmp_path / "at=10:00" / f"2026-03-01T10:00:00.{kind}", kind)
    assert rows_and_missing(path.parent, "sql", SPARK_ALONE) == (5, 1)


def test_a_colon_beside_a_wildcard_goes_through_the_driver(spark, tmp_path):
    assert rows_and_missing(written(tmp_path / "[10:00].parquet"), "sql") == (5, 1)


def test_a_file_that_spark_does_not_list_is_noticed(spark, tmp_path, monkeypatch):
    for part in "01":
        written(tmp_path / f"{part}.parquet")
    load = type(spark.read).load
    monkeypatch.setattr(type(spark.read), "load", lambda reader, paths: load(reader, paths[:1]))
    assert rows_and_missing(tmp_path, "sql", where="a >= 0") == (10, 1)
    with pytest.raises(InputError, match="Spark finds only 1 of 2 files"):
        rows_and_missing(tmp_path, "sql", SPARK_ALONE, where="a >= 0")


@on_cluster
def test_rows_that_spark_does_not_read_are_noticed(spark, tmp_path, engine, monkeypatch):
    path, load = written(tmp_path / "t.parquet"), type(spark.read).load
    monkeypatch.setattr(type(spark.read), "load", lambda *given: load(*given).limit(3))
    too_few = "The files have 5 rows, and Spark read 3"
    for budgets in ({}, {"driver_rows": 0}, {"driver_table_bytes": 0}):
        with pytest.raises(IndepSparkError, match=too_few):
            rows_and_missing(path, engine, Tuning(read_files=False, **budgets))
    for excluded in ((), ("a", "b")):
        with pytest.raises(IndepSparkError, match=too_few):
            tuned(path, Tuning(read_files=False), engine=engine, exclude=excluded)


def with_a_damaged_page(path):
    content = path.read_bytes()
    path.write_bytes(content[:4] + b"\xff" * 40 + content[44:])


@pytest.mark.platform
def test_a_session_that_skips_damaged_files_does_not_for_us(spark, tmp_path, setting):
    setting("spark.sql.files.ignoreCorruptFiles", "true")
    written(tmp_path / "whole.parquet", table=factorial(2, 2))
    with_a_damaged_page(written(tmp_path / "damaged.parquet"))
    with pytest.raises(IndepSparkError, match="Spark failed"):
        verify(tmp_path, "a", "b", where="a >= 0", engine="sql")
    assert verify(tmp_path, "a", "b", reader_options={"ignoreCorruptFiles": "true"}).rows == 4


@pytest.mark.platform
def test_nor_does_it_in_a_catalog_table(spark, tmp_path, setting):
    setting("spark.sql.files.ignoreCorruptFiles", "true")
    frame_of(spark, factorial(2, 2)).write.saveAsTable("damaged", path=str(tmp_path))
    try:
        (tmp_path / "more.parquet").write_text("cut short")
        spark.catalog.refreshTable("damaged")
        assert spark.table("damaged").count() == 4
        with pytest.raises(IndepSparkError, match="Spark failed"):
            discover("damaged", engine="sql")
        assert spark.table("damaged").count() == 4
    finally:
        spark.sql("DROP TABLE damaged")


@pytest.mark.platform
def test_hadoop_takes_a_windows_path_for_a_local_one(spark):
    if is_connect(spark):
        pytest.skip("it asks the JVM")
    hadoop = spark._jvm.org.apache.hadoop.fs
    local = hadoop.FileSystem.getLocal(spark._jsc.hadoopConfiguration())
    path = local.makeQualified(hadoop.Path(for_spark("C:/data/t.parquet")))
    assert path.toUri().getPath() == "/C:/data/t.parquet"
