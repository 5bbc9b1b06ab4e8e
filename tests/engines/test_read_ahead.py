"""A worker whose output is not taken goes on reading its input, and loses none of it."""

import random
import time
from threading import Event, get_ident

import pyarrow as pa
import pytest

from indep_spark.engines.spark.tasks import read_ahead
from indep_spark.engines.spark.tasks.read_ahead import reading_ahead


def numbered(count):
    return [pa.record_batch([[number]], names=["id"]) for number in range(count)]


def test_input_is_read_while_an_output_waits_but_only_up_to_the_limit(monkeypatch):
    batches, read, is_at_limit = numbered(10), [], Event()
    monkeypatch.setattr(read_ahead, "_MOST_BYTES_AHEAD", 3 * batches[0].nbytes)

    def source():
        for batch in batches:
            read.append(batch)
            if len(read) == 4:
                is_at_limit.set()
            yield batch

    outputs = reading_ahead(iter, source(), patience=0)
    first = next(outputs)
    assert is_at_limit.wait(60)
    time.sleep(0.05)
    assert len(read) == 4
    assert [first, *outputs] == batches


def test_an_error_met_while_reading_ahead_fails_the_task():
    has_failed = Event()

    def source():
        yield from numbered(2)
        has_failed.set()
        raise ConnectionError("cut off")

    outputs = reading_ahead(iter, source(), patience=0)
    next(outputs)
    assert has_failed.wait(60)
    with pytest.raises(ConnectionError, match="cut off"):
        list(outputs)


@pytest.mark.parametrize("seed", range(5))
def test_every_batch_comes_once_and_in_order_at_any_pace(monkeypatch, seed):
    batches, pace = numbered(200), random.Random(seed)
    monkeypatch.setattr(read_ahead, "_MOST_BYTES_AHEAD", 5 * batches[0].nbytes)

    def slowly(items):
        for item in items:
            time.sleep(pace.choice([0, 0, 0.001]))
            yield item

    assert list(slowly(reading_ahead(iter, slowly(batches), patience=0))) == batches


@pytest.mark.platform
def test_a_real_worker_may_read_in_one_thread_while_it_writes_in_another(spark):
    # This import makes the code travel to the worker.
    from indep_spark.engines.spark import task_runner  # noqa: F401

    def noting_threads(batches):
        readers = set()

        def source():
            for batch in batches:
                readers.add(get_ident())
                yield batch

        for batch in reading_ahead(iter, source(), patience=0):
            yield pa.record_batch([*batch.columns, [len(readers)] * len(batch)], names=names)

    names = ["id", "text", "readers"]
    frame = spark.range(0, 200_000, 1, 1).selectExpr("id", "repeat('x', 200) AS text")
    back = frame.mapInArrow(noting_threads, "id long, text string, readers long")
    rows = back.select("id", "readers").collect()
    assert [row.id for row in rows] == list(range(200_000))
    assert rows[-1].readers == 2
