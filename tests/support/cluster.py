"""A Spark with executors in processes of their own, and ways to lose one of them."""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

MASTER = "local-cluster[2,1,1024]"


def cluster_environment():
    """What a `local-cluster` master needs to start its executors from a pip-installed Spark."""
    import pyspark

    home = Path(pyspark.__file__).parent
    (scala,) = (home / "jars").glob("scala-library-*.jar")
    return {
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": scala.stem.removeprefix("scala-library-").rpartition(".")[0],
        "JAVA_TOOL_OPTIONS": os.environ["SPARK_SUBMIT_OPTS"],  # reaches the executors too
    }


@contextmanager
def driver_process(folder):
    """Gives a function that calls another with the cluster's session, and returns its result.

    A process has one JVM, and the tests' own has another master.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as driver:
        driver.submit(_start, folder).result()
        try:
            yield lambda work, *given: driver.submit(_with_session, work, *given).result()
        finally:
            driver.submit(_stop).result()


def _start(folder):
    from pyspark.sql import SparkSession

    os.environ.update(cluster_environment())
    os.chdir(folder)
    configuration = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.sql.shuffle.partitions": "6",
        # A small shuffle would become one task, which cannot be half done.
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
        # Without these, each fetch from a dead executor waits for 15 seconds.
        "spark.shuffle.io.maxRetries": "0",
        "spark.locality.wait": "0",
    }
    SparkSession.builder.master(MASTER).config(map=configuration).getOrCreate()


def _with_session(work, *given):
    from pyspark.sql import SparkSession

    spark = SparkSession.active()
    # The driver is listed too. An executor that was killed is replaced within seconds.
    while len(spark._jsc.sc().statusTracker().getExecutorInfos()) < 3:
        time.sleep(0.2)
    return work(spark, *given)


def _stop():
    from pyspark.sql import SparkSession

    SparkSession.active().stop()


def losing_an_executor(frame, marker, partition=1):
    """The same rows. The first task to reach this partition kills its executor, and says so."""

    def pass_on(batches):
        from pyspark import TaskContext

        if TaskContext.get().partitionId() == partition and not marker.exists():
            marker.touch()
            time.sleep(2)  # so that the other executor finishes some of the partitions
            # The executor started the daemon that leads this worker's process group.
            executor = Path(f"/proc/{os.getpgrp()}/stat").read_text().rpartition(")")[2].split()[1]
            assert "ExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_text()
            os.kill(int(executor), signal.SIGKILL)
            raise SystemExit
        yield from batches

    return frame.mapInArrow(pass_on, frame.schema)


def in_a_new_order(frame, killed, read_again):
    """Each read of a partition gives its rows in another order, as after a shuffle.

    A read while the file `killed` exists leaves the file `read_again`.
    """

    def shuffled(batches):
        import numpy as np
        import pyarrow as pa

        if killed.exists():
            read_again.touch()
        if held := list(batches):
            rows = pa.Table.from_batches(held)
            yield from rows.take(np.random.default_rng().permutation(len(rows))).to_batches()

    return frame.mapInArrow(shuffled, frame.schema)
