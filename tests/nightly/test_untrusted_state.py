"""A change that no commit, size or time shows. The night must still equal a full read."""

import os
import shutil
import uuid

import pytest

from indep_spark import run_nightly
from indep_spark.nightly.filters import FilterTraits, traits_of
from tests.support.growing import (
    CsvFolder,
    DeltaFolder,
    FlatFolder,
    IcebergFolder,
    Nights,
    comparable,
    day,
)


def both(nights, **keys):
    """Tonight's outcome, once it has been held equal to that of a full read, errors included."""
    outcomes = []
    for history in ("history", "twin"):
        table = {"name": "t", "source": nights.table.source, "full_read": history == "twin"}
        config = {"history": nights.home / history, "tables": [table | nights.keys | keys]}
        run = run_nightly(config, run_id=str(nights.days), run_date=day(nights.days))
        outcomes.append(run.tables[0])
    assert comparable(outcomes[0].to_dict()) == comparable(outcomes[1].to_dict())
    return outcomes[0]


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize("layout", [DeltaFolder, IcebergFolder])
def test_a_data_file_that_is_gone_fails_every_night(tmp_path, layout, is_loaded):
    nights = Nights(tmp_path, layout, days=9, expect=[])
    both(nights)
    sorted(nights.table.source.rglob("day=*/*.parquet"))[4].unlink()
    for _ in range(2):
        nights.load() if is_loaded else setattr(nights, "days", nights.days + 1)
        assert both(nights).status == "failed"


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize("layout", [FlatFolder, CsvFolder, DeltaFolder, IcebergFolder])
def test_a_file_that_is_replaced_with_its_size_and_time(tmp_path, layout, is_loaded):
    nights = Nights(tmp_path, layout, days=9, expect=[])
    both(nights)
    files = nights.table.source.rglob("*.csv" if layout is CsvFolder else "*.parquet")
    before = (path := sorted(files)[4]).stat()
    path.write_bytes(path.read_bytes().replace(b"store-", b"other-"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    nights.load() if is_loaded else setattr(nights, "days", nights.days + 1)
    assert "missing" in [incident.kind for incident in both(nights).watch.incidents]


def test_a_vacuum_costs_no_full_read(tmp_path):
    nights = Nights(tmp_path, DeltaFolder, expect=[], discover=False)
    both(nights)
    nights.delete(day(0))
    table = pytest.importorskip("deltalake").DeltaTable(nights.table.source)
    assert table.vacuum(0, dry_run=False, enforce_retention_duration=False)
    nights.load()
    assert both(nights).rows_read == 120


def test_storage_on_which_a_file_can_keep_its_time_is_read_in_full(tmp_path, cluster_folder):
    nights = Nights(tmp_path, FlatFolder, days=3, expect=[], discover=False, watch=False)
    nights.keys["source"] = f"{cluster_folder[1]}/table"
    assert [nights.run().full_read_reason for _ in "12"] == ["no check counts its rows"] * 2


@pytest.mark.parametrize("options", [{"sep": ";"}, {"sep": "\t"}, {"header": False}], ids=str)
def test_a_new_text_file_in_another_layout(tmp_path, options):
    nights = Nights(tmp_path, CsvFolder, days=9, expect=[])
    both(nights)
    nights.make(9, nights.dice).to_csv(nights.table.source / "9.csv", index=False, **options)
    nights.days += 1
    assert both(nights).status == "failed"


def test_an_unchanged_table_keeps_its_warnings(tmp_path):
    nights = Nights(tmp_path, CsvFolder, days=9, expect=[], discover=False)
    nights.load(lambda rows: rows.assign(price="nan"))
    first = nights.run()
    nights.days += 1
    second = nights.run()
    assert (second.status, second.warnings) == ("carried", first.warnings)
    assert "nan" in first.warnings[0]


def test_deleted_entries_of_an_iceberg_manifest_are_not_relied_on(tmp_path, monkeypatch):
    """pyiceberg 0.9 to 0.11 give such an entry the id of the snapshot that added its file."""
    nights = Nights(tmp_path, IcebergFolder, days=20, expect=[], discover=False)
    both(nights)
    from pyiceberg.manifest import ManifestEntryStatus, ManifestWriter

    add_entry, first = ManifestWriter.add_entry, nights.table.snapshot_id

    def with_the_old_id(writer, entry):
        if entry.status == ManifestEntryStatus.DELETED:
            entry.snapshot_id = first
        return add_entry(writer, entry)

    monkeypatch.setattr(ManifestWriter, "add_entry", with_the_old_id)
    nights.delete(day(7))
    nights.load()
    table = both(nights)
    assert (table.rows, table.rows_read) == (20 * 120, 120)
    assert [incident.where for incident in table.watch.incidents] == [{"day": [str(day(7))]}]


@pytest.fixture
def in_the_catalog(tmp_path, spark):
    nights = Nights(tmp_path, days=12, discover=False, expect=[])
    name = f"t{uuid.uuid4().hex}"
    spark.catalog.createTable(name, str(nights.table.source), "parquet")
    spark.catalog.recoverPartitions(name)
    nights.keys["source"] = name
    both(nights)
    nights.days += 1
    return nights


@pytest.mark.platform
def test_a_partition_that_the_catalog_renames(in_the_catalog, spark):
    renaming = f"PARTITION (day = '{day(5)}') RENAME TO PARTITION (day = '{day(12)}')"
    spark.sql(f"ALTER TABLE {in_the_catalog.keys['source']} {renaming}")
    table = both(in_the_catalog)
    assert [incident.where for incident in table.watch.incidents] == [{"day": [str(day(5))]}]
    assert table.rows_read == 120


def test_a_column_that_the_catalog_adds(in_the_catalog, spark):
    in_the_catalog.keys |= {"discover": True, "max_arity": 2, "watch": False}
    both(in_the_catalog)
    spark.sql(f"ALTER TABLE {in_the_catalog.keys['source']} ADD COLUMNS (till INT)")
    in_the_catalog.days += 1
    assert "till" in both(in_the_catalog).result.table_columns


@pytest.mark.parametrize(
    ("where", "traits"),
    [
        ("locale = 'en' AND current_flag AND random_group = 1 AND uuid <> ''", ""),
        ("status IN ('local', 'select', 'now') AND lower(`current_date`) = 'x'", ""),
        ("unix_timestamp(at) > 5 AND NOT (a OR b) -- since now()", ""),
        ("day > current_date - 7", "is_volatile slides"),
        ("day <= date_sub(current_date(), 1) AND locale = 'en'", "is_volatile slides"),
        ("at > now() - INTERVAL 3 DAYS", "is_volatile slides"),
        ("day >= DATE 'yesterday'", "is_volatile slides"),
        ("day >= trunc(current_date(), 'MM')", "is_volatile jumps"),
        ("day >= current_date - INTERVAL 1 MONTH", "is_volatile jumps"),
        ("day >= current_date - INTERVAL '2' YEAR", "is_volatile jumps"),
        ("day >= current_date - INTERVAL '1 day 3 months'", "is_volatile jumps"),
        ("day >= current_date - INTERVAL '1-6' YEAR TO MONTH", "is_volatile jumps"),
        ("day >= current_date - CAST(1 AS INTERVAL MONTH)", "is_volatile jumps"),
        ("at >= dateadd(QUARTER, -1, now())", "is_volatile jumps"),
        ("day > current_date - 7 AND plan IN ('monthly', 'year')", "is_volatile slides"),
        ("day > current_date - 7 AND year > 2025 AND fiscal_month = 3", "is_volatile slides"),
        ("day > (SELECT max(day) - 7 FROM t)", "is_volatile jumps"),
        ("store IN (SELECT id FROM stores)", "is_volatile"),
        ("is_open(store)", "is_volatile"),
        ("rand() < 0.5", "is_volatile"),
        ("owner = current_user", "is_volatile"),
    ],
)
def test_only_calls_and_keywords_make_a_filter_move(where, traits):
    assert traits_of(where) == FilterTraits(**dict.fromkeys(traits.split(), True))


@pytest.mark.parametrize("column", ["locale", "current_flag", "random_group"])
def test_a_filter_on_a_column_named_like_a_function_hides_no_loss(tmp_path, column):
    nights = Nights(tmp_path, FlatFolder, days=1, expect=[], where=f"{column} = 'local'")
    shutil.rmtree(nights.table.source)
    nights.extra = {column: "local"}
    for _ in range(20):
        nights.load()
    nights.run()
    for number in range(1, 15):
        nights.delete(day(number))
    nights.load()
    assert [incident.kind for incident in nights.run().watch.incidents] == ["no rows"]
