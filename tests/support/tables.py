"""Tables for tests: fixed ones, and Hypothesis strategies."""

import random
from itertools import combinations, product

import pyarrow as pa
from hypothesis import strategies as st

from indep_spark.model.tuning import Tuning


def table_of(rows, names="abcdefghijklmnopqrstuvwxyz", width=None):
    width = len(rows[0]) if width is None else width
    return pa.table(
        {
            names[i]: pa.array([row[i] for row in rows], None if rows else pa.int64())
            for i in range(width)
        }
    )


def factorial(*sizes):
    return table_of(list(product(*map(range, sizes))))


def biclique_table(nodes, edges):
    """The paper's reduction: a row of zeros, a row for each node and a row for each edge."""
    ones = [(), *((node,) for node in range(nodes)), *edges]
    return table_of([[int(node in row) for node in range(nodes)] for row in ones])


def warehouse(seed=0, rows=600):
    """A key, a label and its code, a correlated pair, nulls, and free columns."""
    rng = random.Random(seed)
    made = []
    for key in range(rows):
        code, day = rng.randrange(3), rng.randrange(20)
        flag = rng.choice([None, "y", "n"])
        made.append((key, code, f"label{code}", day, day // 5 + rng.randrange(2), flag))
    return table_of(made, ["key", "code", "label", "day", "week", "flag"])


@st.composite
def graphs(draw):
    nodes = draw(st.integers(2, 6))
    return nodes, draw(st.lists(st.sampled_from(list(combinations(range(nodes), 2))), unique=True))


@st.composite
def tables(draw, max_columns=6):
    """A product of small relations, then derived columns, lost rows, duplicates and nulls."""
    rng = random.Random(draw(st.integers(0, 2**32)))
    width = rng.randint(2, max_columns)
    rows = [()]
    while len(rows[0]) < width:
        if rows[0] and rng.random() < 0.3:
            sources = rng.sample(range(len(rows[0])), rng.randint(1, min(2, len(rows[0]))))
            modulus = rng.choice([2, 3, 100, 100])
            rows = [
                (
                    *r,
                    sum(r[c] * (1 + 4 * i * (modulus > 3)) for i, c in enumerate(sources))
                    % modulus,
                )
                for r in rows
            ]
            continue
        size = rng.randint(1, min(3, width - len(rows[0])))
        values = rng.choice([2, 2, 3, 4])
        factor = {
            tuple(rng.randrange(values) for _ in range(size)) for _ in range(rng.randint(2, 6))
        }
        rows = [row + part for row in rows for part in sorted(factor)]
    lost = rng.choice([0, 0, 0.03, 0.3])
    rows = [row for row in rows if rng.random() >= lost] * rng.choice([1, 1, 3])
    nullable = [rng.random() < 0.3 for _ in range(width)]
    order = rng.sample(range(width), width)
    rows = [[None if nullable[c] and not row[c] else row[c] for c in order] for row in rows]
    rng.shuffle(rows)
    return table_of(rows, width=width)


@st.composite
def options(draw):
    max_arity = draw(st.sampled_from([None, None, 2, 3, 4]))
    return {
        "nulls": draw(st.sampled_from(["value", "value", "skip"])),
        "min_ratio": draw(st.sampled_from([1.0, 1.0, 1.0, 0.9, 0.75, 0.5])),
        "max_arity": max_arity,
        "exhaustive": bool(max_arity) and draw(st.booleans()),
    }


SHORTCUTS = [name for name, value in vars(Tuning()).items() if value is True]

# Thresholds so low that tiny tables take the paths made for large ones.
EAGER = {
    "coarsen_from_rows": 1,
    "slice_from_values": 2,
    "cheap_pair_cells": 0,
    "sample_rows": 16,
    "chunk_rows": 50,
    "held_value_bytes": 200,
    "one_task_below_rows": 0,
}


@st.composite
def tunings(draw):
    switches = {name: draw(st.sampled_from([True, True, False])) for name in SHORTCUTS}
    budgets = {
        "shared_cells": draw(st.sampled_from([4, 30, 1 << 20])),
        "bitmap_cells": draw(st.sampled_from([1, 12, 1 << 20, 1 << 20])),
        "sample_rows": draw(st.sampled_from([0, 32, 4096])),
        "dictionary_bytes": draw(st.sampled_from([1 << 20, 1 << 20, 60])),
        "preview_rows": draw(st.sampled_from([0, 8, 4096])),
        "questions_for_a_pass": draw(st.sampled_from([1, 4096])),
    }
    return Tuning(**EAGER | switches | budgets)
