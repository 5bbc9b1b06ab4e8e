"""Each shortcut against brute force, on each engine that has it, and shown to take effect."""

import random
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from indep_spark.model.tuning import Tuning
from tests.support import brute_force, conditions, large_tables
from tests.support.running import found, tuned
from tests.support.shortcuts import Engaged
from tests.support.tables import SHORTCUTS

EVERY_ENGINE = ("local", "spark", "sql")
ENGINES_WITH = dict.fromkeys(SHORTCUTS, EVERY_ENGINE) | {
    "sample": ("local",),
    **dict.fromkeys(["stop_when_full", "drop_duplicates"], ("local", "spark")),
    **dict.fromkeys(["cut_csv", "spool"], ("spark", "sql")),
    **dict.fromkeys(["foresee", "hash_keys", "read_files", "rank_sides"], ("spark",)),
    # These two share the switches of `foresee` and `slices`.
    **dict.fromkeys(["floors", "better_slices"], ("spark",)),
}
TABLES = {"local": 10, "spark": 4, "sql": 4}
# The local engine would otherwise sort so few rows, and count all their pairs.
AS_IF_LONG = {"cheap_pair_cells": 0, "sample_rows": 0}


def as_parquet(table, folder):
    pq.write_table(table, folder / "t.parquet", row_group_size=300)
    return folder / "t.parquet"


def as_csv(table, folder):
    csv.write_csv(table, folder / "t.csv")
    return folder / "t.csv"


@dataclass
class Case:
    table: Callable
    shortcuts: str
    tuning: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    stored: Callable = lambda table, _: table
    has_repeats: bool = False

    def shortcuts_on(self, engine):
        return [name for name in self.shortcuts.split() if engine in ENGINES_WITH[name]]


CASES = {
    "grid": Case(large_tables.grid, "slices dependencies products share_bitmaps hash_keys foresee"),
    "grid, nulls skipped": Case(
        large_tables.grid,
        "slices better_slices spool",
        {"questions_for_a_pass": 1, "spool_from_bytes": 0},
        {"nulls": "skip"},
    ),
    "grid in Parquet": Case(
        large_tables.grid,
        "read_files better_slices",
        {"questions_for_a_pass": 1},
        stored=as_parquet,
    ),
    "regions": Case(large_tables.regional, "slices", options={"given": ("a",)}),
    "keys in regions": Case(large_tables.keyed, "bounds", options={"given": ("c",)}),
    "keys": Case(large_tables.keyed, "coarsen bounds", {"coarsen_from_rows": 1}),
    "flags in CSV": Case(
        large_tables.flags, "look_ahead cut_csv", {"driver_file_bytes": 0}, stored=as_csv
    ),
    "repeated flags": Case(large_tables.flags, "drop_duplicates", has_repeats=True),
    "repeated flags, all kept": Case(
        large_tables.flags,
        "stop_when_full",
        {"drop_duplicates": False, "share_bitmaps": False},
        has_repeats=True,
    ),
    "repeated flags, sampled": Case(
        large_tables.flags,
        "sample",
        {"drop_duplicates": False, "sample_rows": 4096},
        has_repeats=True,
    ),
    "sparse sides": Case(large_tables.sparse, "rank_sides", {"shared_cells": 20, "foresee": False}),
    "scattered": Case(large_tables.scattered, "floors", options={"min_ratio": 0.9}),
}


@pytest.fixture(autouse=True)
def tasks_load_on_numpy_1(monkeypatch):
    """These cases reach every task. None may need a module that only the driver's numpy has."""
    from pyspark import cloudpickle

    from indep_spark.engines.spark import task_runner

    def checked(*given, **arguments):
        assert not re.search(rb"numpy\._?core", cloudpickle.dumps((given, arguments)))
        return partial(*given, **arguments)

    monkeypatch.setattr(task_runner, "partial", checked)


@pytest.mark.long
@pytest.mark.each_python
@pytest.mark.parametrize(
    ("name", "engine"),
    [(name, on) for name, case in CASES.items() for on in EVERY_ENGINE if case.shortcuts_on(on)],
    indirect=["engine"],
)
def test_shortcuts_take_effect_and_change_no_answer(name, engine, tmp_path, monkeypatch):
    case, uses = CASES[name], Counter()
    engaged = Engaged(tmp_path / "engaged", monkeypatch, engine)
    for seed in range(TABLES[engine]):
        rng = random.Random(f"{name} {seed}")
        table = case.table(rng)
        rows = large_tables.repeated(rng, table) if case.has_repeats else table
        tuning = Tuning(**AS_IF_LONG | case.tuning)
        result = tuned(case.stored(rows, tmp_path), tuning, engine=engine, **case.options)
        if "given" in case.options:
            conditions.assert_meets_the_definition(result, table, case.options)
        else:
            assert found(result) == brute_force.maximal(table, **case.options), seed
        uses.update(engaged.take())
    assert [s for s in case.shortcuts_on(engine) if uses[s] < TABLES[engine] / 2] == [], uses


def test_every_shortcut_has_a_case():
    assert {s for case in CASES.values() for s in case.shortcuts.split()} == ENGINES_WITH.keys()
