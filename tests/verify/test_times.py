"""Calendars on events, on several columns, and with rows that have no time."""

import datetime as dt
import random

import pyarrow as pa
import pytest

from indep_spark import InputError, verify
from indep_spark.model.tuning import Tuning
from tests.support.cells import tuned_verdict
from tests.support.examples import examples
from tests.support.grids import days, grid, wheres
from tests.support.spellings import BERLIN, STORES, UTC, events

DAYS = days(40)
DAILY = {"at": {"every": "1 day"}}
WEEKS = [day.isocalendar()[:2] for day in days(140, "2020-11-02")[::7]]


def weekly(without):
    rows = grid(without, store="abc", at=WEEKS).to_pylist()
    return pa.Table.from_pylist(
        [{"store": row["store"], "year": row["at"][0], "week": row["at"][1]} for row in rows]
    )


def test_each_event_counts_for_its_day_in_the_calendars_zone():
    for seed in range(examples(30)):
        rng = random.Random(seed)
        table = events(rng, DAYS, lambda *_, rng=rng: rng.random() < 0.3, rows=2)
        instants = table["at"].cast(pa.timestamp("us", "UTC"))
        rows = zip(table["store"].to_pylist(), instants.to_pylist(), strict=True)
        seen = {(store, at.astimezone(BERLIN).date()) for store, at in rows}
        first, last = min(day for _, day in seen), max(day for _, day in seen)
        due = {(s, day) for s in STORES for day in days((last - first).days + 1, str(first))}
        domains = {"at": {"every": "1 day", "timezone": "Europe/Berlin"}}
        verdict = verify(table.set_column(1, "at", instants), "store", "at", domains=domains)
        missing = verdict.all_missing().read_all().to_pylist()
        assert {(r["store"], r["at"].astimezone(BERLIN).date()) for r in missing} == due - seen
        assert verdict.rows == len(table)


@pytest.mark.platform
@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize("tuning", [Tuning(), Tuning(driver_table_bytes=0)])
def test_events_give_the_same_on_every_engine(engine, unit, tuning):
    table = events(random.Random(0), DAYS[:8] + DAYS[9:], rows=3)
    table = table.set_column(1, "at", table["at"].cast(pa.timestamp(unit)))
    verdict = tuned_verdict(table, ["store"], ["at"], tuning, engine, domains=DAILY)
    assert (verdict.rows, verdict.missing_count) == (len(table), len(STORES))
    assert verdict.absent_values == {"at": ["2026-03-09T00:00:00"]}
    assert "How 'at' is read: each row counts for its day." in verdict.notes


def test_accept_takes_a_period_by_the_time_at_which_it_is_due():
    start = dt.datetime(2026, 3, 1, tzinfo=UTC)
    times = [start + dt.timedelta(hours=n, seconds=n % 7 - 3) for n in range(30)]
    table = grid(lambda store, at: (store, at) == ("b", times[8]), store="abc", at=times)
    asked = {"left": "store", "right": "at", "domains": {"at": {"every": "1 hour"}}}
    (gap,) = verify(table, **asked).gaps
    assert verify(table, **asked, accept=[gap]).holds
    assert verify(table, **asked, accept={"at": ["2026-03-01T08:00:00Z"]}).holds
    assert not verify(table, **asked, accept={"at": ["2026-03-01T09:00:00Z"]}).holds


@pytest.mark.parametrize(("nulls", "missing"), [("value", 4 + 3), ("skip", 4)])
def test_a_null_time_follows_the_rule_for_nulls(engine, nulls, missing):
    odd = pa.table({"store": ["a", "b", None], "at": [None, dt.date(9999, 12, 31), DAYS[8]]})
    table = pa.concat_tables(
        [grid(store="abcd", at=DAYS[:8] + DAYS[9:]), odd[: 2 + (nulls == "skip")]]
    )
    verdict = verify(table, "store", "at", domains=DAILY, nulls=nulls, engine=engine)
    assert (verdict.missing_count, verdict.absent_values) == (missing, {"at": ["2026-03-09"]})
    assert "'9999-12-31'" in verdict.warnings[0]


@pytest.mark.parametrize("key", ["year, week", "week,year", ("year", "week"), "week"])
def test_several_columns_share_a_calendar(key):
    table = weekly(lambda store, at: at == (2020, 53) or (store == "b" and at < (2020, 48)))
    domains = {key: {"every": "1 week", "to": "2021-W12"}}
    verdict = verify(table, "store", ["year", "week"], domains=domains, span="started")
    assert verdict.absent_values == {"year, week": [[2020, 53], [2021, 12]]}
    assert verdict.missing_count == 6
    assert "(year, week), but in no row (2): (2020, 53), (2021, 12)" in str(verdict)
    accept = wheres(verdict)
    assert all("year" in where for where in accept)
    assert verify(table, "store", ["year", "week"], domains=domains, span="started", accept=accept)


def test_an_absent_period_fails_though_its_columns_are_only_part_of_a_side():
    table = weekly(lambda store, at: at == (2020, 53)).append_column("n", [[1] * 57])
    asked = {"left": ["store", "year", "week"], "right": "n"}
    domains = {"year, week": {"every": "1 week"}}
    assert not verify(table, **asked, domains=domains)
    assert verify(table, **asked, domains=domains, accept={"week": [53], "year": [2020]})


@pytest.mark.parametrize(
    ("left", "right", "domains", "message"),
    [
        (["store", "year"], ["week"], {"year, week": {"every": "1 week"}}, "same side"),
        (["store"], ["year", "week"], {"year, week": [1]}, "only a calendar"),
        (["year"], ["store", "week"], {"store, week": {"every": "1 week"}}, "no time together"),
        (["store"], ["year", "week"], {"year, wek": {"every": "1 week"}}, "'wek', which is not"),
        (["store"], ["week"], {"week": {"every": "1 week"}}, "'year, week'"),
    ],
)
def test_a_calendar_that_fits_no_columns_is_refused(left, right, domains, message):
    with pytest.raises(InputError, match=message):
        verify(weekly(lambda **_: False), left, right, domains=domains)


def test_a_period_that_a_narrow_type_cannot_hold_is_refused():
    table = grid(store="ab", year=[2020], doy=range(1, 99))
    table = table.set_column(2, "doy", table["doy"].cast(pa.int8()))
    domains = {"year, doy": {"every": "1 day", "to": "2020-12-31"}}
    with pytest.raises(InputError, match="cannot hold"):
        verify(table, "store", ["year", "doy"], domains=domains)


@pytest.mark.parametrize(
    ("accept", "named"),
    [({"store": ["Cedr"]}, "'store': 'Cedr'"), ({"at": {"from": "2027-01-01"}}, "'at': '2027")],
)
def test_an_accept_that_matches_nothing_gives_a_warning(engine, accept, named):
    table = grid(store=STORES, at=DAYS)
    with pytest.warns(UserWarning, match=f"matches no value of {named}"):
        verify(table, "store", "at", accept=accept, engine=engine)
    assert verify(table, "store", "at", accept={"store": ["Cedar"]}, engine=engine).warnings == []
