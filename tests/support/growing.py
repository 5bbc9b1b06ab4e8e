"""A table that grows by a day each night, is sometimes repaired or harmed, and is checked twice.

One history reads what has changed, and the other reads all rows.
"""

import datetime
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import run_nightly
from indep_spark.model.tuning import Tuning

FIRST_DAY = datetime.date(2026, 1, 5)
# Small tables then have wide columns, slices, and sets of which only the count is kept.
SMALL_STATE = replace(Tuning(), kept_whole_cells=0, kept_values=40, kept_set_runs=300)
_DIFFER = {"seconds", "finished_at", "levels", "pairs", "rows_read", "full_read_reason"}


def day(number):
    return FIRST_DAY + datetime.timedelta(number)


def stock_of(number, dice):
    store, product = np.divmod(np.arange(20 * 6), 6)
    return pd.DataFrame(
        {
            "day": day(number),
            "store": [f"store-{n}" for n in store],
            "region": [f"region-{n // 5}" for n in store],
            "product": product,
            "units": pd.array(dice.poisson(6, len(store)), "Int64"),
            "promoted": dice.random(len(store)) < 0.3,
            "price": dice.random(len(store)),
        }
    )


def events_of(number, dice):
    rows = dice.poisson(300)
    seconds = np.sort(dice.integers(86_400, size=rows))
    return pd.DataFrame(
        {
            "day": day(number),
            "at": (pd.Timestamp(day(number)) + pd.to_timedelta(seconds, "s")).astype("M8[us]"),
            "store": dice.choice(["DE", "FR", "IT", "PT"], rows, p=[0.4, 0.3, 0.2, 0.1]),
            "product": dice.integers(20, size=rows),
            "units": pd.array(dice.poisson(6, rows), "Int64"),
            "price": dice.random(rows),
        }
    ).assign(units=lambda frame: frame.units.mask(dice.random(rows) < 0.02))


EXPECTATIONS = {
    stock_of: [
        {"left": ["store", "product"], "right": "day", "domains": {"day": {"every": "1 day"}}},
        {"left": "day", "right": "product", "given": "region"},
        {"left": "units", "right": "promoted", "nulls": "skip"},
    ],
    events_of: [
        {"left": "store", "right": "at", "domains": {"at": {"every": "1 day"}}},
        {"left": "product", "right": "store"},
    ],
}


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()


class Folder:
    """Parquet files, in a partition for each day."""

    def __init__(self, home):
        self.source, self._files = home / "table", 0

    def append(self, frame):
        for own, rows in frame.groupby("day"):
            self._files += 1
            self._write(rows, own, f"{self._files:04}")

    def delete(self, own):
        shutil.rmtree(self.source / f"day={own}")

    def rewrite(self, own, frame):
        self.delete(own)
        self.append(frame)

    def compact(self, whole):
        for own, rows in list(whole.groupby("day"))[-3:]:
            self.rewrite(own, rows)

    def data_files(self):
        return sorted(self.source.rglob("*.parquet"))

    def _write(self, rows, own, name):
        (self.source / f"day={own}").mkdir(parents=True, exist_ok=True)
        pq.write_table(arrow(rows.drop(columns="day")), self.source / f"day={own}/{name}.parquet")


class FlatFolder(Folder):
    """Parquet files without partitions."""

    def delete(self, own):
        for path in self.source.glob(f"{own}-*"):
            path.unlink()

    def _write(self, rows, own, name):
        self.source.mkdir(exist_ok=True)
        pq.write_table(arrow(rows), self.source / f"{own}-{name}.parquet")


class CsvFolder(FlatFolder):
    def data_files(self):
        return sorted(self.source.glob("*.csv"))

    def _write(self, rows, own, name):
        self.source.mkdir(exist_ok=True)
        rows.to_csv(self.source / f"{own}-{name}.csv", index=False)


class DeltaFolder(Folder):
    def __init__(self, home):
        super().__init__(home)
        self._library = pytest.importorskip("deltalake")

    def append(self, frame):
        options = {"mode": "append", "partition_by": ["day"], "schema_mode": "merge"}
        self._library.write_deltalake(self.source, arrow(frame), **options)

    def delete(self, own):
        self._library.DeltaTable(self.source).delete(f"day = '{own}'")

    def compact(self, whole):
        self._library.DeltaTable(self.source).optimize.compact()

    def data_files(self):
        return sorted(self.source.glob("day=*/*.parquet"))


class IcebergFolder(Folder):
    def __init__(self, home):
        catalogs = pytest.importorskip("pyiceberg.catalog.sql")
        self._catalog = catalogs.SqlCatalog(
            "test", uri=f"sqlite:///{home}/catalog.db", warehouse=f"file://{home}"
        )
        self._catalog.create_namespace("space")
        self.source, self._table = home / "space" / "table", None

    def append(self, frame):
        rows = arrow(frame)
        if self._table is None:
            with self._catalog.create_table_transaction("space.table", rows.schema) as creation:
                creation.update_spec().add_identity("day").commit()
            self._table = self._catalog.load_table("space.table")
        if len(rows.schema) > len(self._table.schema().fields):
            self._table.update_schema().union_by_name(rows.schema).commit()
        self._table.append(rows)

    def delete(self, own):
        self._table.delete(f"day = '{own}'")

    @property
    def snapshot_id(self):
        return self._table.current_snapshot().snapshot_id


class Nights:
    """Plays the nights of one table, whose rows `make` gives for each day."""

    def __init__(self, home, layout=Folder, make=stock_of, days=40, seed=0, **keys):
        self.home, self.table, self.make = home, layout(home), make
        self.dice, self.days, self.extra = np.random.default_rng(seed), days, {}
        self.rows = pd.concat([make(number, self.dice) for number in range(days)])
        self.table.append(self.rows)
        self.keys = {"watch": True, "expect": EXPECTATIONS.get(make, [])} | keys
        self._runs = 0

    def append(self, frame):
        frame = frame.assign(**self.extra)
        self.rows = pd.concat([self.rows, frame])
        self.table.append(frame)

    def load(self, change=lambda frame: frame):
        self.append(change(self.make(self.days, self.dice)))
        self.days += 1

    def delete(self, own):
        self.rows = self.rows[self.rows.day != own]
        self.table.delete(own)

    def rewrite(self, own, change):
        rows = change(self.rows[self.rows.day == own]).assign(**self.extra)
        self.rows = pd.concat([self.rows[self.rows.day != own], rows])
        self.table.rewrite(own, rows)

    def run(self, history="history", **arguments):
        """The table's outcome on the morning after its last day."""
        self._runs += history == "history"
        keys = {"name": "t", "source": self.table.source, "full_read": history == "twin"}
        config = {"history": self.home / history, "tables": [keys | self.keys]}
        arguments = {"run_id": f"run-{self._runs}", "run_date": day(self.days)} | arguments
        (table,) = run_nightly(config, **arguments).tables
        assert table.error is None, table.error
        return table

    def checked(self, **arguments):
        """The same, once it has been held equal to that of a full read."""
        table, twin = self.run(**arguments), self.run("twin", run_id=f"run-{self._runs}")
        assert twin.rows_read == twin.rows
        if table.status == "carried":  # it repeats an outcome that was compared then
            assert replace(table.watch, warnings=[]) == replace(twin.watch, warnings=[])
        else:
            assert comparable(table.to_dict()) == comparable(twin.to_dict())
        return table

    def spoil_all_files(self):
        """Leaves their names, sizes and times, and makes any read of them fail."""
        for path in self.table.data_files():
            stat = path.stat()
            path.write_bytes(b'"\0' * (stat.st_size // 2) + b'"' * (stat.st_size % 2))
            os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def comparable(value):
    """An outcome's JSON without its times, and without what tells how a search took its way."""
    if isinstance(value, dict):
        return {key: comparable(own) for key, own in value.items() if key not in _DIFFER}
    return list(map(comparable, value)) if isinstance(value, list) else value


def random_night(nights):
    """Lets one thing happen to the table, and names it."""
    dice = nights.dice
    days = sorted(set(nights.rows.day))
    some_day = days[dice.integers(len(days))]

    def without_a_store(frame):
        return frame[frame.store != frame.store.iloc[dice.integers(len(frame))]]

    def in_two_loads():
        rows = nights.make(nights.days, dice)
        cut = int(len(rows) * dice.choice([0.1, 0.5]))
        nights.append(rows[:cut])
        nights.checked()
        nights.append(rows[cut:])
        nights.days += 1

    def with_retention():
        nights.load()
        nights.delete(days[0])

    def new_column():
        nights.extra = {"channel": "shop"}
        nights.load()

    happenings = {
        "load": nights.load,
        "lost store": lambda: nights.load(without_a_store),
        "new store": lambda: nights.load(lambda f: f.replace({"store": {f.store[0]: "a new one"}})),
        "doubled": lambda: nights.load(lambda frame: pd.concat([frame, frame])),
        "nulls": lambda: nights.load(lambda f: f.assign(units=f.units.mask(f.price >= 0))),
        "no load": lambda: setattr(nights, "days", nights.days + 1),
        "retry": lambda: None,
        "late rows": lambda: nights.append(nights.make(days.index(some_day), dice)[:7]),
        "two loads": in_two_loads,
        "retention": with_retention,
        "deletion": lambda: nights.delete(some_day),
        "rewrite": lambda: nights.rewrite(some_day, without_a_store),
        "compaction": lambda: nights.table.compact(nights.rows),
        "new column": new_column,
    }
    odds = np.array([{"load": 8, "new column": 0.3}.get(name, 1) for name in happenings])
    name = str(dice.choice(list(happenings), p=odds / odds.sum()))
    happenings[name]()
    return name
