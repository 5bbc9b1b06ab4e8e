"""Rows that were there last night: what may go, and what may not."""

import numpy as np
import pandas as pd
import pytest

from indep_spark.monitor.checks.churn import recurring
from tests.support.chain import Watched, lines
from tests.support.nights import day, events, failures, table, twice, watch_of

EVENTS = events(90, 300)
DICE = np.random.default_rng(0).random(len(EVENTS))
SITES = pd.DataFrame({"n": 0, "site": [f"s{n:05}" for n in range(4000)], "score": DICE[:4000]})
KEYLESS = pd.DataFrame({"n": 0, "size": (DICE[:4000] * 9).astype(int) ** 2})


def played(folder, rows_on, nights=range(50, 60), **keys):
    """`rows_on` gives the table of each night."""
    watched = Watched(folder, **keys)
    return {n: watched.night(table(rows_on(n), n), day(n + 1)) for n in nights}


def test_a_loss_fails_once_is_known_and_is_repaired(tmp_path):
    is_lost = (EVENTS.n == 20) & (DICE < 0.1)
    runs = played(tmp_path, lambda n: EVENTS[~is_lost] if 55 <= n < 58 else EVENTS)
    assert failures(runs) == {55: ["rows gone"]}
    had = (EVENTS.n == 20).sum()
    said = f"Rows gone: at = {day(20)} ({had - is_lost.sum()} rows, where there were {had})"
    assert lines(runs[55], "FAILS") == lines(runs[57], "Known") == [said]
    assert lines(runs[58], "Note") == [f"Repaired: at = {day(20)}"]
    assert watch_of(runs[59]).known == []


@pytest.mark.parametrize("watch", [{"ignore": "rows gone"}, {"accept": {"at": [str(day(20))]}}])
def test_a_loss_can_be_silenced(tmp_path, watch):
    less = EVENTS[(EVENTS.n != 20) | (DICE > 0.1)]
    assert failures(played(tmp_path, lambda n: less if n > 54 else EVENTS, watch=watch)) == {}


def test_deletions_at_the_usual_rate_hide_no_larger_loss(tmp_path):
    def rows_on(n):
        return EVENTS[0.02 * (n - 50) + 0.15 * (n >= 57) * (EVENTS.n < 57) < DICE]

    assert failures(played(tmp_path, rows_on)) == {57: ["rows gone"]}


def test_one_loss_is_no_habit(tmp_path):
    def rows_on(n):
        return EVENTS[(EVENTS.n > 49) | (0.08 * (n >= 54) + 0.08 * (n >= 58) < DICE)]

    assert list(failures(played(tmp_path, rows_on))) == [54, 58]


@pytest.mark.long
@pytest.mark.parametrize(
    ("rows_on", "failed"),
    [
        (lambda n: EVENTS[EVENTS.n >= (n - 50) // 7 * 7], [57]),
        (lambda n: EVENTS[(EVENTS.n > 49) | ((n - 50) // 7 * 0.03 < DICE)], [57, 64]),
    ],
    ids=["retention", "purge"],
)
def test_what_goes_each_week_is_learned(tmp_path, rows_on, failed):
    assert list(failures(played(tmp_path, rows_on, range(50, 86)))) == failed


def test_a_backfill_and_rows_that_move_to_another_day_are_quiet(tmp_path):
    older = events(9, 300, seed=1).assign(at=lambda rows: rows["at"] - pd.Timedelta(days=9))
    is_moved = (EVENTS.n == 20) & (DICE < 0.1)
    moved = EVENTS.assign(at=EVENTS["at"] + pd.to_timedelta(is_moved * 1, "D"))
    tables = {54: pd.concat([older, EVENTS]), 55: pd.concat([older, moved])}
    assert failures(played(tmp_path, lambda n: tables.get(n, EVENTS), range(50, 56))) == {}


def test_to_remove_what_came_twice_is_a_repair(tmp_path):
    doubled = twice(EVENTS, EVENTS.n <= 20)
    runs = played(tmp_path, lambda n: doubled if n in (54, 55) else EVENTS)
    assert failures(runs) == {54: ["doubled"]}
    assert [note.kind for note in watch_of(runs[56]).notes] == ["repaired"]


@pytest.mark.parametrize("rows", [SITES, KEYLESS], ids=["with a key", "without"])
@pytest.mark.parametrize(
    ("kind", "damaged"),
    [("rows gone", lambda rows: rows[:3800]), ("doubled", lambda rows: pd.concat([rows, rows]))],
)
def test_a_table_without_a_time_fails_once_and_may_then_recover(tmp_path, rows, kind, damaged):
    runs = played(tmp_path, lambda n: damaged(rows) if n in (54, 55, 58) else rows)
    assert failures(runs) == {54: [kind], 58: [kind]}


def test_a_table_without_a_time_may_swing_and_may_grow(tmp_path):
    for name, sizes in (
        ("swings", 3600 + DICE[:90] * 150),
        ("grows", np.arange(-49, 41) * 333 - 9),
    ):
        (tmp_path / name).mkdir()
        assert failures(played(tmp_path / name, lambda n, s=sizes: SITES[: int(s[n])])) == {}


def test_rows_that_get_a_new_time_of_change_are_not_lost(tmp_path):
    def rows_on(n):
        is_changed = (EVENTS.n < 55) & (DICE < 0.04) & (n >= 55)
        changed = EVENTS["at"] + pd.to_timedelta((55 - EVENTS.n) * is_changed, "D")
        return EVENTS.assign(updated_at=changed).drop(columns="at")

    assert failures(played(tmp_path, rows_on, range(50, 56))) == {}


@pytest.mark.parametrize(
    ("nights", "usual"),
    [
        ([3], 0),
        (range(3, 12), 0),
        ([3, 30], 0),
        ([3, 12, 30], 90),
        ([7, 14], 90),
        ([30, 61], 90),
        ([1, 2], 90),
    ],
)
def test_what_makes_a_habit(nights, usual):
    """A loss of 90 rows came so many nights ago."""
    assert recurring([90 * (back in nights) for back in range(70, 0, -1)]) == usual


def test_the_first_month_may_go_as_a_month_begins_and_on_no_other_day(tmp_path):
    for name, night, failed in (("1 April", 85, {}), ("5 April", 89, {89: ["no rows"]})):
        (tmp_path / name).mkdir()
        tables = {n: EVENTS[(EVENTS.n >= 27) | (n < night)] for n in range(84, 90)}
        runs = played(tmp_path / name, tables.get, tables)
        assert failures(runs) == failed
