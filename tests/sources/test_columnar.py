"""Parquet, ORC, catalog tables, and paths that only Spark reaches."""

import os

import pyarrow as pa
import pyarrow.csv
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, discover
from indep_spark.model.errors import SourceChangedError
from tests.support.frames import frame_of
from tests.support.running import Watcher, found, tuned
from tests.support.tables import factorial

TABLE = factorial(2, 3, 2)
EXPECTED = found(discover(TABLE))


@pytest.mark.platform
def test_hive_partitions_are_columns(engine, tmp_path):
    pq.write_to_dataset(TABLE, tmp_path / "odd [name]", partition_cols=["b"])
    assert found(discover(tmp_path / "odd [name]", engine=engine)) == EXPECTED


@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_orc_and_a_file_without_a_suffix(engine, tmp_path):
    pyarrow.orc.write_table(TABLE, tmp_path / "t.orc")
    pq.write_table(TABLE, tmp_path / "plain")
    for name in ("t.orc", "plain"):
        assert found(discover(tmp_path / name, engine=engine)) == EXPECTED


@pytest.mark.parametrize("engine", ["local", "sql"], indirect=True)
def test_a_column_that_only_later_files_have_is_read(engine, tmp_path):
    pq.write_table(pa.table({"a": ["x", "y"] * 50}), tmp_path / "0.parquet")
    pq.write_table(pa.table({"a": ["x", "y"], "b": [1, 1]}), tmp_path / "1.parquet")
    assert [s.joint_distinct for s in discover(tmp_path, engine=engine).statements] == [4]


def test_sparks_old_timestamps_do_not_wrap_around(tmp_path):
    # These differ by 2^64 nanoseconds, give or take the rounding to microseconds.
    instants = pa.array([253_402_214_400_000_000, 1] * 2, pa.timestamp("us"))
    table = pa.table({"t": instants, "n": [0, 0, 1, 1]})
    pq.write_table(
        table, tmp_path / "t.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    result = discover(tmp_path / "t.parquet", where="t > DATE '9999-01-01'")
    assert result.rows == 2


def test_files_that_change_during_the_search_are_an_error(tmp_path):
    pq.write_table(TABLE, tmp_path / "0.parquet")
    with pytest.raises(SourceChangedError):
        tuned(tmp_path, watcher=Watcher(lambda _: pq.write_table(TABLE, tmp_path / "1.parquet")))


def test_bad_sources_say_what_to_do(tmp_path):
    (tmp_path / "cut.parquet").write_bytes(b"PAR1 and then nothing")
    pq.write_table(TABLE, tmp_path / "whole.parquet")
    pyarrow.csv.write_csv(TABLE, tmp_path / "other.csv")
    for source, reading, message in (
        (tmp_path / "cut.parquet", {}, r"Cannot read .* as parquet"),
        (tmp_path / "none.csv", {}, "No such file"),
        (tmp_path, {}, "mixes csv and parquet"),
        (tmp_path / "whole.parquet", {"trim": True}, "--trim"),
        (tmp_path / "whole.parquet", {"snapshot": 1}, "delta and iceberg"),
        (tmp_path / "other.csv", {"seperator": ";"}, "no option 'seperator'"),
        ([1, 2], {}, "Cannot read a list"),
    ):
        with pytest.raises(InputError, match=message):
            discover(source, engine="local", **reading)


@pytest.mark.platform
def test_a_catalog_table_is_read_by_name_and_the_name_is_never_sql(spark):
    frame_of(spark, TABLE).write.saveAsTable("default.by_name")
    try:
        result = discover("default.`by_name`")
        assert found(result) == EXPECTED
        assert result.snapshot.kind == "files"
        with pytest.raises(InputError, match="cannot read it as a table"):
            discover("by_name UNION SELECT 1, 2, 3")
    finally:
        spark.sql("DROP TABLE default.by_name")


def test_a_path_that_only_spark_reaches(spark, cluster_folder):
    folder, uri = cluster_folder
    pq.write_to_dataset(TABLE, folder / "parts", partition_cols=["a"])
    pyarrow.csv.write_csv(TABLE, folder / "t.csv")
    for name in ("parts", "t.csv"):
        assert found(discover(f"{uri}/{name}", engine="sql")) == EXPECTED
    (folder / "t.csv").write_text("a,b\n1,2\n3,4\n5\n")
    with pytest.raises(InputError, match="line 4: 1 cell"):
        discover(f"{uri}/t.csv")
    with pytest.raises(InputError, match="not found"):
        discover(f"{uri}/nothing")
    (folder / "parts" / "_delta_log").mkdir()
    (folder / "parts" / "_delta_log" / f"{0:020}.json").write_text("{}")
    for inside in ("parts", "parts/a=0", "parts/*/*.parquet"):
        with pytest.raises(InputError, match="Delta"):
            discover(f"{uri}/{inside}")


@pytest.mark.parametrize("on", ["auto", "local", "sql"])
def test_reader_options_that_change_the_rows_apply_on_every_engine(spark, write, tmp_path, on):
    def rows(source, **options):
        return discover(tmp_path / source, engine=on, reader_options=options, columns=[]).rows

    for name in ("day=1/old.parquet", "day=1/new.parquet", "day=2/other.parquet"):
        pq.write_table(TABLE, write("", f"parts/{name}"))
    os.utime(tmp_path / "parts/day=1/old.parquet", (10**9, 10**9))
    write("a,b\n", "parts/stray.csv")
    assert rows("parts", pathGlobFilter="{old,n[!x]?}.parquet") == 2 * len(TABLE)
    assert rows("parts/day=1", modifiedAfter="2010-01-01T00:00:00") == len(TABLE)
    write("b;a\n1;x\n!2;y\n3;-\n")
    assert rows("table.csv", sep=";", header=False) == 4
    assert rows("table.csv", comment="!") == 2

    def columns(source, **options):
        return discover(tmp_path / source, engine=on, reader_options=options).table_columns

    assert columns("parts/day=1", basePath=str(tmp_path / "parts")) == ["a", "b", "c", "day"]
    assert columns("parts/day=*", recursiveFileLookup=True) == ["a", "b", "c"]


def test_an_option_that_only_spark_applies_is_refused_without_it(write, monkeypatch):
    monkeypatch.setattr("indep_spark.engines.resolve.spark_is_installed", lambda: False)
    with pytest.raises(InputError, match="reader option 'comment' needs pyspark"):
        discover(write("a,b\n1,2\n"), reader_options={"comment": "!"})
