"""Random calendars in each spelling must give their periods back, in verify and in find_gaps."""

import datetime as dt
import random

import pyarrow as pa
import pytest

from indep_spark import find_gaps, verify
from tests.support.examples import examples
from tests.support.spellings import DAYS, EXACT, HOURS, IN_PARTS, STORES, UTC, planted


def check(case, every, engine="local", table=None, lost=None):
    """Requires the planted gaps of both functions, and returns their results."""
    table, key = case.table if table is None else table, ", ".join(case.time)
    gaps = find_gaps(table, engine=engine)
    (grid,) = gaps.grids
    assert grid.axes == [["store"], case.time]
    assert (grid.steps[key], grid.missing_count) == (every, 3)
    assert grid.sizes == [len(STORES), case.periods]
    assert grid.absent_values == {key: [lost or case.lost]}
    verdict = verify(table, "store", case.time, domains={key: {"every": every}}, engine=engine)
    assert verdict.absent_values == grid.absent_values
    assert verdict.missing_count == 3 + len(STORES)
    return gaps, verdict


@pytest.mark.parametrize("spelling", [*EXACT, *IN_PARTS])
def test_the_lost_period_is_named_in_the_columns_own_spelling(spelling):
    written = (EXACT | IN_PARTS)[spelling]
    for seed in range(examples(20)):
        gaps, verdict = check(planted(random.Random(seed), *written), written.every)
        assert gaps.warnings == verdict.warnings == [], seed


def beside(rng):
    """For each kind: its step, its periods, how a row is written, and how a lost one is shown."""

    def off(time, least, most):
        return time + dt.timedelta(seconds=rng.randint(least, most))

    iso = dt.datetime.isoformat
    return {
        "late": ("1 hour", HOURS, lambda t: iso(off(t, 0, 20)), iso),
        "early or late": ("1 hour", HOURS, lambda t: off(t, -40, 40), iso),
        "load hour": ("1 day", DAYS, lambda t: iso(off(t, 3600, 5 * 3600)), iso),
        "any time of day": ("1 day", DAYS, lambda t: iso(off(t, 0, 86_399)), iso),
        "late epoch": (
            "1 hour",
            HOURS,
            lambda t: int(off(t, 0, 9).replace(tzinfo=UTC).timestamp()),
            lambda t: int(t.replace(tzinfo=UTC).timestamp()),
        ),
        "one second late": ("1 hour", HOURS, lambda t: off(t, 0, 1), iso),
        "epoch with a fraction": (
            "1 hour",
            HOURS,
            lambda t: off(t, 0, 4).replace(microsecond=250, tzinfo=UTC).timestamp(),
            lambda t: t.replace(tzinfo=UTC).timestamp(),
        ),
        "two spellings": (
            "1 day",
            DAYS,
            lambda t: f"{t:%d.%m.%Y}" if rng.random() < 0.3 else f"{t:%F}",
            lambda t: f"{t:%F}",
        ),
        "short midnights": ("1 hour", HOURS, lambda t: iso(t).removesuffix("T00:00:00"), iso),
    }


@pytest.mark.parametrize("kind", beside(None))
def test_times_beside_their_step_count_for_their_period(kind):
    for seed in range(examples(20)):
        every, periods, write, show = beside(random.Random(seed))[kind]
        lost = planted(random.Random(seed), every, periods, show).lost
        gaps, verdict = check(planted(random.Random(seed), every, periods, write), every, lost=lost)
        assert gaps.warnings == verdict.warnings == [], seed


@pytest.mark.parametrize(
    ("spelling", "strays"),
    [
        ("%Y/%m/%d", ["1900/01/01", "9999/12/31"]),
        ("%d.%m.%Y", ["00.00.0000"]),
        ("%F %T UTC", ["1970-01-01 00:00:00 UTC", "unknown"]),
        ("last day", ["0000-00-00", "0001-01-01", "-1"]),
        ("YYYYMMDD", [-1, 0, 99991231]),
        ("YYYYMM", [190001, 999912]),
        ("epoch seconds", [-1, 0]),
    ],
)
def test_stray_values_are_named_and_hide_no_lost_period(spelling, strays):
    written = EXACT[spelling]
    for seed in range(examples(10)):
        case = planted(random.Random(seed), *written)
        more = pa.table({"store": ["Elm"] * len(strays), "at": strays})
        for result in check(case, written.every, table=pa.concat_tables([case.table, more])):
            (warning,) = result.warnings
            assert all(repr(stray) in warning for stray in strays), seed


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["spark", "sql"])
@pytest.mark.parametrize("kind", ["early or late", "two spellings", "year and week", "YYYYMM"])
def test_every_engine_reads_the_same_periods(spark, engine, kind):
    every, periods, write, *show = (EXACT | IN_PARTS | beside(random.Random(0)))[kind]
    lost = planted(random.Random(0), every, periods, (show or [write])[0]).lost
    case = planted(random.Random(0), every, periods, write)
    here, there = check(case, every, lost=lost), check(case, every, engine, lost=lost)
    assert here[0].grids == there[0].grids
    assert here[1].gaps == there[1].gaps
    assert there[1].all_missing().count() == here[1].missing_count
