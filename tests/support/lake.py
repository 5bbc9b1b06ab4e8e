"""A folder of tables that grow by a day each night, with a config that watches them all."""

import datetime
import json
import shutil

import pyarrow.parquet as pq

from tests.support.grids import days, grid, named

FIRST = datetime.date(2026, 3, 1)


class Lake:
    """Its nights are numbered by the days of March. Night 21 has the rows up to the 20th."""

    def __init__(self, folder, cli, tables=3):
        self.folder, self._cli, self.config = folder, cli, folder / "nightly.yml"
        self.names = named("t", tables)
        self.configure()

    def configure(self, table=(), **top):
        each = {"source": "lake/*", "each": True, "watch": True, "discover": False, **dict(table)}
        self.config.write_text(json.dumps({"history": "history", "tables": [each]} | top))

    def write(self, name, last, without=lambda store, day: False, stores=None, time="day"):
        """The table up to that day of March. `without` takes the day's number."""
        axes = {"store": stores or named("s", 5), "day": days(last)}
        table = grid(lambda store, day: without(store, day.day), **axes)
        shutil.rmtree(self.folder / "lake" / name, ignore_errors=True)
        (self.folder / "lake" / name).mkdir(parents=True)
        pq.write_table(
            table.rename_columns(["store", time]), self.folder / "lake" / name / "0.parquet"
        )

    def load(self, last):
        for name in self.names:
            self.write(name, last)

    def night(self, number, *flags):
        day = FIRST.replace(day=number)
        return self._cli("nightly", self.config, "--run-date", day, "--quiet", *flags)

    def learn(self):
        """Plays night 21, and loads all that night 22 expects."""
        self.load(20)
        assert self.night(21).code == 0
        self.load(21)
        return self

    def status(self, *flags):
        return self._cli("status", self.config, *flags)


def names_in(done):
    return [table["table_name"] for table in json.loads(done.out)["tables"]]
