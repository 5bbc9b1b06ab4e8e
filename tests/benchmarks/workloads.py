"""The tables that the benchmarks use."""

import subprocess
import sys
import uuid
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

DATA = Path(__file__).parents[2] / ".bench"


def _numbered(columns):
    return pa.table({f"c{index}": column for index, column in enumerate(columns)})


def full_factorial():
    return _numbered(np.arange(1 << 16) >> bit & 1 for bit in range(16))


def equivalent_columns():
    attributes = np.array(list(product(range(20), range(12), range(7)))).T
    return _numbered(values * (copy + 1) + copy for values in attributes for copy in range(14))


def wide_random(columns=500):
    return _numbered(np.random.default_rng(0).integers(100, size=(columns, 20_000)))


def random_bits(columns=60, rows=10_000):
    return _numbered(np.random.default_rng(0).integers(2, size=(columns, rows)))


def many_valued():
    """Twelve columns of 30,000 values, whose pairs are far too sparse for bitmaps."""
    path = DATA / "many-valued-12.parquet"
    if not path.exists():
        DATA.mkdir(exist_ok=True)
        values = np.random.default_rng(0).integers(30_000, size=(12, 6_000_000), dtype=np.int32)
        pq.write_table(_numbered(values), path, row_group_size=500_000)
    return path


def _folder_of(name, tables):
    folder = DATA / name
    if not folder.exists():
        draft = DATA / f"{name}.draft"
        draft.mkdir(parents=True, exist_ok=True)
        for number, table in enumerate(tables):
            pq.write_table(table, draft / f"{number:02}.parquet")
        draft.rename(folder)
    return folder


def _named(stem, numbers):
    return pa.array([f"{stem}{n:03}" for n in range(numbers.max() + 1)]).take(numbers)


def panel():
    """360 days, 100 stores and 200 products. A store lacks ten days, and a product one."""
    random, present = np.random.default_rng(0), np.ones((360, 100, 200), bool)
    present[100:110, 17] = present[200, :, 5] = False

    def month(first):
        day, store, product = np.nonzero(present[first : first + 30])
        columns = {
            "day": pa.array(np.datetime64("2024-10-04") + first + day),
            "store": _named("store-", store),
            "region": _named("region-", store // 10),
            "product": _named("sku-", product),
            "category": _named("cat-", product // 25),
            "on_hand": random.poisson(20, len(day)),
            "price": (100 + 37 * product + random.choice([0, 10, 20], len(day))) / 100,
            "promo": random.binomial(1, 0.1, len(day)).astype(bool),
            "event": first * 10**6 + np.arange(len(day)),
        }
        return pa.table(columns)

    return _folder_of("panel", map(month, range(0, 360, 30)))


def many_series(count):
    """365 days of meters. A fifth start late, one row in 1,000 is lost, and so is one whole day."""
    random = np.random.default_rng(0)
    starts = random.integers(200, size=count) * (random.random(count) < 0.2)

    def fifth(first):
        days = np.arange(first, first + 73)[:, None]
        is_there = (days >= starts) & (days != 300) & (random.random((73, count)) > 0.001)
        day, meter = np.nonzero(is_there)
        columns = {
            "day": pa.array(np.datetime64("2025-01-01") + first + day),
            "meter": _named("meter-", meter),
            "kwh": pa.array(random.poisson(20, len(day)), mask=first + day == 250),
        }
        return pa.table(columns)

    return _folder_of(f"series-{count}", map(fifth, range(0, 365, 73)))


def star(rows=1_000_000):
    """Facts joined to two skewed dimensions: 100 attributes, 80 measures, 12 ids and 8 flags."""
    random = np.random.default_rng(0)

    def attributes(stem, count, members, skew):
        member = random.zipf(skew, rows) % members
        for index, values in enumerate(random.integers(2, 300, count)):
            yield f"{stem}{index}", _named(stem[0], (random.zipf(1.5, members) % values)[member])

    def parts():
        table = pa.table(
            dict(attributes("cust", 60, 50_000, 1.3))
            | dict(attributes("prod", 40, 5_000, 1.2))
            | {f"m{index}": random.lognormal(3, size=rows).round(2) for index in range(80)}
            | {f"id{index}": random.integers(10**9, size=rows) for index in range(12)}
            | {f"f{index}": random.integers(2 + index % 3, size=rows) for index in range(8)}
        )
        yield from (table.slice(start, rows // 4) for start in range(0, rows, rows // 4))

    return _folder_of("star", parts())


def _generate(path, tool, *arguments):
    if not path.exists():
        subprocess.run([Path(sys.executable).with_name(tool), *map(str, arguments)], check=True)
    return path


def lineitem(scale=1):
    folder = DATA / f"tpch-{scale:g}"
    options = ["-s", scale, "--tables", "lineitem", "--parts", max(4, int(4 * scale))]
    return _generate(
        folder / "lineitem", "tpchgen-cli", "parquet", *options, "--output-dir", folder
    )


def tpcds(table):
    folder = DATA / "tpcds-1"
    options = ["tpcds", "parquet", "-s", 1, "-T", table, "-o", folder, "-q"]
    return _generate(folder / f"{table}.parquet", "tpcgen-cli", *options)


ORDERS_BEGIN = np.datetime64("2025-01-01")


def orders_of_day(number, rows=100_000):
    """A day of an ordinary fact table: an id, two timestamps, a customer, categories, measures."""
    random, day_length = np.random.default_rng(number), 86_400 * 10**6
    count, day = int(random.normal(rows, 0.03 * rows)), ORDERS_BEGIN + number
    created = day.astype("M8[us]") + np.sort(random.integers(day_length, size=count))
    updated = created + random.integers(day_length // 24, size=count)
    skewed = {"product": (1.2, 50_000), "country": (1.6, 30), "status": (2.5, 5)}
    codes = {name: random.zipf(skew, count) % size for name, (skew, size) in skewed.items()}
    codes |= {"store": random.integers(300, size=count), "channel": random.integers(3, size=count)}
    columns = {
        "order_id": 10**7 * number + np.arange(count),
        "day": np.full(count, day),
        "created_at": pa.array(created, pa.timestamp("us", "UTC")),
        "updated_at": pa.array(updated, pa.timestamp("us", "UTC")),
        "customer_id": random.integers(2_000_000, size=count),
    }
    for name in ("product", "store", "country", "channel", "status"):
        columns[name] = _named(f"{name}-", codes[name])
    columns["amount"] = random.lognormal(3, size=count).round(2)
    columns["discount"] = pa.array(random.random(count).round(2), mask=random.random(count) < 0.7)
    return pa.table(columns)


def with_uuids(table, number):
    """The same orders with random texts as their ids."""
    random = np.random.default_rng(number)
    ids = [str(uuid.UUID(bytes=random.bytes(16))) for _ in range(len(table))]
    return table.set_column(0, "order_id", pa.array(ids))


def uuid_orders(days=50):
    return _folder_of(f"uuid-orders-{days}", (with_uuids(orders_of_day(n), n) for n in range(days)))


def wide_days(days, columns=800, rows=30):
    """A few rows a day of very many measures, codes and flags, some of which have nulls."""
    random, count = np.random.default_rng(0), 400 * rows
    table = {"day": ORDERS_BEGIN + np.arange(count) // rows}
    for place in range(1, columns):
        values = random.integers((2, 12, 1000)[place % 3], size=count) / (1, 1, 1, 10)[place % 4]
        table[f"c{place}"] = pa.array(values, mask=random.random(count) < 0.1 * (place % 5 > 2))
    return pa.table(table)[: days * rows]


def orders(days=200):
    return _folder_of(f"orders-{days}", map(orders_of_day, range(days)))
