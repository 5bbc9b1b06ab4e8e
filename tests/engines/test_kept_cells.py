"""Kept cells, added up and taken apart, are the cells of one read."""

import numpy as np
import pyarrow as pa
import pytest

from indep_spark.engines.cells import Sides
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.resolve import open_columns
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.resolve import open_source

SIDES = [
    Sides(("a",)),
    Sides(("a",), ("b",)),
    Sides(("b", "a"), ("c",)),
    Sides(("a",), ("c",), ("b",)),
]


def random_rows(dice, rows):
    a, b, c = (dice.integers(dice.integers(3), 3 + dice.integers(6), size=rows) for _ in range(3))
    texts = pa.array([f"v{n}" for n in a], pa.string(), mask=a == 1)
    return pa.table({"a": texts, "b": np.where(b == 2, np.nan, b - 1.0), "c": c})


def read(rows, sides, engine="local", tuning=Tuning(), then=KeptCells.of):  # noqa: B008
    source = open_source(rows, Reading(), engine, tuning)
    with open_columns(source, engine, sides.columns, None).reader(sides.columns, tuning) as reader:
        return then(reader(sides))


def all_of(cells):
    """All that the protocol gives, with values in place of codes."""
    lefts, rights = (np.arange(-1, len(margin)) for margin in cells.margins())
    sides = [
        {name: [cells.columns[name].shown(code) for code in codes] for name, codes in own.items()}
        for own in (cells.lefts, cells.rights)
    ]
    runs = [
        [list(own.left), list(own.start), list(own.end)]
        for own in (cells.present, cells.with_several_rows())
    ]
    counts = [*cells.margins(), cells.repeats(), cells.rows_at(lefts, rights)]
    return (
        sides,
        runs,
        [own.tolist() for own in counts],
        cells.rarest(7),
        cells.rows,
        cells.repeated,
    )


@pytest.mark.parametrize("sides", SIDES)
def test_parts_add_up_and_can_be_taken_out_again(sides):
    dice = np.random.default_rng(0)
    with_part = Sides(sides.left, ("part", *sides.right), sides.given)
    for _ in range(40):
        sizes = [dice.choice([1, 5, 200]), dice.choice([0, 5, 200]), 30]
        parts = [
            random_rows(dice, n).append_column("part", pa.repeat(at, n))
            for at, n in enumerate(sizes)
        ]
        first, *others = (KeptCells.restored(read(part, with_part).stored()) for part in parts)
        whole = first.plus(*others)
        assert all_of(whole.plus(without=["part"])) == read(
            pa.concat_tables(parts), sides, then=all_of
        )
        staying = whole.where({"part": whole.columns["part"].is_among(pa.array([2]))}, negated=True)
        expected = read(pa.concat_tables(parts[:2]), sides, then=all_of)
        assert all_of(staying.plus(without=["part"])) == expected


@pytest.mark.platform
def test_cells_that_stay_on_the_cluster_are_kept_alike(spark):
    rows, far = random_rows(np.random.default_rng(1), 200), Tuning(driver_table_bytes=0)
    for sides in SIDES[1::2]:
        assert all_of(read(rows, sides, "sql", far)) == read(rows, sides, then=all_of)


@pytest.mark.platform
def test_every_engine_finds_the_rows_that_hold_some_values(engine):
    rows = random_rows(np.random.default_rng(2), 300)
    rows = rows.append_column("at", rows["c"].cast(pa.timestamp("us")))
    values = {"a": [None], "b": [float("nan"), -0.0], "at": rows["at"][:1].to_pylist()}
    table = open_columns(open_source(rows, Reading(), engine, Tuning()), engine, (*values,), None)
    holding = table.holding({n: pa.array(own, table.type_of(n)) for n, own in values.items()})
    expected = [
        row["a"] is None or row["b"] == 0 or np.isnan(row["b"]) or row["at"] in values["at"]
        for row in rows.to_pylist()
    ]
    assert 0 < holding.row_count() == sum(expected) < len(rows)
