"""A backtest says what the real nights would have said."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, backtest, load
from indep_spark.engines.local.table import LocalTable
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.nights import (
    STORES,
    day,
    events,
    grid,
    play,
    table,
    twice,
    watch_of,
    with_nulls,
    without,
)

DAYS, NIGHTS = 90, 24


def troubled(seed):
    """A whole grid, a flaky one or events, to which six things happen on the last nights."""
    dice, kind = np.random.default_rng(seed), seed % 4
    if kind == 3:
        frame, column = events(DAYS, 400, seed, weekend=0.5), "country"
    else:
        skips = 0.12 * (kind == 2)

        def keep(n, store):
            is_closed = kind == 1 and n % 7 == 6
            is_early = store == STORES[-1] and n < DAYS - 10
            return not (is_closed or is_early or (store in STORES[:4] and dice.random() < skips))

        frame, column = grid(DAYS, keep=keep), "store"
    a, b, c, d, e, f = dice.choice(range(DAYS - NIGHTS, DAYS - 1), 6, replace=False)
    one, other = dice.choice(frame[column].unique(), 2, replace=False)
    frame = without(frame, (frame.n == a) | ((frame.n == b) & (dice.random(len(frame)) < 0.7)))
    frame = without(frame, (frame.n >= c) & (frame[column] == one))
    frame = with_nulls(frame, "amount", (frame.n == d) | ((frame.n > e) & (frame[column] == other)))
    return twice(frame, frame.n == f)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(examples(12)))
def test_it_equals_the_real_nights(tmp_path, seed):
    frame = troubled(seed)
    watch = [{}, {"holidays": "GB"}, {"ignore": ["doubled"]}][seed % 3]
    runs = play(tmp_path, frame, DAYS - 1 - NIGHTS, DAYS - 1, watch=watch)
    real = [
        {"run_date": str(day(n + 1)), "incidents": run.to_dict()["tables"][0]["watch"]["incidents"]}
        for n, run in runs.items()
    ]
    result = backtest(table(frame), nights=NIGHTS, watch=watch)
    played = result.to_dict()["nights"]
    for incident in (each for night in (*played, *real) for each in night["incidents"]):
        if "examples" in incident:  # a longer table takes more columns to tell its rows apart
            del incident["key"], incident["examples"]
    assert played == real[1:]
    assert sum(bool(night.incidents) for night in result.nights) >= 3
    assert result.watch.plan.columns == watch_of(runs[DAYS - 1]).plan.columns


STOPPED = table(grid(40, keep=lambda n, store: n < 30 or store != "store-3"))


def test_it_reads_as_much_for_many_nights_as_for_one(monkeypatch):
    reads = []
    for name in ("first_rows", "count_times", "excerpt", "aggregate"):
        read = getattr(LocalTable, name)
        monkeypatch.setattr(LocalTable, name, lambda *a, read=read: reads.append(1) or read(*a))
    backtest(STOPPED, nights=1)
    for_one = len(reads)
    backtest(STOPPED, nights=30)
    assert len(reads) == 2 * for_one > 0


def test_it_prints_and_draws_what_would_have_failed():
    assert str(backtest(STOPPED, nights=14)).splitlines()[:4] == [
        "Arrow table: 1 of 14 nights would have failed (2026-02-01 to 2026-02-14)",
        "  2026-02-01  ....X.........",
        "",
        "  2026-02-05  Missing: store = store-3, day = 2026-02-04 (none, where 1 row is due)",
    ]


def test_a_short_table_has_as_many_nights_as_it_can():
    assert len(backtest(STOPPED).nights) == 39


def test_a_lag_moves_the_run_dates():
    failed = [n.run_date for n in backtest(STOPPED, watch={"lag": 3}).nights if n.incidents]
    assert failed == [str(day(33))]


def test_the_command_takes_the_keys_as_flags_and_saves_what_load_reads(cli, tmp_path):
    path, saved, drawn = (tmp_path / name for name in ("t.parquet", "b.json", "b.html"))
    pq.write_table(STOPPED, path)
    assert cli("backtest", path, "--nights=20", "--output", saved, "--report", drawn).code == 0
    assert load(saved).to_dict() == json.loads(saved.read_text())
    assert load(saved).nights == backtest(path, nights=20).nights
    assert "store = store-3" in drawn.read_text()
    assert "none of 39 nights" in cli("backtest", path, "--accept", "store: [store-3]").out
    assert sorted(own.name for own in tmp_path.iterdir()) == ["b.html", "b.json", "t.parquet"]


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (STOPPED.slice(0, 0), {}, "has no rows"),
        (pa.table({"a": [1, 2, 3], "b": list("xyz")}), {}, "no dates were found"),
        (STOPPED, {"nights": 0}, "at least 1"),
        (STOPPED, {"watch": {"tme": "day"}}, "watch.tme: there is no such key"),
        (STOPPED, {"watch": False}, "give True"),
        (STOPPED, {"watch": {"by": "shop"}}, "no column 'shop'"),
        (STOPPED, {"watch": {"accept": [{"day": ["soon"]}]}}, "'soon' is no date"),
    ],
)
def test_bad_input_names_its_cause(data, keywords, message):
    with pytest.raises(InputError, match=message):
        backtest(data, **keywords)


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)
@pytest.mark.parametrize("seed", [1, 3], ids=["grid", "events"])
def test_each_engine_plays_the_same_nights(spark, engine, seed):
    rows = table(troubled(seed))
    on_spark = backtest(frame_of(spark, rows), nights=NIGHTS, engine=engine)
    assert on_spark.nights == backtest(rows, nights=NIGHTS).nights
