"""Random healthy tables in time, and short ways to state what was found in them."""

import datetime as dt
import random
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.read_options import Reading
from indep_spark.monitor.gaps import run_gap_search
from indep_spark.monitor.options import GapOptions
from indep_spark.sources.resolve import open_source
from tests.support.grids import days, grid, named
from tests.support.running import Watcher


def tuned_search(data, tuning, **options):
    asked = GapOptions(**options)
    source = open_source(data, Reading(), asked.engine, tuning)
    return run_gap_search(source, asked, Watcher(), tuning)


def found(result):
    return [(finding.kind, finding.where, finding.count) for finding in result.findings]


def intervals(result):
    return [(finding.kind, finding.from_, finding.until) for finding in result.findings]


def reasons(result):
    return [explanation.reason for explanation in result.explained]


def between(first, last):
    return {"from": str(first), "to": str(last)}


class Panel(NamedTuple):
    """One row for each series and period of its span. The first series has all periods."""

    rows: list[dict]
    key: list[str]
    times: list
    ends: list
    """When each period ends."""

    def is_of_first_series(self, row):
        return all(row[name] == self.rows[0][name] for name in self.key)

    def rows_in(self, times, is_one_series):
        rows = [row for row in self.rows if row["t"] in times]
        return list(filter(self.is_of_first_series, rows)) if is_one_series else rows

    def stretch(self, rng, longest):
        """Some periods in the middle, and the interval that has just them."""
        first = rng.randrange(10, len(self.times) - 10 - longest)
        last = first + rng.randrange(longest)
        interval = self.times[first].isoformat(), self.ends[last].isoformat()
        return self.times[first : last + 1], interval


def random_panel(rng, key_columns=None):
    """It may have a partial key, late starts, early ends, weekends off and an optional column."""
    times, ends = _random_periods(rng)
    key = ["site", "item"][: rng.randint(0, 2) if key_columns is None else key_columns]
    series = list(product(*(named(name, rng.randint(3, 8)) for name in key)))
    if len(key) == 2 and rng.random() < 0.5:
        series = [own for own in series if own == series[0] or rng.random() < 0.7]
    third, rows = len(times) // 3, []
    for place, values in enumerate(series):
        start, lacks = (rng.randrange(third) * (place > 1 and rng.random() < 0.2) for _ in "ab")
        rows += [
            dict(zip(key, values, strict=True))
            | {"t": time, "units": rng.randrange(40), "price": round(rng.uniform(1, 90), 2)}
            | {"remark": rng.choice([None, None, None, "late", "damaged"])}
            for time in times[start : len(times) - lacks]
        ]
    return Panel(rows, key, times, ends)


def _random_periods(rng):
    count, first = rng.randint(50, 120), dt.date(2001, 1, 1) + dt.timedelta(rng.randrange(9000))
    step = rng.choice(["hour", "day", "workday", "week", "month"])
    if step == "month":
        edges = [dt.date(first.year + n // 12, n % 12 + 1, 1) for n in range(count + 1)]
    elif step == "hour":
        # No clock changes in July, so a lost hour is never explained.
        edges = [dt.datetime(first.year, 7, 9) + dt.timedelta(hours=n) for n in range(count + 1)]
    else:
        edges = [first + dt.timedelta(n * (7 if step == "week" else 1)) for n in range(count + 1)]
    kept = [n for n in range(count) if step != "workday" or edges[n].weekday() < 5]
    return [edges[n] for n in kept], [edges[n + 1] for n in kept]


class Events(NamedTuple):
    """Orders at any second, with a weekly rhythm, a trend, and shops of unequal size."""

    table: pa.Table
    days: list[dt.date]
    day: np.ndarray
    """Each row's place in `days`."""
    shop: np.ndarray

    def interval(self, first, last):
        return str(self.days[first]), str(self.days[last] + dt.timedelta(1))


def random_events(seed):
    rng = np.random.default_rng(seed)
    dates = days(int(rng.integers(45, 90)), f"{rng.integers(2001, 2026)}-0{rng.integers(1, 10)}-11")
    weekly, trend = rng.uniform(0.6, 1.4, 7), np.linspace(1, rng.uniform(0.7, 1.5), len(dates))
    usual = rng.uniform(150, 400) * weekly[[day.weekday() for day in dates]] * trend
    day = np.repeat(np.arange(len(dates)), rng.poisson(usual))
    shop = rng.choice(5, len(day), p=[0.3, 0.25, 0.2, 0.15, 0.1])
    seconds = np.array(dates, "M8[s]")[day] + rng.integers(86_400, size=len(day))
    columns = {
        "at": seconds.astype("M8[us]"),
        "shop": np.array(named("shop", 5))[shop],
        "paid_by": rng.choice(["card", "cash", "voucher"], len(day)),
        "amount": rng.gamma(2, 20, len(day)).round(2),
    }
    return Events(pa.table(columns), dates, day, shop)


def faulty_series():
    """Thirty days with one fault of each kind."""
    rng, rows = random.Random(0), []
    for row in grid(store=named("s", 8), item=named("p", 6), day=days(30)).to_pylist():
        day, is_third = row["day"].day, row["store"] == "s03"
        is_lost = day == 5 or (is_third and 9 < day < 13) or (day == 16 and rng.random() < 0.5)
        row["units"] = None if day == 24 else rng.randrange(50)
        rows += [row] * (0 if is_lost else 1 + (day == 20))
    return pa.Table.from_pylist(rows)


def faulty_events():
    """Events with one fault of each kind."""
    table, _, day, shop = random_events(1)
    table = table.set_column(3, "amount", pc.if_else(pa.array(day == 35), None, table["amount"]))
    is_lost = (day == 5) | (day // 3 == 4) & (shop == 1)
    is_lost |= (day == 22) & (np.arange(len(day)) % 5 > 0)
    return pa.concat_tables([table.filter(pa.array(rows)) for rows in (~is_lost, day == 28)])


def shuffled(rows, seed=0):
    return pa.Table.from_pylist(random.Random(seed).sample(rows, len(rows)))
