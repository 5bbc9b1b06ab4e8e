"""Each kind of fault, planted in random events, comes back. Chance is allowed its budget."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from indep_spark import find_gaps
from tests.support.examples import examples
from tests.support.series import intervals, random_events


def lose_days(events, is_hit, rng):
    return events.table.filter(pa.array(~is_hit))


def lose_a_shop(events, is_hit, rng):
    return lose_days(events, is_hit & (events.shop == 1), rng)


def lose_most_rows(events, is_hit, rng):
    return lose_days(events, is_hit & (rng.random(len(is_hit)) < 0.8), rng)


def load_twice(events, is_hit, rng):
    return pa.concat_tables([events.table, events.table.filter(pa.array(is_hit))])


def empty_a_column(events, is_hit, rng):
    table = events.table
    return table.set_column(3, "amount", pc.if_else(pa.array(is_hit), None, table["amount"]))


def test_healthy_events_have_no_finding_and_no_grid():
    results = [find_gaps(random_events(seed).table) for seed in range(examples(100))]
    assert all(r.grids == [] and r.checked.key is None for r in results)
    assert sum(bool(result.findings) for result in results) <= len(results) // 50


@pytest.mark.parametrize(
    ("plant", "kind", "where", "column"),
    [
        (lose_days, "no rows", {}, None),
        (lose_a_shop, "missing", {"shop": ["shop01"]}, None),
        (lose_most_rows, "thin", {}, None),
        (load_twice, "doubled", {}, None),
        (empty_a_column, "nulls", {}, "amount"),
    ],
)
def test_a_planted_fault_comes_back(plant, kind, where, column):
    for seed in range(examples(40)):
        events, rng = random_events(seed), np.random.default_rng(seed)
        first = int(rng.integers(5, len(events.days) - 8))
        last = first + int(rng.integers(3))
        result = find_gaps(plant(events, (events.day >= first) & (events.day <= last), rng))
        assert intervals(result) == [(kind, *events.interval(first, last))], seed
        (finding,) = result.findings
        assert {name: own for name, own in finding.where.items() if name != "at"} == where, seed
        assert finding.column == column, seed


def test_the_last_day_may_be_a_part_of_one():
    events = random_events(0)
    is_to_come = (events.day == events.day.max()) & (np.arange(len(events.day)) % 10 > 0)
    result = find_gaps(lose_days(events, is_to_come, None))
    assert result.findings == []
    assert "Last period, maybe still filling: " in str(result)


def test_a_slow_start_and_a_shop_that_fades_out_are_no_loss_but_thin_last_days_are():
    events, rng = random_events(0), np.random.default_rng(0)
    is_slow = (events.day < 6) | (events.shop == 0) & (events.day > 30)
    is_gone = (events.shop == 0) & (events.day > 36)
    is_lost = is_slow & (rng.random(len(is_slow)) < 0.9) | is_gone
    assert find_gaps(lose_days(events, is_lost, rng)).findings == []
    last = len(events.days) - 1
    result = find_gaps(lose_most_rows(events, events.day > last - 4, rng))
    assert intervals(result) == [("thin", *events.interval(last - 3, last - 1))]


def test_a_shop_and_its_town_are_one_finding():
    events = random_events(0)
    towns = np.array(["Bath", "Ely", "Bath", "Wells", "Wells"])[events.shop]
    events = events._replace(table=events.table.append_column("town", [towns]))
    result = find_gaps(lose_days(events, (events.day // 3 == 7) & (events.shop == 0), None))
    assert [(f.kind, f.where.get("shop")) for f in result.findings] == [("missing", ["shop00"])]


def test_rows_that_are_alike_anyway_are_not_doubled():
    events = random_events(0)
    table = pa.table({"day": np.array(events.days, "M8[D]")[events.day], "shop": events.shop})
    assert find_gaps(table).findings == []
