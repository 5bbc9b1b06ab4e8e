"""Delta and Iceberg by path, without Spark's readers for them."""

import pytest

from indep_spark import InputError, discover, verify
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
    assert (now.snapshot.kind, now.snapshot.id, found(now)) == (
        lake.kind,
        str(new),
        found(discover(HOLED)),
    )
    assert (then.snapshot.id, found(then)) == (str(old), found(discover(FULL)))
    assert verify(lake.path, "b", "a", where="c = 0").missing == [{"b": 0, "a": 0}]
    with pytest.raises(InputError, match=r"no (version|snapshot) 99"):
        discover(lake.path, snapshot=99)


def test_a_write_between_two_levels_is_not_seen(lake):
    version = lake.write(FULL)
    result = tuned(lake.path, watcher=Watcher(lambda _: lake.write(HOLED)))
    assert (result.snapshot.id, found(result)) == (str(version), found(discover(FULL)))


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
    assert (discover(lake.path).snapshot.id, discover(lake.path).rows) == (str(old), 8)


def test_a_spark_without_the_tables_package_gets_a_small_table_from_the_driver(spark, lake):
    lake.write(FULL)
    lake.write(HOLED)
    assert found(discover(lake.path, engine="sql")) == found(discover(HOLED))
