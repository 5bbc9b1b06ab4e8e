"""A path on storage that only the cluster reaches."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from indep_spark.model.errors import first_line
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.files import file_source
from indep_spark.sources.object_stores import hadoop_options
from indep_spark.sources.reader_options import for_spark_alone, with_own_options
from indep_spark.sources.secrets import without_credentials
from indep_spark.sources.snapshots import (
    Version,
    require_own_format,
    require_same_version,
    table_format,
    version_at,
)
from indep_spark.sources.source import Source
from indep_spark.sources.spark.errors import OutOfSparksReach
from indep_spark.sources.spark.lakehouse import read_by_path
from indep_spark.sources.spark.location import ClusterLocation
from indep_spark.sources.spark.source import SparkSource
from indep_spark.sources.spark.versions import Governed, from_history
from indep_spark.sources.table_names import delta_at


def cluster_source(uri: str, reading: Reading, tuning: Tuning, where: str | None) -> Source | None:
    """The table or the files at this URI, or None if there is nothing."""
    name = without_credentials(uri)
    reading = replace(reading, reader_options=hadoop_options(uri, reading.reader_options))
    location = ClusterLocation.of(uri, reading.reader_options, tuning)
    if kind := _table_format(location):
        require_own_format(name, kind, reading.input_format)
    with _listing(name):
        if kind := kind or ("delta" if reading.input_format == "delta" else None):
            return ClusterLakehouseSource(name, location, kind, reading)
        return file_source(name, location, reading, tuning, where)


def cluster_matches(uri: str, reading: Reading, tuning: Tuning) -> list[str]:
    """The files, and the folders with files, that a glob matches."""
    with _listing(without_credentials(uri)):
        return ClusterLocation.of(
            uri, hadoop_options(uri, reading.reader_options), tuning
        ).matches()


@contextmanager
def _listing(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        lacks_connector = re.search("No FileSystem|ClassNotFound", str(error))
        advice = "Give Spark the store's connector" if lacks_connector else "Check Spark's access"
        raise OutOfSparksReach(
            f"Spark cannot list {name}: {first_line(error)}. {advice}, or use --engine local."
        ) from error


def _table_format(location: ClusterLocation) -> str | None:
    """`delta`, `iceberg` or None.

    If nothing can be listed, the listing of the data files says why.
    """
    try:
        return table_format(location)
    except OSError as error:
        # Databricks refuses to read a Delta table's files as anything else.
        return "delta" if "DELTA_INVALID_FORMAT" in str(error) else None


class ClusterLakehouseSource(SparkSource):
    """A Delta or Iceberg table by a path that only Spark reaches."""

    def __init__(self, name: str, location: ClusterLocation, kind: str, reading: Reading) -> None:
        reading.require_applicable(kind)
        reading = with_own_options(reading, kind)
        table = delta_at(location.uri(location.path))
        self.location, self.kind, self.reading = location, kind, reading
        self.version: Version | None = None
        if not for_spark_alone(reading.reader_options, kind):
            with suppress(Governed):
                self.version = (
                    from_history(kind, table, reading.snapshot) if kind == "delta" else None
                )
            self.version = self.version or version_at(location, kind, reading.snapshot)
        super().__init__(name, self.version.snapshot if self.version else None)
        self.delta_options = reading.reader_options if kind == "delta" else None
        self.frame = read_by_path(location, kind, self.version, reading, lambda uri: uri)

    def require_unchanged(self) -> None:
        require_same_version(self.location, self.version)
