"""Which grids are found, and what is said about them."""

import json
import random
from collections import Counter
from functools import partial
from itertools import product
from math import prod

import numpy as np
import pyarrow as pa
import pytest

from indep_spark import Gaps, discover, find_gaps, load
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.grids.chance import Chance
from indep_spark.sources.resolve import open_source
from indep_spark.verify.options import Claim
from indep_spark.verify.run import run_verifications
from tests.support import brute_force
from tests.support.examples import examples
from tests.support.frames import frame_of
from tests.support.grids import PANELS, VISITS, days, grid, named, needs_panels, wheres
from tests.support.series import between, tuned_search


def with_noise(table, seed=0, sizes=(2, 3, 40)):
    rng = np.random.default_rng(seed)
    for place, size in enumerate(sizes):
        table = table.add_column(place, f"m{place}", [rng.integers(size, size=len(table))])
    return table.append_column("id", [rng.permutation(len(table))])


def events(rows, seed=0, without=lambda **cell: False, **axes):
    cells = grid(without, **axes)
    return cells.take(np.random.default_rng(seed).integers(len(cells), size=rows))


@needs_panels
@pytest.mark.parametrize(
    ("file", "axes", "sizes", "missing", "absent", "chance"),
    [
        ("weather.csv", [["origin"], ["time_hour"]], [3, 8714], 27, 16, 9630.1),
        ("pedestrian.parquet", [["Sensor"], ["Date_Time"]], [4, 17542], 4131, 2, None),
        ("txhousing.csv", [["city"], ["date"]], [46, 187], 0, 0, None),
    ],
)
def test_each_real_table_has_its_one_grid(file, axes, sizes, missing, absent, chance):
    (found,) = find_gaps(PANELS / file).grids
    assert found.axes == axes
    assert found.sizes == sizes
    assert found.missing_count == missing
    assert sum(map(len, found.absent_values.values())) == absent
    assert found.gaps_left_out == 0
    assert chance in (None, found.expected_missing)


@needs_panels
def test_real_tables_without_their_time_column():
    """The numbers are facts of these three public tables."""
    dates = find_gaps(PANELS / "pedestrian.parquet", columns=["Sensor", "Date"])
    assert [finding.count for finding in dates.findings] == [31, 26, 26, 25, 9, 1]
    assert dates.findings[0].where == {
        "Sensor": ["Birrarung Marr"],
        "Date": between("2016-10-29", "2016-11-28"),
    }
    (months,) = find_gaps(PANELS / "txhousing.csv", exclude="date").grids
    assert months.axes == [["city"], ["year", "month"]]
    assert months.sizes == [46, 187]
    assert months.fill == 1
    (hours,) = find_gaps(PANELS / "weather.csv", exclude="time_hour").grids
    assert hours.axes == [["origin"], ["month", "day", "hour"]]
    assert hours.sizes == [3, 8713]


def test_planted_grids_are_found_with_exact_gaps_whatever_the_shortcuts():
    for seed in range(examples(60)):
        rng = random.Random(seed)
        axes = {
            "store": named("s", rng.randint(4, 9)),
            "day": list(map(str, days(rng.randint(15, 30)))),
        }
        axes |= {"item": named("p", rng.randint(2, 4))} if seed % 2 else {}
        outages = [
            {"store": [store], "day": axes["day"][start : start + rng.randint(1, 3)]}
            for store, start in zip(rng.sample(axes["store"], 3), (0, 5, 10), strict=True)
        ][: rng.randint(1, 3)]
        table = grid(
            lambda outages=outages, **c: any(brute_force.meets(c, o) for o in outages), **axes
        )
        tuning = Tuning(
            coarsen=rng.random() < 0.7, coarsen_from_rows=0, sample_rows=rng.choice([32, 4096])
        )
        (found,) = tuned_search(with_noise(table, seed), tuning).grids
        assert found.axes == [[name] for name in axes], seed
        assert len(found.gaps) == len(outages), seed
        cells, rows = set(product(*axes.values())), [tuple(r.values()) for r in table.to_pylist()]
        assert set().union(*brute_force.covered_by(found.gaps, axes, cells)) == cells - set(rows)
        shares = [Counter(column) for column in zip(*rows, strict=True)]
        expected = sum(
            (1 - prod(share[v] / len(rows) for share, v in zip(shares, cell, strict=True)))
            ** len(rows)
            for cell in cells
        )
        assert found.expected_missing == pytest.approx(expected, abs=0.06)


def test_the_search_counts_every_set_that_is_full_enough(monkeypatch):
    """Its bounds may spare counts only of sets that fall short."""
    judged = []
    monkeypatch.setattr(Chance, "may_stand_out", lambda _, axes: judged.append(axes))
    for seed in range(examples(100)):
        judged.clear()
        rng = np.random.default_rng(seed)
        rows, least = int(rng.integers(20, 200)), rng.choice([0.3, 0.5, 0.9])
        columns = [rng.zipf(rng.uniform(1.1, 2), rows) % rng.integers(2, 12) for _ in range(5)]
        find_gaps(pa.table(columns, list("abcde")), min_fill=float(least))

        def count(axes, columns=columns):
            return len(set(zip(*(c for i, c in enumerate(columns) if axes >> i & 1), strict=True)))

        parts = {axes: [1 << i for i in range(5) if axes >> i & 1] for axes in range(1, 32)}
        assert set(judged) == {
            axes
            for axes, singles in parts.items()
            if len(singles) > 1
            and 10 * count(axes) >= round(10 * least) * prod(map(count, singles))
            and all(count(axes ^ column) < count(axes) for column in singles)
        }, seed


def test_independent_random_columns_have_no_grid():
    for seed in range(examples(300)):
        rng = np.random.default_rng(seed)
        rows = int(10 ** rng.uniform(1, 4))

        def column(rng=rng, rows=rows):
            size = int(rng.choice([2, 3, 7, 30, 200, rows // 8 + 2, rows // 2 + 2]))
            even = rng.permutation(rows) % size
            return [rng.integers(size, size=rows), rng.zipf(1.5, rows) % size, even][
                rng.integers(3)
            ]

        table = pa.table({f"c{place}": column() for place in range(rng.integers(2, 8))})
        assert find_gaps(table).grids == [], seed


def test_a_coin_flip_is_no_axis_of_a_grid_with_two_rows_in_each_cell():
    table = grid(store=named("s", 20), day=days(50), copy=[0, 1]).drop_columns("copy")
    (found,) = find_gaps(with_noise(table, sizes=[2])).grids
    assert found.axes == [["store"], ["day"]]
    assert found.repeated_cells == found.present


def test_an_outage_shows_among_events_and_behind_the_lines_of_orders():
    def lost(store, day):
        return store == "s03" and 5 <= day.day <= 7

    orders = events(9000, without=lost, store=named("s", 10), day=days(20))
    lines = np.random.default_rng(0).integers(1, 8, len(orders))
    order = np.repeat(np.arange(len(orders)), lines)
    line = np.concatenate([np.arange(count) for count in lines])
    table = orders.take(order).append_column("order", [order]).append_column("line", [line])
    for data in (with_noise(orders), table):
        assert [finding.where for finding in find_gaps(data).findings] == [
            {"store": ["s03"], "day": between("2026-03-05", "2026-03-07")}
        ]
    assert find_gaps(events(9000, store=named("s", 10), day=days(20))).grids == []


def test_correlated_columns_are_no_grid_but_a_hole_between_independent_ones_is():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        first = rng.integers(20, size=8000)
        near = (first + rng.normal(0, 3, 8000).round().astype(int)) % 20
        assert find_gaps(pa.table({"a": first, "b": near})).grids == [], seed
    table = events(8000, without=lambda a, b: a == b == 3, a=range(20), b=range(20))
    assert [wheres(found) for found in find_gaps(table).grids] == [[{"a": [3], "b": [3]}]]


def test_late_starts_early_ends_and_repeated_cells_are_said():
    def lost(store, day):
        return {"a": day.day < 4, "b": day.day > 18, "c": day.day == 9}.get(store)

    table = grid(lost, store="abcde", day=days(20))
    result = find_gaps(pa.concat_tables([table, table.slice(0, 2)]))
    assert [gap.edge for gap in result.grids[0].gaps] == ["late start", "early end", None]
    assert (result.grids[0].repeated_cells, result.grids[0].missing_count) == (2, 6)
    assert [(own.kind, own.count) for own in result.findings] == [("missing", 1), ("doubled", 2)]


def test_a_column_that_only_looked_like_a_key_is_an_axis():
    table = grid(size=["S", "M", "L"], customer=named("customer ", 20_000)).slice(1)
    tuning = Tuning(coarsen_from_rows=0, excerpt_rows=0)
    result = tuned_search(table.append_column("id", [np.arange(len(table))]), tuning)
    assert [(found.axes, found.missing_count) for found in result.grids] == [
        ([["size"], ["customer"]], 1)
    ]
    assert result.notes == ["Not tried as axes, since most sampled values have one row: 'id'."]


def test_a_bounded_search_says_so_and_still_finds_the_grid():
    table = grid(store=named("s", 12), item=named("p", 5), shift="ab", task=named("t", 30))
    table = table.slice(1)
    result = find_gaps(with_noise(table, sizes=[2, 3, 5, 9] * 10), max_candidates=300)
    assert result.complete is False
    # The 44 columns make 946 pairs, and the search must stop short even of those.
    assert result.column_sets < 800
    assert result.grids[0].axes == [["store"], ["item"], ["shift"], ["task"]]
    assert "raise --max-candidates" in str(result)


@pytest.mark.platform
@pytest.mark.parametrize(
    ("engine", "tuning"),
    [
        ("auto", Tuning()),
        ("spark", Tuning(coarsen_from_rows=0)),
        ("sql", Tuning(dictionary_bytes=200, driver_table_bytes=0)),
    ],
)
def test_every_engine_finds_the_same(spark, engine, tuning):
    table = grid(
        lambda store, day: store == "s01" and day.day < 4, store=named("s", 5), day=days(30)
    )
    table = with_noise(
        table.take([n for n in range(len(table)) if table["day"][n].as_py().day != 9])
    )
    local = find_gaps(table)
    assert local.grids[0].absent_values == {"day": ["2026-03-09"]}
    assert tuned_search(frame_of(spark, table), tuning, engine=engine).grids == local.grids


@pytest.mark.parametrize("engine", ["auto", "spark"])
def test_the_search_and_the_gaps_share_one_read_and_so_do_claims(spark, engine):
    seen = spark.sparkContext.accumulator(0)

    def counting(batches):
        for batch in batches:
            seen.add(len(batch))
            yield batch

    def reads(work):
        before = seen.value
        work(frame.mapInArrow(counting, frame.schema))
        return (seen.value - before) / frame.count()

    def three_claims(data):
        pairs = [("store", "day"), ("item", "day"), ("store", "item")]
        claims = [Claim((left,), (right,), engine=engine) for left, right in pairs]
        source = open_source(data, Reading(), engine, Tuning())
        assert all(v.holds for v in run_verifications(source, claims, Reading(), Tuning()))

    frame = frame_of(spark, grid(store=named("s", 5), item="ab", day=days(30)))
    assert reads(partial(find_gaps, engine=engine)) == 1
    # The other read only counts the rows, which most sources know without reading.
    assert reads(three_claims) == 2


def test_a_grid_beyond_the_driver_is_counted(spark):
    tuning = Tuning(driver_table_bytes=0, driver_run_bytes=0, first_rows=9, excerpt_rows=0)
    table = grid(store=named("s", 6), item=named("i", 30)).slice(3)
    result = tuned_search(table, tuning, engine="sql")
    (on_the_driver,) = find_gaps(table).grids
    assert result.grids[0].missing_count == on_the_driver.missing_count > 0
    assert result.grids[0].gaps_left_out == on_the_driver.missing_count
    assert "counted, not listed" in result.warnings[-1]


def test_min_fill_hides_a_grid_and_none_of_its_findings():
    result = find_gaps(VISITS, min_fill=0.9)
    assert (result.grids, result.findings) == ([], find_gaps(VISITS).findings)


@pytest.mark.parametrize("options", [{"where": "store = 'x'"}, {"columns": "store"}])
def test_no_grid_is_no_error(options, engine):
    assert "No grid found" in str(find_gaps(VISITS, engine=engine, **options))


def test_the_result_saves_loads_and_prints(cli, tmp_path):
    result, path = find_gaps(VISITS), tmp_path / "g.json"
    result.save(path)
    assert isinstance(load(path), Gaps)
    assert load(path) == result
    done = cli("gaps", VISITS, "--format", "json")
    assert done.code == 0
    assert json.loads(done.out)["grids"] == result.to_dict()["grids"]
    assert cli("gaps", VISITS).out == f"{result}\n"
    assert "indep-spark discover" in cli("suggest", path).err


def test_discover_points_to_a_pair_that_just_misses():
    whole = grid(store=named("s", 5), day=days(30))
    hint = "store ⊥ day lacks only 2 of 150 combinations. `indep-spark gaps`"
    assert hint in str(discover(whole.slice(2)))
    assert hint in str(discover(whole.slice(2), min_ratio=0.9))
    assert "gaps" not in str(discover(whole))
