"""Jobs as users submit them, with executors in processes of their own."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

from indep_spark import discover, run_nightly
from tests.support.cluster import MASTER, cluster_environment
from tests.support.lakehouse import lakehouse_settings
from tests.support.running import ROOT, as_found, found
from tests.support.spark_tables import DeltaTable, IcebergTable, day, stock

DAYS = 21
SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.log.level": "ERROR",
    "spark.sql.shuffle.partitions": "2",
}
pytestmark = pytest.mark.timeout(900)


def launched(tool, *arguments, folder, settings=(), **environment):
    environment = os.environ | cluster_environment() | {"PYTHONPATH": str(ROOT)} | environment
    options = [
        word for n, v in (SETTINGS | dict(settings)).items() for word in ("--conf", f"{n}={v}")
    ]
    return subprocess.run(
        list(map(str, [Path(environment["SPARK_HOME"], "bin", tool), *options, *arguments])),
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )


def test_the_nightly_job_names_the_outages_in_a_delta_and_an_iceberg_schema(
    spark, request, tmp_path
):
    """This session plays the night before. The job finds the Delta table in a Hive metastore."""
    for schema in ("ice.sales", "depot"):
        spark.sql(f"CREATE SCHEMA {schema}")
    orders = IcebergTable(spark, "ice.sales.orders").create(stock(0, DAYS))
    returns = IcebergTable(spark, "ice.sales.returns").create(stock(0, DAYS))
    shelves = DeltaTable(spark, "depot.shelves").create(stock(0, DAYS))
    tables = [{"source": "ice.sales.*", "discover": False}, {"source": "depot.*"}]
    keys = {"watch": True, "engine": "spark"}
    config = {"history": "ice.sales.history", "tables": [table | keys for table in tables]}
    (tmp_path / "nightly.yml").write_text(yaml.safe_dump(config))
    assert run_nightly(config, run_date=day(DAYS)).exit_code == 0

    for table in (orders, returns, shelves):
        table.append(stock(DAYS, DAYS + 1))
    orders.sql(f"DELETE FROM {{}} WHERE store = 'store-2' AND day = '{day(DAYS)}'")
    shelves.sql(f"DELETE FROM {{}} WHERE day = '{day(3)}'")

    jars = Path(request.config.option.jars).absolute()
    settings = lakehouse_settings(Path(spark.conf.get("spark.sql.catalog.ice.warehouse")).parent)
    settings["spark.jars"] = ",".join(map(str, [*jars.glob("delta-*"), *jars.glob("iceberg-*")]))
    settings["spark.sql.catalogImplementation"] = "hive"
    naming = (
        f"CREATE SCHEMA depot; CREATE TABLE depot.shelves USING delta LOCATION '{shelves.path}'"
    )
    named = launched("spark-sql", "-e", naming, folder=tmp_path, settings=settings)
    assert named.returncode == 0, named.stderr[-3000:]

    job = ROOT / "jobs" / "nightly.py", "nightly.yml", "--run-date", day(DAYS + 1), "--quiet"
    done = launched("spark-submit", "--master", MASTER, *job, folder=tmp_path, settings=settings)
    assert re.findall(r"(?m)^(\S+): .*\n  FAILS: (.*) \(", done.stdout) == [
        ("ice.sales.orders", "Missing: store = store-2, day = 2026-03-22"),
        ("depot.shelves", "No rows for day = 2026-03-04"),
    ], done.stdout[-3000:] + done.stderr[-3000:]
    assert "3 tables, 2 with new incidents" in done.stdout
    assert done.returncode == 1


def test_a_driver_with_numpy_2_and_executors_with_numpy_1(tmp_path):
    """Only on a wide table does the driver send the executors rare values to fetch the rows of."""
    newer = ROOT / ".venv-spark41" / "bin" / "python"
    if not (np.__version__.startswith("1.") and newer.exists()):
        pytest.skip("it runs with Spark 3.5's environment as the executors'")
    rng = np.random.default_rng(0)
    member = rng.integers(400, size=20_000)
    columns = {f"c{n}": rng.integers(20, size=400)[member] for n in range(70)}
    table = pa.table(columns | {"flag": rng.integers(2, size=len(member))})
    pq.write_table(table, tmp_path / "wide.parquet")
    job = ROOT / "jobs" / "discover.py", "wide.parquet", "--max-arity=2", "--output=found.json"
    pythons = {"PYSPARK_DRIVER_PYTHON": str(newer), "PYSPARK_PYTHON": sys.executable}
    done = launched("spark-submit", "--master", "local[2]", *job, folder=tmp_path, **pythons)
    assert done.returncode == 0, done.stdout[-3000:]
    statements = json.loads((tmp_path / "found.json").read_text())["statements"]
    assert as_found(statements) == found(discover(table, engine="local", max_arity=2)) != {}
