"""What changes a table's rows by its name, although `main` has no commit that shows it."""

import pytest

from indep_spark import run_nightly, verify
from tests.support.spark_tables import ROWS_A_DAY, IcebergTable, day, stock

DAYS = 20
PLAIN = {"delta.enableDeletionVectors": "false", "delta.columnMapping.mode": "none"}


def night(home, source, number, history="history", **keys):
    keys = {"name": "t", "source": source, "watch": True, "discover": False} | keys
    config = {"history": home / history, "tables": [keys | {"engine": "spark"}]}
    return run_nightly(config, run_id=str(number), run_date=day(number)).tables[0]


@pytest.fixture
def table(new_table):
    table = new_table()
    return table.create(stock(0, DAYS), "store", **(PLAIN if table.kind == "delta" else {}))


@pytest.fixture
def policy(table, spark, monkeypatch):
    """Imitates a plug-in, which adds to the plan of each read by name. It may miss time travel."""

    def apply(change, also_at_a_version=True):
        reader, session = type(spark.read), type(spark)
        read, run = reader.table, session.sql

        def by_reader(self, name):
            is_ours = name.replace("`", "") == table.name
            return change(read(self, name)) if is_ours else read(self, name)

        def by_sql(self, query, **options):
            is_ours = also_at_a_version and "VERSION AS OF" in query
            return change(run(self, query, **options)) if is_ours else run(self, query, **options)

        monkeypatch.setattr(reader, "table", by_reader)
        monkeypatch.setattr(session, "sql", by_sql)

    return apply


def test_a_row_filter_that_comes_without_a_commit_and_a_load_under_it(table, policy, tmp_path):
    night(tmp_path, table.name, DAYS)
    policy(lambda frame: frame.where("store <> 'store-1'"))
    filtered = night(tmp_path, table.name, DAYS)
    assert (filtered.rows, filtered.status) == (DAYS * (ROWS_A_DAY - 3), "profiled")
    table.append(stock(DAYS, DAYS + 1))
    assert night(tmp_path, table.name, DAYS + 1).rows == (DAYS + 1) * (ROWS_A_DAY - 3)
    assert list((tmp_path / "history").glob(".state-*")) == []


@pytest.mark.parametrize("also_at_a_version", [True, False])
def test_nothing_is_read_around_a_mask(table, policy, tmp_path, also_at_a_version):
    from pyspark.sql import functions as F

    policy(lambda frame: frame.withColumn("product", F.md5("product")), also_at_a_version)
    night(tmp_path, table.name, DAYS)
    table.append(f"SELECT * FROM ({stock(DAYS, DAYS + 1)}) WHERE product <> 'item-1'")
    outcome = night(tmp_path, table.name, DAYS + 1)
    assert [incident.count for incident in outcome.watch.incidents] == [6]
    assert "item-" not in str(outcome.to_dict())


def test_a_data_file_that_is_gone(table, tmp_path):
    only_rows = {"history": "counted", "watch": False, "min_rows": 1}
    for source, history in ((table.name, "by name"), (table.path, "by path")):
        assert night(tmp_path, source, DAYS, history).error is None
    next(table.path.rglob("store=*/*.parquet")).unlink()
    assert night(tmp_path, table.name, DAYS, "by name").status == "failed"
    assert night(tmp_path, table.name, DAYS, **only_rows).status == "failed"
    table.append(stock(DAYS, DAYS + 1))
    assert night(tmp_path, table.path, DAYS + 1, "by path").status == "failed"


@pytest.fixture
def audited(spark):
    """An Iceberg table that takes writes to an audit branch."""
    table = IcebergTable(spark, "ice.audits.stock")
    yield table.create(stock(0, DAYS), "day", **{"write.wap.enabled": "true"})
    spark.conf.unset("spark.wap.branch")


def test_an_audit_branch_is_read_in_full_and_leaves_no_state_for_main(audited, spark, tmp_path):
    night(tmp_path, audited.name, DAYS)
    spark.conf.set("spark.wap.branch", "audit")
    audited.append(f"SELECT * FROM ({stock(DAYS, DAYS + 1)}) WHERE store <> 'store-1'")
    for source in (audited.name, f"{audited.name}.branch_audit"):
        staged = night(tmp_path, source, DAYS + 1)
        assert [found.where["store"] for found in staged.watch.incidents] == [["store-1"]]
    assert verify(audited.path, "store", "day", engine="sql").rows == DAYS * ROWS_A_DAY

    spark.conf.unset("spark.wap.branch")
    assert verify(f"{audited.name}.branch_audit", "store", "day").missing_count == 1
    audited.append(stock(DAYS, DAYS + 1))
    published = night(tmp_path, audited.name, DAYS + 1)
    assert (published.rows, published.watch.incidents) == ((DAYS + 1) * ROWS_A_DAY, [])


def test_a_dropped_table_of_a_pattern_fails_once(table, new_table, tmp_path):
    new_table("other").create(stock(0, 1))
    pattern = {"source": table.name.replace(".stock", ".*"), "discover": False}
    config = {"history": tmp_path, "tables": [pattern]}
    codes = [run_nightly(config, run_date=day(0)).exit_code]
    table.sql("DROP TABLE {}")
    codes += [run_nightly(config, run_date=day(number)).exit_code for number in (1, 2)]
    assert codes == [0, 4, 0]
