"""An executor dies when a stage is half done. Spark then repeats some tasks, and keeps others."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import pytest

from indep_spark.model.tuning import Tuning
from tests.support.cells import tuned_verdict
from tests.support.cluster import in_a_new_order, losing_an_executor
from tests.support.running import tuned

pytestmark = [pytest.mark.spark, pytest.mark.platform]

STORES, DAYS, SHIFTS = 200, 300, 2
ROWS = STORES * DAYS * SHIFTS
MOST_LOSSES = 6
# Each task makes several chunks, and each shuffle has several partitions.
MANY_PIECES = Tuning(chunk_rows=5000, task_rows=30_000, fetch_bytes=100_000, share_bitmaps=False)
WITHOUT_BITMAPS = replace(MANY_PIECES, bitmap_cells=1000)
# Newer Sparks notice such a loss by themselves, so `make test` plays only two of these.
mainly_for_spark_35 = pytest.mark.slow


def grid(spark, folder):
    columns = f"id % {STORES} AS store", f"id div {STORES} % {DAYS} AS day"
    frame = spark.range(0, ROWS, 1, 4).selectExpr(*columns, f"id div {STORES * DAYS} AS shift")
    return in_a_new_order(frame, folder / "killed", folder / "read again")


def answers_until_rows_are_lost(on_cluster, work, folder, *given):
    """Plays a loss until the executor takes rows along that must be read again.

    Spark decides where tasks run, so now and then the one that dies holds nothing of use.
    """
    for attempt in range(MOST_LOSSES):
        markers = folder / str(attempt)
        markers.mkdir()
        yield on_cluster(work, markers, *given)
        if (markers / "read again").exists():
            return
    pytest.fail("No loss made Spark read the rows again.")


@contextmanager
def dying_in_the_fetch(folder):
    from indep_spark.engines.cluster.actions import Actions

    def stream(actions, frame, stream=Actions.stream):
        return stream(actions, losing_an_executor(frame, folder / "killed"))

    with patch.object(Actions, "stream", stream):
        yield


@contextmanager
def dying_in(task_name, folder):
    from indep_spark.engines.spark import counter, dictionaries, task_runner

    def run_task(frame, task, schema, **given):
        if task.__name__ == task_name:
            frame = losing_an_executor(frame, folder / "killed")
        return task_runner.run_task(frame, task, schema, **given)

    with (
        patch.object(counter, "run_task", run_task),
        patch.object(dictionaries, "run_task", run_task),
    ):
        yield


def verified(spark, folder, engine, can_cache):
    from indep_spark.engines.cluster import listing
    from indep_spark.engines.cluster.actions import Actions

    hold = Actions.hold if can_cache else lambda _, frame: frame
    tuning = (
        replace(MANY_PIECES, driver_table_bytes=2_000_000) if engine == "spark" else MANY_PIECES
    )
    small_pages = patch.object(listing, "PAGE_BYTES", MANY_PIECES.fetch_bytes)
    with dying_in_the_fetch(folder), patch.object(Actions, "hold", hold), small_pages:
        verdict = tuned_verdict(grid(spark, folder), ["store", "shift"], "day", tuning, engine)
    return verdict.rows, verdict.missing_count


@pytest.mark.parametrize(
    ("on", "can_cache"),
    [
        ("spark", True),
        pytest.param("spark", False, marks=mainly_for_spark_35),
        pytest.param("sql", True, marks=mainly_for_spark_35),
    ],
)
def test_a_loss_while_the_driver_fetches_the_rows(on_cluster, tmp_path, on, can_cache):
    for answer in answers_until_rows_are_lost(on_cluster, verified, tmp_path, on, can_cache):
        assert answer == (ROWS, 0)


def discovered(spark, folder, task_name, tuning):
    with dying_in(task_name, folder):
        result = tuned(grid(spark, folder), tuning, engine="spark")
    return result.rows, [statement.joint_distinct for statement in result.statements]


@pytest.mark.parametrize(
    ("task_name", "tuning"),
    [
        ("merge_values", MANY_PIECES),
        pytest.param("merge_bitmaps", MANY_PIECES, marks=mainly_for_spark_35),
        pytest.param("count_keys", WITHOUT_BITMAPS, marks=mainly_for_spark_35),
    ],
    ids=["dictionaries", "bitmaps", "keys"],
)
def test_a_loss_in_a_pass_of_the_search(on_cluster, tmp_path, task_name, tuning):
    for answer in answers_until_rows_are_lost(on_cluster, discovered, tmp_path, task_name, tuning):
        assert answer == (ROWS, [ROWS] * 3)
