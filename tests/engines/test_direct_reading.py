"""Values that reach the `spark` engine as hashes, or straight from Parquet files."""

import datetime
import json
import math
import os
import random
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings

from indep_spark import discover, verify
from indep_spark.engines.cluster import canonical
from indep_spark.engines.kernel.numbers import unhashed
from indep_spark.engines.spark import parquet
from indep_spark.model.tuning import Tuning
from tests.support import brute_force, tables
from tests.support.cells import tuned_verdict
from tests.support.grids import grid, named
from tests.support.running import ROOT, as_found, found, tuned
from tests.support.series import tuned_search
from tests.support.tables import EAGER, warehouse

MOMENTS = [datetime.datetime(1500, 1, 1), datetime.datetime(2024, 3, 31, 2, 30, 0, 1000)]
VALUES = {
    pa.bool_(): [True, False],
    pa.int8(): [-128, 127],
    pa.uint32(): [0, 2**32 - 1],
    pa.int64(): [-(2**63), 2**63 - 1],
    pa.float32(): [0.0, -0.0, float("nan"), 0.1, float("inf")],
    pa.float64(): [0.0, -0.0, float("nan"), -float("nan"), 5e-324],
    pa.decimal128(5, 2): [Decimal("-999.99"), Decimal("0.01")],
    pa.decimal128(18, 0): [Decimal(1 - 10**18), Decimal(10**18 - 1)],
    pa.date32(): [moment.date() for moment in MOMENTS],
    pa.timestamp("us"): MOMENTS,
    pa.timestamp("ms", "UTC"): MOMENTS,
    pa.string(): ["", "a", "A", "a ", "é"],
    pa.binary(): [b"", b"\0", b"\xff"],
}


@pytest.mark.platform
def test_sparks_hash_of_a_word_can_be_undone(spark):
    rng = random.Random(0)
    words = [None, 0, -1, 2**63 - 1, -(2**63), *(rng.getrandbits(64) - 2**63 for _ in range(500))]
    frame = spark.createDataFrame([(word,) for word in words], "word bigint")
    rows = frame.selectExpr("if(word IS NULL, NULL, xxhash64(word))").collect()
    assert unhashed(pa.array([row[0] for row in rows], pa.int64())).to_pylist() == words


@pytest.mark.platform
def test_every_type_has_the_same_values_on_each_way_to_the_executors(
    spark, tmp_path, through_the_jvm
):
    rng = random.Random(0)
    columns = {
        f"c{place}": pa.array(rng.choices([None, *values], k=200), kind)
        for place, (kind, values) in enumerate(VALUES.items())
    }
    path = tmp_path / "types.parquet"
    pq.write_table(pa.table(columns), path, row_group_size=64)
    options = {"min_ratio": 0.01, "max_arity": 2}
    expected = found(discover(path, engine="local", **options))
    sides = list(columns)[:4], list(columns)[4:]
    evidence = verify(path, *sides, engine="local").to_dict()
    assert len(expected) == math.comb(len(columns), 2)
    for switches in ({}, {"read_files": False}, {"read_files": False, "hash_keys": False}):
        tuning = Tuning(**EAGER | switches)
        assert found(tuned(path, tuning, engine="spark", **options)) == expected
        verdict = tuned_verdict(path, *sides, tuning, "spark").to_dict()
        assert verdict["missing"] == evidence["missing"]
        assert verdict["rarest"] == evidence["rarest"]
        assert bool(through_the_jvm) == bool(switches)


def test_a_server_with_another_hash_gets_plain_keys(spark, monkeypatch):
    hashed = canonical.hashed
    monkeypatch.setattr(canonical, "hashed", lambda *given: f"({hashed(*given)} % 2)")
    frame = spark.range(20).selectExpr("id % 2 AS flag", "CAST(id div 2 AS DOUBLE) AS x")
    assert [s.joint_distinct for s in discover(frame, engine="spark").statements] == [20]


@settings(max_examples=12, phases=[Phase.generate])
@given(tables.tables(5).filter(len), tables.options(), tables.tunings())
def test_partitioned_files_meet_the_definition(spark, tmp_path_factory, table, options, tuning):
    folder = tmp_path_factory.mktemp("parts")
    text = table.set_column(1, "b", table["b"].cast(pa.string()))
    pq.write_to_dataset(
        text.cast(pa.schema([("a", pa.int64()), *list(text.schema)[1:]])),
        folder,
        ["a"],
        row_group_size=7,
    )
    result = tuned(folder, tuning, engine="spark", **options)
    assert found(result) == brute_force.maximal(table, **options)


def test_dates_of_the_old_calendar_are_left_to_spark(spark, tmp_path, through_the_jvm):
    for flag, mode in enumerate(["LEGACY", "CORRECTED"]):
        spark.conf.set("spark.sql.parquet.datetimeRebaseModeInWrite", mode)
        days = spark.range(2).selectExpr(
            "date_add(DATE'1000-01-01', int(id)) AS day", f"{flag} AS flag"
        )
        days.write.mode("append").parquet(str(tmp_path))
    spark.conf.unset("spark.sql.parquet.datetimeRebaseModeInWrite")
    assert [s.joint_distinct for s in discover(tmp_path, engine="spark").statements] == [4]
    assert through_the_jvm


def test_grids_are_found_in_files_that_executors_cannot_read(
    spark, tmp_path, monkeypatch, through_the_jvm
):
    stretch, path = parquet.Stretch, tmp_path / "grid.parquet"
    pq.write_table(grid(store=named("s", 6), item=named("i", 30)), path)
    # An executor gives up on a file that has another size than the driver saw.
    monkeypatch.setattr(parquet, "Stretch", lambda *given: stretch(*given)._replace(stamp=(-1, -1)))
    result = tuned_search(path, Tuning(first_rows=9, excerpt_rows=0), engine="spark")
    assert result.grids[0].axes == [["store"], ["item"]]
    assert through_the_jvm


WORKER = """
import os
if "PYTHON_WORKER_FACTORY_SECRET" in os.environ:
    import pyarrow as pa, pyarrow.parquet as pq

    class Restricted(pq.ParquetFile):
        def __init__(self, path, **given):
            self.table = os.path.basename(os.path.dirname(path))
            with open({log!r}, "a") as log:
                print(self.table, file=log)
            if self.table == "unreachable" or (self.table, path[-9]) == ("partly", "1"):
                raise PermissionError(path)
            super().__init__(path, **given)

        def iter_batches(self, rows, groups, *others, **given):
            if self.table == "unsupported" and groups != [0]:
                raise pa.ArrowNotImplementedError("Support for this codec was not built")
            return super().iter_batches(rows, groups, *others, **given)

    pq.ParquetFile = Restricted
"""
DRIVER = """
import json, sys
from pyspark.sql import SparkSession
from indep_spark.engines.spark import table
from indep_spark.model.tuning import Tuning
from tests.support.running import tuned
from tests.support.tables import EAGER

cluster = SparkSession.builder.master("local-cluster[2,1,1024]")
cluster.config("spark.ui.enabled", "false").getOrCreate()
real, results = table.through_the_jvm, {}
for name in sys.argv[1:]:
    uses = []
    table.through_the_jvm = lambda *given: uses.append(1) or real(*given)
    result = tuned(name, Tuning(**EAGER), engine="spark")
    results[name] = result.rows, result.to_dict()["statements"], bool(uses)
json.dump(results, open("results.json", "w"))
"""


@pytest.mark.spark
def test_separate_executors_that_cannot_read_the_files_leave_them_to_spark(tmp_path):
    import pyspark

    names, table = ["open", "unreachable", "partly", "unsupported"], warehouse()
    for name in names:
        (tmp_path / name).mkdir()
        for part in range(2):
            pq.write_table(table.slice(300 * part, 300), tmp_path / name / f"{part}.parquet", 100)
    (tmp_path / "sitecustomize.py").write_text(WORKER.format(log=str(tmp_path / "opened")))
    environment = os.environ | {
        "SPARK_HOME": str(Path(pyspark.__file__).parent),
        "SPARK_SCALA_VERSION": "2.13",
        "PYTHONPATH": os.pathsep.join(map(str, [tmp_path, ROOT])),
        "JAVA_TOOL_OPTIONS": os.environ["SPARK_SUBMIT_OPTS"],
    }
    command = [sys.executable, "-c", DRIVER, *names]
    done = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    assert set((tmp_path / "opened").read_text().split()) == set(names)
    for name, (rows, statements, by_spark) in json.loads(
        (tmp_path / "results.json").read_text()
    ).items():
        assert rows == len(table)
        assert as_found(statements) == brute_force.maximal(table)
        assert by_spark == (name != "open")
