"""Cells that together are far larger than an executor's memory."""

import pytest

from indep_spark import discover

pytestmark = [pytest.mark.spark, pytest.mark.platform, pytest.mark.slow]


def joint_counts(spark):
    document = "concat(id % 3, repeat('x', 240000)) AS document"
    frame = spark.range(0, 10_000, 1, 1).selectExpr("id % 2 AS flag", document)
    executors = {each.port() for each in spark._jsc.sc().statusTracker().getExecutorInfos()}
    result = discover(frame, engine="spark")
    after = {each.port() for each in spark._jsc.sc().statusTracker().getExecutorInfos()}
    return [statement.joint_distinct for statement in result.statements], after == executors


def test_a_batch_of_sparks_10000_rows_ends_no_executor(on_cluster):
    assert on_cluster(joint_counts) == ([6], True)
