"""How gaps are described."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, load, verify
from tests.support.grids import PANELS, days, grid, named, needs_panels, wheres
from tests.support.running import FORMAT_1

MARCH = days(20)


def test_two_outages_that_cross_are_two_gaps_and_the_larger_is_first():
    def lost(store, product, day):
        return (store == "s02" and 4 <= day.day <= 9) or (product == "p01" and day.day == 6)

    table = grid(lost, store=named("s", 5), product=named("p", 4), day=MARCH)
    verdict = verify(table, ["store", "product"], "day")
    assert verdict.to_dict()["gaps"] == [
        {
            "where": {"store": ["s02"], "day": {"from": "2026-03-04", "to": "2026-03-09"}},
            "combinations": 24,
        },
        {"where": {"product": ["p01"], "day": ["2026-03-06"]}, "combinations": 5},
    ]
    assert "Missing (28, in 2 gaps):\n  24  store = s02, day from 2026-03-04 to" in str(verdict)


@pytest.mark.parametrize("role", ["left", "given"])
def test_a_region_stands_for_its_stores_and_a_store_needs_no_region(role):
    def lost(store, day):
        return (store < 10 and day.day == 3 and role == "left") or (store == 25 and day.day == 9)

    table = grid(lost, store=range(30), day=MARCH)
    table = table.append_column("region", [[f"r{s // 10}" for s in table["store"].to_pylist()]])
    claim = {"left": ["store", "region"]} if role == "left" else {"left": "store", role: "region"}
    region = [{"region": ["r0"], "day": ["2026-03-03"]}] * (role == "left")
    found = wheres(verify(table, right="day", **claim))
    assert found == [*region, {"store": [25], "day": ["2026-03-09"]}]


def test_the_failing_contexts_come_first_though_a_passing_one_lacks_more():
    def lost(zone, x, y):
        return (x == 0 and y < 3) if zone == "a" else (x > 1 or y > 1 or x == y == 1)

    table = grid(lost, zone="ab", x=range(10), y=range(10))
    verdict = verify(table, "x", "y", given="zone", min_ratio=0.9, limit=1)
    assert wheres(verdict) == [{"zone": ["b"], "x": [1], "y": [1]}]
    assert verdict.gaps_left_out == 3
    assert verdict.missing == [{"zone": "a", "x": 0, "y": 0}]
    text = str(verdict)
    assert text.index("Fails in") < text.index("zone = b, x = 1, y = 1") < text.index("Holds in")


@pytest.mark.parametrize(
    "spell",
    [
        str,
        "{:%Y%m%d}".format,
        "{:%d.%m.%Y}".format,
        "{:%m/%d/%Y %H:%M}".format,
        "{:%Y-%m-%dT%H:%M:%S.000+01:00}".format,
        lambda day: f"{day:%b} {day.day} {day.year}",
        lambda day: f"{day.month}/{day.day}/{day:%y}",
        lambda day: f"{day:%d-%b-%Y}".upper(),
        lambda day: int(f"{day:%Y%m%d}"),
    ],
)
def test_dates_in_any_one_spelling_have_ranges_and_calendars(spell):
    dates = days(20, "2025-12-22")
    lost = [spell(day) for day in dates[8:13]]
    table = grid(
        lambda store, day: (store == "b" and day in lost) or day == spell(dates[15]),
        store="ab",
        day=list(map(spell, dates)),
    )
    verdict = verify(table, "store", "day", domains={"day": {"every": "1 day"}})
    gap = {"store": ["b"], "day": {"from": lost[0], "to": lost[-1]}}
    assert wheres(verdict) == [gap, {"day": [spell(dates[15])]}]
    assert verify(table, "store", "day", accept=[gap]).holds
    in_iso = {"day": {"from": dates[8], "to": str(dates[12])}}
    assert verify(table, "store", "day", accept=[in_iso]).holds


def test_days_that_cannot_be_told_from_months_are_listed_until_a_format_is_given():
    dates = [f"0{day}/03/2026" for day in range(1, 8)]
    table = grid(lambda store, day: store == "b" and day < "04", store="ab", day=dates)
    assert wheres(verify(table, "store", "day")) == [{"store": ["b"], "day": dates[:3]}]
    with pytest.raises(InputError, match=r"cannot be told apart.*'%d/%m/%Y' or '%m/%d/%Y'"):
        verify(table, "store", "day", span="started")
    assert verify(table, "store", "day", span="started", domains={"day": {"format": "%d/%m/%Y"}})


def test_numbers_as_text_are_in_order_but_equal_only_as_text():
    weeks = ["7", "8", "9", "10", "11", "12"]
    table = grid(lambda store, week: store == "b" and week in weeks[1:5], store="ab", week=weeks)
    assert wheres(verify(table, "store", "week"))[0]["week"] == {"from": "8", "to": "11"}
    both = pa.concat_tables([table, grid(store="ab", week=["08"])])
    assert wheres(verify(both, "store", "week"))[0]["week"] == weeks[1:5]


@pytest.mark.long
@pytest.mark.parametrize("second", ["day", "product"])
def test_an_outage_among_stray_missing_cells_is_still_one_gap(second):
    values = {"day": days(90), "product": named("p", 90)}[second]
    for seed in range(10):
        present = np.random.default_rng(seed).random((400, 90)) > 0.02
        present[100:160, 40:45] = present[7, :30] = False
        store, other = np.nonzero(present)
        columns = [pa.array(named("s", 400)).take(store), pa.array(values).take(other)]
        first, other = verify(pa.table(columns, ["store", second]), "store", second, limit=2).gaps
        assert first.combinations == present[100:160, 40:45].size
        assert other.where["store"] == ["s07"]


def test_a_weekly_closing_day_is_one_gap():
    table = grid(lambda store, day: store == "b" and not day.weekday(), store="ab", day=days(140))
    assert [gap.combinations for gap in verify(table, "store", "day").gaps] == [20]


@needs_panels
def test_the_pedestrian_counts_have_their_known_outages():
    """The numbers are the reference answers that come with these two public tables."""
    path, hourly = PANELS / "pedestrian.parquet", {"Date_Time": {"every": "1 hour"}}
    plain = verify(path, "Sensor", "Date_Time")
    assert plain.missing_count == 4131
    assert len(plain.gaps) == 11
    assert plain.gaps_left_out == 0
    assert verify(path, "Sensor", "Date_Time", domains=hourly).missing_count == 4139
    assert verify(path, "Sensor", "Date_Time", domains=hourly, span="own").missing_count == 3011
    weather = verify(
        PANELS / "weather.csv", "origin", "time_hour", domains={"time_hour": {"every": "1 hour"}}
    )
    assert weather.missing_count == 75
    assert weather.absent_counts == {"time_hour": 16}


@pytest.mark.long
@pytest.mark.each_python
def test_long_texts_on_many_rows_overflow_nothing(tmp_path):
    """Spelled out, this column has 2.4 GB."""
    rows = pa.array(range(12_000_000), pa.int32()).to_numpy()
    texts = pa.DictionaryArray.from_arrays(rows % 100, [f"{n:0200}" for n in range(100)])
    pq.write_table(pa.table({"text": texts, "n": rows % 102 // 2}), tmp_path / "t.parquet")
    verdict = verify(tmp_path / "t.parquet", "text", "n", engine="local")
    assert verdict.rows == len(rows)
    assert verdict.left_distinct == len(texts.dictionary)
    assert verdict.holds is True


def test_a_verdict_that_was_saved_without_gaps_still_shows_what_is_missing():
    old = load(FORMAT_1 / "verdict.json")
    assert old.gaps == []
    assert old.gaps_left_out == old.missing_count
    assert all(str(value) in str(old).split("Missing")[1] for value in old.missing[0].values())
