"""Delta and Iceberg tables through Spark's own packages, by name and by path."""

import pytest

from indep_spark import IndepSparkError, InputError, discover, find_gaps, run_nightly, verify
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.tuning import Tuning
from tests.support.lakehouse import Iceberg
from tests.support.running import Watcher, sides, tuned
from tests.support.spark_tables import PRODUCTS, ROWS_A_DAY, day, stock
from tests.support.tables import factorial

DAYS = 21
OUTAGE = f"store = 'store-2' AND day BETWEEN '{day(5)}' AND '{day(9)}'"
OUTAGE_GAP = {"store": ["store-2"], "day": {"from": str(day(5)), "to": str(day(9))}}
OUTAGE_ROWS = 5 * PRODUCTS

only_delta = pytest.mark.parametrize("new_table", ["delta"], indirect=True)
only_iceberg = pytest.mark.parametrize("new_table", ["iceberg"], indirect=True)


def test_all_three_questions_leave_out_rows_that_are_only_marked_as_deleted(new_table):
    table = new_table().create(stock(0, DAYS))
    table.sql(f"DELETE FROM {{}} WHERE {OUTAGE}")
    assert table.rows_marked_as_deleted() == OUTAGE_ROWS
    snapshot = str(table.snapshot())
    for way, (source, engine) in table.ways().items():
        found = discover(source, engine=engine)
        verdict = verify(source, "store", "day", engine=engine)
        gaps = find_gaps(source, engine=engine)
        assert sides(found) == [(["day", "store"], ["product"])], way
        assert [gap.where for gap in verdict.gaps] == [OUTAGE_GAP], way
        assert [gap.where for gap in gaps.grids[0].gaps] == [OUTAGE_GAP], way
        for result in (found, verdict, gaps):
            assert result.rows == DAYS * ROWS_A_DAY - OUTAGE_ROWS, way
            assert result.snapshot.id == snapshot, way
            assert result.notes == [], way
            assert result.warnings == [], way


@only_iceberg
def test_icebergs_deletion_vectors(new_table):
    table = new_table().create(stock(0, DAYS), **{"format-version": "3"})
    table.sql(f"DELETE FROM {{}} WHERE {OUTAGE}")
    assert table.sql("SELECT file_format FROM {}.delete_files")[0][0] == "PUFFIN"
    for way, (source, engine) in table.ways().items():
        assert verify(source, "store", "day", engine=engine).gaps[0].where == OUTAGE_GAP, way


@only_delta
def test_a_filter_on_partitions_whose_columns_swapped_names(new_table):
    table = new_table().create(stock(0, 2), partitioned_by="store, product")
    table.sql(
        f"DELETE FROM {{}} WHERE store = 'store-1' AND product = 'item-0' AND day = '{day(0)}'"
    )
    for old, new in (("store", "spare"), ("product", "store"), ("spare", "product")):
        table.sql(f"ALTER TABLE {{}} RENAME COLUMN {old} TO {new}")
    for way, (source, engine) in table.ways().items():
        verdict = verify(source, "store", "day", where="product = 'store-1'", engine=engine)
        assert verdict.missing == [{"store": "item-0", "day": str(day(0))}], way


def test_time_travel(new_table):
    table = new_table().create(stock(0, 2))
    first = table.snapshot()
    table.append(stock(2, 3))
    for way, (source, engine) in table.ways().items():
        verdict = verify(source, "store", "day", engine=engine, snapshot=first)
        assert verdict.rows == 2 * ROWS_A_DAY, way
        assert verdict.snapshot.id == str(first), way
        with pytest.raises(InputError, match="77"):
            verify(source, "store", "day", engine=engine, snapshot=77)
    # With any reader option, a table by name is read in another way.
    asked = {"snapshot": first, "reader_options": {"split-size": "1000000"}}
    assert verify(table.name, "store", "day", **asked).rows == 2 * ROWS_A_DAY


def test_time_travel_by_an_option_that_only_spark_knows(spark, new_table, setting):
    # Delta shifts such a time if the session's zone is not the JVM's.
    setting("spark.sql.session.timeZone", spark._jvm.java.util.TimeZone.getDefault().getID())
    table = new_table().create(stock(0, 2))
    now = spark.sql("SELECT CAST(current_timestamp() AS STRING)").collect()[0][0]
    table.append(stock(2, 3))
    for source in (table.name, table.path):
        verdict = verify(source, "store", "day", reader_options={"timestampAsOf": now})
        assert verdict.rows == 2 * ROWS_A_DAY, source
        assert verdict.snapshot is None, source


def test_a_table_that_was_rolled_back(new_table):
    table = new_table().create(stock(0, 2))
    first = table.snapshot()
    table.append(stock(2, 3))
    if table.kind == "delta":
        table.sql(f"RESTORE TABLE {{}} TO VERSION AS OF {first}")
    else:
        table.sql(f"CALL ice.system.rollback_to_snapshot('{{}}', {first})")
    for way, (source, engine) in table.ways().items():
        assert verify(source, "store", "day", engine=engine).rows == 2 * ROWS_A_DAY, way


def test_a_table_that_was_never_written(new_table):
    table = new_table()
    table.sql(f"CREATE TABLE {{}} (store STRING, day DATE) USING {table.kind}")
    for way, (source, engine) in table.ways().items():
        verdict = verify(source, "store", "day", engine=engine)
        assert verdict.rows == 0, way
        assert verdict.is_met is False, way


def test_a_changed_schema(new_table):
    table = new_table().create(stock(0, 2))
    first = table.snapshot()
    table.sql("ALTER TABLE {} RENAME COLUMN store TO `shop no.`")
    # The name is the same as before, and the values are gone.
    table.sql("ALTER TABLE {} DROP COLUMN product")
    table.sql("ALTER TABLE {} ADD COLUMN product STRING")
    for way, (source, engine) in table.ways().items():
        result = discover(source, engine=engine)
        assert sides(result) == [(["day"], ["shop no."])], way
        assert result.constant_columns == ["product"], way
        before = verify(source, "store", "product", engine=engine, snapshot=first)
        assert before.joint_distinct == ROWS_A_DAY, way


@pytest.mark.parametrize("way", ["name", "path"])
def test_a_write_during_a_run_is_not_seen(new_table, way, request):
    table = new_table().create(stock(0, 2))
    source, first = table.ways()[way][0], str(table.snapshot())
    # Nothing is cached, so each level reads the table again.
    request.getfixturevalue("serverless")
    writing = Watcher(lambda _: table.append("VALUES (DATE'2030-01-01', 'new', 'new')"))
    result = tuned(source, Tuning(foresee=False), writing, engine="spark")
    assert [level.passes for level in result.levels] == [1, 1]
    assert result.snapshot.id == first
    assert len(result.statements) == 3
    assert result.rows == 2 * ROWS_A_DAY


def test_a_write_under_a_dataframe_never_gives_mixed_counts(spark, new_table, request):
    table = new_table().create(stock(0, 2))
    request.getfixturevalue("serverless")
    writing = Watcher(lambda _: table.append("VALUES (DATE'2030-01-01', 'new', 'new')"))
    with pytest.raises(SourceChangedError):
        tuned(spark.table(table.name), Tuning(foresee=False), writing, engine="spark")


def test_nights_of_a_watch(new_table, tmp_path):
    table = new_table().create(stock(0, DAYS))
    ways = table.ways()
    listed = [
        {"name": way, "source": source, "engine": engine, "watch": True, "discover": False}
        for way, (source, engine) in ways.items()
    ]

    def night(number):
        run = run_nightly({"history": tmp_path, "tables": listed}, run_date=day(number))
        assert [each.error for each in run.tables] == [None] * len(ways)
        return run

    def incidents(run):
        """They must be the same on every way to the table."""
        found = [[incident.where for incident in each.watch.incidents] for each in run.tables]
        assert found == found[:1] * len(ways)
        return found[0]

    assert incidents(night(DAYS)) == []
    assert {each.status for each in night(DAYS).tables} == {"carried"}

    table.append(stock(DAYS, DAYS + 1))
    table.compact()
    assert incidents(night(DAYS + 1)) == []

    table.append(stock(DAYS + 1, DAYS + 2))
    table.sql(f"DELETE FROM {{}} WHERE {OUTAGE}")
    table.sql("ALTER TABLE {} ADD COLUMN note STRING")
    assert incidents(night(DAYS + 2)) == [OUTAGE_GAP]


def test_a_change_of_schema_alone_is_not_carried_forward(new_table, tmp_path):
    table = new_table().create(stock(0, 2))
    listed = [{"name": n, "source": s, "engine": on} for n, (s, on) in table.ways().items()]
    run_nightly({"history": tmp_path, "tables": listed})
    table.sql("ALTER TABLE {} DROP COLUMN product")
    table.sql("ALTER TABLE {} ADD COLUMN product STRING")
    for each in run_nightly({"history": tmp_path, "tables": listed}).tables:
        assert each.drift.newly_constant == ["product"], each.table_name


def test_a_lost_data_file_is_an_error_even_if_the_session_would_skip_it(new_table, setting):
    table = new_table().create(stock(0, 2))
    table.append(f"{stock(2, 3)} WHERE id % 6 > 0")
    ways = table.ways()
    max(table.path.glob("[!_]*/*.parquet"), key=lambda file: file.stat().st_mtime_ns).unlink()
    setting("spark.sql.files.ignoreMissingFiles", "true")
    for source, engine in ways.values():
        with pytest.raises(IndepSparkError, match=r"only 1 of the table's 2 files|\.parquet"):
            verify(source, "store", "day", engine=engine)


@only_delta
def test_a_char_column(new_table):
    table = new_table()
    table.sql("CREATE TABLE {} (country CHAR(4), day INT) USING delta PARTITIONED BY (country)")
    table.append("VALUES ('DE', 1), ('DE  ', 2), ('FR', 1)")
    for way, (source, engine) in table.ways().items():
        asked = {"domains": {"country": ["DE"]}, "where": "country = 'DE'", "engine": engine}
        verdict = verify(source, "country", "day", **asked)
        assert verdict.holds is True, way
        assert verdict.rows == 2, way
        assert verdict.left_distinct == 1, way


@only_delta
@pytest.mark.parametrize("has_vectors", ["false", "true"])
def test_files_in_the_old_calendar(new_table, setting, has_vectors):
    pytest.importorskip("deltalake")
    plain = {"delta.enableDeletionVectors": has_vectors, "delta.columnMapping.mode": "none"}
    table = new_table().create("SELECT DATE'0001-01-01' AS since, 0 AS file", **plain)
    setting("spark.sql.parquet.datetimeRebaseModeInWrite", "LEGACY")
    table.append("VALUES (DATE'0001-01-01', 1)")
    if has_vectors == "true":
        with pytest.raises(InputError, match=r"old calendar.*--engine spark"):
            discover(table.path, engine="local")
    else:
        assert discover(table.path, engine="local").constant_columns == ["since"]


@pytest.mark.parametrize("by", ["folder", "metadata file"])
def test_an_iceberg_table_that_another_catalog_wrote(spark, cluster_folder, by):
    """Its metadata files have names under which Iceberg's reader would not find them."""
    folder, uri = cluster_folder
    lake = Iceberg(folder)
    lake.write(factorial(2, 2))
    snapshot = lake.write(factorial(2, 3))
    file = f"/metadata/{lake.table.metadata_location.rpartition('/')[2]}" * (by != "folder")
    for source in (f"{lake.path}{file}", f"{uri}/space/table{file}"):
        verdict = verify(source, "a", "b", engine="sql")
        assert verdict.rows == 6
        assert verdict.snapshot.id == str(snapshot)
        assert verdict.notes == []


@only_iceberg
def test_a_short_name_in_the_current_catalog(spark, new_table):
    table = new_table().create(stock(0, 2))
    spark.sql(f"USE {table.name.rpartition('.')[0]}")
    try:
        assert verify("stock", "store", "day").snapshot.id == str(table.snapshot())
    finally:
        spark.sql("USE spark_catalog.default")


@only_iceberg
@pytest.mark.parametrize("way", ["name", "path"])
def test_a_write_after_a_change_of_schema_never_gives_mixed_counts(new_table, way, request):
    """No snapshot has the new columns, so such a table may have to be read without one."""
    table = new_table().create(stock(0, 2))
    table.sql("ALTER TABLE {} RENAME COLUMN store TO shop")
    source = table.ways()[way][0]
    request.getfixturevalue("serverless")
    writing = Watcher(lambda _: table.append("VALUES (DATE'2030-01-01', 'new', 'new')"))
    with pytest.raises(SourceChangedError):
        tuned(source, Tuning(foresee=False), writing, engine="sql")
