"""What a night costs on a table that is ten times as long."""

import shutil
import statistics
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from indep_spark import run_nightly
from tests.benchmarks.measuring import heading, row, session, timed
from tests.support.growing import DeltaFolder, Folder, IcebergFolder, comparable, day

SHORT, LONG, NIGHTS = 36, 360, 5
LAYOUTS = {"Parquet": Folder, "Delta": DeltaFolder, "Iceberg": IcebergFolder}
_STORE, _PRODUCT = np.divmod(np.arange(200 * 200), 200)
_SAME_EACH_DAY = pd.DataFrame(
    {
        "store": [f"store-{n:03}" for n in _STORE],
        "region": [f"region-{n // 20:03}" for n in _STORE],
        "product": [f"sku-{n:03}" for n in _PRODUCT],
    }
)


def stock_of(number):
    dice, rows = np.random.default_rng(number), len(_SAME_EACH_DAY)
    measures = {"on_hand": dice.poisson(20, rows), "promo": dice.random(rows) < 0.1}
    return _SAME_EACH_DAY.assign(**measures, day=day(number))


class GrowingTable:
    """Each day is a commit of its own, as in a table that is loaded nightly."""

    def __init__(self, home, layout, days):
        home.mkdir()
        self._home, self._table, self._days = home, layout(home), 0
        for _ in range(days - 1):
            self.load()

    def load(self):
        self._table.append(stock_of(self._days))
        self._days += 1

    def night(self, engine, history=None, **keys):
        """The seconds, and the table's outcome."""
        keys |= {"name": "t", "source": self._table.source, "watch": True, "engine": engine}
        config = {"history": self._home / (history or engine), "tables": [keys]}
        seconds, run = timed(
            lambda: run_nightly(config, run_id=str(self._days), run_date=day(self._days))
        )
        assert run.exit_code == 0, run
        return seconds, run.tables[0]

    def checked_night(self, engine):
        """The seconds of a full read, whose outcome must be that of the night from state."""
        twin = f"twin-{engine}"
        shutil.copytree(self._home / engine, self._home / twin)
        self.load()
        (_, table), (seconds, full) = self.night(engine), self.night(engine, twin, full_read=True)
        assert comparable(table.to_dict()) == comparable(full.to_dict())
        return seconds

    def state_bytes(self, engine):
        return sum(path.stat().st_size for path in (self._home / engine).glob(".state-*"))


def measure(name, layout, engine, folder):
    tables = [GrowingTable(folder / str(days), layout, days) for days in (SHORT, LONG)]
    first = [table.night(engine)[0] for table in tables]
    seconds, from_state = ([], []), 0
    for _, (own, table) in product(range(NIGHTS), zip(seconds, tables, strict=True)):
        table.load()
        taken, outcome = table.night(engine)
        own.append(taken)
        from_state += outcome.full_read_reason is None
    short, long = map(statistics.median, seconds)
    kept, full = tables[1].state_bytes(engine) // 1000, tables[1].checked_night(engine)
    row(f"{name}, {engine}", short, long, long / short, 1.5, from_state, full, first[1], kept)


def growth():
    times = f"{SHORT} days, s", f"{LONG} days, s", "Ratio", "Target", f"From state, of {2 * NIGHTS}"
    rest = "With full_read, s", "First night, s", "State, kB"
    heading("A night with the watch and the search", "Table", *times, *rest)
    for engine, (name, layout) in product(("local", "spark"), LAYOUTS.items()):
        if engine == "spark":
            session()
        with tempfile.TemporaryDirectory() as folder:
            measure(name, layout, engine, Path(folder))
