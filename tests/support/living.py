"""Random tables that live as a lakehouse's do: they grow, are merged into, and are cleaned up."""

import uuid

import numpy as np
import pandas as pd
import pyarrow as pa

from tests.support.nights import START

REGIONS = {"north": 0.45, "south": 0.3, "east": 0.17, "west": 0.08}
IDS = {
    "serial": lambda numbers, dice: numbers + 1000,
    "text": lambda numbers, dice: [f"R-{number:07}" for number in numbers],
    "uuid": lambda numbers, dice: [str(uuid.UUID(bytes=dice.bytes(16))) for _ in numbers],
}


class Living:
    """`rows` is the table as it stands, and `night` moves it on by a day.

    All have a `region`, an `amount`, a `note` that is always filled, a `coupon` that never was in
    all rows, a `token` that is unique only by chance, and a struct `payload`.
    """

    time, key = None, ("row_id",)

    def __init__(self, seed, days=40):
        self.dice = dice = np.random.default_rng(seed)
        self.size, self.today, self._made = int(dice.integers(300, 900)), 0, 0
        self._id_of = list(IDS.values())[dice.integers(len(IDS))]
        self._no_coupon = dice.uniform(0.2, 0.6)
        self.deleted_share = dice.choice([0, 0.001, 0.01])
        self.rows = self._first_rows(days)
        self.today = days

    def night(self):
        self.rows = pd.concat([self._churned(self.rows), self.load()], ignore_index=True)
        self.today += 1

    def table(self, rows=None):
        rows = (self.rows if rows is None else rows).drop(columns="n")
        rows = rows.sample(frac=1, random_state=self.today)  # as after a compaction
        table = pa.Table.from_pandas(rows, preserve_index=False)
        fields = [name for name in table.column_names if name.startswith("payload.")]
        arrays = [table[name].combine_chunks() for name in fields]
        struct = pa.StructArray.from_arrays(arrays, [name[8:] for name in fields])
        return table.drop(fields).append_column("payload", struct)

    @property
    def is_new(self):
        """The rows of the last load."""
        return self.rows.n == self.today - 1

    def some(self, share):
        return self.dice.random(len(self.rows)) < share

    def _first_rows(self, days):
        loads = []
        for self.today in range(days):
            loads.append(self.load())
        return pd.concat(loads, ignore_index=True)

    def _new_rows(self, count):
        dice, numbers = self.dice, np.arange(self._made, self._made + count)
        self._made += count
        coupons = dice.choice(["SPRING", "FRIEND"], count)
        return pd.DataFrame(
            {
                "row_id": self._id_of(numbers, dice),
                "n": self.today,
                "region": dice.choice(list(REGIONS), count, p=list(REGIONS.values())),
                "amount": dice.gamma(2, 30, count).round(2),
                "note": dice.choice([f"note {n}" for n in range(80)], count),
                "coupon": np.where(dice.random(count) < self._no_coupon, None, coupons),
                "token": [f"{number:08x}" for number in dice.integers(4 * 10**8, size=count)],
                "payload.device": dice.choice(["phone", "desk"], count),
                "payload.weight": dice.random(count) + 1,
            }
        )

    def _churned(self, rows):
        """Some rows are erased, and some get other values."""
        rows = rows[~self.some(self.deleted_share * self.dice.uniform(0.6, 1.4))].copy()
        is_changed = self.dice.random(len(rows)) < 0.02
        rows.loc[is_changed, "amount"] = self.dice.gamma(2, 30, is_changed.sum()).round(2)
        return rows


class Orders(Living):
    """Events that are kept by MERGE. A date of shipping is filled some days later."""

    time = "created_at"

    def __init__(self, seed):
        super().__init__(seed)
        self.retention = self.dice.choice(["none", "by the day", "by the hour"])
        self.rows = self.shipped(self.rows)

    def load(self):
        rows = self._new_rows(self.dice.poisson(self.size))
        seconds = self.today * 86_400 + self.dice.integers(86_400, size=len(rows))
        created = pd.Timestamp(START) + pd.to_timedelta(seconds, "s")
        return rows.assign(created_at=created, shipped_on=pd.NaT, batch=f"load {self.today}")

    def night(self):
        super().night()
        self.rows = self.shipped(self.rows)
        if self.retention != "none":
            hours = 24 * (self.today - 40) + 7 * (self.retention == "by the hour")
            first = pd.Timestamp(START) + pd.Timedelta(hours=hours)
            self.rows = self.rows[self.rows.created_at >= first]

    def shipped(self, rows):
        wait = (rows["payload.weight"] * 1000).astype(int) % 4
        shipped = pd.Timestamp(START) + pd.to_timedelta(rows.n + wait, "D")
        return rows.assign(shipped_on=shipped.where(rows.n + wait < self.today))


class Lines(Orders):
    """The same without an id of its own. An order's lines are numbered."""

    key = "order_no", "line"

    def load(self):
        rows = super().load()
        is_first = (self.dice.random(len(rows)) < 0.3) | (rows.index == 0)
        rows["order_no"] = self._made + is_first.cumsum() - len(rows)
        return rows.drop(columns="row_id").assign(line=rows.groupby("order_no").cumcount() + 1)


class Dimension(Living):
    """A table without a time, which is written anew each night."""

    def _first_rows(self, days):
        return self._new_rows(6 * self.size)

    def load(self):
        return self._new_rows(self.dice.poisson(6 * self.size * self.deleted_share))

    @property
    def is_new(self):
        return pd.Series(True, self.rows.index)


class Versions(Living):
    """A history of versions. Each night closes the current rows of some customers."""

    time, key = "valid_from", ("customer_id", "valid_to")

    def __init__(self, seed):
        super().__init__(seed)
        self.deleted_share = 0
        self.rows = self.closed(self.rows)

    def load(self):
        count = 4 * self.size if self.today == 0 else self.dice.poisson(self.size / 3)
        customers = self.dice.choice(4 * self.size, count, replace=False)
        since = pd.Timestamp(START) + pd.Timedelta(days=self.today)
        return self._new_rows(count).assign(customer_id=customers, valid_from=since)

    def night(self):
        super().night()
        self.rows = self.closed(self.rows)

    def closed(self, rows):
        return rows.assign(valid_to=rows.groupby("customer_id").valid_from.shift(-1))


SHAPES = [Orders, Lines, Dimension, Versions]
