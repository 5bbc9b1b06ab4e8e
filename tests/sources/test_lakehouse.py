"""Delta and Iceberg by path, without Spark's readers for them."""

import posixpath

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import InputError, discover, run_nightly, verify
from tests.support.lakehouse import Delta, Iceberg
from tests.support.running import Watcher, found, tuned
from tests.support.tables import factorial

FULL = factorial(2, 2, 2)
HOLED = FULL.slice(2)


@pytest.fixture(params=[Delta, Iceberg])
def lake(request, tmp_path):
    return request.param(tmp_path)


def test_the_current_snapshot_is_read_and_an_older_one_can_be_chosen(lake):
    old, new = lake.write(FULL), lake.write(HOLED)
    now, then = discover(lake.path), discover(lake.path, snapshot=old)
    assert now.snapshot.kind == lake.kind
    assert now.snapshot.id == str(new)
    assert found(now) == found(discover(HOLED))
    assert then.snapshot.id == str(old)
    assert found(then) == found(discover(FULL))
    assert verify(lake.path, "b", "a", where="c = 0").missing == [{"b": 0, "a": 0}]
    with pytest.raises(InputError, match=r"no (version|snapshot) 99"):
        discover(lake.path, snapshot=99)


def test_a_write_between_two_levels_is_not_seen(lake):
    version = lake.write(FULL)
    result = tuned(lake.path, watcher=Watcher(lambda _: lake.write(HOLED)))
    assert result.snapshot.id == str(version)
    assert found(result) == found(discover(FULL))


def test_its_data_files_are_never_read_as_plain_parquet(lake):
    lake.write(FULL)
    with pytest.raises(InputError, match="may hold deleted rows"):
        discover(f"{lake.path}/**/*.parquet")
    with pytest.raises(InputError, match="Leave out --input-format"):
        discover(lake.path, input_format="parquet")


def test_a_rolled_back_iceberg_table_is_read_at_its_current_snapshot(tmp_path):
    lake = Iceberg(tmp_path)
    old = lake.write(FULL)
    lake.write(HOLED)
    lake.table.manage_snapshots().rollback_to_snapshot(old).commit()
    assert discover(lake.path).snapshot.id == str(old)
    assert discover(lake.path).rows == 8


def test_a_spark_without_the_tables_package_gets_a_small_table_from_the_driver(spark, lake):
    lake.write(FULL)
    lake.write(HOLED)
    assert found(discover(lake.path, engine="sql")) == found(discover(HOLED))


@pytest.mark.parametrize("kind", ["delta", "delta with vectors", "iceberg"])
def test_a_filter_skips_a_tables_other_partitions(tmp_path, kind):
    table = FULL.set_column(2, "c", pa.array(["it's", "no"] * 4))
    lake = (Iceberg if kind == "iceberg" else Delta)(tmp_path)
    if kind == "iceberg":
        lake.write(table[:0])
        lake.table.update_spec().add_identity("c").commit()
        lake.table.append(table)
    else:
        vectors = {"delta.enableDeletionVectors": str("vectors" in kind).lower()}
        lake.write(table, partition_by=["c"], configuration=vectors)
    (other,) = lake.path.glob("**/c=no/*.parquet")
    other.write_bytes(b"damaged")
    assert discover(lake.path, where="c <> 'no' AND a < 9").rows == 4
    assert discover(lake.path, where="c = 'neither'").rows == 0
    with pytest.raises(InputError, match="cannot read"):
        discover(lake.path)


def test_an_iceberg_column_that_is_dropped_is_not_carried_forward(tmp_path):
    lake = Iceberg(tmp_path)
    lake.write(FULL)
    config = {"history": tmp_path / "history", "tables": [{"source": lake.path}]}
    assert [run_nightly(config).tables[0].status for _ in "12"] == ["profiled", "carried"]
    lake.table.update_schema().delete_column("c").commit()
    (table,) = run_nightly(config).tables
    assert table.status == "profiled"
    assert table.drift.dropped_columns == ["c"]


@pytest.mark.parametrize(
    "inside", ["data", "data/*/*.parquet", "data/c=0", "da*/*/*", "../t*/data"]
)
def test_on_the_clusters_storage_an_iceberg_tables_files_are_refused(cluster_folder, inside):
    folder, uri = cluster_folder
    (folder / "env=prod").mkdir()
    lake = Iceberg(folder / "env=prod")
    lake.write(FULL[:0])
    lake.table.update_spec().add_identity("c").commit()
    lake.write(FULL)
    lake.write(HOLED)
    path = posixpath.normpath(f"/env=prod/space/table/{inside}")
    with pytest.raises(InputError, match=f"Iceberg table {uri}/env=prod/space/table, and"):
        discover(uri + path)
    with pytest.raises(InputError, match="Add the Iceberg package"):
        discover(f"{uri}/env=prod/space/table")


def test_a_hudi_tables_files_are_refused(write, tmp_path):
    write("hoodie.table.name=t", ".hoodie/hoodie.properties")
    pq.write_table(FULL, tmp_path / "old.parquet")
    with pytest.raises(InputError, match="Hudi table"):
        discover(tmp_path)


def test_sparks_option_for_a_version_is_obeyed_locally(lake):
    old = lake.write(FULL)
    lake.write(HOLED)
    result = discover(lake.path, reader_options={"versionAsOf": old})
    assert result.engine == "local"
    assert result.snapshot.id == str(old)
    assert result.rows == 8
