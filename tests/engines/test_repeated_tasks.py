"""A repeated task whose source gave it other rows. Some receivers have each attempt's output."""

import pytest

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.listing import Listing
from indep_spark.engines.spark import counter, dictionaries, task_runner
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.tuning import Tuning
from tests.support.running import tuned

pytestmark = pytest.mark.platform


@pytest.mark.parametrize(
    ("receiver", "checksum", "tuning"),
    [
        ("merge_values", "nulls", Tuning()),
        ("merge_bitmaps", "checksum", Tuning(share_bitmaps=False)),
        ("count_keys", "checksum", Tuning(bitmap_cells=1)),
    ],
    ids=["dictionaries", "bitmaps", "keys"],
)
def test_each_receiver_checks_the_rows_that_it_heard_of(
    spark, monkeypatch, receiver, checksum, tuning
):
    from pyspark.sql import functions as F

    # One receiver alone gets its share from the other attempt.
    is_other = "col = -1 AND bucket = 100" if receiver == "merge_values" else "id = 1"

    def run_task(frame, task, schema, **given):
        if task.__name__ == receiver:
            frame = frame.withColumn(checksum, F.expr(f"{checksum} + if({is_other}, 1, 0)"))
        return task_runner.run_task(frame, task, schema, **given)

    for module in (counter, dictionaries):
        monkeypatch.setattr(module, "run_task", run_task)
    frame = spark.range(30).selectExpr("id % 2 AS a", "id % 3 AS b", "id % 5 AS c")
    with pytest.raises(SourceChangedError):
        tuned(frame, tuning, engine="spark")


def test_rows_that_are_nearly_all_alike_make_no_large_page(spark, monkeypatch):
    """Spark holds a whole page in memory, and 16 million equal lines would end its JVM."""
    pages, stream = [], Actions.stream

    def measuring(actions, frame):
        fetched = stream(actions, frame)
        pages.extend(fetched[0].to_pylist())
        return fetched

    monkeypatch.setattr(Actions, "stream", measuring)
    alike = spark.range(500_000).selectExpr("if(id < 3, id, 1234567890123) AS key")
    listing = Listing(alike, Actions(spark))
    (keys,) = listing.fetch()
    assert sorted(keys.to_pylist()) == [0, 1, 2, *[1234567890123] * 499_997]
    assert max(map(len, pages)) < listing.size / 1000, "equal lines were not counted as one"
