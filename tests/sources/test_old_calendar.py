"""Times that Spark wrote in the Julian calendar. Spark's own reader says what they mean."""

import datetime
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from indep_spark import discover, verify
from indep_spark.model.read_options import Reading
from indep_spark.model.time_units import DAY
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.old_calendar import OldCalendar
from indep_spark.sources.resolve import open_source
from indep_spark.sources.source import EVERYTHING
from tests.support.cells import tuned_verdict
from tests.support.running import AS_IF_LARGE

FIRST_DAY, START_OF_1900 = -719_162, -25_567
YEAR_ONE = datetime.date(1, 1, 1)


def read_locally(path):
    data = open_source(path, Reading(), "local", Tuning()).arrow(EVERYTHING)
    return pa.Table.from_batches(data.read(data.schema.names))


@pytest.fixture
def as_spark_2(setting):
    for kind in ("datetime", "int96"):
        setting(f"spark.sql.parquet.{kind}RebaseModeInWrite", "LEGACY")


@pytest.mark.platform
@pytest.mark.parametrize(
    ("zone", "stored_as"),
    [
        ("UTC", "INT96"),
        ("America/Los_Angeles", "TIMESTAMP_MICROS"),
        ("Europe/Berlin", "TIMESTAMP_MILLIS"),
        ("JST", "INT96"),
        ("GMT+8", "INT96"),
    ],
)
def test_random_old_times_are_those_that_spark_reads(
    spark, setting, as_spark_2, tmp_path, zone, stored_as
):
    setting("spark.sql.session.timeZone", zone)
    setting("spark.sql.parquet.outputTimestampType", stored_as)
    rng = random.Random(zone)
    # Every day around the ends of February in two years that only the Julian calendar extends.
    days = [*range(-682_950, -682_940), *range(-171_600, -171_590), *range(-141_445, -141_420)]
    days += [FIRST_DAY + 2, 0, *(rng.randrange(FIRST_DAY + 2, START_OF_1900) for _ in range(300))]
    rows = [(n, day, day * DAY + 1000 * rng.randrange(DAY // 1000)) for n, day in enumerate(days)]
    times = "date_from_unix_date(day) AS day", "timestamp_micros(at) AS at"
    frame = spark.createDataFrame([*rows, (-1, None, None)], "n int, day int, at long")
    frame.selectExpr("n", *times).write.parquet(str(tmp_path / "t"))
    meant = spark.read.parquet(str(tmp_path / "t")).selectExpr(
        "n", "unix_date(day)", "unix_micros(at)"
    )
    table = read_locally(tmp_path / "t")
    at = table["at"].cast(pa.timestamp("us")).cast(pa.int64())
    read = zip(
        *(c.to_pylist() for c in (table["n"], table["day"].cast(pa.int32()), at)), strict=True
    )
    assert sorted(read) == sorted(map(tuple, meant.collect()))


@pytest.mark.platform
@pytest.mark.parametrize(
    "value",
    [
        "DATE'0001-01-01'",
        "TIMESTAMP'0001-01-03 00:00:00'",
        "named_struct('days', array(NULL, DATE'0001-01-01'), 'by', map(1, DATE'1000-01-01'))",
    ],
    ids=["date", "instant", "nested"],
)
def test_files_of_both_calendars_hold_one_value(spark, setting, tmp_path, value):
    rows = spark.range(1).selectExpr(f"{value} AS since")
    for file, mode in enumerate(["CORRECTED", "LEGACY"]):
        for kind in ("datetime", "int96"):
            setting(f"spark.sql.parquet.{kind}RebaseModeInWrite", mode)
        rows.selectExpr("*", f"{file} AS file").write.mode("append").parquet(str(tmp_path))
    for engine in ("local", "spark", "sql"):
        assert discover(tmp_path, engine=engine).constant_columns == ["since"], engine


@pytest.mark.platform
def test_nulls_and_slices_keep_their_places_in_nested_values():
    def nested(day):
        days = pa.map_(pa.date32(), pa.list_(pa.date32()))
        rows = [None, {"by": None}, {"by": [(day, [None, day, 0]), (1, None)]}, {"by": []}] * 2
        return pa.array(rows, pa.struct([("by", days)]))

    for rows in (slice(None), slice(2, 7)):
        rebased = OldCalendar(dates=True, instants=False).rebased(nested(FIRST_DAY - 2)[rows])
        assert rebased.equals(nested(FIRST_DAY)[rows])


def test_a_file_of_spark_2_is_known_by_its_version_and_names_no_zone(tmp_path):
    julian_year_one = FIRST_DAY - 2
    columns = {
        "day": pa.array([julian_year_one], pa.date32()),
        "at": pa.array([julian_year_one * DAY], pa.timestamp("us", "UTC")),
    }
    table = pa.table(columns, metadata={"org.apache.spark.version": "2.4.8"})
    pq.write_table(table, tmp_path / "t.parquet")
    verdict = verify(tmp_path / "t.parquet", "day", "at")
    assert verdict.rarest[0].values == {"day": "0001-01-01", "at": "0001-01-01T00:00:00Z"}
    assert "did not record its time zone" in verdict.warnings[0]


@pytest.mark.platform
def test_orc_files_of_spark_and_of_arrow_hold_one_value(spark, tmp_path, engine):
    spark.sql("SELECT DATE'0001-01-01' AS since, 0L AS file").write.mode("append").orc(
        str(tmp_path)
    )
    orc.write_table(pa.table({"since": [YEAR_ONE], "file": [1]}), str(tmp_path / "arrow.orc"))
    verdict = tuned_verdict(tmp_path, "since", "file", AS_IF_LARGE, engine)
    assert [rare.values["since"] for rare in verdict.rarest] == ["0001-01-01"] * 2
