"""What a night costs, beside its targets."""

import datetime
import itertools
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from indep_spark import run_nightly
from indep_spark.nightly.config import Config
from indep_spark.nightly.history.on_spark import SparkHistory
from indep_spark.nightly.history.store import open_history
from tests.benchmarks import workloads
from tests.benchmarks.measuring import heading, in_units, row, session, timed

FIRST_DAY = datetime.date(2025, 1, 1)
DAYS = [FIRST_DAY + datetime.timedelta(n) for n in range(365)]
FIVE = [
    {"left": ["store", "product"], "right": "day"},
    {"left": "store", "right": "day"},
    {"left": "product", "right": "day"},
    {"left": "store", "right": "product"},
    {"left": "store", "right": "product", "given": "day"},
]


def one_day(stores, products):
    store, product = np.divmod(np.arange(stores * products), products)
    units = np.random.default_rng(0).integers(500, size=len(store))
    return pa.table({"store": store, "product": product, "units": units})


def first_night(folder, tables, day=DAYS[-1]):
    """With a new history, so that nothing is carried forward."""
    run = run_nightly({"history": tempfile.mkdtemp(dir=folder), "tables": tables}, run_date=day)
    assert run.exit_code in (0, 1), run
    return run


def expectations(folder):
    for engine in ("local", "spark"):
        keys = {"source": workloads.panel(), "engine": engine, "discover": False}
        five, one = (partial(first_night, folder, [keys | {"expect": e}]) for e in (FIVE, FIVE[:1]))
        row(f"Five expectations ÷ one, panel, {engine}", *in_units(five, one, 7)[:2], 1.5)


def partitions(folder):
    from deltalake import write_deltalake

    rows = one_day(40, 200)
    for name, days in (("year", DAYS), ("day", DAYS[-1:])):
        dated = [rows.append_column("day", pa.repeat(day, len(rows))) for day in days]
        pq.write_to_dataset(pa.concat_tables(dated), folder / name, ["day"])
        write_deltalake(folder / f"delta-{name}", pa.concat_tables(dated), partition_by=["day"])
        session().catalog.createTable(f"bench_{name}", str(folder / name), "parquet")
        session().catalog.recoverPartitions(f"bench_{name}")
    sources = {"Parquet": f"{folder}/{{}}", "Delta": f"{folder}/delta-{{}}", "catalog": "bench_{}"}
    for kind, engine in (*itertools.product(sources, ["auto"]), ("Parquet", "spark")):
        keys = {"where": "day = '{run_date}'", "engine": engine, "expect": FIVE[3:4]}
        year, day = (
            partial(first_night, folder, [keys | {"source": sources[kind].format(name)}])
            for name in ("year", "day")
        )
        row(f"One day of 365 ÷ that day alone, {kind}, {engine}", *in_units(year, day, 7)[:2], 1.5)


def long_history(folder):
    """Its last 14 nights are real runs. The others are copies of one, under their own dates."""
    plain = [
        {"name": f"t{n}", "source": folder / "t.parquet", "expect": FIVE[3:4]} for n in range(20)
    ]
    watched = [keys | {"watch": True} for keys in plain]
    days = itertools.count(len(DAYS) - 15)

    def night(history=folder / "long", tables=plain):
        day = FIRST_DAY + datetime.timedelta(next(days))
        rows = one_day(10, 20).append_column("day", pa.repeat(day, 200))
        pq.write_table(rows, folder / "t.parquet")
        run = run_nightly({"history": history, "tables": tables}, run_date=day)
        assert run.exit_code == 0
        return run

    def through_spark(history):
        opened = SparkHistory(session(), str(history), is_table=False)
        with mock.patch.object(Config, "open_history", return_value=opened):
            night()

    history = open_history(str(folder / "long"), is_table=False)
    for table, day in itertools.product(night(folder / "one", watched).tables, DAYS[:-14]):
        history.write(replace(table, run_id=str(day), run_date=day), None)
    for _ in range(14):
        night(tables=watched)
    first = partial(first_night, folder, plain)
    both = partial(night, tables=watched), partial(first_night, folder, watched)
    row("Night 366 of 20 watched tables ÷ the first", *in_units(*both, 7)[:2], 2)
    row("The same, not watched", *in_units(night, first, 7)[:2], 2)
    next((folder / "long").glob(".index*")).unlink()
    seconds = timed(night)[0]
    row("The same, once, while it makes its index", seconds, seconds / timed(first)[0], "")

    session().catalog.createTable("bench_history", str(folder / "long"), "parquet")
    in_catalog = partial(night, "default.bench_history")
    warehouse = f"CREATE DATABASE bench LOCATION '{folder}/warehouse'"
    session().sql(warehouse)
    anew = (partial(night, f"bench.new{n}") for n in itertools.count())
    ratio = in_units(in_catalog, lambda: next(anew)(), 1)[:2]
    row("The same, both as a Parquet table of the catalog", *ratio, 2)
    fresh = partial(tempfile.mkdtemp, dir=folder)
    old, new = partial(through_spark, folder / "long"), lambda: through_spark(fresh())
    row("The same, both in a folder that only Spark reaches", *in_units(old, new, 1)[:2], 2)

    (folder / "compact").mkdir()
    pq.write_table(pq.read_table(folder / "long"), folder / "compact" / "all.parquet")
    row("The same, compacted", *in_units(partial(night, folder / "compact"), first, 7)[:2], 2)


def nights():
    heading("Nightly runs", "Work", "Seconds", "Ratio", "Target")
    for measure in (long_history, partitions, expectations):
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder))
