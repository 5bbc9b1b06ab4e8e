"""Reads only the rows that some commits appended to a Delta or Iceberg table."""

from collections import defaultdict
from collections.abc import Mapping

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.model.errors import FullReadNeeded
from indep_spark.sources.commits import Appended
from indep_spark.sources.paths import unglobbed
from indep_spark.sources.spark.errors import analysed, refused_as_input
from indep_spark.sources.spark.scans import united
from indep_spark.sources.spark.session import session
from indep_spark.sources.spark.skipped_files import skipping_no_file
from indep_spark.sources.spark.source import SparkData
from indep_spark.sources.table_names import in_backticks

_MOST_PARTITIONS = 64
"""Each partition is one scan of a union. For more, a filter on the table itself is cheaper."""


def delta_details(table: str) -> Row:
    """What Delta says about a table, whose name is in quotes."""
    with refused_as_input("Spark cannot describe the table", ""):
        return session().sql(f"DESCRIBE DETAIL {table}").collect()[0]


def is_mapped(details: Row) -> bool:
    """Do a Delta table's files have other names for its columns than it has?"""
    return bool(details["properties"].get("delta.columnMapping.mode", "none").lower() != "none")


def appended_to_delta(
    whole: DataFrame, table: str, folder: str, appended: Appended, options: Mapping[str, str]
) -> DataFrame:
    """The new files, read as Parquet. A filter on their names would make Delta open every file."""
    by_partition = defaultdict(list)
    for path, partition in appended.files.items():
        by_partition[tuple(partition.items())].append(unglobbed(f"{folder}/{path}"))
    is_padded = SparkData.of(whole, None).outline.char_lengths
    if is_padded or len(by_partition) > _MOST_PARTITIONS or is_mapped(delta_details(table)):
        raise FullReadNeeded("the table has column mapping or CHAR columns, or many new partitions")

    def scan(partition: Mapping[str, str | None], paths: list[str]) -> DataFrame:
        stored = T.StructType([field for field in whole.schema if field.name not in partition])
        reader = session().read.options(**skipping_no_file(options), recursiveFileLookup=True)
        columns = [
            F.lit(partition[field.name]).cast(field.dataType).alias(field.name)
            if field.name in partition
            else F.col(in_backticks(field.name))
            for field in whole.schema
        ]
        frame = reader.schema(stored).parquet(*paths)
        if len(frame.inputFiles()) < len(paths):
            raise FullReadNeeded("Spark skips a new file because of its name")
        return frame.select(*columns)

    with refused_as_input("Spark cannot read the new files by themselves", ""):
        return analysed(united([scan(dict(own), paths) for own, paths in by_partition.items()]))


def appended_to_iceberg(table: str, appended: Appended, options: Mapping[str, str]) -> DataFrame:
    """Iceberg's own incremental scan. `table` is a name in quotes, or a metadata file."""
    between = {"start-snapshot-id": appended.since, "end-snapshot-id": appended.until}
    with refused_as_input("Spark cannot read the new snapshots by themselves", ""):
        return analysed(session().read.format("iceberg").options(**options, **between).load(table))
