"""Which keys are learned, which repeats fail, and what a night reads to know."""

import uuid

import numpy as np
import pandas as pd
import pytest

from indep_spark import find_gaps, load
from indep_spark.model.errors import InputError
from indep_spark.monitor.whole_keys import WholeKeys
from tests.support.chain import Watched, lines
from tests.support.examples import examples
from tests.support.growing import DeltaFolder, Folder, Nights, events_of, random_night
from tests.support.growing import day as day_of
from tests.support.nights import day, events, failures, grid, play, table, twice, watch_of

BAD = 34
DICE = np.random.default_rng(0)
ORDERS = events(BAD + 9, 200).assign(order_id=lambda rows: rows.index + 1)
UUIDS = [str(uuid.UUID(bytes=DICE.bytes(16))) for _ in range(2 * len(ORDERS))]
BY_CHANCE = {
    "a number": DICE.choice(10**9, len(ORDERS), replace=False),
    "a referring id": UUIDS[: len(ORDERS)],
    "a name": [f"Ann {text[:8]}" for text in UUIDS[: len(ORDERS)]],
}


def with_repeats(frame, column, count, night=BAD):
    """So many rows of that night get the values of the first rows."""
    frame = frame.copy()
    frame.loc[frame.index[frame.n == night][:count], column] = frame[column][:count].to_numpy()
    return frame


def test_one_repeat_of_an_id_fails_once_and_is_named(tmp_path):
    runs = play(tmp_path, with_repeats(ORDERS, "order_id", 1), BAD - 2, BAD + 1)
    assert failures(runs) == {BAD: ["doubled"]}
    said = f"Doubled order_id: at = {day(BAD)} (1 row too many"
    assert lines(runs[BAD], "FAILS") == [f"{said}, such as 1)"]
    assert lines(runs[BAD + 1], "Known") == [f"{said})"]
    incident = runs[BAD].to_dict()["tables"][0]["watch"]["incidents"][0]
    assert (incident["key"], incident["examples"]) == (["order_id"], [{"order_id": 1}])


def test_further_repeats_in_a_day_that_has_failed_are_news(tmp_path):
    watched, frame = Watched(tmp_path), twice(ORDERS, ORDERS.index == 0)
    tables = [ORDERS, frame, frame, twice(frame, frame.index.isin([1, 2]))]
    runs = [watched.night(table(rows, n), day(n + 1)) for n, rows in enumerate(tables, BAD)]
    assert [[each.count for each in watch_of(run).incidents] for run in runs] == [[], [1], [], [2]]


@pytest.mark.parametrize("has_an_id", [True, False])
@pytest.mark.parametrize("values", BY_CHANCE.values(), ids=BY_CHANCE)
def test_a_column_that_was_unique_by_chance_may_repeat(tmp_path, values, has_an_id):
    frame = ORDERS.assign(order_id=UUIDS[len(ORDERS) :], user_id=values)
    if not has_an_id:
        frame = frame.drop(columns="order_id").rename(columns={"user_id": "user"})
    frame = with_repeats(frame, frame.columns[-1], 3)
    frame.loc[frame.index[frame.n == BAD + 1][:15], frame.columns[-1]] = values[0]
    assert failures(play(tmp_path, frame, BAD - 2, BAD + 2)) == {}


def test_a_key_that_repeats_a_little_each_day_fails_only_for_many(tmp_path):
    frame = twice(ORDERS, (ORDERS.index % 150 == 0) | ((ORDERS.n == BAD) & (ORDERS.index % 4 == 0)))
    runs = play(tmp_path, frame, BAD - 4, BAD + 2)
    assert failures(runs) == {BAD: ["doubled"]}
    assert watch_of(runs[BAD - 1]).known == []


def test_a_pair_with_the_time_is_learned(tmp_path):
    cells = grid(BAD + 1, range(40)).merge(pd.DataFrame({"product": range(30)}), how="cross")
    sales = cells.sample(frac=0.15, random_state=0).assign(
        amount=lambda rows: DICE.random(len(rows))
    )
    again = sales[sales.n == 3][:2].assign(n=BAD, amount=0.5)
    (incident,) = watch_of(play(tmp_path, pd.concat([sales, again]), BAD - 1, BAD)[BAD]).incidents
    assert (incident.key, incident.count) == (["store", "product", "day"], 2)


def test_unique_overrides_the_guess_and_keeps_what_was_learned(tmp_path):
    frame = with_repeats(ORDERS.assign(user=BY_CHANCE["a number"]), "user", 1, BAD + 1)
    frame = with_repeats(with_repeats(frame, "order_id", 5, BAD + 2), "order_id", 5, BAD + 4)
    watched, failed = Watched(tmp_path), []
    for n, unique in enumerate([None, None, [["user"]], "user", [], None, None], BAD - 2):
        watched.keys["watch"] = True if unique is None else {"unique": unique}
        watch = watch_of(watched.night(table(frame, n), day(n + 1)))
        failed.append([each.key for each in watch.incidents])
        assert watch.learned == (n == BAD - 2)
    assert failed == [[], [], [], [["user"]], [], [], [["order_id"]]]


@pytest.mark.parametrize("time", [["at"], []], ids=["with a time", "without"])
def test_find_gaps_takes_unique(engine, time):
    frame = twice(ORDERS, ORDERS.index == 7)[["n", *time, "country", "order_id"]]
    result = find_gaps(table(frame), unique=[["order_id", "country"]], engine=engine)
    (found,) = load(result.to_dict()).findings
    example = {"order_id": 8, "country": ORDERS.country[7]}
    assert (found.kind, found.count, found.examples) == ("doubled", 1, [example])


@pytest.mark.parametrize(
    ("unique", "message"),
    [([["order"]], "no column 'order'"), ([[]], "list of keys"), ([7], "quotes")],
)
def test_a_wrong_key_is_refused(unique, message):
    with pytest.raises(InputError, match=message):
        find_gaps(table(ORDERS), unique=unique)


def with_ids(spelling):
    """Makes loads whose ids count up, as numbers, or else lie anywhere, as texts."""
    made = iter(range(10**9))

    def make(number, dice):
        rows = events_of(number, dice)
        numbers = [next(made) for _ in rows.index]
        return rows.assign(
            id=numbers if spelling is int else [f"{n * 7919 % 99991:05}x" for n in numbers]
        )

    return make


def started(folder, layout, spelling, **keys):
    nights = Nights(folder, layout, with_ids(spelling), discover=False, expect=[], **keys)
    assert nights.checked().watch.plan.invariants.keys == [("id",)]
    return nights


@pytest.fixture
def whole_reads(monkeypatch):
    """The columns with which the whole table is opened on a night from state."""
    reads, opened = [], WholeKeys._opened
    monkeypatch.setattr(
        WholeKeys, "_opened", lambda *given: reads.append(given[1]) or opened(*given)
    )
    return reads


@pytest.mark.platform
@pytest.mark.parametrize("spelling", [int, str])
def test_old_keys_are_read_only_if_tonights_may_be_among_them(
    tmp_path, whole_reads, engine, spelling
):
    nights = started(tmp_path, Folder, spelling, days=24, engine=engine)
    nights.load()
    assert nights.checked().full_read_reason is None
    assert whole_reads == ([] if spelling is int else [("id",)])
    whole_reads.clear()
    old = nights.rows.id.iloc[:2].to_numpy()
    nights.load(lambda rows: rows.assign(id=[*old, *rows.id[2:]]))
    outcome = nights.checked()
    assert (outcome.full_read_reason, whole_reads) == (None, [("id",), ("at", "id")])
    assert [(each.count, each.from_) for each in outcome.incidents] == [(2, str(day_of(25)))]


@pytest.mark.long
@pytest.mark.parametrize("layout", [Folder, DeltaFolder])
@pytest.mark.parametrize("spelling", [int, str])
def test_random_nights_with_repeats_equal_a_full_read(tmp_path, whole_reads, layout, spelling):
    from_state = 0
    for seed in range(examples(3)):
        (tmp_path / str(seed)).mkdir()
        nights = started(tmp_path / str(seed), layout, spelling, seed=seed)
        for _ in range(10):
            random_night(nights)
            if nights.dice.random() < 0.3:
                nights.append(nights.rows.sample(3, random_state=seed).assign(price=2.0))
            from_state += nights.checked().full_read_reason is None
    assert from_state >= 4
    assert ("at", "id") in whole_reads


@pytest.mark.parametrize("time", [["day"], []], ids=["with a time", "without"])
def test_series_that_repeat_are_one_incident_that_names_their_key(tmp_path, time):
    frame = grid(BAD + 1 if time else 1).merge(pd.DataFrame({"item": list("abcdef")}), how="cross")
    frame, watched = frame[["n", *time, "store", "item"]], Watched(tmp_path)
    watched.night(table(frame, BAD - 1), day(BAD))
    run = watched.night(table(twice(frame, frame.index < 6)), day(BAD + 1))
    assert [each.key for each in watch_of(run).incidents] == [["store", "item", *time]]
