"""The parts of a watch, each by itself."""

import numpy as np
import pytest

from indep_spark import InputError
from indep_spark.engines.runs import Runs
from indep_spark.monitor.arrivals import Arrivals, Loads, quiet_rows
from indep_spark.monitor.calendar.clock import Clock
from indep_spark.monitor.memory import Memory
from indep_spark.monitor.migrations import stored_memory
from indep_spark.monitor.plan import Asked, Plan, View
from indep_spark.monitor.planning import may_stay, revised
from indep_spark.monitor.record import ROWS, Followed, TableRecord
from indep_spark.monitor.window import Window, calendar, first_in_sight

DAILY = Clock()
EVENTS = Plan(Asked(), ["day"], views=[View(["country"], False)])
KEYED = Plan(Asked(), ["day"], views=[View(["store"], True)], is_keyed=True)
TIMELESS = Plan(Asked(), is_regular=False)
MONDAY = 20_003


def arrivals_of(ages, depths=None):
    arrivals = Arrivals()
    for night, age in enumerate(ages):
        own = np.array(depths[night] if depths else [], np.int64)
        arrivals = arrivals.with_night(night, age, True, own, DAILY)
    return arrivals


@pytest.mark.parametrize(
    ("ages", "lag"),
    [
        ([], None),
        ([400], None),
        ([3, 1], 1),
        ([1, 1, 1, 1, 2, 2, 2], 1),
        ([1, 1, 1, 2, 2, 2, 2], 2),
        ([-20], 1),
        ([2, -20, -20], 2),
        ([-7, -7, -7], -7),
    ],
)
def test_the_lag_is_that_of_most_recent_loads(ages, lag):
    assert arrivals_of(ages).lag(len(ages), DAILY) == lag


@pytest.mark.parametrize(
    ("depths", "filling"),
    [
        ([], 0),
        ([[5]], 1),
        ([[2], [2]], 2),
        ([[1], [3], [2], []], 0),
        ([[2], [], [1, 2], [2], []], 2),
    ],
)
def test_loads_fill_only_if_the_same_depth_keeps_getting_rows(depths, filling):
    assert arrivals_of([1] * (len(depths) + 1), [[], *depths]).filling == filling


def test_a_quiet_load_is_a_weekend_and_not_an_outage():
    assert quiet_rows(np.array([0, 3, *[100, 100, 100, 100, 100, 30, 30] * 3])) == 30


@pytest.mark.parametrize(
    ("last_rows", "today", "complete"),
    [([100, 0], 9, 9), ([100, 5], 9, 9), ([100, 90], 9, 9), ([5, 0], 9, 9), ([100, 0], 10, 10)],
)
def test_a_day_is_complete_when_it_is_due(last_rows, today, complete):
    rows = np.array([100] * 8 + last_rows)
    before = rows * (np.arange(10) < 8)
    schedule = Loads(EVENTS, np.arange(10), None).schedule(today, rows, before, arrivals_of([1, 1]))
    assert schedule.is_complete.tolist() == (np.arange(10) < complete).tolist()


def test_the_calendar_reaches_the_due_day_and_skips_weekdays_without_rows():
    weekdays = [MONDAY + n for n in range(22) if n % 7 < 5]
    assert calendar(KEYED, np.array(weekdays[:-1]), MONDAY, MONDAY + 21).tolist() == weekdays


def memory_of(periods):
    rows = np.ones(len(periods), np.int64)
    return Memory(TableRecord.of(np.array(periods), rows, {}, []), today=11, start=periods[0])


@pytest.mark.parametrize(
    ("window", "first_seen", "start", "dropped"),
    [
        (Window.FIXED, 0, 0, []),
        (Window.FIXED, 1, 1, [0]),
        (Window.FIXED, 5, 0, []),
        (Window.SLIDES, 1, 1, []),
        (Window.SLIDES, 5, 1, []),
        (Window.JUMPS, 5, 5, []),
    ],
)
def test_old_days_are_out_of_sight_only_as_far_as_the_window_moves(
    window, first_seen, start, dropped
):
    found = first_in_sight(KEYED, memory_of(range(11)), np.arange(first_seen, 12), 12, 1, window)
    assert (found[0], found[1].tolist()) == (start, dropped)


@pytest.mark.parametrize(
    ("old", "new", "is_broken", "taken"),
    [
        (TIMELESS, EVENTS, False, EVENTS),
        (EVENTS, KEYED, False, KEYED),
        (KEYED, EVENTS, False, KEYED),
        (KEYED, EVENTS, True, EVENTS),
        (KEYED, TIMELESS, True, KEYED),
    ],
)
def test_a_plan_is_given_up_only_for_a_better_one_or_if_it_is_broken(old, new, is_broken, taken):
    assert revised(old, new, True, is_broken) == taken


def test_a_revised_plan_keeps_following_its_old_columns():
    new = Plan(Asked(), ["day"], views=[View(["shop"], False)])
    assert revised(EVENTS, new, False, False).columns == ["day", "country", "shop"]


def test_a_memory_is_stored_whole():
    cells = Runs(np.array([0, 1]), np.array([0, 1]), np.array([2, 2]))
    values, volumes = {"a": [None, {"array": [1]}]}, np.array([[3, 4], [0, 5]])
    view = Followed(values, {"a": np.arange(2)}, {ROWS: cells}, volumes, {"missing": Runs.none()})
    record = TableRecord.of(np.array([7, 9]), np.array([3, 9]), {"nulls:b": np.arange(2)}, [view])
    memory = Memory(record, arrivals_of([1, 2]), 10, 7, ["a", "b"], 1, 2)
    again = stored_memory(memory.packed())
    assert repr(again) == repr(memory)


@pytest.mark.parametrize("text", ["", "not base64!", memory_of([1]).packed()[:-8]])
def test_a_damaged_memory_is_said_to_be_so(text):
    with pytest.raises(InputError, match="damaged"):
        stored_memory(text)


def test_a_long_table_without_a_time_is_planned_anew_when_its_rows_have_grown():
    def stays(*rows):
        record = TableRecord.of(np.arange(len(rows)), np.array(rows), {}, [])
        return may_stay(Plan(Asked(), is_regular=False), 1, record)

    assert stays(10**6, 10**6, 1_200_000)
    assert not stays(10**6, 10**6, 1_250_000)
    assert not stays(100, 100)
