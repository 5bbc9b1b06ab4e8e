"""Gaps, domains, spans and accepted gaps, against brute force and on every path of every engine."""

import json
import random
from fractions import Fraction
from itertools import product

import numpy as np
import pyarrow as pa
import pytest
from chispa import assert_df_equality

from indep_spark import InputError, load, verify
from indep_spark.engines.runs import Runs
from indep_spark.model.tuning import Tuning
from tests.support import brute_force
from tests.support.cells import tuned_verdict
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.grids import days, grid, named

PATHS = {
    "rows": Tuning(),
    "encoded rows": Tuning(one_task_below_rows=0, chunk_rows=7),
    "combinations": Tuning(driver_rows=0),
    "runs": Tuning(driver_table_bytes=0),
}
ONLY_LISTS = Tuning(driver_table_bytes=0, driver_run_bytes=0)


def random_claim(seed):
    """Two to five columns of small numbers, some of which follow another, and all keywords."""
    rng = random.Random(seed)
    names = list("abcde"[: rng.randint(2, 5)])
    values = {
        n: rng.sample(range(9), rng.randint(1, 5)) + [None] * (rng.random() < 0.2) for n in names
    }
    density = rng.choice([0.1, 0.6, 0.95])
    rows = [dict(zip(names, v, strict=True)) for v in product(*values.values())]
    rows = [row for row in rows if rng.random() < density] or rows[:1]
    if len(names) > 2 and rng.random() < 0.4:
        rows = [row | {"c": row["a"] and row["a"] // 3} for row in rows]
    table = pa.Table.from_pylist(rows + rows[:3], pa.schema([(n, pa.int64()) for n in names]))

    roles = ["left", "right", *rng.choices(["left", "right", "given"], k=3)]
    claim = {role: [n for n, r in zip(names, roles, strict=False) if r == role] for role in roles}
    claim["nulls"] = rng.choice(["value", "value", "skip"])
    claim["domains"] = {n: rng.sample(range(10), 3) for n in names if rng.random() < 0.3}
    claim["span"] = rng.choice(["all", "started", "own"]) if len(claim["right"]) == 1 else "all"

    def condition():
        first, last = sorted(rng.choices(range(9), k=2))
        return rng.choice([[first, last], [None, first], {"from": first, "to": last}])

    blocks = range(rng.choice([0, 0, 1, 2]))
    claim["accept"] = [{n: condition() for n in rng.sample(names, 2)} for _ in blocks]
    return table, claim


def as_tuples(rows):
    return [tuple(row.values()) for row in rows]


@pytest.mark.parametrize("first_seed", range(0, 600, 100))
def test_a_verdict_with_keywords_meets_the_definition(first_seed):
    for seed in range(first_seed, first_seed + examples(100)):
        table, claim = random_claim(seed)
        min_ratio = (1, 0.8)[seed % 2]
        verdict = verify(table, limit=10**6, min_ratio=min_ratio, **claim)
        possible, missing, accepted, absent = brute_force.expectation(table, **claim)
        counts = verdict.possible_count, verdict.missing_count, verdict.accepted_count
        assert counts == (len(possible), len(missing), len(accepted)), seed
        assert sorted(as_tuples(verdict.missing), key=str) == sorted(missing, key=str), seed
        assert verdict.all_missing().read_all().to_pylist() == verdict.missing, seed
        assert {name: set(values) for name, values in verdict.absent_values.items()} == absent

        given = claim.get("given", [])
        contexts = {cell[: len(given)] for cell in possible}
        failing = {
            context
            for context in contexts
            for within in [{cell for cell in possible if cell[: len(given)] == context}]
            if Fraction(len(within - missing), len(within)) < Fraction(str(min_ratio))
        }
        assert verdict.failing_context_count == len(failing), seed
        uncounted = [
            n for n in absent if not possible or [n] not in (claim["left"], claim["right"])
        ]
        if claim["nulls"] == "value":
            assert verdict.holds == (not failing and not uncounted), seed

        names = given + claim["left"] + claim["right"]
        blocks = brute_force.covered_by(verdict.gaps, names, possible)
        assert set().union(*blocks) == missing, seed
        assert verdict.gaps_left_out == 0, seed
        order = [(not {c[: len(given)] for c in b} & failing, -len(b)) for b in blocks]
        assert order == sorted(order), seed
        assert load(json.loads(json.dumps(verdict.to_dict()))) == verdict, seed


def test_a_limit_says_what_it_leaves_out_and_every_gap_can_be_accepted():
    for seed in range(examples(150)):
        table, claim = random_claim(seed)
        possible, missing, _, _ = brute_force.expectation(table, **claim)
        verdict = verify(table, limit=2, **claim)
        names = claim.get("given", []) + claim["left"] + claim["right"]
        listed = set().union(*brute_force.covered_by(verdict.gaps, names, possible))
        assert len(verdict.gaps) <= 2
        assert listed <= missing
        assert verdict.gaps_left_out == len(missing - listed), seed
        if all(gap.where for gap in verdict.gaps):
            again = verify(table, **claim | {"accept": claim["accept"] + verdict.gaps})
            assert again.missing_count == verdict.gaps_left_out, seed


@pytest.mark.long
@pytest.mark.parametrize("kind", ["date", "text", "number"])
def test_one_to_three_outages_come_back_as_no_more_gaps(kind):
    as_many = 0
    for seed in range(120):
        rng = random.Random(seed)
        times = {
            "date": days(30),
            "text": [f"{d:%b} {d.day} {d:%Y}" for d in days(30, "2026-03-20")],
        }
        axes = {
            "store": list(range(12)) if kind == "number" else named("s", 12),
            "product": named("p", rng.randint(2, 6)),
            "day": times.get(kind, list(range(30))),
        }
        outages = []
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(28)
            outage = {"day": axes["day"][start : start + rng.randint(1, 8)]}
            for name in rng.choice([["store"], ["product"], ["store", "product"]]):
                outage[name] = rng.sample(axes[name], rng.randint(1, (len(axes[name]) + 2) // 3))
            outages.append(outage)
        table = grid(
            lambda outages=outages, **cell: any(brute_force.meets(cell, o) for o in outages), **axes
        )
        verdict = verify(table, ["store", "product"], "day", domains={"day": axes["day"]})
        assert verdict.missing_count == 12 * len(axes["product"]) * 30 - len(table)
        assert len(verdict.gaps) <= len(outages), seed
        assert verdict.gaps_left_out == 0, seed
        as_many += len(verdict.gaps) == len(outages)
    assert as_many > 100  # fewer only where outages adjoin or contain one another


def test_runs_behave_as_sets_of_cells():
    rng = np.random.default_rng(0)

    def matrix(runs):
        cells = np.zeros((6, 9), bool)
        cells[runs.cells(0, 100)] = True
        return cells

    for _ in range(300):
        cells = rng.random((6, 9)) < rng.random()
        lefts, rights = rng.random(6) < 0.5, rng.random(9) < 0.5
        runs, chosen = Runs.of_cells(*np.nonzero(cells)), cells & np.outer(lefts, rights)
        assert (matrix(runs.within(lefts, rights)) == chosen).all()
        assert (matrix(runs.minus_subset(runs.within(lefts, rights))) == cells & ~chosen).all()
        assert (runs.per_left(6, lefts, rights) == chosen.sum(axis=1)).all()
        assert (runs.per_right(9, lefts, rights) == chosen.sum(axis=0)).all()
        new = rng.permutation(6), rng.permutation(9)
        assert (matrix(runs.renumbered(*new))[np.ix_(*new)] == cells).all()


def without_origin(verdict):
    return verdict.to_dict() | {"engine": None, "source": None, "notes": None}


@pytest.mark.platform
@pytest.mark.parametrize(
    ("engine", "path"),
    [
        ("spark", "rows"),
        ("sql", "rows"),
        ("sql", "encoded rows"),
        ("sql", "combinations"),
        ("spark", "runs"),
    ],
)
def test_every_path_on_spark_gives_the_local_verdict(spark, engine, path):
    first = 3 * list(PATHS).index(path) + 20 * (engine == "sql")
    for table, claim in map(random_claim, range(first, first + examples(3))):
        on_spark = tuned_verdict(frame_of(spark, table), tuning=PATHS[path], engine=engine, **claim)
        assert without_origin(on_spark) == without_origin(verify(table, **claim))


@pytest.mark.platform
def test_all_missing_follows_the_keywords_as_a_dataframe(spark):
    march = days(4)
    lost = {("s00", march[1]), ("s01", march[0]), ("s02", march[3])}
    table = grid(lambda store, day: (store, day) in lost, store=named("s", 3), day=march)
    verdict = verify(
        frame_of(spark, table),
        "store",
        "day",
        domains={"day": {"every": "1 day", "to": "2026-03-05"}},
        span="started",
        accept=[{"store": ["s02"]}],
    )
    fifth = days(5)[-1]
    rows = [("s00", march[1]), ("s00", fifth), ("s01", fifth)]
    expected = spark.createDataFrame(rows, "store string, day date")
    assert_df_equality(verdict.all_missing(), expected, ignore_nullable=True, ignore_row_order=True)


def test_sides_too_large_for_the_driver_still_get_their_counts_and_lists(spark):
    lost = {("a", 0, 0), ("b", 0, 1), ("b", 1, 0), ("b", 2, 2)}
    table = grid(lambda **c: tuple(c.values()) in lost, zone="ab", x=range(3), y=range(3))
    frame, claim = frame_of(spark, table), {"given": "zone", "min_ratio": 0.8, "limit": 2}
    verdict = tuned_verdict(frame, "x", "y", ONLY_LISTS, "spark", **claim)
    local = verify(table, "x", "y", **claim)
    first = [{"zone": ["b"], "x": [x], "y": [1 - x]} for x in (0, 1)]
    gaps = [{"where": where, "combinations": 1} for where in first]
    assert without_origin(verdict) == without_origin(local) | {"gaps": gaps}
    assert "single combination" in verdict.notes[0]
    with pytest.raises(InputError, match=r"too many for the driver\. Take fewer rows"):
        tuned_verdict(frame, "x", "y", ONLY_LISTS, "spark", span="own")
