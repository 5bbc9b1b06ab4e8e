"""A table's time where it is no tidy axis: events, single series, and times without a step."""

import datetime as dt
import random

import pyarrow as pa
import pytest

from indep_spark import find_gaps, load
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.run import run_gap_search
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.resolve import open_source
from tests.support.examples import examples
from tests.support.grids import days, grid, named
from tests.support.running import Watcher
from tests.support.spellings import events

DAYS = days(40)


def tuned_gaps(table, tuning, engine="local"):
    source = open_source(table, Reading(), engine, tuning)
    return run_gap_search(source, GapOptions(engine=engine), Watcher(), tuning)


def test_events_count_for_their_day(engine, tmp_path):
    result = find_gaps(events(random.Random(0), DAYS[:8] + DAYS[9:]), engine=engine)
    assert (result.time.columns, result.time.step) == (["at"], "1 day")
    assert result.time.absent_values == ["2026-03-09T00:00:00"]
    assert "No row has this day: 2026-03-09" in str(result)
    assert "each row counts for its day" in result._repr_html_()
    result.save(tmp_path / "gaps.json")
    assert load(tmp_path / "gaps.json").time == result.time


def test_a_store_whose_events_stop_for_some_days_is_named():
    for seed in range(examples(20)):
        table = events(random.Random(seed), DAYS, lambda s, day: s == "Elm" and day in DAYS[20:23])
        (found,) = find_gaps(table).grids
        assert [gap.where for gap in found.gaps] == [
            {"store": ["Elm"], "at": {"from": "2026-03-21T00:00:00", "to": "2026-03-23T00:00:00"}}
        ], seed


def test_times_that_the_first_read_took_for_a_key_are_read_in_full(engine):
    table = events(random.Random(0), DAYS[:8] + DAYS[9:], rows=100)
    result = tuned_gaps(table, Tuning(coarsen_from_rows=0, driver_table_bytes=0), engine)
    assert result.time.absent_values == ["2026-03-09T00:00:00"]


def test_more_times_than_the_driver_takes_give_a_warning():
    table = events(random.Random(0), DAYS, rows=100)
    (warning,) = tuned_gaps(table, Tuning(coarsen_from_rows=0, driver_rows=100)).warnings
    assert warning.startswith("No period of 'at' was checked")


def test_a_single_series_has_its_lost_periods():
    result = find_gaps(pa.table({"day": DAYS[:8] + DAYS[11:]}))
    assert result.time.absent_ranges == [["2026-03-09", "2026-03-11"]]
    assert result.time.expected_absent is None


def test_days_that_chance_leaves_empty_are_said_to_be_so():
    rng = random.Random(0)
    result = find_gaps(pa.table({"born": rng.choices(days(1000), k=1500)}))
    assert 0.8 < result.time.absent_count / result.time.expected_absent < 1.2
    assert "By chance alone" in str(result)


def test_thirty_february_is_no_gap():
    dates = days(900, "2023-01-01")
    parts = {"year": "year", "month": "month", "date_of_month": "day"}
    result = find_gaps(pa.table({n: [getattr(d, p) for d in dates] for n, p in parts.items()}))
    assert (result.grids, result.time.absent_count) == ([], 0)


def test_twelve_stores_are_no_months():
    table = grid(
        lambda year, shop: (year, shop) == (2010, 1), year=range(2010, 2040), shop=range(1, 13)
    )
    (found,) = find_gaps(table).grids
    assert (found.axes, found.missing_count) == ([["year"], ["shop"]], 1)


def test_times_that_are_an_axis_keep_their_own_gaps():
    rng, start = random.Random(0), dt.datetime(2026, 3, 1)
    polls = sorted(start + dt.timedelta(seconds=s) for s in rng.sample(range(10 * 86_400), 99))
    table = grid(lambda store, at: (store, at) == ("b", polls[9]), store="abcd", at=polls)
    result = find_gaps(table)
    assert result.grids[0].missing_count == 1
    assert (result.time.step, result.time.absent_count) == ("1 day", 0)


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
        (found,) = find_gaps(grid(store=named("s", 20), x=times)).grids
    assert not found.steps


@pytest.mark.parametrize(
    "values", [named("p", 30), range(1000, 1030), range(1_700_000_000, 1_700_000_030)]
)
def test_codes_and_ids_are_no_times(values):
    result = find_gaps(grid(store="abcdef", x=values))
    assert (result.time, result.warnings, result.grids[0].readings) == (None, [], {})


@pytest.mark.platform
def test_nulls_and_strays_are_set_aside_on_every_engine(engine):
    whole = grid(store="abcd", day=DAYS[:8] + DAYS[9:])
    odd = pa.table({"store": ["a", "b"], "day": [None, dt.date(1900, 1, 1)]})
    result = find_gaps(pa.concat_tables([whole, odd]), engine=engine)
    (found,) = result.grids
    assert (result.rows, found.missing_count) == (len(whole) + 2, 0)
    assert found.absent_values == {"day": ["2026-03-09"]}
    assert "null, '1900-01-01'" in result.warnings[0]


def test_an_absent_number_is_spelled_as_the_others():
    doses = [f"{dose}.0" for dose in range(12) if dose != 2]
    assert find_gaps(grid(store="abcdef", dose=doses)).grids[0].absent_values == {"dose": ["2.0"]}
