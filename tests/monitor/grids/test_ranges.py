"""Grids that are whole within each region."""

import random
from itertools import product

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from indep_spark import find_gaps, load, run_nightly
from tests.support import brute_force
from tests.support.chain import Watched, after, lines
from tests.support.examples import examples
from tests.support.grids import days, grid, named, wheres


def chain(
    pool, range_size, dates=(None,), without=lambda **cell: False, regions=3, stores=4, seed=0
):
    """Each region sells `range_size` products of the pool, in all its stores."""
    rng, rows = random.Random(seed), []
    for region in named("region", regions):
        products = random.Random(f"{seed}{region}").sample(named("product", pool), range_size)
        for store, item, day in product(named(f"{region}-", stores), products, dates):
            cell = {"region": region, "store": store, "product": item} | (
                {"day": day} if day else {}
            )
            if not without(place=products.index(item), **cell):
                rows.append(cell | {"units": rng.randrange(40)})
    return pa.Table.from_pylist(rows)


@pytest.mark.parametrize("pool", [11, 16, 60], ids=["nearly full", "two thirds", "mostly empty"])
@pytest.mark.parametrize("dates", [(None,), days(9)], ids=["snapshot", "daily"])
def test_regional_ranges_are_no_outages(pool, dates):
    result = find_gaps(chain(pool, 10, dates))
    (found,) = result.grids
    assert found.axes == [["store"], ["product"], ["day"]][: 2 + bool(dates[0])]
    assert found.given == ["region"]
    assert found.gaps == []
    assert found.missing_count == 0
    assert found.fill == 1
    assert found.present + found.explained_count == 12 * found.sizes[1] * len(dates)
    assert str(result).startswith("Arrow table: whole")
    assert "each region has its own range" in str(result).lower()
    assert load(result.to_dict()).grids == [found]


def test_outages_stand_out_from_the_ranges(engine):
    def is_lost(region, store, place, day, **_):
        closed = store == "region01-02" and 3 <= day.day <= 5
        return (
            closed or (region, day.day) == ("region02", 8) or (store, place) == ("region00-00", 0)
        )

    (found,) = find_gaps(chain(60, 10, days(9), is_lost), engine=engine).grids
    assert [gap.combinations for gap in found.gaps] == [40, 30, 9]
    assert wheres(found)[0] == {"store": named("region02-", 4), "day": ["2026-03-08"]}
    assert found.given == ["region"]
    assert found.missing_count == sum(gap.combinations for gap in found.gaps)


@settings(max_examples=examples(60))
@given(st.integers(0, 999), st.sampled_from([14, 40]), st.booleans(), st.integers(2, 5))
def test_the_gaps_are_just_what_each_region_lacks_of_its_own_range(seed, pool, is_daily, regions):
    rng, dates = random.Random(seed), days(6) if is_daily else (None,)
    table = chain(pool, 10, dates, lambda **_: rng.random() < 0.02, regions, 6, seed)
    (found,) = find_gaps(table, limit=500).grids
    names = [name for (name,) in found.axes]
    rows = [row | {"day": str(row.get("day"))} for row in table.to_pylist()]
    possible = {
        cell[: len(names)]
        for region in {row["region"] for row in rows}
        for in_region in [[row for row in rows if row["region"] == region or not found.given]]
        for cell in product(*({r[n] for r in in_region} for n in names[:2]), map(str, dates))
    }
    missing = possible - {tuple(row[name] for name in names) for row in rows}
    assert set().union(*brute_force.covered_by(found.gaps, names, possible)) == missing
    assert found.missing_count == len(missing)
    # From so small a pool, the regions' ranges overlap too much to be told from chance.
    assert found.given == ["region"] or pool == 14


def test_a_store_alone_in_its_region_has_gaps_and_no_range():
    table = grid(
        lambda store, product: store == "s07" and product < "p03",
        store=named("s", 8),
        product=named("p", 12),
    )
    regions = [{"s07": "isle"}.get(s, f"r{int(s[1:]) % 2}") for s in table["store"].to_pylist()]
    (found,) = find_gaps(table.append_column("region", pa.array(regions))).grids
    assert found.given == []
    assert found.missing_count == 3


def test_contexts_that_cannot_lack_anything_make_no_grid():
    rng = random.Random(0)
    rows = [{"kind": 0, "group": "common", "item": item} for item in range(800)]
    rows += [{"kind": 1 + n % 7, "group": "rare", "item": rng.randrange(10)} for n in range(14)]
    assert find_gaps(pa.Table.from_pylist(rows + rows[:150])).grids == []


def test_an_axis_is_the_condition_if_most_of_its_values_have_their_own_range():
    axes = {"region": named("r", 4), "till": named("t", 5), "product": named("p", 12)}
    (found,) = find_gaps(
        grid(lambda region, product, **_: int(product[1:]) % 4 == int(region[1:]), **axes)
    ).grids
    assert found.given == ["region"]
    assert found.missing_count == 0
    tills, regions, products_outside = 5, 4, 3
    assert found.explained_count == tills * regions * products_outside
    (found,) = find_gaps(
        grid(lambda region, product, **_: region == "r01" and product < "p06", **axes)
    ).grids
    assert found.given == []
    assert found.missing_count == tills * len(named("p", 6))


def test_regions_that_opened_at_different_times_have_late_starts():
    def is_early(region, day, **_):
        return day.day <= 2 * int(region[-1])

    (found,) = find_gaps(chain(10, 10, days(20), is_early)).grids
    assert found.given == []
    assert [gap.edge for gap in found.gaps] == ["late start"] * 2


@pytest.mark.parametrize("is_daily", [True, False], ids=["daily", "snapshot"])
def test_a_watch_follows_the_grid_within_its_ranges(tmp_path, is_daily):
    watched, dates = Watched(tmp_path), days(16)

    def night(count, without=lambda **_: False):
        table = chain(60, 10, dates[:count] if is_daily else (None,), without)
        return watched.night(table, after(dates[count - 1], 1))

    first = night(14)
    assert "every store × product within each region" in str(first)
    assert first.tables[0].watch.known == []
    assert night(15).exit_code == 0
    run = night(16, lambda store, day=dates[-1], **_: (store, day) == ("region01-02", dates[-1]))
    (said,) = lines(run, "FAILS")
    assert said.startswith("Missing: store = region01-02")
    assert said.endswith("(none, where 10 rows are due)")


def test_the_suggested_config_expects_each_regions_range(cli, tmp_path):
    path = tmp_path / "t.parquet"
    pq.write_table(chain(60, 10, days(9)), path)
    config = yaml.safe_load(cli("suggest", path).out) | {"history": tmp_path / "history"}
    config["tables"][0]["watch"] = False
    assert run_nightly(config).exit_code == 0
    pq.write_table(
        chain(60, 10, days(9), lambda store, place, **_: (store, place) == ("region00-00", 0)), path
    )
    verdicts = run_nightly(config).tables[0].verdicts
    assert [(v.given, v.holds) for v in verdicts] == [([], True), (["region"], False)]
