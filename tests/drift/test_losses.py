"""`fail_on_drift: losses` is quiet about chance, and about nothing else."""

import numpy as np
import pyarrow as pa
import pytest

from tests.support.chain import FIRST_NIGHT, Chain, Watched, after
from tests.support.tables import factorial

KEYS = {"watch": False, "discover": True, "fail_on_drift": "losses"}


@pytest.mark.long
@pytest.mark.parametrize("where", [None, "day = '{run_date-1}'", "day > '{run_date-7}'"])
@pytest.mark.parametrize(("stores", "products"), [(6, 8), (20, 12), (12, 45)])
def test_a_healthy_month_with_random_flags_and_then_one_lost_row(tmp_path, where, stores, products):
    chain = Chain(seed=stores, days=3, stores=stores, products=products)
    watched, runs = Watched(tmp_path, where=where, **KEYS), []
    for _ in range(31):
        runs.append(watched.of(chain))
        chain.next_night()
    assert sum(run.exit_code for run in runs) <= 1
    if where:
        assert sum(run.tables[0].drifted for run in runs) > 3, "chance must drift often here"
    chain.lose(chain.due, "store-1", "item-1")
    run = watched.of(chain)
    assert run.exit_code == 1
    assert run.tables[0].drift.lost[0].by_chance is False


def sales(seed, rows, lost=False):
    dice = np.random.default_rng(seed)
    store, kind = dice.integers(12, size=rows), dice.choice(4, rows, p=[0.6, 0.3, 0.09, 0.01])
    table = pa.table({"store": store, "kind": kind, "flag": dice.random(rows) < 0.1})
    return table.filter(pa.array(((store != 3) | (kind != 0)) | (not lost)))


@pytest.mark.long
@pytest.mark.parametrize("min_ratio", [1, 0.97])
def test_in_random_events_a_rare_pair_may_go_but_not_a_common_one(tmp_path, min_ratio):
    watched = Watched(tmp_path, min_ratio=min_ratio, **KEYS)
    runs = [
        watched.night(sales(n, 3500 if min_ratio == 1 else 2500), after(FIRST_NIGHT, n))
        for n in range(30)
    ]
    assert sum(bool(run.tables[0].drift.lost) for run in runs[1:]) > 2, "too few chance losses"
    assert sum(run.exit_code for run in runs) <= 1
    if min_ratio == 1:
        watched.night(sales(1, 20_000), after(FIRST_NIGHT, 30))
        assert watched.night(sales(2, 3500, lost=True), after(FIRST_NIGHT, 31)).exit_code == 1


FULL = factorial(4, 5, 2)


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        (FULL.slice(1), FULL, 0),
        (FULL.drop_columns("c"), FULL, 0),
        (FULL, FULL.slice(1), 1),
        (factorial(2, 2), factorial(2, 2).slice(1), 1),
        (FULL, FULL.drop_columns("c"), 1),
        (FULL, factorial(1, 5, 2), 1),
        (FULL, FULL.slice(0, 0), 1),
    ],
    ids=["gain", "new column", "row", "tiny", "column", "one store is left", "empty"],
)
def test_what_counts_as_a_loss(tmp_path, old, new, code):
    watched = Watched(tmp_path, **KEYS)
    watched.night(old, FIRST_NIGHT)
    run = watched.night(new, after(FIRST_NIGHT, 1))
    assert run.tables[0].drifted is True
    assert run.exit_code == code
