"""A table's time where it is no tidy axis: events, parts, and times without a step."""

import datetime as dt
import random

import pyarrow as pa
import pytest

from indep_spark import backtest, find_gaps, load
from indep_spark.model.tuning import Tuning
from tests.support.examples import examples
from tests.support.grids import days, grid, named
from tests.support.series import between, found, intervals, reasons, tuned_search
from tests.support.spellings import events

DAYS = days(40)
LOST_DAY = ("no rows", {"at": ["2026-03-09T00:00:00"]}, 1)


def test_events_count_for_their_day(engine, tmp_path):
    result = find_gaps(events(random.Random(0), DAYS[:8] + DAYS[9:]), engine=engine)
    assert (result.checked.time, result.checked.step) == (["at"], "1 day")
    assert found(result) == [LOST_DAY]
    assert "no rows  at = 2026-03-09 00:00 (1 day)" in str(result)
    assert "each row counts for its day" in result._repr_html_()
    result.save(tmp_path / "gaps.json")
    assert load(tmp_path / "gaps.json") == result


def test_a_store_whose_events_stop_for_some_days_is_named():
    stopped = {"store": ["Elm"], "at": between("2026-03-21T00:00:00", "2026-03-23T00:00:00")}
    for seed in range(examples(20)):
        table = events(random.Random(seed), DAYS, lambda s, day: s == "Elm" and day in DAYS[20:23])
        assert found(find_gaps(table)) == [("missing", stopped, 3)], seed


def test_times_that_the_first_read_took_for_a_key_are_read_in_full(engine):
    table = events(random.Random(0), DAYS[:8] + DAYS[9:], rows=100)
    result = tuned_search(table, Tuning(coarsen_from_rows=0, driver_table_bytes=0), engine=engine)
    assert found(result) == [LOST_DAY]


def test_more_times_than_the_driver_takes_give_a_warning():
    table = events(random.Random(0), DAYS, rows=100)
    (warning,) = tuned_search(table, Tuning(first_rows=9, excerpt_rows=0, driver_times=9)).warnings
    assert warning.startswith("No period of 'at' was checked")


def test_days_that_chance_leaves_empty_are_said_to_be_so():
    births = random.Random(0).choices(days(1000), k=1500)
    result = find_gaps(pa.table({"born": births}))
    assert (result.findings, reasons(result)) == ([], ["sparse"])
    assert result.explained[0].count == (max(births) - min(births)).days + 1 - len(set(births))
    assert "no finding, but its rows are too few to show a lost period" in str(result)


def test_thirty_february_is_no_gap():
    dates = days(900, "2023-01-01")
    parts = {"year": "year", "month": "month", "date_of_month": "day"}
    result = find_gaps(pa.table({n: [getattr(d, p) for d in dates] for n, p in parts.items()}))
    assert (result.checked.time, result.findings) == (list(parts), [])


def test_months_that_do_not_come_round_again_still_go_with_their_year():
    months = [(2025, 9), (2025, 10), (2025, 11), (2026, 1), (2026, 2), (2026, 3), (2026, 4)]
    rows = [{"store": s, "year": year, "month": n} for s in "abcdef" for year, n in months]
    assert intervals(find_gaps(pa.Table.from_pylist(rows))) == [
        ("no rows", "2025-12-01", "2026-01-01")
    ]


def test_twelve_stores_are_no_months():
    table = grid(
        lambda year, shop: (year, shop) == (2010, 1), year=range(2010, 2040), shop=range(1, 13)
    )
    (own,) = find_gaps(table).grids
    assert (own.axes, own.missing_count) == ([["year"], ["shop"]], 1)


def test_times_that_are_an_axis_keep_their_own_gaps():
    rng, start = random.Random(0), dt.datetime(2026, 3, 1)
    polls = sorted(start + dt.timedelta(seconds=s) for s in rng.sample(range(10 * 86_400), 99))
    table = grid(lambda store, at: (store, at) == ("b", polls[9]), store="abcd", at=polls)
    result = find_gaps(table)
    assert result.grids[0].missing_count == 1
    assert found(result) == [("missing", {"store": ["b"], "at": [polls[9].isoformat()]}, 1)]


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        ([days(400)[n * n] for n in range(20)], "no regular step.*--domains"),
        ([f"2026-W{week}-1" for week in range(10, 30)], "spelling is not known.*--domains"),
        ([f"{n:02}/{n:02}/2026" for n in (1, 2)] + ["01/02/2026", "05/03/2026"], "%m/%d/%Y"),
        ([*map(str, DAYS[:12]), *named("z", 6)], "no times: 'z00'.*--null-value"),
    ],
)
def test_a_time_that_gives_no_periods_gives_a_warning(times, warning):
    with pytest.warns(UserWarning, match=f"'x' looks like a time.*{warning}"):
        (own,) = find_gaps(grid(store=named("s", 20), x=times)).grids
    assert not own.steps


@pytest.mark.parametrize(
    "values", [named("p", 30), range(1000, 1030), range(1_700_000_000, 1_700_000_030)]
)
def test_codes_and_ids_are_no_times(values):
    result = find_gaps(grid(store="abcdef", x=values))
    assert (result.findings, result.warnings, result.grids[0].readings) == ([], [], {})


@pytest.mark.platform
def test_nulls_and_strays_are_set_aside_on_every_engine(engine):
    whole = grid(store="abcd", day=DAYS[:8] + DAYS[9:])
    odd = pa.table({"store": ["a", "b"], "day": [None, dt.date(1900, 1, 1)]})
    result = find_gaps(pa.concat_tables([whole, odd]), engine=engine)
    (own,) = result.grids
    assert (result.rows, own.missing_count) == (len(whole) + 2, 0)
    assert own.absent_values == {"day": ["2026-03-09"]}
    assert "null, '1900-01-01'" in result.warnings[0]


def test_an_absent_number_is_spelled_as_the_others():
    doses = [f"{dose}.0" for dose in range(12) if dose != 2]
    assert find_gaps(grid(store="abcdef", dose=doses)).grids[0].absent_values == {"dose": ["2.0"]}


@pytest.mark.parametrize("kind", [str, int])
def test_a_month_in_three_digits_is_no_day_of_the_year(kind):
    months = [kind(f"{year}{month:03}") for year in (2022, 2023, 2024) for month in range(1, 13)]
    assert find_gaps(grid(store="abcd", period=months)).is_whole
    holed = find_gaps(grid(store="abcd", period=[m for m in months if m != kind("2023009")]))
    assert found(holed) == [("no rows", {"period": [kind("2023009")]}, 1)]
    assert holed.findings[0].from_ == "2023-09-01"


def test_events_stay_events_when_their_time_is_named():
    table = events(random.Random(0), DAYS[:8] + DAYS[9:], rows=100)
    assert found(find_gaps(table, time="at")) == [LOST_DAY]
    assert not backtest(table, watch={"time": "at"}).watch.plan.is_keyed
