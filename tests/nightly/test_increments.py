"""A night reads what has changed, and gives just what a full read gives."""

import datetime
import shutil
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark.nightly import table_night
from tests.support.growing import (
    SMALL_STATE,
    CsvFolder,
    DeltaFolder,
    FlatFolder,
    Folder,
    IcebergFolder,
    Nights,
    arrow,
    comparable,
    day,
    events_of,
    random_night,
    stock_of,
)

LAYOUTS = [Folder, FlatFolder, CsvFolder, DeltaFolder, IcebergFolder]
PARTITIONED = [Folder, DeltaFolder, IcebergFolder]


@pytest.fixture(autouse=True)
def small_state(monkeypatch):
    monkeypatch.setattr(table_night, "Tuning", lambda: SMALL_STATE)


def started(*arguments, **keys):
    nights = Nights(*arguments, **keys)
    assert nights.checked().full_read_reason == "no earlier run has left any state"
    return nights


def rows_of(nights, *days):
    return int(nights.rows.day.isin(days).sum())


@pytest.mark.long
@pytest.mark.parametrize("searches", [True, False])
@pytest.mark.parametrize("make", [stock_of, events_of])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_random_nights_equal_a_full_read(tmp_path, layout, make, searches):
    seed = 2 * LAYOUTS.index(layout) + searches
    nights, from_state = started(tmp_path, layout, make, seed=seed, discover=searches), Counter()
    for _ in range(12):
        happening = random_night(nights)
        from_state[happening] += nights.checked().full_read_reason is None
    assert from_state.total() >= 4, from_state


@pytest.mark.parametrize("make", [stock_of, events_of])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_unchanged_files_are_not_opened(tmp_path, layout, make, stamps_without_change_times):
    (tmp_path / "sound").mkdir()
    nights, sound = (Nights(home, layout, make) for home in (tmp_path, tmp_path / "sound"))
    for _ in range(3):
        spoiled, whole = nights.run(), sound.run(full_read=True)
        assert spoiled.result.statements == whole.result.statements
        assert [v.missing for v in spoiled.verdicts] == [v.missing for v in whole.verdicts]
        assert comparable(spoiled.to_dict()["watch"]) == comparable(whole.to_dict()["watch"])
        nights.spoil_all_files()
        nights.load()
        sound.load()
    assert spoiled.rows_read == rows_of(nights, day(nights.days - 2))


@pytest.mark.parametrize("make", [stock_of, events_of])
@pytest.mark.parametrize("layout", PARTITIONED)
def test_only_the_partitions_that_changed_are_read_again(tmp_path, layout, make):
    nights = started(tmp_path, layout, make, discover=False)
    nights.load()
    nights.delete(day(0))
    nights.delete(day(20))
    nights.rewrite(day(30), lambda rows: rows[rows.store != rows.store.iloc[0]])
    table = nights.checked()
    assert (table.rows_read, table.full_read_reason) == (rows_of(nights, day(30), day(40)), None)
    assert str(day(20)) in str([incident.where for incident in table.watch.incidents])


def test_a_compaction_of_a_delta_table_changes_no_rows(tmp_path):
    nights = started(tmp_path, DeltaFolder)
    nights.load()
    nights.append(nights.rows[:9].assign(price=2.0))
    nights.table.compact(nights.rows)
    assert nights.checked().rows_read == 120 + 9


def test_a_merge_reads_the_partitions_that_it_touched(tmp_path):
    deltalake, nights = (
        pytest.importorskip("deltalake"),
        started(tmp_path, DeltaFolder, discover=False),
    )
    changed = arrow(
        nights.rows[nights.rows.day == day(7)][:50].assign(units=pd.NA).astype({"units": "Int64"})
    )
    same = "t.day = s.day AND t.store = s.store AND t.product = s.product"
    merge = deltalake.DeltaTable(nights.table.source).merge(changed, same, "s", "t")
    merge.when_matched_update_all().execute()
    nights.load()
    assert nights.checked().rows_read == rows_of(nights, day(7), day(40))
    merge = deltalake.DeltaTable(nights.table.source).merge(changed.slice(40), same, "s", "t")
    merge.when_matched_delete().execute()
    assert nights.checked().rows_read == 110


@pytest.mark.parametrize("layout", [DeltaFolder, IcebergFolder])
def test_a_table_that_was_made_anew_is_read(tmp_path, layout):
    nights = started(tmp_path, layout)
    shutil.rmtree(nights.table.source)
    (tmp_path / "catalog.db").unlink(missing_ok=True)
    nights.table = layout(tmp_path)
    nights.table.append(nights.rows[nights.rows.store != "store-3"])
    nights.load()
    assert nights.checked().rows_read == len(nights.rows) - 6 * 40


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_new_column_takes_one_full_read(tmp_path, layout):
    nights = started(tmp_path, layout)
    nights.extra = {"channel": "shop"}
    nights.load()
    assert "columns" in (why := nights.checked().full_read_reason) or "schema" in why
    nights.load()
    assert nights.checked().full_read_reason == (
        "its files have warnings" if layout is CsvFolder else None
    )


def test_a_wider_type_takes_a_full_read(tmp_path):
    nights = started(tmp_path)
    nights.load(lambda rows: rows.astype({"product": float}))
    assert "other columns or types" in nights.checked().full_read_reason


def test_a_fixed_where_applies_to_the_new_rows(tmp_path):
    nights = started(tmp_path, where=f"day > '{day(3)}' AND product < 5 -- no more", discover=False)
    nights.load()
    nights.rewrite(day(2), lambda rows: rows[:5])
    assert nights.checked().rows_read == 100
    nights.rewrite(day(9), lambda rows: rows[:5])
    assert nights.checked().rows_read == 5


def test_folders_that_spell_one_number_stay_apart(tmp_path):
    nights = Nights(tmp_path, discover=False, watch=False, expect=[{"left": "a", "right": "b"}])
    nights.table.source = tmp_path / "numbers"

    def write(folder, rows):
        (nights.table.source / folder).mkdir(parents=True, exist_ok=True)
        pq.write_table(
            pa.table({"a": range(rows), "b": range(rows)}),
            nights.table.source / folder / "0.parquet",
        )

    write("n=7", 3)
    write("n=007", 3)
    nights.checked()
    write("n=007", 2)
    assert nights.checked().rows_read == 2


def test_a_time_that_stops_being_a_stray_is_counted(tmp_path):
    nights = Nights(tmp_path, FlatFolder, discover=False, expect=[])
    far = nights.rows[:1].assign(day=day(40) + datetime.timedelta(3000))
    nights.append(far)
    assert nights.checked().watch.warnings
    nights.load()
    assert nights.checked().rows_read == 120
    for number in range(1, 30):
        nights.append(far.assign(day=far.day + datetime.timedelta(number)))
    assert not nights.checked().watch.warnings


def test_events_that_come_twice_are_found_in_their_partition(tmp_path):
    nights = started(tmp_path, Folder, events_of, discover=False, watch={"unique": []})
    nights.append(nights.rows[nights.rows.day == day(39)])
    nights.load()
    table = nights.checked()
    assert [incident.kind for incident in table.watch.incidents] == ["doubled"]
    assert table.rows_read == rows_of(nights, day(39), day(40))


def test_times_that_are_rounded_to_five_minutes(tmp_path):
    nights = started(tmp_path, Folder, events_of, watch={"time": "at"}, discover=False, expect=[])
    nights.load(lambda rows: rows[:90])
    nights.delete(day(0))
    table = nights.checked()
    assert (table.rows_read, [own.kind for own in table.watch.incidents]) == (90, ["thin"])


def test_a_time_in_several_partition_columns(tmp_path):
    class ByMonth(Folder):
        def delete(self, own):
            shutil.rmtree(self._folder(own))

        def _write(self, rows, own, name):
            self._folder(own).mkdir(parents=True)
            pq.write_table(arrow(rows.drop(columns="day")), self._folder(own) / "0.parquet")

        def _folder(self, own):
            return self.source / f"year={own.year}/month={own.month}/day={own.day}"

    nights = started(tmp_path, ByMonth, discover=False, expect=[])
    nights.load()
    assert nights.checked().rows_read == 120
    nights.rewrite(day(3), lambda rows: rows[6:])
    table = nights.checked()
    assert table.watch.plan.time == ["year", "month", "day"]
    assert (table.rows_read, len(table.watch.incidents)) == (114, 1)


def test_a_table_without_a_time(tmp_path):
    nights = started(tmp_path, FlatFolder, days=1, columns=["store", "product", "units"], expect=[])
    nights.keys["discover"], rows_read = False, []
    for _ in range(6):
        nights.load(lambda rows: rows.assign(store=rows.store + f"-{nights.days}")[1:])
        rows_read.append(nights.checked().rows_read)
    assert 119 in rows_read


@pytest.mark.parametrize(
    "keys", [{"min_ratio": 0.9}, {"nulls": "skip"}, {"given": ["region"]}, {"counts": "approx"}]
)
def test_other_searches_read_the_table(tmp_path, keys):
    nights = Nights(tmp_path, days=10, max_arity=2, **keys)
    nights.run()
    nights.load()
    assert nights.run().full_read_reason == f"a search with this {next(iter(keys))} needs all rows"


def test_a_lost_statement_is_explained_from_all_rows(tmp_path):
    nights = started(tmp_path)
    nights.load(lambda rows: rows[1:])
    table = nights.checked()
    assert table.drift.lost[0].evidence.missing_count == 1
    assert table.full_read_reason.startswith("a statement was lost")


@pytest.mark.platform
@pytest.mark.parametrize(("engine", "make"), [("spark", stock_of), ("sql", events_of)])
def test_on_the_spark_engines(tmp_path, engine, make, spark):
    nights = Nights(tmp_path, Folder, make, days=24, engine=engine)
    nights.keys["expect"] = nights.keys["expect"][:1]
    nights.run()
    nights.run("twin", run_id="run-1")
    nights.load()
    assert nights.checked().rows_read == rows_of(nights, day(24))
    nights.keys["discover"] = False
    nights.rewrite(day(9), lambda rows: rows[7:])
    assert nights.checked().rows_read == rows_of(nights, day(9))
    nights.days += 1
    nights.keys["watch"] = {"severity": "warn"}
    assert nights.checked().rows_read == 0


@pytest.mark.platform
def test_a_catalogs_table_of_plain_files(tmp_path, spark):
    home = tmp_path / "with space"
    home.mkdir()
    nights, name = Nights(home, days=24, expect=[], max_arity=2), f"t{abs(hash(tmp_path))}"
    spark.catalog.createTable(name, str(nights.table.source), "parquet")
    nights.keys["source"] = name

    def run():
        spark.catalog.recoverPartitions(name)
        return nights.run()

    first = run()
    nights.load()
    second = run()
    assert (second.rows, second.rows_read) == (first.rows + 120, 120)
    assert second.watch.incidents == []
    nights.keys["discover"] = False
    nights.table.rewrite(day(9), nights.rows[nights.rows.day == day(9)][6:])
    third = run()
    assert third.rows_read == 114
    assert [own.where for own in third.watch.incidents] == [
        {"store": ["store-0"], "day": [str(day(9))]}
    ]
