"""Empty cells of every form, and the columns that are empty by right."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pytest

from indep_spark import find_gaps
from tests.support.chain import Watched, lines
from tests.support.living import Dimension
from tests.support.nights import day, events, failures, grid, play, table, watch_of, with_nulls

BAD = 36
EVENTS, GRID = events(BAD + 12, 400), grid(BAD + 12, [f"store-{n}" for n in range(40)])
DICE = np.random.default_rng(1).random(len(EVENTS))
EACH_SHAPE = pytest.mark.parametrize("frame", [EVENTS, GRID], ids=["events", "grid"])


def some(frame, share):
    return DICE[: len(frame)] < share


@EACH_SHAPE
@pytest.mark.parametrize(
    ("usual", "empty"),
    [(float, float("nan")), (str, ""), (float, 0.0), (Decimal, Decimal("-999")), (str, "-999.0")],
)
def test_each_form_is_found_on_each_engine(engine, frame, usual, empty):
    frame = frame[frame.n < 30]
    values = [
        empty if n == 20 else usual(f"{1 + x:.2f}") for n, x in zip(frame.n, DICE, strict=False)
    ]
    data = table(frame).drop(["amount"]).append_column("amount", pa.array(values))
    (found,) = find_gaps(data, engine=engine).findings
    assert (found.kind, found.column, found.from_) == ("nulls", "amount", str(day(20)))
    assert (found.count, found.is_placeholder) == (sum(frame.n == 20), empty == empty != "")


def test_a_csv_file_spells_nan_as_text(tmp_path):
    amounts = pa.array(GRID.amount.mask(GRID.n == 20).to_numpy())
    pyarrow.csv.write_csv(table(GRID).set_column(2, "amount", amounts), tmp_path / "t.csv")
    assert [found.column for found in find_gaps(tmp_path / "t.csv").findings] == ["amount"]


@EACH_SHAPE
def test_a_partly_empty_column_fails_once_is_known_and_is_repaired(tmp_path, frame):
    frame, watched = with_nulls(frame, "amount", some(frame, 0.4)), Watched(tmp_path)
    damaged = with_nulls(frame, "amount", frame.n.isin([BAD, BAD + 1]))
    runs = {
        n: watched.night(table(damaged if n < BAD + 3 else frame, n), day(n + 1))
        for n in range(BAD - 2, BAD + 4)
    }
    assert failures(runs) == {BAD: ["nulls"]}
    assert [(gap.from_, gap.until) for gap in watch_of(runs[BAD + 2]).known] == [
        (str(day(BAD)), str(day(BAD + 2)))
    ]
    assert [note.kind for note in watch_of(runs[BAD + 3]).notes] == ["repaired"]


def test_one_value_of_a_partly_empty_column(tmp_path):
    is_null = some(EVENTS, 0.3) | ((EVENTS.n >= BAD) & (EVENTS.country == "IT"))
    runs = play(tmp_path, with_nulls(EVENTS, "amount", is_null), BAD - 2, BAD + 2)
    assert failures(runs) == {BAD: ["nulls"]}
    assert lines(runs[BAD], "FAILS")[0].startswith("Nulls in amount: country = IT, at = 2026-02-10")


@pytest.mark.parametrize(
    "is_null",
    [
        EVENTS.country == "PT",
        (EVENTS.n % 7 == 6) & some(EVENTS, 0.5),
        some(EVENTS, 0.2 + EVENTS.n / 90),
    ],
    ids=["always for one value", "on Sundays", "more by degrees"],
)
def test_what_has_always_been_so_is_quiet(tmp_path, is_null):
    frame = with_nulls(EVENTS, "amount", is_null)
    runs = play(tmp_path, frame, BAD, BAD + 8)
    assert (failures(runs), watch_of(runs[BAD + 8]).known) == ({}, [])
    assert find_gaps(table(frame)).findings == []


def test_a_column_that_is_partly_filled_a_day_later_is_quiet(tmp_path):
    watched = Watched(tmp_path)
    for n in range(BAD, BAD + 6):
        frame = with_nulls(EVENTS, "amount", (EVENTS.n == n) & some(EVENTS, 0.6))
        run = watched.night(table(frame, n), day(n + 1))
        assert run.exit_code == 0
    assert watch_of(run).known == watch_of(run).notes == []


def test_values_that_are_erased_each_night_as_they_age_are_quiet(tmp_path):
    watched = Watched(tmp_path)
    for n in range(BAD, BAD + 6):
        frame = with_nulls(EVENTS, "amount", EVENTS.n < n - 30)
        assert watched.night(table(frame, n), day(n + 1)).exit_code == 0


def test_a_flag_that_is_all_zero_for_a_day_is_no_measure(tmp_path):
    frame = EVENTS.assign(is_open=(some(EVENTS, 0.95) & (EVENTS.n != BAD)).astype(int))
    assert "nulls" not in failures(play(tmp_path, frame, BAD - 1, BAD)).get(BAD, [])


def test_a_load_of_a_table_without_a_time_that_only_grows(tmp_path):
    frame = with_nulls(EVENTS, "amount", EVENTS.n.isin([BAD, BAD + 1])).drop(columns="at")
    assert failures(play(tmp_path, frame, BAD - 3, BAD + 3)) == {BAD: ["nulls"]}


def test_one_value_of_a_table_without_a_time_on_the_second_night(tmp_path, engine):
    customers, watched = Dimension(0), Watched(tmp_path, engine=engine)
    is_west = customers.rows.region == "west"
    sound, damaged = customers.table(), customers.table(with_nulls(customers.rows, "note", is_west))
    runs = [watched.night(rows, day(n)) for n, rows in enumerate([sound, damaged, damaged, sound])]
    assert [run.exit_code for run in runs] == [0, 1, 0, 0]
    (line,) = lines(runs[1], "FAILS")
    assert line.startswith(f"Nulls in note: region = west ({is_west.sum()} of {is_west.sum()} rows")
    assert [(gap.kind, gap.where) for gap in watch_of(runs[2]).known] == [
        ("nulls", {"region": ["west"]})
    ]
    assert watch_of(runs[3]).known == []


def test_without_a_time_rows_may_move_from_one_value_to_another(tmp_path):
    customers, watched = Dimension(0), Watched(tmp_path)
    rows = with_nulls(customers.rows, "note", customers.rows.region == "west")
    renamed = rows.assign(region=rows.region.replace("west", "islands"))
    merged = rows.assign(region=rows.region.replace("west", "north"))
    nights = [*enumerate([rows] * 9), (8, renamed), (9, renamed), (10, merged), (11, rows)]
    for run, (n, tonight) in enumerate(nights):
        watch = watch_of(watched.night(customers.table(tonight), day(n), run_id=f"run-{run}"))
        assert watch.incidents == watch.notes == watch.known == [], n


def test_a_share_shows_when_only_one_day_is_read(tmp_path):
    frame = with_nulls(EVENTS, "amount", (EVENTS.n == BAD) & some(EVENTS, 0.4))
    frame = frame.assign(day=pd.to_datetime(frame["at"]).dt.date)
    runs = play(tmp_path, frame, BAD - 4, BAD + 1, where="day = '{run_date-1}'")
    assert failures(runs) == {BAD: ["nulls"]}


def test_a_column_that_only_some_series_have(tmp_path):
    frame = grid(BAD + 2)
    frame = with_nulls(frame, "amount", (frame.n == BAD) | (frame.index % 2 == 0))
    assert failures(play(tmp_path, frame, BAD - 2, BAD + 1)) == {BAD: ["nulls"]}


def test_a_few_series_that_collapse_together(tmp_path):
    frame = grid(BAD + 2, list("abcde"))
    frame = frame.assign(amount=frame.amount.mask(frame.n == BAD, 0))
    assert failures(play(tmp_path, frame, BAD - 2, BAD + 1)) == {BAD: ["nulls"]}
