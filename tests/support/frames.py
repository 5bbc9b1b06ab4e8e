"""Spark DataFrames for tests."""

from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.resolve import as_dataframe


def frame_of(spark, table, partitions=None):
    """With `partitions`, all rows of one first value share a partition, so some stay empty."""
    frame = as_dataframe(InMemorySource("test", table))
    assert frame.sparkSession is spark
    return frame.repartition(partitions, frame.columns[0]) if partitions else frame


def is_connect(spark):
    return "connect" in type(spark).__module__


def major_version(spark):
    return int(spark.version.split(".")[0])
