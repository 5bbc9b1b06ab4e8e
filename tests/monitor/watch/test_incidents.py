"""Each kind of incident fails once, says what was expected, and names keys that silence it."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.support.chain import Watched, lines
from tests.support.nights import (
    STORES,
    day,
    events,
    failures,
    grid,
    play,
    table,
    twice,
    watch_of,
    with_nulls,
    without,
)

BAD = 36  # Tuesday 10 February
GRID, EVENTS = grid(BAD + 3), events(BAD + 3, 960)
HOURLY = pd.DataFrame({"at": pd.date_range(day(0), day(BAD + 3), freq="h")[:-1]})
HOURLY = HOURLY.assign(n=np.arange(len(HOURLY)) // 24, cars=np.arange(len(HOURLY)) * 7 % 101)
STOPPED = (GRID.n >= BAD) & (GRID.store == "store-3")

# the table, and the line of its incident
INCIDENTS = {
    "absent load": (
        without(EVENTS, EVENTS.n == BAD),
        r"No rows for at = 2026-02-10 \(none, where Tuesdays have about 9\d0\)",
    ),
    "thin load": (
        without(EVENTS, (EVENTS.n == BAD) & (EVENTS.index % 9 > 0)),
        r"Thin: at = 2026-02-10 \(1\d\d rows, where Tuesdays have about 9\d0\)",
    ),
    "load cut short": (
        without(EVENTS, (EVENTS.n == BAD) & (EVENTS["at"].dt.hour >= 21)),
        r"Missing: hour of at in \(21, 22, 23\), at = 2026-02-10 \(none, where Tuesdays .*",
    ),
    "value stops": (
        without(EVENTS, (EVENTS.n >= BAD) & (EVENTS.country == "DE")),
        r"Missing: country = DE, at = 2026-02-10 \(none, where Tuesdays have about 3\d0\)",
    ),
    "value dwindles": (
        without(EVENTS, (EVENTS.n >= BAD) & (EVENTS.country == "IT") & (EVENTS.index % 10 > 0)),
        r"Thin: country = IT, at = 2026-02-10 \(\d\d rows, where Tuesdays have about \d\d0\)",
    ),
    "events twice": (
        twice(EVENTS, EVENTS.n == BAD),
        r"Doubled \(at, amount\): at = 2026-02-10 \(9\d\d rows too many, such as \(2026-02-10T.*",
    ),
    "followed column null": (
        with_nulls(EVENTS, "country", EVENTS.n >= BAD),
        r"Nulls in country: at = 2026-02-10 \(([\d,]+) of \1 rows, where it is usually filled\)",
    ),
    "store stops": (
        without(GRID, STOPPED),
        r"Missing: store = store-3, day = 2026-02-10 \(none, where 1 row is due\)",
    ),
    "store renamed": (
        GRID.assign(store=GRID.store.mask(STOPPED, "store-3 (new)")),
        r"Missing: store = store-3, .*\. Perhaps renamed: store = .?store-3 \(new\).?",
    ),
    "grid twice": (
        twice(GRID, GRID.n == BAD),
        r"Doubled: day = 2026-02-10 \(12 combinations with several rows, where one is due\)",
    ),
    "key null": (
        with_nulls(GRID, "store", GRID.n == BAD),
        r"Nulls in store: day = 2026-02-10 \(12 of 12 rows, where it is usually filled\)",
    ),
    "store's measure null": (
        with_nulls(GRID, "amount", STOPPED),
        r"Nulls in amount: store = store-3, day = 2026-02-10 \(1 row, where it is usually filled\)",
    ),
    "hours of one series": (
        without(HOURLY, (HOURLY.n == BAD) & HOURLY["at"].dt.hour.isin([15, 16])),
        r"No rows for at from 2026-02-10 15:00 to 2026-02-10 16:00 \(none, where about 2 .*",
    ),
}
EACH = pytest.mark.parametrize(("frame", "line"), INCIDENTS.values(), ids=INCIDENTS)


@EACH
def test_an_incident_fails_once_and_is_then_known(tmp_path, frame, line):
    runs = play(tmp_path, frame, BAD - 2, BAD + 2)
    assert list(failures(runs)) == [BAD]
    (said,) = lines(runs[BAD], "FAILS")
    assert re.fullmatch(line, said)
    (incident,) = watch_of(runs[BAD]).incidents
    assert incident.from_[:10] == "2026-02-10" < incident.until
    assert incident.kind in [known.kind for known in watch_of(runs[BAD + 2]).known]


@pytest.mark.long
@EACH
def test_each_key_that_an_alarm_names_silences_it_and_no_later_loss(tmp_path, frame, line):
    run = play(tmp_path, frame, BAD - 1, BAD)[BAD]
    keys = re.findall("`(.*?)`", "".join(re.findall("If that is no fault.*", str(run))))
    assert bool(keys) == (watch_of(run).incidents[0].kind not in ("doubled", "nulls"))
    (incident,), frame = watch_of(run).incidents, frame[frame.n <= BAD + 1]
    # The series of the incident loses its past, or else the table loses an old day.
    series = [frame[n].isin(incident.where[n]) for n in ("store",) if n in incident.where]
    is_lost = series[0] if series else frame.n == BAD - 9
    for number, key in enumerate(keys):
        (folder := tmp_path / str(number)).mkdir()
        watch = yaml.safe_load(key)
        assert failures(play(folder, frame, BAD - 1, BAD, watch=watch)) == {}, key
        assert failures(play(folder, frame[~is_lost], BAD + 1, BAD + 1, watch=watch)), key


@EACH
def test_what_is_there_on_the_first_night_is_known(tmp_path, frame, line):
    runs = play(tmp_path, frame, BAD + 1, BAD + 2)
    assert failures(runs) == {}
    assert watch_of(runs[BAD + 1]).known


@pytest.mark.parametrize("name", ["events twice", "grid twice", "thin load", "key null"])
def test_a_repair_is_a_note(tmp_path, name):
    frame, watched = INCIDENTS[name][0], Watched(tmp_path)
    whole = GRID if "store" in frame else EVENTS
    for n in (BAD - 1, BAD):
        watched.night(table(frame, n), day(n + 1))
    run = watched.night(table(whole, BAD + 1), day(BAD + 2))
    assert run.exit_code == 0
    assert [(note.kind, note.from_) for note in watch_of(run).notes] == [("repaired", "2026-02-10")]
    assert watch_of(run).known == []


OLD_DAY = {
    "no rows": lambda frame: without(frame, frame.n == 9),
    "doubled": lambda frame: twice(frame, frame.n == 9),
    "nulls": lambda frame: with_nulls(frame, "amount", frame.n == 9),
}


@pytest.mark.parametrize("whole", [GRID, EVENTS], ids=["grid", "events"])
@pytest.mark.parametrize("kind", OLD_DAY)
def test_damage_to_an_old_day_is_news(tmp_path, whole, kind):
    watched = Watched(tmp_path)
    watched.night(table(whole, BAD), day(BAD + 1))
    runs = {
        n: watched.night(table(OLD_DAY[kind](whole), n), day(n + 1)) for n in (BAD + 1, BAD + 2)
    }
    assert failures(runs) == {BAD + 1: [kind]}
    assert watch_of(runs[BAD + 1]).incidents[0].from_ == str(day(9))


@pytest.mark.parametrize(
    ("kind", "damaged"),
    [
        ("thin", without(EVENTS, (EVENTS.n == 9) & (EVENTS.index % 3 > 0))),
        ("thin", without(EVENTS, (EVENTS.n <= BAD) & (EVENTS.index % 2 > 0))),
        ("nulls", with_nulls(EVENTS, "amount", EVENTS.n >= 0)),
    ],
    ids=["one old day", "half of all days", "all of a column"],
)
def test_old_events_that_are_overwritten_with_less_are_news(tmp_path, kind, damaged):
    watched = Watched(tmp_path)
    watched.night(table(EVENTS, BAD), day(BAD + 1))
    assert failures({0: watched.night(table(damaged, BAD + 1), day(BAD + 2))}) == {0: [kind]}


def test_rows_that_move_to_another_value_are_not_lost(tmp_path):
    watched = Watched(tmp_path)
    for n in range(BAD - 2, BAD + 3):
        frame = EVENTS.assign(status=np.where(EVENTS.n > n - 5, EVENTS.index % 2, 2).astype(str))
        assert watched.night(table(frame, n), day(n + 1)).exit_code == 0


def test_a_column_that_goes_null_shows_when_only_one_day_is_read(tmp_path):
    frame = with_nulls(GRID, "amount", GRID.n == BAD)
    runs = play(tmp_path, frame, BAD - 5, BAD + 1, where="day = '{run_date-1}'")
    assert failures(runs) == {BAD: ["nulls"]}


def test_a_misspelt_store_fails_once_and_its_correction_is_a_note(tmp_path):
    is_misspelt = GRID.n.isin([BAD - 1, BAD]) & (GRID.store == STORES[0])
    runs = play(tmp_path, GRID.assign(store=GRID.store.mask(is_misspelt, "x")), BAD - 2, BAD + 2)
    assert failures(runs) == {BAD - 1: ["missing"]}
    assert [note.kind for note in watch_of(runs[BAD + 1]).notes] == ["repaired"]
    assert [known.where["store"] for known in watch_of(runs[BAD + 2]).known] == [[STORES[0]]]


def test_columns_that_go_null_together_share_a_line(tmp_path):
    frame = with_nulls(GRID, "amount", GRID.n == BAD).eval("tax = amount / 5")
    run = play(tmp_path, frame, BAD - 1, BAD)[BAD]
    assert [incident.column for incident in watch_of(run).incidents] == ["amount", "tax"]
    assert [line.partition(":")[0] for line in lines(run, "FAILS")] == ["Nulls in amount, tax"]


@pytest.mark.parametrize("days", [12, 40])
def test_a_single_series_that_stays_null_fails_once(tmp_path, days):
    frame = grid(days + 6, ["only"]).drop(columns="store")
    frame = with_nulls(frame, "amount", frame.n >= days)
    assert failures(play(tmp_path, frame, days - 1, days + 5)) == {days: ["nulls"]}


@pytest.mark.parametrize("where", [None, "{} >= '{{run_date-1}}'"], ids=["all", "one day"])
@pytest.mark.parametrize("whole", [GRID, EVENTS], ids=["grid", "events"])
def test_a_column_that_is_added_empty_has_lost_nothing(tmp_path, whole, where):
    watched = Watched(tmp_path, where=where and where.format(whole.columns[1]))
    for n in range(BAD - 9, BAD + 3):
        frame = whole if n < BAD else whole.assign(note=np.where(whole.n > BAD + 1, 1, np.nan))
        assert watched.night(table(frame, n), day(n + 1)).exit_code == 0


def test_a_column_that_is_emptied_fails_although_another_is_added(tmp_path):
    watched = Watched(tmp_path)
    watched.night(table(GRID, BAD - 1), day(BAD))
    run = watched.night(table(GRID.assign(amount=np.nan, note=np.nan), BAD), day(BAD + 1))
    assert [(own.kind, own.column) for own in watch_of(run).incidents] == [("nulls", "amount")]


OLD = GRID.n == 20


@pytest.mark.parametrize(
    ("kind", "damaged"),
    [
        ("missing", without(GRID, OLD & (GRID.store == "store-3"))),
        ("doubled", twice(GRID, OLD)),
        ("nulls", with_nulls(GRID, "amount", OLD)),
    ],
)
def test_a_change_of_columns_swallows_no_damage_to_an_old_day(tmp_path, kind, damaged):
    watched = Watched(tmp_path)
    watched.night(table(GRID.assign(old=np.where(GRID.n == 9, np.nan, 1)), BAD - 1), day(BAD))
    run = watched.night(table(damaged.assign(note=np.nan), BAD), day(BAD + 1))
    assert [own.kind for own in watch_of(run).incidents] == ["column gone", kind]
    assert watch_of(run).notes == watch_of(run).known == []
