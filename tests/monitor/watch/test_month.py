"""Seeded months: each incident fails its own night and is named, and no other night fails."""

import random
import shutil

import pyarrow.parquet as pq
import pytest

from tests.support.chain import SUNDAY, Chain, Watched, after, lines
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.lakehouse import Delta

pytestmark = pytest.mark.long

INCIDENTS = ["row", "block", "old block", "old day", "no load", "stop", "purge", "no product"]
HARMLESS = ["new store", "new product", "repair", "repair"]


class Month:
    def __init__(self, chain, seed):
        self.chain, self.random, self.lost = chain, random.Random(seed), []
        self.events = INCIDENTS + HARMLESS + [None] * 18
        self.random.shuffle(self.events)
        self._troubled = set()

    def __iter__(self):
        """For each night: its event, and the words that its report must have."""
        for event in self.events:
            self.chain.next_night(load=event != "no load")
            while event and self.chain.due.weekday() in self.chain.closed:
                yield None, []
                self.chain.next_night(load=event != "no load")
            yield self._happen(event)

    def _happen(self, event):
        chain, pick = self.chain, self.random.choice
        # A store that lacks rows on two nights running has one incident, not two.
        store = pick([s for s in chain.stores if s not in self._troubled])
        item = pick([p for p in chain.products if p not in self._troubled])
        old = pick([day for day in chain.days[1:-1] if (day, store, item) in chain.rows] or [None])
        losses = {
            "row": {"day": chain.due, "store": store, "item": item},
            "block": {"day": chain.due, "store": store},
            "old block": {"day": old, "store": store},
            "old day": {"day": pick(chain.days[1:-1])},
            "stop": {"day": chain.due, "store": store},
            "purge": {"store": store},
            "no product": {"day": chain.due, "item": item},
        }
        if event in losses:
            self.lost.append(chain.lose(**losses[event]))
            self._troubled |= {losses[event].get("store"), losses[event].get("item")}
            if event in ("stop", "purge"):
                chain.stores.remove(store)
                self.lost.pop()
            return event, [str(value) for value in losses[event].values()]
        if event == "repair":
            known = {store for _, store, _ in chain.rows}
            back = {k: v for k, v in (self.lost or [{}]).pop().items() if k[1] in known}
            chain.rows |= back
            return (event, ["Repaired"]) if back else (None, [])
        if event in ("new store", "new product"):
            names = chain.stores if event == "new store" else chain.products
            names.append(f"{event}!")
            self._troubled.add(f"{event}!")
            chain.load(chain.due)
            return event, [f"New {event[4:]}: {event}!"]
        return event, [str(chain.due)] * (event == "no load")


def live_through(watched, seed, **settings):
    chain = Chain(seed, **settings)
    first = watched.of(chain)
    assert first.exit_code == 0
    assert "every store × product" in str(first)
    lasting = []
    for event, words in Month(chain, seed):
        run = watched.of(chain)
        said = " ".join(lines(run, "FAILS" if event in INCIDENTS else "Note"))
        assert run.exit_code == (event in INCIDENTS), (event, run)
        assert all(word in said for word in words), (event, words, run)
        assert len(lines(run, "FAILS")) == (event in INCIDENTS), (event, run)
        assert event or not said, run
        assert "promoted" not in str(run)
        assert all(word in " ".join(lines(run, "Known")) for word in lasting), run
        lasting += words[-1:] if event in ("stop", "purge", "no load") else []


@pytest.mark.parametrize("seed", range(examples(12)))
def test_a_month_on_parquet(tmp_path, seed):
    closed = [(), (SUNDAY,), (SUNDAY - 1, SUNDAY)][seed % 3]
    live_through(Watched(tmp_path, discover=seed < 2), seed, lag=seed // 3, closed=closed)


def test_a_month_on_partitions(tmp_path):
    def write(table):
        shutil.rmtree(tmp_path / "t", ignore_errors=True)
        pq.write_to_dataset(table, tmp_path / "t", ["day"])

    live_through(Watched(tmp_path, write), 20)


def test_a_month_on_delta(tmp_path):
    lake = Delta(tmp_path)
    live_through(Watched(tmp_path, lake.write, source=lake.path), 21, closed=(SUNDAY,))


def test_a_month_on_a_catalog_table(spark, tmp_path):
    def write(table):
        frame_of(spark, table).coalesce(1).write.mode("overwrite").saveAsTable("monthly_stock")

    try:
        live_through(Watched(tmp_path, write, source="monthly_stock"), 22)
    finally:
        spark.sql("DROP TABLE IF EXISTS monthly_stock")


def cells_of(findings, chain, days):
    """By brute force, all that the blocks name."""

    def meets(value, condition):
        is_range = isinstance(condition, dict)
        return condition["from"] <= value <= condition["to"] if is_range else value in condition

    cells = [(d, s, p) for d in days for s in chain.stores for p in chain.products]
    return {
        cell
        for cell in cells
        for finding in findings
        if all(
            meets(str(value), finding.where[name])
            for name, value in zip(("day", "store", "product"), cell, strict=True)
            if name in finding.where
        )
    }


@pytest.mark.parametrize("seed", range(examples(25)))
def test_new_and_known_are_those_of_a_plain_comparison_of_sets(tmp_path, seed):
    """For six days, so that no weekday repeats and no absence is a pattern."""
    chain, watched = Chain(seed, days=2, stores=5, products=3), Watched(tmp_path)
    watched.keys["watch"] = {"time": "day", "by": ["store", "product"]}
    watched.of(chain)
    known, lost, dice = set(), {}, random.Random(seed)
    for _ in range(5):
        chain.next_night()
        for key in dice.sample(sorted(lost), min(len(lost), dice.randrange(3))):
            chain.rows[key] = lost.pop(key)
        for key in dice.sample(sorted(chain.rows), dice.randrange(6)):
            lost[key] = chain.rows.pop(key)
        goes_on = {
            (d, s, p) for d, s, p in lost if d == chain.due and (after(d, -1), s, p) in known
        }
        new, watch = set(lost) - known - goes_on, watched.of(chain).tables[0].watch
        assert new <= cells_of(watch.incidents, chain, chain.days) <= set(lost)
        assert set(lost) - new <= cells_of(watch.known, chain, chain.days) <= set(lost)
        assert cells_of(watch.notes, chain, chain.days) == known - set(lost)
        assert bool(watch.incidents) == bool(new)
        known = set(lost)
