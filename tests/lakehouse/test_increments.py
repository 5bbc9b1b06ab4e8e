"""Nights on Delta and Iceberg tables that Spark reads, and executors that read their files."""

import os
from dataclasses import replace

import pytest

from indep_spark import run_nightly
from tests.support.growing import comparable
from tests.support.running import DIRECT, found, tuned
from tests.support.spark_tables import ROWS_A_DAY, day, stock

DAYS = 30
PLAIN = {"delta.enableDeletionVectors": "false", "delta.columnMapping.mode": "none"}
BY_SPARK = replace(DIRECT, read_files=False)


def plain(table):
    return PLAIN if table.kind == "delta" else {}


def night(home, source, number, name="history", **keys):
    keys |= {"name": "t", "source": source, "watch": True, "engine": "spark"}
    config = {"history": home / name, "tables": [keys]}
    (table,) = run_nightly(config, run_id=str(number), run_date=day(number)).tables
    assert table.error is None
    return table


def test_appends_a_compaction_and_a_deletion_by_name(new_table, tmp_path):
    table = new_table().create(stock(0, DAYS), "day")

    def rows_read(number, **keys):
        own = night(tmp_path, table.name, number, **keys)
        full = night(tmp_path, table.name, number, "twin", full_read=True, **keys)
        assert comparable(own.to_dict()) == comparable(full.to_dict())
        return own.full_read_reason or own.rows_read

    rows_read(DAYS)
    for part in ("store < 'store-3'", "store >= 'store-3'"):
        table.append(f"SELECT * FROM ({stock(DAYS, DAYS + 1)}) WHERE {part}")
    table.compact()
    assert rows_read(DAYS + 1) == ROWS_A_DAY
    table.append(stock(DAYS + 1, DAYS + 2))
    table.sql(f"DELETE FROM {{}} WHERE day = '{day(9)}' AND store = 'store-1'")
    assert table.rows_marked_as_deleted() == 3
    assert rows_read(DAYS + 2, discover=False) == 2 * ROWS_A_DAY - 3


@pytest.mark.parametrize(("way", "partitioned_by"), [("name", None), ("path", "day")])
def test_unchanged_files_are_not_opened(
    new_table, tmp_path, way, partitioned_by, stamps_without_change_times
):
    table = new_table()
    table.create(stock(0, DAYS), partitioned_by, **plain(table))
    source = getattr(table, way)
    night(tmp_path, source, DAYS)
    for path in table.path.rglob("*.parquet"):
        stat = path.stat()
        path.write_bytes(bytes(stat.st_size))
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    table.append(stock(DAYS, DAYS + 1))
    second = night(tmp_path, source, DAYS + 1)
    assert (second.rows_read, second.watch.incidents) == (ROWS_A_DAY, [])
    assert {own.joint_distinct for own in second.result.statements} == {(DAYS + 1) * ROWS_A_DAY}


def test_columns_that_swap_their_names_are_read_anew_and_by_spark(
    new_table, tmp_path, through_the_jvm
):
    table = new_table().create(stock(0, DAYS))
    night(tmp_path, table.name, DAYS, discover=False)
    for old, new in (("store", "was"), ("product", "store"), ("was", "product")):
        table.sql(f"ALTER TABLE {{}} RENAME COLUMN {old} TO {new}")
    table.sql("INSERT INTO {} SELECT * FROM {} LIMIT 1")
    assert "schema" in night(tmp_path, table.name, DAYS + 1, discover=False).full_read_reason
    through_the_jvm.clear()
    (statement,) = tuned(table.name, DIRECT, engine="spark", columns=["day", "store"]).statements
    assert (statement.right_distinct, through_the_jvm) == (3, [1])


@pytest.mark.parametrize("partitioned_by", [None, "day"])
def test_executors_read_the_files_of_the_snapshot(new_table, through_the_jvm, partitioned_by):
    table = new_table()
    table.create(stock(0, 2), partitioned_by, **plain(table))
    table.sql(f"INSERT OVERWRITE {{}} {stock(2, 6)}")
    for source, where in (
        (table.name, None),
        (table.path, f"day > '{day(2)}' AND store < 'store-4'"),
    ):
        direct = tuned(source, DIRECT, engine="spark", where=where)
        assert not through_the_jvm
        by_spark = tuned(source, BY_SPARK, engine="spark", where=where)
        assert (found(direct), direct.rows) == (found(by_spark), by_spark.rows)
        through_the_jvm.clear()


@pytest.mark.parametrize("where", [None, "store < 'store-4'"])
def test_nothing_is_read_around_deleted_rows(new_table, through_the_jvm, where):
    table = new_table()
    table.create(stock(0, 3), **({"delta.columnMapping.mode": "none"} if plain(table) else {}))
    table.sql("DELETE FROM {} WHERE store = 'store-1' AND product = 'item-0'")
    assert table.rows_marked_as_deleted() == 3
    assert tuned(table.name, DIRECT, engine="spark", where=where).rows == (33 if where else 51)
    assert through_the_jvm
