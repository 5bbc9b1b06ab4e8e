"""What a watch learns from tables of other shapes, and what it then says."""

import datetime
import random
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from indep_spark import run_nightly
from tests.support.chain import SUNDAY, Chain, Watched, after, places, quiet_for


@pytest.mark.long
@pytest.mark.parametrize(
    "watch", [True, {"time": "day", "by": ["store"]}, {"by": "store"}, {"time": "day"}]
)
@pytest.mark.parametrize("where", [None, "day = '{run_date-1}'", "day > '{run_date-7}'"])
def test_a_lost_store_and_an_absent_load_with_any_filter(tmp_path, where, watch):
    chain, watched = Chain(), Watched(tmp_path, where=where, watch=watch)
    watched.of(chain)
    quiet_for(2, chain, watched)
    chain.stores.remove("store-3")
    chain.next_night()
    (said,) = places(watched.of(chain), "FAILS")
    assert said.startswith("Missing: store = store-3, day = 2026-03-06")
    assert "store-3" in places(quiet_for(2, chain, watched), "Known")[0]
    for day in ("2026-03-09", "2026-03-10"):
        chain.next_night(load=False)
        assert places(watched.of(chain), "FAILS") == [f"No rows for day = {day}"]
    quiet_for(9, chain, watched)


def test_an_unchanged_table_is_not_read_to_miss_its_load(tmp_path, monkeypatch):
    chain, watched = Chain(), Watched(tmp_path, discover=True)
    chain.lose(chain.days[3], "store-1")
    watched.of(chain)
    chain.next_night(load=False)
    monkeypatch.setattr("indep_spark.engines.local.table.LocalTable.__init__", None)
    run = watched.of(chain)
    assert run.tables[0].status == "carried"
    assert places(run, "FAILS") == ["No rows for day = 2026-03-04"]
    assert places(run, "Known") == ["Missing: store = store-1, day = 2026-02-14"]


def test_a_file_for_each_day(tmp_path):
    chain = Chain(days=1)
    watched = Watched(tmp_path, lambda _: None, source=tmp_path / "{run_date-1:%Y%m%d}.csv")
    codes = []
    for night in range(5):
        if night != 3:
            pyarrow.csv.write_csv(chain.table(), tmp_path / f"{chain.due:%Y%m%d}.csv")
        with pytest.warns(UserWarning, match="not found") if night == 3 else np.errstate():
            codes.append(places(watched.of(chain), "FAILS"))
        chain.rows.clear()
        chain.next_night()
    assert codes == [[], [], [], ["No rows for day = 2026-03-06"], []]


@pytest.mark.parametrize("content", ["", "day,store,product\n"], ids=["no bytes", "a header"])
@pytest.mark.filterwarnings("ignore")
def test_a_failed_export_is_an_empty_load(tmp_path, content):
    chain = Chain(days=1)
    watched = Watched(tmp_path, lambda _: None, source=tmp_path / "t.csv", discover=True)
    pyarrow.csv.write_csv(chain.table(), tmp_path / "t.csv")
    watched.of(chain)
    chain.next_night()
    (tmp_path / "t.csv").write_text(content)
    assert places(watched.of(chain), "FAILS") == ["No rows for day = 2026-03-04"]


def test_retention_is_a_note_and_an_overwrite_is_an_incident(tmp_path):
    chain, watched = Chain(closed=(SUNDAY,)), Watched(tmp_path)
    watched.of(chain)
    run = quiet_for(9, chain, watched, lambda: chain.lose(after(chain.due, -21)))
    assert places(run, "Note") == ["Dropped from the start, as by retention: day = 2026-02-19"]
    lost, chain.rows = chain.rows, {}
    chain.next_night()
    assert places(watched.of(chain), "FAILS") == ["No rows for day from 2026-02-20 to 2026-03-12"]
    assert places(quiet_for(1, chain, watched), "Known") == [
        "No rows for day from 2026-02-20 to 2026-03-12"
    ]
    chain.rows |= lost
    assert places(quiet_for(1, chain, watched), "Note") == [
        "Repaired: day from 2026-02-20 to 2026-03-12"
    ]


@pytest.mark.long
def test_an_overwrite_shows_in_a_sliding_window_and_a_new_month_is_none(tmp_path):
    chain = Chain()
    week = Watched(tmp_path / "week", where="day >= '{run_date-7}'")
    month = Watched(tmp_path / "month", where="day >= '{run_date-1:%Y-%m}-01'")
    for watched in (week, month):
        watched.folder.mkdir()
    for _ in range(31):
        assert week.of(chain).exit_code == 0
        assert month.of(chain).exit_code == 0
        chain.next_night()
    chain.rows.clear()
    chain.load(chain.due)
    assert places(week.of(chain), "FAILS") == ["No rows for day from 2026-03-28 to 2026-04-02"]
    quiet_for(9, chain, week)


def test_a_folder_without_files_is_an_empty_table(tmp_path):
    chain, watched = Chain(), Watched(tmp_path)
    watched.of(chain)
    (tmp_path / "t" / "0.parquet").unlink()
    chain.next_night(load=False)
    with pytest.warns(UserWarning, match="holds no data files"):
        assert places(watched.of(chain), "FAILS") == [
            "No rows for day from 2026-02-11 to 2026-03-04"
        ]


def test_an_emptied_table_fails_and_its_old_gaps_stay_known(tmp_path):
    chain, watched = Chain(), Watched(tmp_path)
    chain.lose(chain.days[5], "store-2")
    watched.of(chain)
    chain.next_night()
    run = watched.night(chain.table().slice(0, 0), chain.tonight)
    assert places(run, "FAILS") == ["No rows for day from 2026-02-11 to 2026-03-04"]
    assert "store-2" in places(quiet_for(1, chain, watched), "Known")[0]


def test_a_backfill_that_lacks_a_store_is_news(tmp_path):
    chain, watched = Chain(), Watched(tmp_path)
    watched.of(chain)
    chain.next_night(load=False)
    watched.of(chain)
    chain.load(chain.due)
    chain.lose(chain.due, "store-2")
    chain.next_night()
    run = watched.of(chain)
    assert places(run, "FAILS") == ["Missing: store = store-2, day = 2026-03-04"]
    assert places(run, "Note") == ["Repaired: day = 2026-03-04"]


def test_a_store_with_its_own_closing_day(tmp_path):
    def close():
        for day in chain.days:
            if day.weekday() == SUNDAY:
                chain.lose(day, "store-0")

    chain, watched = Chain(), Watched(tmp_path)
    close()
    assert places(watched.of(chain), "Known") == []
    quiet_for(11, chain, watched, close)
    chain.stores.remove("store-0")
    said = []
    for _ in range(10):
        chain.next_night()
        said += places(watched.of(chain), "FAILS")
    assert said == ["Missing: store = store-0, day = 2026-03-16"]


def test_loads_that_pause_at_weekends_are_learned_in_two_weeks(tmp_path):
    chain, watched, failed = Chain(), Watched(tmp_path), []
    watched.of(chain)
    for night in range(1, 29):
        chain.next_night(load=False)
        while chain.tonight.weekday() < 5 and chain.days[-1] < chain.due:
            chain.load(after(chain.days[-1], 1))
        failed += [night] * watched.of(chain).exit_code
    assert failed == [3, 4, 10, 11]


def test_one_early_load_does_not_make_the_others_late(tmp_path):
    chain, watched = Chain(lag=2), Watched(tmp_path)
    watched.of(chain)
    quiet_for(3, chain, watched)
    quiet_for(1, chain, watched, lambda: chain.load(after(chain.due, 1)))
    assert quiet_for(5, chain, watched).tables[0].watch.lag_days == 2


@pytest.mark.long
@pytest.mark.parametrize("year", [1, 1970, 2099, 9999])
@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_stray_date_blinds_nothing(tmp_path, year, from_the_start):
    chain, watched = Chain(), Watched(tmp_path)
    stray = {(datetime.date(year, 1, 1), "store-0", "item-0"): (1, True, True)}
    chain.rows |= stray if from_the_start else {}
    watched.of(chain)
    chain.rows |= stray
    quiet_for(2, chain, watched)
    chain.next_night(load=False)
    assert places(watched.of(chain), "FAILS") == ["No rows for day = 2026-03-06"]


def test_a_table_that_is_no_longer_loaded_stays_quiet(tmp_path):
    table, watched = Chain().table(), Watched(tmp_path)
    runs = [
        watched.night(table.slice(0, len(table) - 38 + day), datetime.date(2026, 9, day))
        for day in (1, 2, 3)
    ]
    assert "no load is due until the table grows" in str(runs[0])
    assert [run.exit_code for run in runs] == [0, 0, 0]


def test_a_table_that_starts_empty_and_with_one_row_for_each_store(tmp_path):
    chain, watched = Chain(days=0, stores=12, products=1), Watched(tmp_path)
    with pytest.warns(UserWarning, match="no rows to learn from"):
        assert watched.of(chain).exit_code == 0
    quiet_for(6, chain, watched)
    chain.next_night()
    chain.lose(chain.due, "store-4")
    assert places(watched.of(chain), "FAILS") == ["Missing: store = store-4, day = 2026-03-10"]


def test_a_table_that_is_too_small_for_a_grid_at_first(tmp_path):
    chain, watched = Chain(days=2, stores=2, products=1), Watched(tmp_path)
    assert watched.of(chain).tables[0].watch.plan.views == []
    quiet_for(12, chain, watched)
    chain.next_night()
    chain.lose(chain.due, "store-1")
    assert watched.of(chain).exit_code == 1


def test_a_snapshot_without_a_time(tmp_path):
    chain, watched = Chain(days=1), Watched(tmp_path)

    def night():
        chain.next_night(load=False)
        return watched.night(chain.table().drop_columns("day"), chain.tonight)

    assert "Watching each night for every store × product" in str(night())
    lost = chain.lose(store="store-1")
    gap = ["Missing: store = store-1"]
    assert places(night(), "FAILS") == gap
    assert places(night(), "Known") == gap
    chain.rows |= lost
    assert places(night(), "Note") == ["Repaired: store = store-1"]
    chain.rows.clear()
    assert places(night(), "FAILS") == ["No rows for run date = 2026-03-09"]


SPELLINGS = {
    "text": lambda day: {"day": day.strftime("%d.%m.%Y")},
    "key": lambda day: {"day": int(day.strftime("%Y%m%d"))},
    "midnight": lambda day: {"day": datetime.datetime.combine(day, datetime.time())},
    "parts": lambda day: {"year": day.year, "month": day.month, "day": day.day},
}


@pytest.mark.long
@pytest.mark.each_python
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("days", [3, 21, 80])
def test_a_day_in_any_form(tmp_path, spelling, days):
    chain, watched, said = Chain(days=days), Watched(tmp_path), []
    for night in range(31):
        rows = [r | SPELLINGS[spelling](r["day"]) for r in chain.table().to_pylist()]
        if night in (0, 1, 27, 28, 29, 30):
            said += places(watched.night(pa.Table.from_pylist(rows), chain.tonight), "FAILS")
        chain.next_night(load=night != 28)
    assert [text.rpartition(" = ")[2] for text in said] == ["2026-04-01"]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("hours", [range(24), range(9, 18)])
def test_an_hourly_grid(tmp_path, zone, hours):
    def table(days):
        first = datetime.datetime(2026, 2, 1)
        times = [first + datetime.timedelta(d, hours=h) for d in range(days) for h in hours]
        rows = [{"sensor": s, "at": t} for s, t in product("abcd", times) if not is_lost(s, t)]
        return pa.Table.from_pylist(
            rows, pa.schema({"sensor": pa.string(), "at": pa.timestamp("us", zone)})
        )

    def is_lost(sensor, time):
        return (time.day, sensor, time.hour) == (24, "b", 11) or (
            time.day == 26 and 14 <= time.hour <= 16
        )

    watched = Watched(tmp_path)
    said = [
        places(watched.night(table(d), datetime.date(2026, 2, d + 1)), "FAILS")
        for d in range(21, 28)
    ]
    utc = " UTC" * bool(zone)
    assert [*filter(None, said)] == [
        [f"Missing: sensor = b, at = 2026-02-24 11:00{utc}"],
        [f"No rows for at from 2026-02-26 14:00 to 2026-02-26 16:00{utc}"],
    ]
    assert said[3]
    assert said[5]


@pytest.mark.long
@pytest.mark.parametrize(
    ("periods", "late"),
    [
        ([datetime.date(2025, month, 1) for month in range(1, 13)], {"2025-12": 42}),
        ([after(datetime.date(2025, 9, 1), 7 * week) for week in range(12)], {"2025-11-17": 39}),
    ],
    ids=["months", "weeks"],
)
def test_a_longer_step_is_due_only_once_in_it(tmp_path, periods, late):
    watched, said = Watched(tmp_path), {}
    start, last = after(periods[8], 39), after(periods[11], 50)
    for day in (after(start, n) for n in range((last - start).days)):
        loaded = [period for period in periods[:11] if after(period, 39) <= day]
        table = pa.Table.from_pylist([{"store": s, "period": p} for s in "abcdef" for p in loaded])
        for text in places(watched.night(table, day), "FAILS"):
            said.setdefault(text.rpartition(" = ")[2], (day - periods[11]).days)
    assert dict(list(said.items())[:1]) == late


@pytest.mark.long
def test_in_a_grid_that_loses_cells_daily_a_store_that_stops_is_news(tmp_path):
    def thin_out():
        for key in [key for key in chain.rows if key not in tried and dice.random() < 0.04]:
            del chain.rows[key]
        tried.update(chain.rows)

    chain, watched = Chain(stores=25, products=25), Watched(tmp_path)
    tried, dice = set(), random.Random(1)
    thin_out()
    watched.of(chain)
    quiet_for(10, chain, watched, thin_out)
    chain.stores.remove("store-7")
    chain.next_night()
    assert places(watched.of(chain), "FAILS") == ["Missing: store = store-7, day = 2026-03-14"]


def test_a_learned_column_that_is_renamed_fails_once(tmp_path):
    chain, watched, codes = Chain(), Watched(tmp_path), []
    watched.of(chain)
    for _ in range(2):
        chain.next_night()
        table = chain.table()
        table = table.rename_columns([name.replace("store", "shop") for name in table.column_names])
        codes.append(places(watched.night(table, chain.tonight), "FAILS"))
    assert codes == [["The table has lost store. Perhaps renamed to shop."], []]


@pytest.mark.parametrize(
    ("watch", "message"),
    [({"time": "store"}, "'store' has no periods"), ({"by": "shop"}, "no column 'shop'")],
)
def test_a_wrong_column_fails_the_table_and_spares_its_other_checks(tmp_path, watch, message):
    pq.write_table(Chain().table(), tmp_path / "t.parquet")
    keys = {"source": tmp_path / "t.parquet", "expect": [{"left": "store", "right": "day"}]}
    run = run_nightly({"history": tmp_path / "h", "defaults": {"watch": watch}, "tables": [keys]})
    assert run.exit_code == 4
    assert message in run.tables[0].error
    assert run.tables[0].verdicts[0].holds


def test_rows_without_a_time_are_counted_in_a_warning(tmp_path):
    chain = Chain()
    chain.rows[None, "store-0", "item-0"] = 1, True, True
    with pytest.warns(UserWarning, match="leaves out 1 row without a day"):
        assert Watched(tmp_path).of(chain).tables[0].rows == len(chain.rows)
