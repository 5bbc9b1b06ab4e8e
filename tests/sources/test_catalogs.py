"""Databricks' catalog, imitated on a real Spark by what its manual says."""

import re
from contextlib import suppress

import pytest

from indep_spark import InputError, discover, run_nightly
from indep_spark.sources.location import ArrowLocation
from indep_spark.sources.spark.stores import as_spark_reaches
from tests.support.frames import frame_of
from tests.support.running import found
from tests.support.tables import factorial

FULL = factorial(2, 2, 2)
HOLED = FULL.slice(2)


class Catalog:
    """One table called orders. Each answer is SQL, a table, or the name of an error."""

    def __init__(self, spark, monkeypatch):
        self.answers, self.asked = {}, []
        self._spark, self._sql = spark, spark.sql
        catalog = self
        monkeypatch.setattr(type(spark), "sql", lambda _, text: catalog._answer(text, catalog._sql))
        monkeypatch.setattr(
            type(spark.read), "table", lambda _, name: catalog._answer(name, catalog._absent)
        )

    def has(self, provider, answers):
        details = f"VALUES ('# Detailed Table Information', ''), ('Provider', '{provider}')"
        self.answers = {"DESCRIBE TABLE EXTENDED.*": details} | answers

    def _answer(self, text, otherwise):
        self.asked.append(text)
        answer = next((a for p, a in self.answers.items() if re.fullmatch(p, text)), None)
        if answer is None:
            return otherwise(text)
        if not isinstance(answer, str):
            return frame_of(self._spark, answer)
        if answer.startswith("["):
            from pyspark.errors import AnalysisException

            raise AnalysisException(answer)
        return self._sql(answer)

    def _absent(self, name):
        return self._sql(f"SELECT * FROM {name}")


@pytest.fixture
def catalog(spark, monkeypatch):
    return Catalog(spark, monkeypatch)


HISTORY = "SELECT 7L AS version, TIMESTAMP'2024-01-01' AS timestamp"
REFUSALS = {
    "row filter": (
        "[ROW_LEVEL_SECURITY_FEATURE_NOT_SUPPORTED.DESCRIBE_HISTORY]",
        "[ROW_LEVEL_SECURITY_FEATURE_NOT_SUPPORTED.TIME_TRAVEL]",
    ),
    "column mask": (
        "[COLUMN_MASKS_FEATURE_NOT_SUPPORTED.DESCRIBE_HISTORY]",
        "[COLUMN_MASKS_FEATURE_NOT_SUPPORTED.TIME_TRAVEL]",
    ),
    "policy": (HISTORY, "[FGAC_TIME_TRAVEL_NOT_SUPPORTED.DEDICATED_COMPUTE]"),
    "materialized view": (
        "[EXPECT_TABLE_NOT_VIEW.NO_ALTERNATIVE]",
        "[UNSUPPORTED_FEATURE.TIME_TRAVEL]",
    ),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_governed_table_is_read_without_a_snapshot(catalog, tmp_path, case):
    history, time_travel = REFUSALS[case]
    catalog.has(
        "delta",
        {"DESCRIBE HISTORY.*": history, ".*VERSION AS OF.*": time_travel, "`orders`": HOLED},
    )
    result = discover("orders", engine="sql")
    assert found(result) == found(discover(HOLED))
    assert result.snapshot is None
    assert result.notes[0].startswith("The table was read without a snapshot")
    with pytest.raises(InputError, match=re.escape(time_travel)):
        discover("orders", snapshot=3)
    if case == "policy":  # a policy can change the rows of one version
        config = {"history": tmp_path, "tables": [{"source": "orders", "max_arity": 2}]}
        assert [run_nightly(config).tables[0].status for _ in "12"] == ["profiled"] * 2


def test_a_managed_iceberg_table_is_pinned_by_its_history(catalog):
    catalog.has(
        "iceberg", {"DESCRIBE HISTORY.*": HISTORY, ".*VERSION AS OF 7": HOLED, "`orders`": FULL}
    )
    result = discover("orders", engine="sql")
    assert result.snapshot.kind == "iceberg"
    assert result.snapshot.id == "7"
    assert result.rows == 6


def test_a_pattern_leaves_out_metric_views_and_keeps_other_views(spark, tmp_path):
    measures = "measures: [{name: orders, expr: count(1)}]"
    yaml = f"version: 0.1\nsource: metrics.t\ndimensions: [{{name: id, expr: id}}]\n{measures}"
    spark.sql("CREATE SCHEMA metrics")
    try:
        spark.range(3).write.saveAsTable("metrics.t")
        spark.sql("CREATE VIEW metrics.v AS SELECT * FROM metrics.t")
        spark.sql(f"CREATE VIEW metrics.m WITH METRICS LANGUAGE YAML AS $${yaml}$$")
        run = run_nightly({"history": tmp_path, "tables": [{"source": "metrics.*"}]})
    finally:
        spark.sql("DROP SCHEMA metrics CASCADE")
    assert ([t.table_name for t in run.tables], run.exit_code) == (["metrics.t", "metrics.v"], 0)


@pytest.fixture
def sought(monkeypatch):
    """The URIs that Arrow was asked to open. It opens none."""
    uris = []
    monkeypatch.setattr(ArrowLocation, "of", lambda uri, _: uris.append(uri))
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    return uris


@pytest.mark.platform
@pytest.mark.parametrize(
    ("setting_name", "address", "is_sought"),
    [
        ("spark.hadoop.fs.s3a.endpoint", "http://127.0.0.1:9", False),
        ("spark.hadoop.fs.s3a.bucket.lake.endpoint", "http://127.0.0.1:9", False),
        ("fs.s3.endpoint", "http://127.0.0.1:9", False),
        ("spark.sql.catalog.private.s3.endpoint", "http://127.0.0.1:9", False),
        ("spark.hadoop.fs.s3a.bucket.other.endpoint", "http://127.0.0.1:9", True),
        ("spark.hadoop.fs.s3a.endpoint", "s3.eu-west-1.amazonaws.com", True),
    ],
)
def test_a_private_bucket_is_not_sought_at_amazon(spark, sought, setting_name, address, is_sought):
    spark.conf.set(setting_name, address)
    try:
        with suppress(InputError):
            as_spark_reaches("s3a://lake/t", {"fs.s3a.access.key": "made-up"})
        assert len(sought) == is_sought
        as_spark_reaches("s3a://lake/t", {"fs.s3a.bucket.lake.endpoint": "http://127.0.0.1:9"})
        assert len(sought) == is_sought + 1
    finally:
        spark.conf.unset(setting_name)


def test_an_iceberg_catalog_may_know_an_address_that_no_setting_shows(spark, sought):
    with pytest.raises(InputError, match="alone knows the address"):
        as_spark_reaches("s3://lake/t", from_catalog=True)
    assert sought == []


@pytest.mark.parametrize(
    ("cloud", "is_sought"), [("core.windows.net", True), ("core.private.example", False)]
)
def test_an_account_in_another_cloud_is_not_sought_in_public_azure(sought, cloud, is_sought):
    with suppress(InputError):
        as_spark_reaches(f"abfss://box@account.dfs.{cloud}/t")
    assert len(sought) == is_sought
