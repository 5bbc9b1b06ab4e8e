"""A chain of stores whose stock table grows by a day each night, and to which things happen."""

import datetime
import random
import re
import shutil
from itertools import product
from unittest.mock import patch

import pyarrow as pa
import pyarrow.parquet as pq

from indep_spark import run_nightly
from indep_spark.nightly.history import folder_index

FIRST_NIGHT = datetime.date(2026, 3, 4)
SUNDAY = 6


def after(day, days):
    return day + datetime.timedelta(days)


class Chain:
    def __init__(self, seed=0, lag=1, closed=(), days=21, stores=8, products=5):
        self.random, self.lag, self.closed = random.Random(seed), lag, closed
        self.stores = [f"store-{n}" for n in range(stores)]
        self.products = [f"item-{n}" for n in range(products)]
        self.tonight, self.rows = FIRST_NIGHT, {}
        for back in range(days, 0, -1):
            self.load(after(self.due, 1 - back))

    @property
    def due(self):
        return after(self.tonight, -self.lag)

    @property
    def days(self):
        return sorted({day for day, _, _ in self.rows})

    def load(self, day):
        for key in product([day], self.stores, self.products):
            if day.weekday() not in self.closed:
                dice = self.random.random
                self.rows[key] = self.random.randrange(400), dice() < 0.5, dice() < 0.1

    def next_night(self, load=True):
        self.tonight = after(self.tonight, 1)
        if load:
            self.load(self.due)

    def lose(self, day=None, store=None, item=None):
        """Returns the rows, for a repair."""
        wanted = day, store, item
        keys = [k for k in self.rows if all(w in (None, v) for w, v in zip(wanted, k, strict=True))]
        return {key: self.rows.pop(key) for key in keys}

    def table(self):
        names = "day", "store", "product", "units", "promoted", "audited"
        kinds = pa.date32(), pa.string(), pa.string(), pa.int64(), pa.bool_(), pa.bool_()
        rows = [dict(zip(names, key + rest, strict=True)) for key, rest in self.rows.items()]
        return pa.Table.from_pylist(rows, pa.schema(zip(names, kinds, strict=True)))


class Watched:
    """Writes a table and runs its night. An unchanged table keeps its snapshot."""

    def __init__(self, folder, write=None, **keys):
        self.folder, self._last = folder, None
        self._write = write or self._write_parquet
        self.keys = {"name": "t", "source": folder / "t", "watch": True, "discover": False} | keys

    def night(self, table, day, **arguments):
        if table is not self._last and not (self._last and table.equals(self._last)):
            self._write(table)
        self._last = table
        config = {"history": self.folder / "history", "tables": [self.keys]}
        # Otherwise each night opens the last 50 nights' files, which would take most of the time.
        with patch.object(folder_index, "CACHE_FROM_ROWS", 1):
            run = run_nightly(config, run_date=day, **arguments)
        assert run.tables[0].error is None, run
        return run

    def of(self, chain, **arguments):
        return self.night(chain.table(), chain.tonight, **arguments)

    def _write_parquet(self, table):
        shutil.rmtree(self.folder / "t", ignore_errors=True)
        (self.folder / "t").mkdir()
        pq.write_table(table, self.folder / "t" / "0.parquet")


def lines(run, label):
    found = [line.strip() for line in str(run).splitlines()]
    return [line.removeprefix(f"{label}: ") for line in found if line.startswith(f"{label}: ")]


def places(run, label):
    """The same lines, without what each says of the rows that came."""
    return [re.sub(r" \([^()]*\)(\. .*)?$", "", line) for line in lines(run, label)]


def quiet_for(nights, chain, watched, each_night=lambda: None):
    for _ in range(nights):
        chain.next_night()
        each_night()
        run = watched.of(chain)
        assert run.exit_code == 0, run
    return run
