"""`all_missing()` has just the rows that were taken out, and appending them mends the table."""

import datetime as dt
import pickle
import random
from collections import Counter

import pyarrow as pa
import pytest
from chispa import assert_df_equality

from indep_spark import InputError, find_gaps, load
from indep_spark.model.tuning import Tuning
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.grids import VISITS, days, grid, named
from tests.support.series import (
    faulty_events,
    faulty_series,
    random_events,
    random_panel,
    reasons,
    shuffled,
    tuned_search,
)


def missing(result):
    return result.all_missing().read_all()


def cells(table):
    return Counter(tuple(sorted(row.items())) for row in table.to_pylist())


def appended(table, result):
    return pa.concat_tables([table, missing(result)], promote_options="default")


def lacking(result):
    return [own for own in result.findings if own.kind in ("no rows", "missing", "thin")]


@pytest.mark.parametrize("seed", range(examples(60)))
def test_it_is_what_a_random_panel_lost_whatever_the_limit(seed):
    rng = random.Random(seed)
    panel = random_panel(rng)
    lost = panel.rows_in(panel.stretch(rng, 3)[0], False)
    lost += panel.rows_in(panel.stretch(rng, 6)[0], True) + rng.sample(panel.rows, 3)
    gone = set(map(id, lost))
    kept, spans = [row for row in panel.rows if id(row) not in gone], {}
    for row in kept:
        spans.setdefault(tuple(map(row.get, panel.key)), []).append(row["t"])

    def is_inside(row):
        times = spans[tuple(map(row.get, panel.key))]
        return id(row) in gone and min(times) < row["t"] < max(times)

    table = shuffled(kept)
    expected = pa.Table.from_pylist(list(filter(is_inside, panel.rows))).select([*panel.key, "t"])
    result = find_gaps(table, time="t", by=panel.key, holidays=False, limit=1)
    assert cells(missing(result)) == cells(expected)
    assert missing(result).schema == expected.schema
    assert lacking(find_gaps(appended(table, result), time="t", by=panel.key)) == []


def test_a_lost_day_is_there_for_open_stores_and_no_sunday_or_late_start_is():
    result = find_gaps(VISITS)
    rows = missing(result).to_pylist()
    assert Counter(row["day"] for row in rows) == dict.fromkeys(
        [f"2026-03-{day:02}" for day in (4, 5, 6, 7, 9, 10)] + ["2026-04-01"], 1
    ) | {"2026-03-18": 5}
    assert "Frome" not in {row["store"] for row in rows}


def test_a_holiday_and_a_series_own_step_are_left_out():
    def without(store, day):
        is_off = day == dt.date(2026, 4, 3) or (store == "s00" and day.weekday() != 1)
        return is_off or day == dt.date(2026, 4, 15)

    result = find_gaps(grid(without, store=named("s", 6), day=days(90)), holidays=["2026-04-03"])
    assert missing(result).to_pylist() == [
        {"store": store, "day": dt.date(2026, 4, 15)} for store in named("s", 6)[1:]
    ]


def test_a_thin_load_is_there_and_doubled_or_null_rows_are_not():
    table = faulty_series()
    result = find_gaps(table)
    assert {row["day"].day for row in missing(result).to_pylist()} == {5, 10, 11, 12, 16}
    assert lacking(find_gaps(appended(table, result))) == []


@pytest.mark.parametrize(
    "spelled",
    [
        lambda day: {"at": day.strftime("%d.%m.%Y")},
        lambda day: {"at": int(day.strftime("%Y%m%d"))},
        lambda day: {"at": dt.datetime(day.year, day.month, day.day, 6, tzinfo=dt.timezone.utc)},
        lambda day: {"year": day.year, "month": day.month, "day": day.day},
    ],
    ids=["text", "number", "instant", "parts"],
)
def test_a_lost_period_is_written_as_the_table_writes_its_time(spelled):
    rows = [spelled(day) | {"store": s} for day in days(70, "2025-12-01") for s in named("s", 5)]
    result = find_gaps(pa.Table.from_pylist(rows[:200] + rows[205:]))
    assert missing(result).equals(pa.Table.from_pylist(rows[200:205]))


def test_among_events_a_row_names_a_period_and_null_stands_for_every_value():
    rows, dates = missing(find_gaps(faulty_events())).to_pylist(), random_events(1).days
    assert [(dates.index(row["at"].date()), row["shop"]) for row in rows] == [
        (5, None),
        (22, None),
        *((day, "shop01") for day in (12, 13, 14)),
    ]


@pytest.mark.parametrize("seed", range(examples(20)))
def test_a_grid_without_a_time_gives_its_holes_and_its_absent_steps(seed):
    rng, doses, heats = random.Random(seed), range(5, 65, 5), range(200, 340, 10)
    axes = {"ward": named("w", rng.choice([4, 20])), "dose": doses, "heat": heats}
    whole, dose, heat = grid(**axes), rng.choice(doses[2:-2]), rng.choice(heats[2:-2])
    holes = rng.sample(whole.to_pylist(), 4)

    def is_lost(**cell):
        return cell in holes or cell["dose"] == dose or cell["heat"] == heat

    table = grid(is_lost, **axes)
    result = find_gaps(table, limit=1)
    assert result.checked is None
    assert cells(missing(result)) == cells(whole) - cells(table)
    assert find_gaps(appended(table, result)).is_whole


@pytest.mark.parametrize("limit", [1, 50])
def test_a_grid_in_years_leaves_out_a_late_start_also_in_a_lost_year(limit):
    def without(land, year):
        return (land == "l00" and year < 2000) or year == 1995 or (land, year) == ("l03", 2005)

    rng, rows = random.Random(0), grid(without, land=named("l", 12), year=range(1990, 2015))
    table = pa.Table.from_pylist([r for r in rows.to_pylist() for _ in range(rng.randint(4, 9))])
    result = find_gaps(table, limit=limit)
    assert (result.checked, reasons(result)) == (None, ["late start"])
    expected = [("l03", 2005)] + [(land, 1995) for land in named("l", 12)[1:]]
    assert [tuple(row.values()) for row in missing(result).to_pylist()] == expected


def test_a_whole_table_gives_no_rows_under_the_same_columns():
    table = grid(day=days(30), store=named("s", 5))
    assert missing(find_gaps(table)).equals(table[:0])


def test_a_month_comes_with_the_tables_only_year():
    whole = grid(bank=named("b", 20), year=[2021], month=range(1, 13))
    result = find_gaps(pa.concat_tables([whole[:40], whole[43:]]))
    assert missing(result).equals(whole[40:43])


def test_millions_of_rows_come_in_batches():
    hours = [dt.datetime(2020, 1, 1) + dt.timedelta(hours=n) for n in range(5_000)]
    rows = [{"sensor": s, "at": at} for s in range(1_000) for at in hours[:12] + hours[-12:]]
    table = pa.Table.from_pylist(rows + [{"sensor": 0, "at": at} for at in hours[12:-12]])
    sizes = list(map(len, find_gaps(table, time="at", by="sensor", holidays=False).all_missing()))
    assert sum(sizes) == 999 * (5_000 - 24)
    assert max(sizes) < 100_000


def test_a_loaded_result_says_that_it_has_no_data():
    with pytest.raises(InputError, match="Run verify or find_gaps again"):
        load(find_gaps(VISITS).to_dict()).all_missing()


@pytest.mark.platform
@pytest.mark.parametrize("on", ["spark", "sql"])
@pytest.mark.parametrize(
    "table",
    [
        grid(lambda s, day: day.day == 9 or (s, day.day) == (2, 12), s=range(5), day=days(30)),
        grid(lambda day: day.day == 9, day=days(30)),
        grid(s=range(5), day=days(30)),
        faulty_events(),
    ],
    ids=["series", "one series", "whole", "events"],
)
def test_on_spark_it_is_a_dataframe_in_the_sources_types(spark, on, table):
    if "s" in table.column_names:
        table = table.set_column(0, "s", table["s"].cast(pa.int16()))
    result = find_gaps(frame_of(spark, table), engine=on)
    expected = frame_of(spark, missing(find_gaps(table)))
    assert_df_equality(result.all_missing(), expected, ignore_row_order=True, ignore_nullable=True)
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_grid_beyond_the_driver_is_refused_and_not_left_out(spark):
    table = grid(lambda a, b: (a, b) == ("a03", "b05"), a=named("a", 9), b=named("b", 9))
    tuning = Tuning(driver_table_bytes=0, driver_run_bytes=0, first_rows=9, excerpt_rows=0)
    result = tuned_search(frame_of(spark, table), tuning, engine="sql")
    assert not result.is_whole
    with pytest.raises(InputError, match="too many for the driver"):
        result.all_missing()


def test_absent_steps_that_are_too_many_to_list_are_still_a_finding(monkeypatch):
    monkeypatch.setattr("indep_spark.monitor.grids.lacking.MAX_RUNS", 0)
    result = find_gaps(grid(ward=named("w", 20), dose=[5 * n for n in range(1, 13) if n != 7]))
    assert [own.where for own in result.findings] == [{"dose": [35]}]
    with pytest.raises(InputError, match="cannot be listed"):
        result.all_missing()
