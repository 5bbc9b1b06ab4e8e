"""Each breach that is planted in a random table comes back, and a healthy table has none."""

import numpy as np
import pandas as pd
import pytest

from indep_spark import backtest, find_gaps
from tests.support.chain import Watched
from tests.support.examples import examples
from tests.support.living import SHAPES, Dimension, Lines, Orders, Versions
from tests.support.nights import day, twice, watch_of, with_nulls

pytestmark = pytest.mark.long


def column_dropped(table):
    name = str(table.dice.choice(["note", "coupon", "amount", "payload.weight", "token"]))
    return lambda rows: rows.drop(columns=name), "column gone", {"where": {"column": [name]}}


def column_renamed(table):
    expected = {"where": {"column": ["note"]}, "renamed_to": {"column": ["remark"]}}
    return lambda rows: rows.rename(columns={"note": "remark"}), "column gone", expected


def rows_gone_everywhere(table):
    table.rows = table.rows[
        ~table.some(table.dice.uniform(0.07, 0.15)) | (table.is_new & bool(table.time))
    ]
    return None, "rows gone", {}


def rows_gone_from_one_day(table):
    table.rows = table.rows[(table.rows.n != 25) | ~table.some(0.16)]
    return None, ("rows gone", "thin"), {"from_": str(day(25))}


def merge_inserts(table):
    again = table.rows.sample(int(table.dice.integers(1, 40)), random_state=0)
    table.rows = pd.concat([table.rows, again.assign(amount=1.5)], ignore_index=True)
    return None, "doubled", {"count": len(again)} if not isinstance(table, Versions) else {}


def load_again_with_a_new_stamp(table):
    again = table.rows[table.is_new].assign(batch="load again")
    table.rows = pd.concat([table.rows, again], ignore_index=True)
    return None, "doubled", {"count": len(again), "key": list(table.key)}


def join_fans_out(table):
    table.rows = twice(table.rows, table.is_new & (table.rows.region == "east"))
    return None, "doubled", {}


def two_current_rows(table):
    last, count = table.rows.valid_from.max(), int(table.is_new.sum())

    def unclosed(rows):
        return with_nulls(rows, "valid_to", rows.valid_to == last)

    return unclosed, "doubled", {"count": count, "key": list(table.key)}


def _emptied(table, is_hit, column, value, **expected):
    table.rows = table.rows.assign(**{column: table.rows[column].mask(is_hit, value)})
    return None, "nulls", {"column": column, **expected}


def part_of_a_load_empty(table):
    choices = [("note", None), ("note", ""), ("amount", np.nan), ("payload.device", None)]
    is_hit = table.is_new & table.some(table.dice.uniform(0.25, 0.9))
    return _emptied(table, is_hit, *choices[table.dice.integers(len(choices))])


def partly_empty_column_empty(table):
    return _emptied(table, table.is_new, "coupon", None)


def one_values_rows_empty(table):
    is_hit = table.is_new & (table.rows.region == "west")
    where = {"region": ["west"]} | ({table.time: [str(day(table.today - 1))]} if table.time else {})
    return _emptied(table, is_hit, "note", None, where=where, count=is_hit.sum())


def old_rows_empty(table):
    is_hit = table.rows.n.between(10, 20) & table.some(table.dice.uniform(0.5, 1.5))
    return _emptied(table, is_hit, str(table.dice.choice(["note", "coupon"])), None)


def measure_collapses(table):
    value = table.dice.choice([0, -999, 42.5])
    is_hit = table.is_new & table.some(1 if value > 0 else table.dice.uniform(0.7, 1.3))
    column = "amount" if value <= 0 else "payload.weight"
    return _emptied(table, is_hit, column, value, is_placeholder=True)


EVENTS, TIMED = [Orders, Lines], [Orders, Lines, Versions]
BREACHES = {
    column_dropped: SHAPES,
    column_renamed: SHAPES,
    rows_gone_everywhere: [*EVENTS, Dimension],
    rows_gone_from_one_day: EVENTS,
    merge_inserts: [*EVENTS, Dimension],
    load_again_with_a_new_stamp: EVENTS,
    join_fans_out: SHAPES,
    two_current_rows: [Versions],
    part_of_a_load_empty: SHAPES,
    partly_empty_column_empty: SHAPES,
    one_values_rows_empty: [*EVENTS, Dimension],
    old_rows_empty: TIMED,
    measure_collapses: SHAPES,
}
ONE_READ_SHOWS = [
    load_again_with_a_new_stamp,
    join_fans_out,
    part_of_a_load_empty,
    partly_empty_column_empty,
    one_values_rows_empty,
    measure_collapses,
]


def incidents_of(watched, table, rows=None):
    return watch_of(watched.night(table.table(rows), day(table.today))).incidents


def is_the_one(found, kind, expected):
    fields = {name: getattr(found, name) for name in expected}
    if "key" in fields:
        fields["key"] = sorted(found.key or (), key=expected["key"].index)
    return found.kind in kind and fields == expected


@pytest.mark.parametrize(
    ("breach", "shape"),
    [(breach, shape) for breach, shapes in BREACHES.items() for shape in shapes],
    ids=lambda each: each.__name__,
)
def test_a_breach_fails_one_night_and_is_named(tmp_path, breach, shape):
    for seed in range(examples(4)):
        (tmp_path / str(seed)).mkdir()
        table, watched = shape([seed, len(breach.__name__)]), Watched(tmp_path / str(seed))
        for _ in range(table.dice.integers(4, 7)):
            assert incidents_of(watched, table) == [], seed
            table.night()
        lasting, kind, expected = breach(table)
        found = incidents_of(watched, table, lasting and lasting(table.rows))
        assert any(is_the_one(each, kind, expected) for each in found), (seed, found)
        assert all(each.kind in kind for each in found), (seed, found)
        assert all(each.examples for each in found if each.key)
        if shape is not Versions or kind != "doubled":  # its next night would close the rows anew
            table.night()
            assert incidents_of(watched, table, lasting and lasting(table.rows)) == [], seed


@pytest.mark.parametrize("shape", SHAPES)
def test_churn_raises_no_alarm(tmp_path, shape):
    for seed in range(examples(8)):
        (tmp_path / str(seed)).mkdir()
        table, watched = shape(seed), Watched(tmp_path / str(seed))
        for night in range(16):
            assert incidents_of(watched, table) == [], (seed, night)
            table.night()


@pytest.mark.parametrize("shape", TIMED)
def test_one_read_of_a_healthy_table_shows_nothing(shape):
    for seed in range(examples(10)):
        table = shape(seed).table()
        assert find_gaps(table).findings == [], seed
        nights = backtest(table, nights=20).nights
        assert [night for night in nights if night.incidents] == [], seed


@pytest.mark.parametrize("shape", EVENTS)
@pytest.mark.parametrize("breach", ONE_READ_SHOWS)
def test_one_read_shows_a_breach_on_its_day(breach, shape):
    for seed in range(examples(4)):
        table = shape([seed, len(breach.__name__)])
        table.deleted_share, bad = 0, table.today
        table.night()
        _, kind, expected = breach(table)
        for _ in range(8):
            table.rows = pd.concat([table.rows, table.load()], ignore_index=True)
            table.today += 1
        table.rows = table.shipped(table.rows)
        (found,) = find_gaps(table.table(), time=table.time).findings
        assert (found.kind, found.from_) == (kind, str(day(bad))), seed
        assert (found.column, found.count) == (
            expected.get("column"),
            expected.get("count", found.count),
        )
        nights = backtest(table.table(), nights=20, watch={"time": table.time}).nights
        failed = [(night.run_date, each.kind) for night in nights for each in night.incidents]
        assert failed == [(str(day(bad + 1)), kind)], seed
