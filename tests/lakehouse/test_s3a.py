"""S3 through Spark's own connector, hadoop-aws, against a server on this machine."""

from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from indep_spark import discover, run_nightly, verify
from indep_spark.model.read_options import Reading
from indep_spark.sources import location
from indep_spark.sources.resolve import open_source
from tests.support.cells import tuned_verdict
from tests.support.running import DIRECT, SPARK_ALONE, found, tuned
from tests.support.s3 import KEY, SECRET
from tests.support.spark_tables import ROWS_A_DAY, day, stock
from tests.support.tables import factorial

HOLED = factorial(2, 2, 2).slice(2)


@pytest.fixture
def s3a(spark, s3):
    """The bucket's URI. Hadoop is told where it is, so that it asks no other host."""
    settings = {
        "endpoint": s3.options["aws_endpoint_url"],
        "endpoint.region": s3.options["aws_region"],
        "path.style.access": "true",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
    }
    for name, value in settings.items():
        spark._jsc.hadoopConfiguration().set(f"fs.s3a.{name}", value)
    return f"s3a://{s3.bucket}"


@pytest.fixture
def with_keys(spark, s3, s3a):
    """As on a cluster, Spark has the keys to the bucket. This process has none that work."""
    for name, value in (("access.key", KEY), ("secret.key", SECRET)):
        spark._jsc.hadoopConfiguration().set(f"fs.s3a.bucket.{s3.bucket}.{name}", value)
    return s3a


def test_partitioned_parquet(s3, with_keys):
    pq.write_to_dataset(HOLED, f"{s3.bucket}/a folder/é", ["c"], filesystem=s3.files)
    assert found(discover(f"{with_keys}/a folder/é")) == found(discover(HOLED))
    verdict = tuned_verdict(
        f"{with_keys}/a folder/é/*", "a", "b", SPARK_ALONE, "sql", where="c = 1"
    )
    assert verdict.rows == 3
    assert verdict.missing_count == 1
    assert verdict.notes == []


def test_csv_with_a_colon_in_its_name(s3, with_keys):
    with s3.files.open_output_stream(f"{s3.bucket}/10:00.csv") as file:
        csv.write_csv(HOLED, file)
    verdict = tuned_verdict(f"{with_keys}/10:00.csv", "a", "b", SPARK_ALONE, "sql")
    assert verdict.rows == 6
    assert verdict.missing_count == 1


def test_the_keys_can_come_as_reader_options(s3, s3a):
    pq.write_table(HOLED, f"{s3.bucket}/t.parquet", filesystem=s3.files)
    source = open_source(f"{s3a}/t.parquet", Reading(reader_options=s3.options), "sql", SPARK_ALONE)
    assert source.location.is_reached_by_arrow is False
    verdict = verify(f"{s3a}/t.parquet", "a", "b", reader_options=s3.options)
    assert verdict.rows == 6
    assert SECRET not in str(verdict.to_dict())


@pytest.mark.parametrize("kind", ["delta", "iceberg"])
def test_a_table_by_path(spark, with_keys, s3, kind):
    path, name = f"{with_keys}/lake/stock", f"{s3.bucket}.lake.stock"
    if kind == "delta":
        name = f"delta.`{path}`"
    else:
        spark.conf.set(f"spark.sql.catalog.{s3.bucket}", "org.apache.iceberg.spark.SparkCatalog")
        spark.conf.set(f"spark.sql.catalog.{s3.bucket}.type", "hadoop")
        spark.conf.set(f"spark.sql.catalog.{s3.bucket}.warehouse", with_keys)
    spark.sql(f"CREATE TABLE {name} USING {kind} AS {stock(0, 3)}")
    spark.sql(f"DELETE FROM {name} WHERE day = '{day(0)}'")
    verdict = verify(path, "store", "day")
    assert verdict.rows == 2 * ROWS_A_DAY
    assert verdict.snapshot.kind == kind


def test_a_history(s3, with_keys):
    pq.write_table(HOLED, f"{s3.bucket}/t.parquet", filesystem=s3.files)
    config = {"history": f"{with_keys}/history", "tables": [{"source": f"{with_keys}/t.parquet"}]}
    assert [run_nightly(config, run_id=run_id).exit_code for run_id in "122"] == [0, 0, 0]
    rows = pq.read_table(f"{s3.bucket}/history", filesystem=s3.files).sort_by("run_id")
    assert rows["status"].to_pylist() == ["profiled", "carried"]


def test_executors_read_a_store_whose_keys_are_given(s3, with_keys, through_the_jvm):
    pq.write_to_dataset(HOLED, f"{s3.bucket}/a folder", ["c"], filesystem=s3.files)
    tuning = replace(SPARK_ALONE, direct_from_bytes=0)
    reading = {"reader_options": s3.options}
    result = tuned(f"{with_keys}/a folder", tuning, reading=reading, engine="spark", where="b = 1")
    assert found(result) == found(discover(HOLED, where="b = 1"))
    assert not through_the_jvm


def test_a_store_that_only_spark_knows_is_left_to_it(spark, s3, with_keys, through_the_jvm):
    pq.write_table(HOLED, f"{s3.bucket}/t.parquet", filesystem=s3.files)
    tuning = replace(SPARK_ALONE, direct_from_bytes=0)
    spark.conf.set("spark.hadoop.fs.s3a.endpoint", s3.options["aws_endpoint_url"])
    try:
        assert tuned(f"{with_keys}/t.parquet", tuning, engine="spark").rows == len(HOLED)
    finally:
        spark.conf.unset("spark.hadoop.fs.s3a.endpoint")
    assert through_the_jvm


def test_a_night_reads_the_new_commits_of_a_table_in_a_store(spark, with_keys, tmp_path):
    path = f"{with_keys}/lake/stock"
    spark.sql(f"CREATE TABLE delta.`{path}` USING delta AS {stock(0, 3)}")
    config = {"history": tmp_path, "tables": [{"source": path}]}
    run_nightly(config)
    spark.sql(f"INSERT INTO delta.`{path}` {stock(3, 4)}")
    (table,) = run_nightly(config).tables
    assert (table.rows, table.rows_read) == (4 * ROWS_A_DAY, ROWS_A_DAY)


def test_a_catalogs_table_in_a_private_store_is_sought_nowhere_else(spark, with_keys, monkeypatch):
    name, sought = f"t{with_keys[-12:]}", []
    spark.sql(f"CREATE TABLE {name} USING parquet LOCATION '{with_keys}/t' AS {stock(0, 3)}")
    monkeypatch.setattr(location, "file_system", lambda uri, _: sought.append(uri))
    config = {"history": f"{with_keys}/history", "tables": [{"source": name}]}
    assert run_nightly(config).tables[0].rows == 3 * ROWS_A_DAY
    assert tuned(name, DIRECT, engine="spark").rows == 3 * ROWS_A_DAY
    assert sought == []
