"""A day is that of the column's time zone, however the zone is spelled."""

import datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, find_gaps, run_nightly, verify
from indep_spark.model.zone_names import java_zone, standard_zone
from indep_spark.periods.clocks import on_clock
from tests.support.frames import is_connect

WEEKDAYS = {"at": {"every": "1 day", "weekdays": "mon-fri"}}
MONDAY = datetime.datetime(2026, 3, 2)


def weekdays_at_midnight(hours_east, zone):
    """Four whole weeks of six stores. In UTC, these are Sundays to Thursdays."""
    days = [MONDAY + datetime.timedelta(n, hours=-hours_east) for n in range(26) if n % 7 < 5]
    instants = pa.array([day for day in days for _ in range(6)], pa.timestamp("us"))
    return pa.table(
        {
            "store": list("ABCDEF") * len(days),
            "at": instants.cast(pa.timestamp("us", "UTC")).cast(pa.timestamp("us", zone)),
        }
    )


@pytest.mark.platform
@pytest.mark.parametrize(
    ("zone", "hours"), [("+08", 8), ("GMT+8", 8), ("JST", 9), ("UTC+0530", 5.5)]
)
@pytest.mark.parametrize("on", ["spark", "sql"])
def test_the_sessions_zone_in_javas_spellings(spark, setting, zone, hours, on):
    table = weekdays_at_midnight(hours, "UTC")
    rows = zip(table["store"].to_pylist(), table["at"].cast(pa.int64()).to_pylist(), strict=True)
    frame = spark.createDataFrame(list(rows), "store string, at long")
    setting("spark.sql.session.timeZone", zone)
    frame = frame.selectExpr("store", "timestamp_micros(at) AS at")
    verdict = verify(frame, "store", "at", domains=WEEKDAYS, engine=on)
    assert verdict.missing_count == 0
    assert verdict.warnings == []


@pytest.mark.platform
def test_every_name_that_java_takes_has_javas_offset(spark):
    if is_connect(spark):
        pytest.skip("it asks the JVM")
    spellings = ["Z", "UT", "+8", "-0330", "+5:30", "+05:3", "GMT-3", "UT+01:00", "UTC+083000"]
    for name in [*spark._jvm.java.time.ZoneId.SHORT_IDS.keySet(), *spellings]:
        utilities = spark._jvm.org.apache.spark.sql.catalyst.util.DateTimeUtils
        for second in (1_767_225_600, 1_782_864_000):  # in January and in July of 2026
            instant = spark._jvm.java.time.Instant.ofEpochSecond(second)
            offset = utilities.getZoneId(name).getRules().getOffset(instant).getTotalSeconds()
            clock = on_clock(np.array([second * 10**6]), standard_zone(java_zone(name)))
            assert clock[0] == (second + offset) * 10**6, name


@pytest.mark.parametrize("zone", ["+08", "+0800", "+08:00", "Asia/Singapore"])
@pytest.mark.parametrize("is_coded", [False, True])
def test_a_columns_zone_in_arrows_spellings(zone, is_coded):
    table = weekdays_at_midnight(8, zone)
    table = table.set_column(1, "at", table["at"].dictionary_encode()) if is_coded else table
    verdict = verify(table, "store", "at", domains=WEEKDAYS)
    assert verdict.missing_count == 0
    assert verdict.warnings == []


def test_a_coded_column_keeps_its_zone_on_spark(spark):
    table = weekdays_at_midnight(8, "+08:00")
    table = table.set_column(1, "at", table["at"].dictionary_encode())
    assert verify(table, "store", "at", domains=WEEKDAYS, engine="sql").holds


def test_an_unknown_zone_is_a_warning_wherever_days_matter(tmp_path):
    table, unknown = weekdays_at_midnight(8, "Mars/Olympus"), "time zone 'Mars/Olympus'"
    config = {"history": tmp_path / "history", "tables": [{"source": tmp_path / "t.parquet"}]}
    config["tables"][0] |= {"watch": {"time": "at", "by": ["store"]}}
    pq.write_table(table, tmp_path / "t.parquet")
    for ask in (
        lambda: verify(table, "store", "at", domains=WEEKDAYS),
        lambda: find_gaps(table),
        lambda: run_nightly(config, run_date="2026-03-28"),
    ):
        with pytest.warns(UserWarning, match=unknown):
            ask()
    named = {"at": WEEKDAYS["at"] | {"timezone": "Asia/Singapore"}}
    assert verify(table, "store", "at", domains=named).warnings == []
    assert verify(table, "store", "at").warnings == []


@pytest.mark.parametrize("zone", ["Mars/Olympus", "+99:00", "BST", "", 8])
def test_an_unknown_zone_in_a_calendar_is_an_error(zone):
    with pytest.raises(InputError, match="there is no time zone"):
        verify(
            weekdays_at_midnight(0, "UTC"),
            "store",
            "at",
            domains={"at": WEEKDAYS["at"] | {"timezone": zone}},
        )
