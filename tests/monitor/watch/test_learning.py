"""A watch learns how loads arrive, revises its plan, and says what it cannot see."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.support.chain import Watched, lines
from tests.support.nights import (
    STORES,
    day,
    events,
    failures,
    grid,
    play,
    table,
    watch_of,
    without,
)


@pytest.mark.long
def test_rows_that_are_always_late_are_waited_for_and_a_lost_one_is_still_named(tmp_path):
    frame = grid(60)
    frame = without(frame, (frame.n == 50) & (frame.store == "store-2"))
    frame = without(frame, frame.n == 55)
    is_late = np.random.default_rng(0).random(len(frame)) < 0.3
    runs = play(tmp_path, frame.assign(n=frame.n + 2 * is_late), 35, 56)
    assert {n: own for n, own in failures(runs).items() if n > 38} == {
        52: ["missing"],
        55: ["no rows"],
    }
    assert watch_of(runs[50]).filling_loads == 2
    assert "Rows come late" in str(runs[50])


@pytest.mark.long
def test_a_store_that_is_always_late_holds_up_no_other_and_may_still_stop(tmp_path):
    frame = grid(
        50, keep=lambda n, store: (n, store) != (40, "store-5") and (n < 44 or store != STORES[0])
    )
    runs = play(tmp_path, frame.assign(n=frame.n + (frame.store == STORES[0])), 30, 47)
    assert failures(runs) == {40: ["missing"], 45: ["missing"]}


@pytest.mark.parametrize("hours", [6, 12, 18])
def test_a_run_in_the_middle_of_a_day_does_not_take_that_day_for_thin(tmp_path, hours):
    frame, watched = events(40), Watched(tmp_path)
    for n in range(30, 38):
        seen = frame[frame["at"] < pd.Timestamp(day(n)) + pd.Timedelta(hours=hours)]
        run = watched.night(table(seen), day(n))
        assert (run.exit_code, watch_of(run).known) == (0, [])


@pytest.mark.parametrize("nights_before", [0, 1, 3])
def test_a_run_dated_before_the_last_rows_teaches_no_early_loads(tmp_path, nights_before):
    frame, watched = without(grid(60), grid(60).n == 54), Watched(tmp_path)
    for n in range(20 - nights_before, 20):
        watched.night(table(frame, n), day(n + 1))
    assert watched.night(table(frame, 50), day(21)).exit_code == 0
    runs = {n: watched.night(table(frame, n), day(n + 1)) for n in range(51, 56)}
    assert failures(runs) == {54: ["no rows"]}
    assert {watch_of(run).lag_days for run in runs.values()} == {1}


def test_a_forecast_is_due_ahead_once_it_has_kept_ahead(tmp_path):
    frame = without(grid(50), grid(50).n == 40)
    runs = play(tmp_path, frame.assign(n=frame.n - 7), 25, 34)
    assert failures(runs) == {33: ["no rows"]}
    assert watch_of(runs[32]).lag_days == -6


def test_a_new_column_of_the_key_fails_once_and_is_then_watched(tmp_path):
    old, new = grid(50).assign(shift="early"), grid(50).query("n >= 30").assign(shift="late")
    frame = pd.concat([old, without(new, (new.n == 40) & (new.store == "store-1"))])
    frame["amount"] = np.random.default_rng(1).random(len(frame))
    runs = play(tmp_path, frame, 29, 41)
    assert failures(runs) == {30: ["doubled"], 40: ["missing"]}
    assert watch_of(runs[41]).plan.views[0].by == ["store", "shift"]


@pytest.mark.parametrize("lost", range(2, 8))
def test_a_revision_swallows_no_incident_and_repeats_none(tmp_path, lost):
    """The table is too young for a key at first, so one of these nights revises the plan."""
    frame = grid(10, keep=lambda n, store: n < lost or store != "store-4")
    runs = play(tmp_path, frame, 0, 9)
    assert watch_of(runs[0]).plan.views == []
    assert any(watch_of(runs[n]).learned for n in range(1, 4))
    assert failures(runs) == {lost: ["missing"]}


def test_a_column_that_becomes_worth_following_is_followed(tmp_path):
    frame = events(40)
    frame["shop"] = np.where(frame.n < 12, "one", np.where(frame.index % 2, "one", "two"))
    runs = play(tmp_path, without(frame, (frame.n >= 30) & (frame.shop == "two")), 10, 31)
    assert [view.by for view in watch_of(runs[10]).plan.views] == [["country"]]
    assert failures(runs) == {30: ["missing"]}


@pytest.mark.parametrize("name", ["desk", "cost_centre", "amount_id", "total"])
def test_a_columns_name_does_not_decide_whether_it_is_watched(tmp_path, name):
    frame = events(30)
    frame[name] = frame.index % 5 * 100
    frame = without(frame, (frame.n == 29) & (frame[name] == 300))
    (incident,) = watch_of(play(tmp_path, frame, 28, 29)[29]).incidents
    assert incident.where[name] == [300]


def test_a_year_that_has_had_one_value_may_change(tmp_path):
    frame = grid(365, keep=lambda n, store: n > 320 and (n, store) != (363, "store-1"))
    parts = {p: [getattr(own, p) for own in frame.day] for p in ("year", "month", "day")}
    runs = play(tmp_path, frame.assign(**parts), 358, 364)
    assert failures(runs) == {363: ["missing"]}
    assert watch_of(runs[363]).incidents[0].from_ == "2027-01-03"


@pytest.mark.parametrize(
    "written",
    [
        lambda at: at.dt.strftime("%G-W%V"),
        lambda at: at + pd.to_timedelta(at.dt.day % 3 * 2, "h"),
        lambda at: at.astype("datetime64[s]").astype("int64"),
    ],
    ids=["labels", "a moving hour", "epochs"],
)
def test_weeks_are_read_as_find_gaps_reads_them(tmp_path, written):
    frame = grid(141, keep=lambda n, store: not n % 7 and (n, store) != (133, "store-1"))
    runs = play(tmp_path, frame.assign(day=written(pd.to_datetime(frame.day))), 126, 140)
    assert failures(runs) == {133: ["missing"]}


def test_numbered_batches_are_periods(tmp_path):
    frame = grid(30, keep=lambda n, store: (n, store) != (28, "store-1"))
    frame = frame.assign(day=None, batch=frame.n * 10)
    runs = play(tmp_path, frame, 26, 29, watch={"time": "batch"})
    assert [incident.where for incident in watch_of(runs[28]).incidents] == [
        {"store": ["store-1"], "batch": [280]}
    ]
    assert watch_of(runs[29]).blind_spots == ["steps"]


@pytest.mark.parametrize(
    ("rows", "spots"),
    [
        (
            lambda n: pa.table({"id": range(50 + n), "name": map(str, range(50 + n))}),
            ["time", "values"],
        ),
        (lambda n: table(events(40, rows=2).drop(columns="country"), n), ["values", "sparse"]),
        (lambda n: table(grid(40), n), []),
    ],
    ids=["a list", "rare events", "a grid"],
)
def test_a_watch_that_sees_little_says_so_every_night(tmp_path, rows, spots):
    watched = Watched(tmp_path)
    for n in (30, 31, 31):
        run = watched.night(rows(n), day(n + 1))
        assert watch_of(run).blind_spots == spots
        assert len(lines(run, "This watch sees little")) == bool(spots)
