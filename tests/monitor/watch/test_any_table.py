"""No table is too small or too odd for a first night, or for the few that follow it."""

import datetime
import decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import run_nightly
from tests.support.examples import examples

TODAY = datetime.datetime(2026, 3, 27)  # Europe's clocks change two days later
MINUTE, HOUR, DAY = (datetime.timedelta(minutes=n) for n in (1, 60, 1440))
TIME_TYPES = {
    "date": lambda times: pa.array([t and t.date() for t in times], pa.date32()),
    "timestamp": lambda times: pa.array(times, pa.timestamp("us")),
    "instant": lambda times: pa.array(times, pa.timestamp("ms", "Europe/Berlin")),
    "ISO text": lambda times: pa.array([t and f"{t.isoformat()}Z" for t in times], pa.string()),
    "day first": lambda times: pa.array([t and f"{t:%d/%m/%Y}" for t in times], pa.string()),
    "digits": lambda times: pa.array([t and int(f"{t:%Y%m%d}") for t in times], pa.int64()),
    "month": lambda times: pa.array([t and f"{t:%Y-%m}" for t in times], pa.string()),
    "year": lambda times: pa.array([t and t.year for t in times], pa.int32()),
    "epoch": lambda times: pa.array(times, pa.timestamp("s")).cast(pa.int64()),
    "clock": lambda times: pa.array([t and t.time() for t in times], pa.time64("us")),
}
OTHER_TYPES = [
    (pa.string(), lambda n: ["", "a", " ", "é", "0"][n] if n < 5 else f"v{n}"),
    (pa.int64(), lambda n: n - 1),
    (pa.uint64(), lambda n: 2**64 - 1 - n),
    (pa.float64(), lambda n: [float("nan"), -0.0, float("inf")][n] if n < 3 else n / 7),
    (pa.float32(), lambda n: n / 3),
    (pa.bool_(), lambda n: n % 2 == 0),
    (pa.decimal128(30, 2), decimal.Decimal),
    (pa.binary(), lambda n: bytes([255, n % 256])),
    (pa.duration("ms"), lambda n: n * MINUTE),
    (pa.list_(pa.int32()), lambda n: [n] * (n % 3)),
    (pa.struct([("a b", pa.string())]), lambda n: {"a b": str(n)}),
    (pa.map_(pa.string(), pa.int32()), lambda n: [("k", n)]),
    (pa.dictionary(pa.int32(), pa.string()), str),
    (pa.null(), lambda n: None),
]


class OddTable:
    """A few rows for each night, whose times are few, far apart, in the future or absent."""

    def __init__(self, seed):
        self.dice = dice = np.random.default_rng(seed)
        self.step = self._one_of([MINUTE, HOUR, HOUR, DAY, DAY, DAY, 7 * DAY, 30 * DAY, 365 * DAY])
        self.ahead = self._one_of([0, 0, 0, -1, -1, 1, 40, -400]) * DAY
        self.has_jitter, self.is_grid = dice.random(2) < 0.5
        self.null_share, self.stray_share = dice.choice([0, 0, 0, 0.1, 1], 2) * [1, 0.3]
        self.times = [self._one_of(list(TIME_TYPES)) for _ in range(self._one_of([0, 1, 1, 1, 2]))]
        self.others = [
            (*self._one_of(OTHER_TYPES), self._one_of([1, 2, 5, 1000]))
            for _ in range(dice.integers(not self.times, 4))
        ]
        self.per_period = self._one_of([1, 1, 2, 5, 30])

    def load(self, night, periods):
        dice, rows = self.dice, periods * self.per_period
        times = [
            TODAY + self.ahead + night * DAY - (row // self.per_period) * self.step
            for row in range(rows)
        ]
        if self.has_jitter:
            times = [time + int(dice.integers(600)) * MINUTE for time in times]
        # A time that no row has in a form that can be read is bad input, and rightly an error.
        for row in 1 + np.flatnonzero(dice.random(max(rows - 1, 0)) < self.stray_share):
            times[row] = datetime.datetime(self._one_of([1900, 1970, 2200, 9999]), 1, 1)
        columns = {}
        for name, kind in zip(("day", "updated_at"), self.times, strict=False):
            columns[name] = TIME_TYPES[kind](self._with_nulls(times, first=bool(self.stray_share)))
        for place, (kind, value_of, count) in enumerate(self.others):
            numbers = np.arange(rows) % self.per_period
            numbers = numbers if self.is_grid and not place else dice.integers(count, size=rows)
            columns[f"c{place}"] = pa.array(self._with_nulls(map(value_of, numbers.tolist())), kind)
        return pa.table(columns)

    def _with_nulls(self, values, first=0):
        share, values = self._one_of([0, self.null_share]), list(values)
        return values[:first] + [None if self.dice.random() < share else v for v in values[first:]]

    def _one_of(self, choices):
        return choices[self.dice.integers(len(choices))]


def errors_of(seed, home):
    """Plays five nights, on each of which the table grows, stays, or is written anew."""
    table, errors = OddTable(seed), []
    (home / "t").mkdir(parents=True)
    keys = {"source": home / "t", "watch": True, "discover": seed % 4 == 0}
    config = {"history": home / "history", "tables": [keys], "keep_days": [None, 2][seed % 2]}
    for night in range(5):
        happening = table.dice.choice(["grows", "grows", "stays", "anew"]) if night else "anew"
        if happening == "anew":
            for path in (home / "t").iterdir():
                path.unlink()
        if happening != "stays":
            periods = table.dice.choice([0, 1, 1, 2, 3, 5, 20] if happening == "anew" else [1, 2])
            pq.write_table(table.load(night, int(periods)), home / "t" / f"{night}.parquet")
        run = run_nightly(config, run_date=TODAY + night * DAY)
        errors += [(seed, night, outcome.error) for outcome in run.tables if outcome.error]
        assert str(run)
    return errors


@pytest.mark.long
@pytest.mark.each_python
def test_random_small_tables_give_no_error(tmp_path):
    seeds = range(examples(400))
    assert [error for seed in seeds for error in errors_of(seed, tmp_path / str(seed))] == []


def test_all_timestamps_fall_on_the_run_date(tmp_path):
    for night in range(3):
        times = [TODAY + night * DAY + n * 7 * MINUTE + n * n % 5 * MINUTE for n in range(40)]
        table = pa.table({"at": times, "level": np.arange(40) / 7})
        pq.write_table(table, tmp_path / "t.parquet")
        keys = {"source": tmp_path / "t.parquet", "watch": True}
        run = run_nightly({"history": tmp_path / "h", "tables": [keys]}, run_date=times[0])
        assert (run.tables[0].error, run.tables[0].watch.plan.time) == (None, ["at"])
