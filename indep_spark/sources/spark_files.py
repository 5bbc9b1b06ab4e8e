"""Files that Spark reads itself: large ones, and those that only the cluster can reach."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from pyspark.sql import DataFrame, DataFrameReader, SparkSession

from indep_spark.counting.spark.actions import is_spark_error, spark_reason
from indep_spark.model.errors import InputError
from indep_spark.model.reading import Reading
from indep_spark.model.statement import Snapshot
from indep_spark.sources.session import session
from indep_spark.sources.snapshots import NO_SNAPSHOT
from indep_spark.sources.source import Remarks
from indep_spark.sources.text.spark_text import read_csv, read_jsonl


@contextmanager
def refused_as_input(what: str, advice: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_spark_error(error):
            raise
        raise InputError(f"{what}: {spark_reason(error)} {advice}") from error


def read_files(
    paths: Sequence[str],
    kind: str,
    reading: Reading,
    remarks: Remarks,
    base: str | None = None,
    head: Callable[[int], bytes] | None = None,
    explain: Callable[[], object] | None = None,
) -> DataFrame:
    """`head` gives the first bytes; `explain` raises a better error than Spark has for bad text."""
    options = dict(reading.reader_options)
    if base and any("=" in path for path in paths):
        options["basePath"] = base

    def reader() -> DataFrameReader:
        return session().read.options(**options)

    with refused_as_input(
        f"Spark cannot read this source as {kind}", "Check the path, and --input-format."
    ):
        if kind == "csv":
            return read_csv(reader, list(paths), reading, remarks, head, explain)
        if kind == "jsonl":
            return read_jsonl(reader, list(paths), reading)
        frame = reader().format(kind).option("mergeSchema", "true").load(list(paths))
        frame.schema  # noqa: B018 - Spark Connect looks for the files only now
        return frame


def read_snapshot(
    spark: SparkSession, path: str, snapshot: Snapshot, reading: Reading
) -> DataFrame:
    reader = spark.read.format(snapshot.kind).options(**reading.reader_options)
    advice = (
        f"Add the {snapshot.kind.title()} package to Spark (--packages), or use --engine local."
    )
    with refused_as_input(f"Spark cannot read this {snapshot.kind.title()} table", advice):
        is_empty = snapshot.id == NO_SNAPSHOT
        frame = (
            reader.load(path).limit(0)
            if is_empty
            else reader.option("versionAsOf", snapshot.id).load(path)
        )
        frame.schema  # noqa: B018 - Spark Connect looks for the table only now
        return frame
