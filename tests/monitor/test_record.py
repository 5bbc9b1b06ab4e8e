"""The record equals brute force on every engine, and takes few Spark actions."""

import datetime as dt
import random
from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from indep_spark import backtest, find_gaps, run_nightly
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.resolve import open_table
from indep_spark.model.errors import InputError, SourceChangedError
from indep_spark.model.read_options import Reading
from indep_spark.model.time_units import DAY
from indep_spark.model.tuning import Tuning
from indep_spark.monitor import thresholds
from indep_spark.monitor.calendar.clock import Clock
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.plan import Asked, Invariants, Plan, View, named_keys
from indep_spark.monitor.record import ROWS, nulls_of, placeholders_of, repeated_of, surplus_of
from indep_spark.monitor.recording import recorded
from indep_spark.monitor.survey import TableSurvey
from indep_spark.sources.resolve import open_source
from indep_spark.sources.source import EVERYTHING
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.series import found, tuned_search

pytestmark = pytest.mark.platform

BY_THE_ENGINE = Tuning(first_rows=3, excerpt_rows=0)
EPOCH, FIRST_DAY = dt.datetime(1970, 1, 1), 20_000
LOADS = 40
DAILY = Clock(by_day=True)
SPELLINGS = {
    "date": (pa.date32(), lambda at: at.date()),
    "instant": (pa.timestamp("us", "UTC"), lambda at: at),
    "local": (pa.timestamp("us"), lambda at: at),
    "nanoseconds": (pa.timestamp("ns"), lambda at: at),
    "text": (pa.string(), lambda at: f"{at:%Y-%m-%d %H:%M:%S.%f}"),
    "seconds": (pa.int64(), lambda at: int((at - EPOCH).total_seconds())),
}
VALUES = {
    "store": ["Avon", "Bude", "it's", "a,b;c", "", "NaN", "Nan", None],
    "product": [-1, 0, 7, 2**40],
    "price": [0.5, 1.25, None],
    "weight": [0.0, -999.0, 2.5, 7.0, float("nan"), None],
    "cost": [Decimal("0.00"), Decimal("-999.00"), Decimal("9.99"), None],
    "units": ["0", "-999.0", "12", "1e3", "n/a", "", None],
    "tags": [["a"], [], ["a", None], None],
    "note": ["short", "long " * 80, "long " * 81, None],
}
MEASURES, KEYS = ["product", "weight", "cost", "units"], [["store"], ["at", "product"], ["serial"]]


def is_empty(value):
    return value in (None, "", "NaN") or value != value


def number_in(value):
    return None if is_empty(value) or value == "n/a" else float(value)


def survey_of(data, engine, tuning, partitions=()):
    table = open_table(open_source(data, Reading(), engine, tuning), engine, EVERYTHING)
    return TableSurvey(table, table.names, tuning, partitions)


def random_rows(rng):
    """More days than one word has bits, with lost ones, nulls, repeated cells and copies."""
    days = [day for day in range(rng.choice([5, 150])) if rng.random() < 0.9] or [0]
    rows = [
        {"at": EPOCH + dt.timedelta(FIRST_DAY + day, rng.uniform(0, 86_399))}
        | {name: rng.choice(values) for name, values in VALUES.items()}
        for day in days
        for _ in range(rng.randint(1, 8))
    ]
    stuck = rng.choice(rows)
    rows += [stuck | {"product": n} for n in range(rng.choice([0, 8]))]
    for number, row in enumerate(rows):
        row["serial"] = number
        if row["at"].date() == stuck["at"].date():
            row.update({name: stuck[name] for name in ("weight", "cost", "units")})
    twice = rng.choice(rows)["at"].date()
    rows += [row for row in rows if row["at"].date() == twice and rng.random() < 0.8]
    rows += [rows[0] | {"at": None}] * rng.randint(0, 2)
    rng.shuffle(rows)
    return rows


def as_table(rows, spelling):
    kind, written = SPELLINGS[spelling]
    columns = {name: pa.array([row[name] for row in rows]) for name in [*VALUES, "serial"]}
    return pa.table({"at": pa.array([r["at"] and written(r["at"]) for r in rows], kind), **columns})


def by_day(rows):
    days = defaultdict(list)
    for row in filter(lambda row: row["at"], rows):
        days[(row["at"] - EPOCH).days].append(row)
    return dict(sorted(days.items()))


def series_of(view, number):
    return tuple(view.values[name][codes[number]] for name, codes in view.codes.items())


def cells_in(record, view, name):
    runs = view.cells.get(name)
    pairs = zip(*runs.cells(0, runs.total), strict=True) if runs else ()
    return {(series_of(view, left), record.periods[right]) for left, right in pairs}


def volumes_in(record, view):
    cells, periods = np.argwhere(view.volumes), record.periods[-view.volumes.shape[1] :]
    return {(series_of(view, n), periods[p]): view.volumes[n, p] for n, p in cells}


def require_events(record, days, spelling):
    for name in VALUES:
        nulls = [sum(is_empty(row[name]) for row in rows) for rows in days.values()]
        assert record.tally(nulls_of(name)).tolist() == nulls
    written = SPELLINGS[spelling][1]
    copies = [
        len(rows) - len({repr(row | {"at": written(row["at"])}) for row in rows})
        for rows in days.values()
    ]
    has_many = any(5 * n >= len(rows) for n, rows in zip(copies, days.values(), strict=True))
    assert record.tallies[DOUBLED].tolist() == [n * has_many for n in copies]
    _, stores, pairs, hours = record.views
    assert cells_in(record, pairs, ROWS) == {
        ((row["product"], row["price"]), day) for day, rows in days.items() for row in rows
    }
    every = [(day, row) for day in list(days)[-LOADS:] for row in days[day]]
    assert volumes_in(record, stores) == Counter(
        ((row["store"],), day) for day, row in every if row["store"] is not None
    )
    assert volumes_in(record, pairs) == Counter(
        ((row["product"], row["price"]), day) for day, row in every
    )
    assert volumes_in(record, hours) == Counter(
        ((row["at"].hour * (spelling != "date"),), day) for day, row in every
    )


def require_invariants(counted, days, spelling):
    record, written = counted.record, SPELLINGS[spelling][1]
    for name in MEASURES:
        expected = []
        for rows in days.values():
            numbers = [number_in(row[name]) for row in rows if not is_empty(row[name])]
            is_stuck = len(numbers) >= 8 and None not in numbers and len(set(numbers)) == 1
            expected.append(sum(is_stuck or number in (0, -1, -999) for number in numbers))
        assert record.tally(placeholders_of(name)).tolist() == expected
    stores, every = record.views[1], [(d, row) for d in list(days)[-LOADS:] for row in days[d]]
    for name in VALUES:
        empties = stores.empties.get(nulls_of(name), 0 * stores.volumes)
        assert volumes_in(record, replace(stores, volumes=empties)) == Counter(
            ((row["store"],), d)
            for d, row in every
            if is_empty(row[name]) and row["store"] is not None
        )
    for key in KEYS:
        days_of = defaultdict(list)
        for day, rows in days.items():
            for row in rows:
                days_of[tuple(written(row[n]) if n == "at" else row[n] for n in key)].append(day)
        extra = {
            d: [len(ds) - 1 for ds in days_of.values() if ds[1:] and ds[-1] == d] for d in days
        }
        assert record.tallies[surplus_of(key)].tolist() == list(map(sum, extra.values()))
        assert record.tallies[repeated_of(key)].tolist() == list(map(len, extra.values()))
        for day in days if len(key) == 1 else ():
            values = [value for (value,), ds in days_of.items() if ds[1:] and ds[-1] == day]
            first = sorted(values, key=lambda value: (value is not None, value))[:3]
            assert [
                each[key[0]] for each in counted.counts.examples[surplus_of(key)].get(day, [])
            ] == first


def require_series(record, days):
    cells, view = defaultdict(list), record.views[1]
    for day, rows in days.items():
        for row in rows:
            cells[(row["store"], row["product"]), day].append(row)
    assert cells_in(record, view, ROWS) == set(cells)
    assert cells_in(record, view, DOUBLED) == {cell for cell in cells if len(cells[cell]) > 1}
    for name in ("price", "weight", "units", "tags", "note"):
        empty = {cell for cell, rows in cells.items() if all(is_empty(row[name]) for row in rows)}
        assert cells_in(record, view, nulls_of(name)) == empty


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("engine", ["local", "spark", "sql"])
def test_the_record_equals_brute_force(request, engine, spelling):
    if engine != "local":
        request.getfixturevalue("spark")
    for seed in range(examples(40 if engine == "local" else 2)):
        rng = random.Random(f"{engine} {spelling} {seed}")
        rows, tuning = random_rows(rng), (BY_THE_ENGINE, Tuning())[seed % 2]
        partitions = rng.choice([(), ("store",), ("product", "store")])
        survey, days = survey_of(as_table(rows, spelling), engine, tuning, partitions), by_day(rows)
        assert tuning is not BY_THE_ENGINE or not survey.whole
        views = [View(["store"], False), View(["product", "price"], False)]
        events = Plan(Asked(), ["at"], DAILY, views=views, has_hours=True)
        series = Plan(
            Asked(), ["at"], DAILY, views=[View(["store", "product"], True)], is_keyed=True
        )
        held = replace(
            events, invariants=Invariants(named_keys(KEYS), MEASURES, MEASURES, ["store"])
        )
        require_invariants(recorded(survey, held, FIRST_DAY + 200, LOADS), days, spelling)
        for plan in (events, series):
            counted = recorded(survey, plan, FIRST_DAY + 200, LOADS)
            record = counted.record
            assert record.periods.tolist() == list(days)
            assert record.rows.tolist() == list(map(len, days.values()))
            assert counted.undated == sum(row["at"] is None for row in rows)
            require_series(record, days) if plan.is_keyed else require_events(
                record, days, spelling
            )


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            pa.array([-86_401, -1, 0, 299, 86_399, None], pa.timestamp("s", "Asia/Tokyo")),
            pa.array([-86_700, -300, 0, 0, 86_100, None], pa.timestamp("s", "Asia/Tokyo")),
        ),
        (
            pa.array([-86_401, -1, 0, 299, 86_399, None], pa.timestamp("s")),
            pa.array([-86_700, -300, 0, 0, 86_100, None], pa.timestamp("s")),
        ),
        (
            ["2026-03-01 08:04:59.25 +05:30", "1.3.2026 8:09:00", "1767225699", "never", None],
            ["2026-03-01 08:00:00.0 +05:30", "1.3.2026 8:05:00", "1767225600", "never", None],
        ),
        (
            [1767225699, 1767225699999, 20260301093015, 20260301, -5],
            [1767225600, 1767225600000, 20260301093000, 20260301, -5],
        ),
        ([1767225699.5, None], [1767225600.0, None]),
    ],
    ids=["instants", "local", "texts", "numbers", "fractions"],
)
def test_times_are_rounded_alike_on_each_engine(engine, values, expected):
    table = survey_of(pa.table({"at": values}), engine, Tuning()).table
    (times,) = table.count_times([("at",)], ["at"], 100)
    listed = np.repeat(times.values("at").to_pylist(), times.rows).tolist()
    assert Counter(listed) == Counter(pa.array(expected).to_pylist())


def orders(spark, days=40, each=7_000):
    """A computed DataFrame that is too long for an excerpt. One store lacks a day."""
    return (
        spark.range(0, days * each, 1, 2)
        .selectExpr(
            "id",
            f"timestamp_micros({FIRST_DAY * DAY} + 1 + id * {DAY // each}) AS at",
            "concat('store-', pmod(hash(id), 5)) AS store",
            "if(pmod(hash(id, 1), 9) = 0, NULL, hash(id, 2) / 7) AS amount",
        )
        .where("NOT (store = 'store-3' AND to_date(at) = '2024-10-24')")
    )


def stock(spark):
    """The same for a table with a key."""
    columns = (
        f"date_from_unix_date({FIRST_DAY} + CAST(id div 4000 AS INT)) AS day",
        "id % 4000 AS sku",
    )
    return spark.range(0, 280_000, 1, 2).where("id <> 80007").selectExpr(*columns, "hash(id) / 3 n")


@pytest.fixture
def actions(spark, serverless, monkeypatch):
    """The plan of each action. None may run Python on the executors, or come from elsewhere."""
    plans, run = [], Actions._run
    for name in ("mapInArrow", "mapInPandas", "count", "toPandas", "toLocalIterator"):
        monkeypatch.setattr(type(spark.range(1)), name, None)
    monkeypatch.setattr(type(spark), "createDataFrame", None)
    monkeypatch.setattr(Actions, "_run", lambda *given: plans.append(given[1]) or run(*given))
    return plans


@pytest.mark.parametrize("engine", ["auto", "spark", "sql"])
@pytest.mark.parametrize(
    ("table", "lost"),
    [(orders, {"store": ["store-3"]}), (stock, {"sku": [7]})],
    ids=["events", "key"],
)
def test_a_table_takes_four_actions(spark, actions, engine, table, lost):
    """They are its first rows, its times, an excerpt, and the aggregation."""
    ((kind, where, _),) = found(find_gaps(table(spark), engine=engine))
    assert (kind, len(actions)) == ("missing", 4)
    assert lost.items() <= where.items()


@pytest.mark.parametrize("table", [orders, stock], ids=["events", "key"])
def test_a_first_night_and_a_backtest_take_four_and_a_later_night_three(
    spark, actions, tmp_path, table
):
    assert backtest(table(spark), nights=2).watch.plan.views
    assert len(actions) == 4
    config = {"history": tmp_path, "tables": [{"name": "t", "watch": True, "discover": False}]}
    config["tables"][0]["source"] = table(spark)
    for night, expected in (("2024-12-20", 8), ("2024-12-21", 11)):
        (outcome,) = run_nightly(config, run_date=night).tables
        assert (outcome.error, len(actions)) == (None, expected)


def test_a_small_table_takes_one_action(spark, actions):
    assert found(find_gaps(stock(spark).where("sku = 7")))[0][0] == "no rows"
    assert len(actions) == 1


def test_rows_that_change_between_the_reads_are_refused(spark):
    survey = survey_of(stock(spark), "sql", BY_THE_ENGINE)
    survey.times(["day"], ())
    survey.table = survey_of(stock(spark).where("sku <> 9"), "sql", BY_THE_ENGINE).table
    with pytest.raises(SourceChangedError):
        recorded(survey, Plan(Asked(), ["day"], DAILY), FIRST_DAY, 10)


def test_counts_beyond_the_drivers_budget_are_refused(spark):
    tuning = Tuning(record_lines=1000)
    plan = Plan(Asked(), ["day"], DAILY, views=[View(["sku"], True)], is_keyed=True)
    with pytest.raises(InputError, match="too many combinations"):
        recorded(survey_of(stock(spark), "sql", tuning), plan, FIRST_DAY, 10)
    result = tuned_search(stock(spark), tuning)
    assert result.warnings[0].startswith("The series of sku were not checked")


@pytest.mark.parametrize("engine", ["local", "sql"])
def test_of_too_many_values_the_largest_are_followed(spark, monkeypatch, engine):
    monkeypatch.setattr(thresholds, "MOST_FOLLOWED_CELLS", 3 * 40)
    rng = np.random.default_rng(0)
    day, store = rng.integers(40, size=20_000), rng.geometric(0.3, 20_000).clip(max=9)
    columns = {"day": np.datetime64("2025-01-01") + day, "store": np.char.mod("s%d", store)}
    columns["amount"] = rng.random(len(day))
    table = pa.table(columns).filter((day != 9) | (store != 3))
    result = tuned_search(table, Tuning(excerpt_rows=10_000), engine=engine)
    assert found(result) == [("missing", {"store": ["s3"], "day": ["2025-01-10"]}, 1)]
    assert result.checked.series == 3


def test_an_excerpt_has_only_digests_of_long_values(spark):
    table = pa.table({"note": ["x" * 100_000 + str(n % 7) for n in range(20)]})
    first = survey_of(frame_of(spark, table), "sql", Tuning()).first
    assert first.bytes_per_row < 300
    assert (len(first.encoded("note").values), first.is_exact) == (7, False)
