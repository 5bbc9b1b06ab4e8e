"""Calendars, lists and other tables as domains, and the mistakes in them."""

import datetime
import json
import random
from decimal import Decimal
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from dateutil import rrule
from dateutil.relativedelta import relativedelta

from indep_spark import InputError, run_nightly, verify
from indep_spark.engines.local import table as local_table
from tests.support.frames import frame_of
from tests.support.grids import VISITS, days, grid, wheres

UTC, BERLIN = datetime.timezone.utc, ZoneInfo("Europe/Berlin")


def absent(values, domain, kind=None, **options):
    table = pa.table({"store": ["a"] * len(values), "t": pa.array(values, kind)})
    return verify(table, "store", "t", domains={"t": domain}, **options).absent_values.get("t", [])


@pytest.mark.long
@pytest.mark.each_python
@pytest.mark.platform
def test_calendars_agree_with_dateutil():
    for seed in range(200):
        rng = random.Random(seed)
        zone = ZoneInfo(rng.choice(["UTC", "Europe/Berlin", "Australia/Lord_Howe", "America/Lima"]))
        start = datetime.datetime(2023, rng.randint(1, 12), rng.randint(1, 27), 7, tzinfo=zone)
        size, unit = (
            rng.randint(1, 7),
            rng.choice(["minute", "hour", "day", "week", "month", "year"]),
        )
        start = start.astimezone(UTC) if unit in ("minute", "hour") else start
        size *= 40 if unit == "hour" else 1
        steps = [start + relativedelta(**{f"{unit}s": size * n}) for n in range(12)]
        seen = [step for n, step in enumerate(steps) if n in (0, 11) or rng.random() < 0.6]
        weekdays = rng.sample(rrule.weekdays, rng.choice([3, 7]))
        numbers = [day.weekday for day in weekdays]
        lost = [s for s in steps if s not in seen and s.astimezone(zone).weekday() in numbers]
        domain = {
            "every": f"{size} {unit}s",
            "timezone": zone.key,
            "weekdays": list(map(str, weekdays)),
        }
        found = absent([s.astimezone(UTC) for s in seen], domain, pa.timestamp("us", "UTC"))
        assert found == [f"{s.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z" for s in lost], seed


def at(*numbers, zone=None):
    return datetime.datetime(2026, *numbers, tzinfo=zone)


@pytest.mark.platform
@pytest.mark.parametrize(
    ("values", "domain", "expected"),
    [
        # The column's own zone decides, and UTC where that fits better.
        (
            [at(3, 28, zone=BERLIN), at(3, 31, zone=BERLIN)],
            {"every": "day"},
            ["2026-03-28T23:00:00Z", "2026-03-29T22:00:00Z"],
        ),
        (
            [at(3, 28, 1, zone=BERLIN), at(3, 30, 2, zone=BERLIN)],
            {"every": "day"},
            ["2026-03-29T00:00:00Z"],
        ),
        # Berlin's clocks skip two o'clock.
        (
            [at(3, 29, 1), at(3, 29, 4)],
            {"every": "1 hour", "timezone": "Europe/Berlin"},
            ["2026-03-29T03:00:00"],
        ),
        (["2026-02-28", "2026-05-31"], {"every": "1 month"}, ["2026-03-31", "2026-04-30"]),
        (["2026-02-28", "2026-04-28"], {"every": "1 month"}, ["2026-03-28"]),
        (["2026-01-30", "2026-03-30"], {"every": "1 month"}, ["2026-02-28"]),
        (["2026-01", "2026-07"], {"every": "1 quarter"}, ["2026-04"]),
        ([2020, 2023], {"every": "1 year"}, [2021, 2022]),
        ([2020], {"every": "1 year", "from": 2019, "to": "2021"}, [2019, 2021]),
        ([20260301], ["2026-03-02", 20260303], [20260302, 20260303]),
        ([202611, 202702], {"every": "1 month"}, [202612, 202701]),
        (["1/3/2026", "3/3/2026"], {"every": "1 day", "format": "%d/%m/%Y"}, ["2/3/2026"]),
        (
            [at(3, 2, 6)],
            {"every": "1 day", "from": "2026-03-01", "to": "2026-03-03"},
            ["2026-03-01T06:00:00", "2026-03-03T06:00:00"],
        ),
        (
            days(9),
            {"every": "1 day", "from": "2026-03-08", "to": datetime.date(2026, 3, 10)},
            ["2026-03-10"],
        ),
        ([10, 25], {"every": 5, "from": 0}, [0, 5, 15, 20]),
        ([2**62, 2**62 + 2], {"every": 1}, [2**62 + 1]),
        ([0.1, 0.1 + 0.2, 0.5, float("nan")], {"every": 0.1}, [0.2, 0.4]),
        ([Decimal("1.00"), Decimal("1.50")], {"every": 0.25}, ["1.25"]),
        (["008", "011"], {"every": 1}, ["009", "010"]),
        ([None], {"every": "1 day", "from": "2026-03-01", "to": "2026-03-01"}, ["2026-03-01"]),
        (days(2), ["2026-03-02", datetime.date(2026, 3, 4)], ["2026-03-04"]),
        ([True], ["true", False], [False]),
        ([1.5], [1.5, "NaN", 2, None], [None, "NaN", 2.0]),
        ([b"a"], ["0x61", b"b"], ["0x62"]),
        (["007"], ["7", "007"], ["7"]),
    ],
)
def test_a_domain_names_the_values_that_no_row_has(values, domain, expected):
    assert absent(values, domain) == expected


@pytest.mark.parametrize(
    ("values", "every", "advice"),
    [(days(28), "1 week", "every: 1 day"), ([0, 3, 7, 10, 13, 20], 10, "Check its step")],
)
def test_values_between_the_steps_give_a_warning(values, every, advice):
    with pytest.warns(UserWarning, match=f"between the steps.*{advice}"):
        absent(values, {"every": every})


@pytest.mark.platform
def test_days_follow_a_sessions_time_zone_on_spark(spark):
    times = "explode(array(timestamp'2026-03-28', timestamp'2026-03-30')) AS t"
    frame = spark.range(1).selectExpr("id", times)
    verdict = verify(frame, "id", "t", domains={"t": {"every": "1 day"}})
    assert verdict.absent_values == {"t": ["2026-03-28T23:00:00Z"]}


def test_a_domain_from_another_table(engine, write):
    stores = write("id,open\nAvon,y\nGoole,y\nHull,n\n,y\n", "stores.csv")
    domain = {"source": stores, "column": "id", "where": "open = 'y'"}
    verdict = verify(VISITS, "store", "day", domains={"store": domain}, span="own", engine=engine)
    assert verdict.absent_values == {"store": ["Goole"]}
    assert wheres(verdict)[0] == {"store": ["Goole"]}
    assert verdict.to_dict()["domains"] == {"store": domain | {"source": str(stores)}}


def test_a_value_absent_from_a_larger_side_fails_unless_it_is_accepted():
    table, domains = grid(store="ab", item="xy", day=days(2)), {"store": list("abc")}
    for claim in ({"left": ["store", "item"]}, {"left": "item", "given": "store"}):
        verdict = verify(table, right="day", domains=domains, **claim)
        assert verdict.holds is False
        assert verdict.missing_count == 0
        assert verdict.ratio == 1
        assert "Expected of store, but in no row (1): c" in str(verdict)
        assert verify(table, right="day", domains=domains, accept={"store": "c"}, **claim)


def test_an_empty_table_fails_its_domain(engine):
    options = {"domains": {"store": ["a"]}, "where": "store = 'z'", "engine": engine}
    verdict = verify(grid(store="ab", day=days(2)), "store", "day", span="own", **options)
    assert verdict.holds is False
    assert verdict.absent_values == {"store": ["a"]}


def test_a_domain_follows_the_rules_for_equal_text(write):
    path = write("store,n\nAvon ,1\n")
    verdict = verify(
        path, "store", "n", domains={"store": ["AVON"], "n": [1, 2]}, trim=True, ignore_case=True
    )
    assert verdict.absent_values == {"n": ["2"]}


def test_collations_apply_to_domains_and_accepted_gaps(spark):
    frame = frame_of(spark, pa.table({"s": ["a", "A", "B"], "n": [1, 2, 1]}))
    frame = frame.selectExpr("collate(s, 'UTF8_LCASE') AS s", "n")
    verdict = verify(frame, "s", "n", domains={"s": ["b", "c"]}, accept=[{"s": ["C"]}])
    assert verdict.absent_values == {"s": ["c"]}
    assert verdict.missing == [{"s": "B", "n": 2}]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"domains": {"day": {"every": "1 fortnight"}}}, "'1 fortnight' is no step"),
        ({"domains": {"day": {"every": "0 days"}}}, "is no step"),
        ({"domains": {"day": {"every": "1 day", "form": "x"}}}, "no key 'form'"),
        ({"domains": {"day": {"every": "1 day", "timezone": "Mars"}}}, "no time zone 'Mars'"),
        ({"domains": {"day": {"every": "1 day", "weekdays": [0, 1]}}}, "weekdays takes names"),
        ({"domains": {"day": {"every": "1 day", "from": "soon"}}}, "'soon' is no date"),
        ({"domains": {"day": {"every": "1 day", "from": "2026-02-30"}}}, "is no date"),
        (
            {"domains": {"day": {"every": "1 day", "from": "2027-01-01", "to": "2026-01-01"}}},
            "Swap",
        ),
        (
            {"domains": {"day": {"every": "1 day", "from": "0001-01-01", "to": "9999-01-01"}}},
            "limit is 1,000,000",
        ),
        (
            {"domains": {"store": {"every": "1 minute", "from": "2000-01-01", "to": "2026-01-01"}}},
            "limit is",
        ),
        ({"domains": {"n": {"every": 1e-9, "from": 0, "to": 1}}}, "limit is"),
        ({"domains": {"day": {"every": "1 hour"}}}, "cannot hold these times"),
        ({"domains": {"day": {"every": 1}}}, "needs a unit"),
        ({"domains": {"n": {"every": 0.5}}}, "do not fit the column's type"),
        ({"domains": {"flag": {"every": 1}}}, "not ordered"),
        ({"domains": {"day": [5]}}, "5 is no date"),
        ({"domains": {"n": ["five"]}}, "'five' is no number"),
        ({"domains": {"n": [1.5]}}, "do not fit"),
        ({"domains": {"n": [2**70]}}, "do not fit"),
        ({"domains": {"flag": ["maybe"]}}, "no value of the column"),
        ({"domains": {"store": [5]}}, "5 is not text"),
        ({"domains": {"store": "a"}}, "give a list"),
        ({"domains": {"store": []}}, "give a list"),
        ({"domains": {"shop": ["a"]}}, "not in the statement"),
        ({"domains": ["a"]}, "must map columns"),
        ({"domains": {"store": {"source": "nowhere.csv"}}}, "domain of 'store'.*No such file"),
        ({"accept": [{"day": {"since": 1}}]}, "keys from and to"),
        ({"accept": [{"day": {"from": "2026-03-09", "to": "2026-03-04"}}]}, "Swap"),
        ({"accept": [{"day": ["soon"]}]}, "'soon' is no date"),
        ({"accept": ["day"]}, "takes a list of gaps"),
        ({"accept": [{}]}, "takes a list of gaps"),
        ({"span": "own", "right": ["day", "n"], "left": "store"}, "one ordered column"),
        ({"span": "own", "right": "flag", "left": "store"}, "not ordered"),
        ({"span": "some"}, "must be one of"),
    ],
)
def test_a_mistake_is_refused_before_a_row_is_read(keywords, message, monkeypatch):
    monkeypatch.setattr(local_table, "encode_with_values", None)
    claim = {"left": ["store", "n", "flag"], "right": "day"} | keywords
    with pytest.raises(InputError, match=message):
        verify(grid(store="ab", n=[1], flag=[True], day=days(2)), **claim)


@pytest.mark.parametrize(
    ("values", "domain", "message"),
    [
        (["2026-03-01 00:00", "2036-12-31 00:00"], {"every": "1 minute"}, "limit is 1,000,000"),
        (["2026-03-01", "NA"], {"every": "1 day"}, "no times: 'NA'.*--null-value"),
        (["2026-03-01", "2026-03-02"], {"every": "1 hour"}, "cannot hold these times"),
        (["2026-03-01"], {"every": "1 day", "format": "%d.%m.%Y"}, "does not match"),
        ([1.5], {"every": 1, "to": "inf"}, "must be finite"),
        ([1.5], {"every": "1e-90", "to": "1e300"}, "limit is"),
        ([1, 2], {"every": "1 day"}, "holds numbers"),
        (["2026-03-01"], ["soon"], "is no date"),
    ],
)
def test_what_only_the_rows_show_is_refused_too(values, domain, message):
    with pytest.raises(InputError, match=message):
        absent(values, domain)


def test_the_flags_take_json_or_yaml_and_add_up(cli):
    sides = ("verify", VISITS, "--left=store", "--right=day", "--format=json", "--span=started")
    calendar = ("--domains", "day: {every: 1 day, weekdays: mon-sat}")
    done = cli(*sides, *calendar, "--domains", '{"store": ["NO"]}')
    verdict = json.loads(done.out)
    assert done.code == 1
    assert verdict["absent_values"] == {"store": ["NO"], "day": ["2026-03-18"]}
    pasted = [text for gap in verdict["gaps"] for text in ("--accept", json.dumps(gap["where"]))]
    assert cli(*sides, *calendar, *pasted).code == 0
    for flags in (("--accept", "{"), ("--domains", "day"), calendar * 2):
        done = cli(*sides, *flags)
        assert done.code == 2
        assert "Traceback" not in done.err


def test_expectations_take_the_keywords_share_one_read_and_see_a_domain_change(write, monkeypatch):
    config = write(
        """
        history: h
        tables:
          - source: t.parquet
            expect:
              - {left: store, right: day, span: started, domains: {store: {source: stores.csv}}}
              - {left: store, right: day, domains: {day: {every: 1 day, to: 2026-03-04}}}
              - left: store
                right: day
                domains: {day: [2026-03-04]}
                accept: [{day: {from: 2026-03-04}}]
        """,
        "night/n.yml",
    )
    pq.write_table(grid(store="ab", day=days(3)), config.with_name("t.parquet"))
    reads, read = [], local_table.encode_with_values
    monkeypatch.setattr(
        local_table, "encode_with_values", lambda *a: reads.append([*a[1]]) or read(*a)
    )
    for stores, holds in (("a\nb\n", True), ("a\nb\nc\n", False)):
        write(f"store\n{stores}", "night/stores.csv")
        run = run_nightly(config)
        assert [verdict.holds for verdict in run.tables[0].verdicts] == [holds, False, True]
    assert reads == [["store"], ["store", "day"]] * 2
    assert "Expected of day, but in no row (1): 2026-03-04" in str(run)
