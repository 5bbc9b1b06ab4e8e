"""Executors read the files of tables, of DataFrames and under filters, if the rows are the same."""

import datetime
import random
import uuid
from dataclasses import replace
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark.engines.spark import parquet
from tests.support import brute_force
from tests.support.cells import tuned_verdict
from tests.support.running import DIRECT, found, tuned
from tests.support.tables import factorial

pytestmark = pytest.mark.platform
BY_SPARK = replace(DIRECT, read_files=False)
HOLED = factorial(3, 4, 2, 2).slice(1)
VALUES = {
    "n": (pa.int32(), [-2, 0, 3, 7], ["-2", "3", "5"]),
    "x": (pa.float64(), [float("nan"), -0.0, 0.1, 2.5], ["0", "0.1", "-1.5"]),
    "d": (pa.decimal128(5, 2), [Decimal("0.10"), Decimal("2.55")], ["0.1", "2", "2.55"]),
    "s": (pa.string(), ["", "a", "B", "é", "a "], ["'a'", "'é'", "'b'"]),
    "day": (
        pa.date32(),
        [datetime.date(2026, 1, n) for n in (1, 2, 3)],
        ["'2026-01-02'", "DATE'2026-01-03'"],
    ),
}


@pytest.fixture
def catalog(spark):
    """Gives a name to a folder of Parquet files."""

    def table_of(folder, is_partitioned=False):
        name = f"t{uuid.uuid4().hex}"
        spark.catalog.createTable(name, str(folder), "parquet")
        if is_partitioned:
            spark.catalog.recoverPartitions(name)
        return name

    return table_of


def random_filter(dice, depth=2):
    if depth and dice.random() < 0.7:
        one, other = (random_filter(dice, depth - 1) for _ in range(2))
        return dice.choice([f"({one} AND {other})", f"({one} OR {other})", f"(NOT {one})"])
    name = dice.choice(list(VALUES))
    a, b = dice.choices(VALUES[name][2], k=2)
    tests = [f"{sign} {a}" for sign in ("=", "<>", "<", "<=", ">", ">=")]
    tests += [f"IN ({a}, {b})", f"BETWEEN {a} AND {b}", "IS NULL"]
    return f"{name.upper()} {dice.choice(tests)}"


def test_random_filters_choose_the_rows_that_spark_does(spark, tmp_path, through_the_jvm):
    dice, path = random.Random(0), tmp_path / "t.parquet"
    columns = {
        n: pa.array(dice.choices([None, *own], k=400), kind) for n, (kind, own, _) in VALUES.items()
    }
    pq.write_table(pa.table(columns | {"row": range(400)}), path, row_group_size=64)
    frame, tried = spark.read.parquet(str(path)), 0
    for where in (random_filter(dice) for _ in range(14)):
        if expected := sorted(row[0] for row in frame.where(where).select("row").collect()):
            verdict = tuned_verdict(path, "row", "n", DIRECT, "spark", where=where, limit=400)
            assert sorted(each["values"]["row"] for each in verdict.to_dict()["rarest"]) == expected
            tried += len(expected) < 400
    assert tried > 8
    assert not through_the_jvm


@pytest.mark.parametrize("where", ["b % 2 = 0", "b < c", "b < 1.5", "b = '1'"])
def test_any_other_filter_leaves_the_files_to_spark(spark, tmp_path, through_the_jvm, where):
    pq.write_table(HOLED, tmp_path / "t.parquet")
    rows = spark.read.parquet(str(tmp_path)).where(where).count()
    assert tuned(tmp_path, DIRECT, engine="spark", where=where).rows == rows
    assert through_the_jvm == [1]


@pytest.mark.parametrize("partitions", [[], ["a"]])
@pytest.mark.parametrize("where", [None, "a > 0", "a < 2 AND b <> 1"])
def test_a_catalogs_table(tmp_path, catalog, through_the_jvm, partitions, where):
    pq.write_to_dataset(HOLED, tmp_path / "a table", partitions)
    name = catalog(tmp_path / "a table", bool(partitions))
    results = [tuned(name, DIRECT, engine=engine, where=where) for engine in ("spark", "auto")]
    assert not through_the_jvm
    expected = tuned(name, BY_SPARK, engine="spark", where=where)
    assert [(found(own), own.rows) for own in results] == [(found(expected), expected.rows)] * 2


def test_auto_reads_on_the_driver_what_it_would_fetch(tmp_path, catalog, monkeypatch):
    pq.write_table(HOLED, tmp_path / "t.parquet")
    name, real = catalog(tmp_path), parquet.run_task
    # Executors would find no rows.
    monkeypatch.setattr(parquet, "run_task", lambda ids, *a, **k: real(ids.limit(0), *a, **k))
    monkeypatch.setattr("indep_spark.engines.spark.table.through_the_jvm", None)
    assert found(tuned(name, DIRECT)) == brute_force.maximal(HOLED)


def test_a_partition_has_the_catalogs_value_whatever_its_folder_is_called(
    spark, tmp_path, catalog, through_the_jvm
):
    pq.write_to_dataset(HOLED, tmp_path / "t", ["a"])
    name = catalog(tmp_path / "t", is_partitioned=True)
    pq.write_to_dataset(HOLED.slice(0, 3), tmp_path / "elsewhere", ["a"])
    spark.sql(f"ALTER TABLE {name} ADD PARTITION (a = 9) LOCATION '{tmp_path}/elsewhere/a=0'")
    verdict = tuned_verdict(name, "a", "b", DIRECT, "spark")
    assert not through_the_jvm
    assert {gap["a"] for gap in verdict.missing} == {9}


def test_a_dataframe_that_only_scans_files(spark, tmp_path, through_the_jvm):
    pq.write_to_dataset(HOLED, tmp_path, ["a"])
    frame = spark.read.parquet(str(tmp_path))
    assert found(tuned(frame, DIRECT, engine="spark")) == brute_force.maximal(HOLED)
    assert not through_the_jvm
    assert not [table for table in spark.catalog.listTables() if "indep" in table.name]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT a, b, c, d FROM {} WHERE b > 0",
        "SELECT a, 0L * b AS b, c, d FROM {}",
        "SELECT b AS a, a AS b, c, d FROM {}",
        "SELECT * FROM {} LIMIT 47",
    ],
    ids=["row filter", "mask", "swapped names", "limit"],
)
def test_nothing_is_read_around_a_view(spark, tmp_path, catalog, through_the_jvm, query):
    pq.write_table(HOLED, tmp_path / "t.parquet")
    name = catalog(tmp_path)
    spark.sql(f"CREATE VIEW {name}_view AS {query.format(name)}")
    expected = brute_force.maximal(pa.Table.from_pandas(spark.table(f"{name}_view").toPandas()))
    for source in (f"{name}_view", spark.table(f"{name}_view")):
        assert found(tuned(source, DIRECT, engine="spark")) == expected
    assert through_the_jvm == [1, 1]


def test_a_summary_file_adds_no_rows(spark, tmp_path):
    pq.write_table(HOLED, tmp_path / "t.parquet")
    pq.write_table(HOLED, tmp_path / "_metadata")
    assert tuned(spark.read.parquet(str(tmp_path)), DIRECT, engine="spark").rows == len(HOLED)


def test_a_callers_cache_is_used_and_kept(spark, tmp_path, through_the_jvm):
    pq.write_table(HOLED, tmp_path / "t.parquet")
    frame = spark.read.parquet(str(tmp_path)).cache()
    frame.count()
    assert tuned(frame, DIRECT, engine="spark").rows == len(HOLED)
    assert through_the_jvm
    assert frame.storageLevel.useMemory
    frame.unpersist()


def test_a_column_that_spark_reads_in_another_way_is_left_to_it(spark, tmp_path, through_the_jvm):
    days = [datetime.date(1000, 1, 1), datetime.date(2026, 1, 1)]
    pq.write_table(
        pa.table({"day": days, "raw": [b"a", b"b"], "n": [0, 1]}), tmp_path / "t.parquet"
    )
    reader = spark.read.option("datetimeRebaseMode", "LEGACY")
    frame = reader.schema("day DATE, raw STRING, n BIGINT").parquet(str(tmp_path))
    for name in ("day", "raw"):
        direct, by_spark = (
            tuned_verdict(frame, name, "n", own, "spark") for own in (DIRECT, BY_SPARK)
        )
        assert direct.missing == by_spark.missing
    assert len(through_the_jvm) == 4


def test_a_small_table_is_not_worth_the_proof(tmp_path, catalog, through_the_jvm):
    pq.write_table(HOLED, tmp_path / "t.parquet")
    assert tuned(catalog(tmp_path), engine="spark").rows == len(HOLED)
    assert through_the_jvm
