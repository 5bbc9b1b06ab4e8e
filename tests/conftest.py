import os
import sys
import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from indep_spark.cli import main
from indep_spark.sources.location import ArrowLocation, Location
from tests.support.examples import examples
from tests.support.lakehouse import lakehouse_settings

pytest_plugins = ["tests.support.inbox", "tests.support.s3"]

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable
# Tiny queries never repay the optimising compiler. Without it, the default code cache is too small.
os.environ["SPARK_SUBMIT_OPTS"] = (
    "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC -XX:MetaspaceSize=512m"
    # The tests start dozens of JVMs, and each would verify the same classes of Spark again.
    " -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)

settings.register_profile(
    "seeded",
    max_examples=examples(100),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--connect", action="store_true", help="run Spark tests over Spark Connect")
    parser.addoption("--jars", help="the folder with Spark's packages, for tests/lakehouse")


def pytest_ignore_collect(collection_path, config):
    return (
        collection_path == Path(__file__).parent / "lakehouse" and not config.option.jars
    ) or None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        engine = getattr(item, "callspec", SimpleNamespace(params={})).params.get("engine")
        if "spark" in item.fixturenames or engine in ("spark", "sql"):
            item.add_marker(pytest.mark.spark)


@pytest.fixture(scope="session")
def spark(request, tmp_path_factory):
    from pyspark.sql import SparkSession

    home = tmp_path_factory.mktemp("spark")
    configuration = {
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(home / "warehouse"),
        "spark.sql.session.timeZone": "Europe/Berlin",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.driver.memory": "2g",
        "spark.sql.codegen.cache.maxEntries": "3000",
        "spark.sql.ui.explainMode": "simple",
        "spark.connect.grpc.binding.address": "127.0.0.1",
    }
    if jars := request.config.option.jars:
        configuration |= lakehouse_settings(home)
        configuration["spark.driver.extraClassPath"] = str(Path(jars).absolute() / "*")
    builder = SparkSession.builder.config(map=configuration)
    # Two attempts for each task, so that a retry can be tested.
    master = "local[2,2]"
    builder = builder.remote(master) if request.config.option.connect else builder.master(master)
    session = builder.getOrCreate()
    yield session
    session.stop()


@pytest.fixture
def setting(spark):
    """Changes settings of the session, for one test."""
    before = {}

    def change(name, value):
        before.setdefault(name, spark.conf.get(name))
        spark.conf.set(name, value)

    yield change
    for name, value in before.items():
        spark.conf.set(name, value)


@pytest.fixture
def serverless(spark, monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError("not supported on serverless compute")

    frame = spark.range(1)
    for name in ("cache", "persist", "unpersist", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(type(frame), name, refuse, raising=False)
    monkeypatch.setattr(type(spark.conf), "set", refuse)


@pytest.fixture
def collected(spark, monkeypatch):
    """The number of rows that each action returned."""
    kind, sizes = type(spark.range(1)), []
    collect = kind.collect

    def counted(frame):
        rows = collect(frame)
        sizes.append(len(rows))
        return rows

    monkeypatch.setattr(kind, "collect", counted)
    return sizes


@pytest.fixture
def tasks_sent(spark, monkeypatch):
    """The name and the arguments of each task that a level of the `spark` engine sends out."""
    from indep_spark.engines.spark import counter

    sent, run_task = [], counter.run_task

    def noting(frame, task, schema, **given):
        sent.append((task.__name__, given))
        return run_task(frame, task, schema, **given)

    monkeypatch.setattr(counter, "run_task", noting)
    return sent


@pytest.fixture
def through_the_jvm(monkeypatch):
    """Has an item for each time that Spark's own reader was used."""
    from indep_spark.engines.spark import table as spark_table

    uses, real = [], spark_table.through_the_jvm
    monkeypatch.setattr(
        spark_table, "through_the_jvm", lambda *given: uses.append(1) or real(*given)
    )
    return uses


@pytest.fixture
def stamps_without_change_times(monkeypatch):
    """Lets a test spoil files unseen, which shows whether a night opens them."""
    monkeypatch.setattr(ArrowLocation, "stamp", Location.stamp)


@pytest.fixture(params=["local", "spark", "sql"])
def engine(request):
    if request.param != "local":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        code = 0
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def cluster_folder(spark, tmp_path):
    """A local folder, and a URI for it that Hadoop understands and Arrow does not."""
    host = f"mount{uuid.uuid4().hex}"
    spark._jsc.hadoopConfiguration().set(
        f"fs.viewfs.mounttable.{host}.link./data", tmp_path.as_uri()
    )
    return tmp_path, f"viewfs://{host}/data"
