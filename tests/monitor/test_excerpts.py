"""A table that is far larger than its excerpt gets the plan and the findings that all rows give."""

import random

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import find_gaps
from indep_spark.engines.local.table import LocalTable
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.backtest import run_backtest
from indep_spark.monitor.options import GapOptions, WatchOptions
from indep_spark.sources.resolve import open_source
from tests.support.examples import examples
from tests.support.running import Watcher
from tests.support.series import faulty_events, faulty_series, intervals, tuned_search

SMALL = Tuning(first_rows=500, excerpt_rows=8_000)
FIRST = np.datetime64("2025-01-01")


def said(result):
    return result.findings, result.explained, result.checked, result.grids, result.warnings


def in_order(table, order):
    if order == "shuffled":
        return table.take(np.random.default_rng(0).permutation(len(table)))
    return table.sort_by(order)


def stock(rng):
    """Each period has more rows than the excerpt, so that holds only a few rows of each series."""
    stores, products, days = int(rng.integers(30, 60)), int(rng.integers(150, 200)), 40
    present = rng.random((days, stores, products)) > 1e-5
    present[10:13, 4] = False
    day, store, product = np.nonzero(present)
    columns = {"id": rng.permutation(len(day)), "day": FIRST + day, "store": store}
    columns |= {"region": store // 10, "product": product, "units": rng.poisson(30, len(day))}
    return pa.table(columns | {"price": rng.random(len(day))})


@pytest.mark.parametrize("order", ["day", "product", "shuffled"])
def test_a_key_is_found_in_a_random_share_of_the_last_periods(order):
    for seed in range(examples(3)):
        table = in_order(stock(np.random.default_rng(seed)), order)
        result = tuned_search(table, SMALL)
        assert result.checked.key == ["store", "product"]
        assert said(result) == said(tuned_search(table, Tuning(excerpt_rows=len(table))))


@pytest.mark.parametrize("faulty", [faulty_series, faulty_events])
def test_each_kind_of_finding_is_the_same(faulty):
    table = in_order(faulty(), "shuffled")
    tuning = Tuning(first_rows=100, excerpt_rows=len(table) * 2 // 3)
    result, exact = tuned_search(table, tuning), find_gaps(table)
    assert (intervals(result), result.checked.key) == (intervals(exact), exact.checked.key)
    assert [finding.count for finding in result.findings] == [f.count for f in exact.findings]


def test_the_record_rejects_a_key_and_a_label_that_hold_only_in_the_excerpt():
    day, store = np.divmod(np.arange(200 * 100), 100)
    table = pa.table({"day": FIRST + day, "store": store, "region": (store + (day < 50)) // 10})
    assert tuned_search(table, SMALL).grids[0].labels == [[], []]
    older = table.filter(day < 100)
    assert tuned_search(pa.concat_tables([table, older, older]), SMALL).checked.key is None


def test_a_column_that_has_had_one_value_lately_is_still_followed():
    rng = np.random.default_rng(0)
    day = np.sort(rng.integers(200, size=60_000))
    is_phone = (rng.random(len(day)) < 0.5) & (day < 120) & (day != 60)
    table = pa.table(
        {"day": FIRST + day, "by": np.where(is_phone, "phone", "web"), "n": rng.random(len(day))}
    )
    assert [f.where for f in tuned_search(table, SMALL).findings] == [
        {"by": ["phone"], "day": ["2025-03-02"]}
    ]


@pytest.mark.parametrize("form", ["parts", "date and hour", "text", "number"])
def test_a_time_in_any_form_is_found_from_the_first_rows(form):
    hours = np.repeat(np.delete(np.arange(24 * 70), 1000), 8)
    at = (FIRST.astype("M8[h]") + hours).tolist()
    times = {
        "parts": {
            name: [getattr(t, name) for t in at] for name in ("year", "month", "day", "hour")
        },
        "date and hour": {"date": [t.date() for t in at], "hour": hours % 24},
        "text": {"read": [f"{t:%d.%m.%Y %H:%M}" for t in at]},
        "number": {"timestamp": 1_735_689_600 + 3600 * hours},
    }[form]
    kwh = [random.Random(n).random() for n in range(len(hours))]
    table = pa.table(times | {"meter": np.arange(len(hours)) % 8 + 100, "kwh": kwh})
    result = tuned_search(table, SMALL)
    assert [finding.kind for finding in result.findings] == ["no rows"]
    assert said(result) == said(find_gaps(table))


def test_an_excerpt_is_bounded_in_rows_and_in_bytes(tmp_path, monkeypatch):
    sizes, excerpt = [], LocalTable.excerpt

    def measured(*given):
        sizes.append((rows := excerpt(*given)).rows)
        return rows

    monkeypatch.setattr(LocalTable, "excerpt", measured)
    pq.write_to_dataset(stock(np.random.default_rng(0)), tmp_path, ["day"])
    tuned_search(tmp_path, SMALL)
    tuned_search(tmp_path, Tuning(excerpt_bytes=400_000))
    assert sizes[0] == pytest.approx(4_000, rel=0.1)
    assert sizes[1] < 400_000 / 40


def test_a_grid_with_several_rows_in_each_cell_is_counted_in_all_rows():
    day, store = np.divmod(np.repeat(np.delete(np.arange(300 * 40), 100), 2), 40)
    noise = np.random.default_rng(0).random((40, len(day)))
    columns = {"day": FIRST + day, "store": store} | {f"m{n}": noise[n] for n in range(40)}
    (grid,) = tuned_search(pa.table(columns), SMALL).grids
    assert (grid.axes, grid.sizes, grid.missing_count) == ([["day"], ["store"]], [300, 40], 1)


def test_a_column_of_the_key_that_has_had_one_value_lately_is_found():
    day, store, plan = np.nonzero(np.ones((200, 100, 2)))
    table = pa.table({"day": FIRST + day, "store": store, "plan": plan})
    table = table.filter((plan == 0) | (day < 120))
    assert tuned_search(table, SMALL).checked.key == ["store", "plan"]


def test_an_excerpt_by_another_date_hides_no_column():
    rng = np.random.default_rng(0)
    day, store = rng.integers(100, size=100_000), rng.integers(100, size=100_000)
    columns = {"day": FIRST + day, "ends": FIRST + 10_000 + rng.integers(3000, size=len(day))}
    table = pa.table(columns | {"store": np.char.mod("s%d", store), "n": rng.random(len(day))})
    source = open_source(table, Reading(), "local", SMALL)
    played = run_backtest(source, 1, WatchOptions(), GapOptions(), Watcher(), SMALL)
    assert (played.watch.plan.time, played.watch.plan.columns) == (["day"], ["day", "store"])
