"""Living in someone else's session: cost, restrictions, changing data, threads and failures."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from py4j.protocol import Py4JNetworkError

from indep_spark import IndepSparkError, discover, verify
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.spark.task_runner import run_task
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.tuning import Tuning
from tests.support import brute_force
from tests.support.cells import tuned_verdict
from tests.support.frames import frame_of, is_connect
from tests.support.running import Watcher, found, tuned
from tests.support.tables import factorial, warehouse

pytestmark = pytest.mark.platform
on_cluster = pytest.mark.parametrize("engine", ["spark", "sql"], indirect=True)


@contextmanager
def left_as_found(spark):
    def state():
        cached = (
            None
            if is_connect(spark)
            else spark._jsparkSession.sharedState().cacheManager().isEmpty()
        )
        return sorted(spark.sql("SET").collect()), spark.sql("SHOW VIEWS").collect(), cached

    before = state()
    yield
    assert state() == before


def test_what_reaches_the_driver_does_not_grow_with_partitions(spark, collected):
    sizes = []
    for partitions in (2, 12):
        collected.clear()
        frame = spark.range(0, 600, 1, partitions).selectExpr("id % 2 AS a", "id div 2 % 30 AS b")
        tuned(frame, Tuning(least_tasks=2, one_task_below_rows=0), engine="spark")
        sizes.append(list(collected))
    assert sizes[0] == sizes[1]
    assert max(sizes[0]) < partitions / 2


@pytest.mark.parametrize(("can_cache", "reads"), [(True, 2), (False, 3)])
def test_the_source_is_encoded_once_or_without_a_cache_twice(
    spark, tmp_path, request, can_cache, reads
):
    if not can_cache:
        request.getfixturevalue("serverless")

    def note_read(batches):
        with open(tmp_path / "reads", "a") as log:
            log.write("x")
        yield from batches

    frame = frame_of(spark, factorial(2, 2, 3, 2)).coalesce(1)
    result = discover(frame.mapInArrow(note_read, frame.schema), engine="spark")
    assert [level.passes for level in result.levels] == [1, 0, 0]
    assert (tmp_path / "reads").read_text() == "x" * reads  # the first only counts the rows


@on_cluster
def test_it_works_where_nothing_can_be_cached_or_set(spark, engine, serverless):
    table = warehouse()
    assert found(discover(frame_of(spark, table), engine=engine)) == brute_force.maximal(table)


@on_cluster
def test_data_that_changes_between_reads_is_an_error_never_a_mixed_answer(
    spark, engine, serverless
):
    # No two reads see the same clock. With few random values, two reads could be equal by chance.
    clock = "reflect('java.lang.System', 'nanoTime') AS clock"
    restless = spark.range(0, 50, 1, 1).selectExpr("id % 2 AS a", "id % 3 AS b", clock)
    with left_as_found(spark), pytest.raises(SourceChangedError, match="write a non-deterministic"):
        discover(restless, engine=engine)
    # One read needs no check. The paths that read again have one.
    assert verify(restless, "a", "clock", engine=engine).joint_distinct == 50
    if engine == "sql":
        for tuning in (Tuning(one_task_below_rows=0), Tuning(driver_table_bytes=0)):
            with pytest.raises(SourceChangedError):
                tuned_verdict(restless, "a", "clock", tuning, engine)


def test_two_threads_share_a_session_and_leave_it_as_found(spark):
    table = warehouse()
    frame = frame_of(spark, table)
    with left_as_found(spark), ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda engine: discover(frame, engine=engine), ["spark", "spark"]))
    assert [found(result) for result in results] == [brute_force.maximal(table)] * 2


def test_the_callers_cache_survives_and_ours_goes_after_an_error(spark):
    frame = frame_of(spark, factorial(2, 2, 2))

    def fail(level):
        raise RuntimeError("from the caller's code")

    with left_as_found(spark), pytest.raises(RuntimeError, match="caller's code"):
        tuned(frame, watcher=Watcher(fail), engine="sql")
    frame.persist()
    discover(frame)
    assert frame.storageLevel.useMemory
    frame.unpersist()


def test_a_failing_query_gives_one_line(spark):
    with pytest.raises(IndepSparkError, match=r"^Spark failed: .*broken input[^\n]*$"):
        discover(spark.range(3).selectExpr("id", "if(id > 1, raise_error('broken input'), 1) AS b"))


def test_a_retried_task_changes_nothing(spark, tmp_path, monkeypatch):
    folder = str(tmp_path)

    def run_and_fail_once(frame, task, schema, **given):
        def flaky(batches, **arguments):
            from pyspark import TaskContext

            yield from task(batches, **arguments)
            marker = os.path.join(folder, task.__name__)
            if TaskContext.get().attemptNumber() == 0 and not os.path.exists(marker):
                open(marker, "w").close()
                raise OSError("the executor was lost")

        return run_task(frame, flaky, schema, **given)

    for module in ("encoding", "dictionaries", "counter"):
        monkeypatch.setattr(f"indep_spark.engines.spark.{module}.run_task", run_and_fail_once)
    table = warehouse()
    result = discover(frame_of(spark, table, 2), engine="spark")
    assert result.rows == len(table)
    assert found(result) == brute_force.maximal(table)
    assert {"encode_chunks", "mark_bitmaps", "merge_bitmaps"} <= set(os.listdir(folder))


def endless(spark):
    return spark.range(0, 10**15, 1, 2).where("xxhash64(id) = 1").selectExpr("id AS a", "id AS b")


def test_the_time_budget_cancels_a_running_job(spark):
    with left_as_found(spark):
        result = discover(endless(spark), engine="spark", time_budget=1)
    assert result.complete is False
    assert result.stopped_by == "time_budget"
    # Both cores were busy, so this ends only if the tasks did.
    assert spark.range(0, 10, 1, 2).count() == 10


def test_ctrl_c_is_not_reported_as_the_lost_connection_that_follows_it():
    def interrupted_call():
        try:
            raise KeyboardInterrupt
        finally:
            raise Py4JNetworkError("Answer from Java side is empty")

    with pytest.raises(KeyboardInterrupt), Actions(session=None):
        interrupted_call()


def test_ctrl_c_cancels_the_jobs_and_frees_the_cache(spark, monkeypatch):
    def slow_level(queries):
        threading.Thread(
            target=lambda: (time.sleep(1.5), os.kill(os.getpid(), signal.SIGINT))
        ).start()
        return endless(spark)

    monkeypatch.setattr("indep_spark.engines.cluster.counter.united", slow_level)
    # Without pyspark's own handler, which would cancel every job and hide a fault of ours.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with left_as_found(spark), pytest.raises(KeyboardInterrupt):
            discover(frame_of(spark, factorial(2, 2)), engine="sql")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert spark.range(0, 10, 1, 2).count() == 10


@on_cluster
def test_large_dictionaries_fit_the_plan_of_spark_connect(spark, engine):
    """Inlined, these 75 MiB would take a plan past 128 MiB."""
    if not is_connect(spark):
        pytest.skip("only Spark Connect inlines a task's arguments")
    # Random bytes, because the limit applies after compression.
    hashes = "transform(sequence(1, 400), i -> sha2(concat_ws(' ', id div 2, {}, i), 512))"
    noise = [f"unhex(array_join({hashes.format(n)}, '')) AS t{n}" for n in range(3)]
    frame = spark.range(0, 2048, 1, 2).selectExpr(*noise, "id % 2 AS flag")
    # With so few cells, one level has both bitmaps and groups, and each holds the dictionaries.
    result = tuned(
        frame, Tuning(bitmap_cells=4096, shared_cells=4096), engine=engine, all_pairs=True
    )
    assert [(s.left, s.joint_distinct) for s in result.statements] == [(("t0", "t1", "t2"), 2048)]
