"""Tells what has changed in the tables that Spark reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from indep_spark.model.errors import FullReadNeeded
from indep_spark.sources.arrow.lakehouse import LakehouseSource
from indep_spark.sources.changes import Changes, Mark, Tracker, file_changes
from indep_spark.sources.commits import Appended, DeltaTracker, IcebergTracker
from indep_spark.sources.location import file_stamp
from indep_spark.sources.partitions import FolderValues, folder_values
from indep_spark.sources.paths import SCHEME_AND_HOST, for_spark, path_of_uri
from indep_spark.sources.snapshots import content_of
from indep_spark.sources.source import Source
from indep_spark.sources.spark.appended import appended_to_delta, appended_to_iceberg, delta_details
from indep_spark.sources.spark.catalog import CatalogSource
from indep_spark.sources.spark.cluster_path import ClusterLakehouseSource
from indep_spark.sources.spark.errors import OutOfSparksReach, refused_as_input
from indep_spark.sources.spark.lakehouse import read_by_path
from indep_spark.sources.spark.location import storage_at
from indep_spark.sources.spark.session import session
from indep_spark.sources.spark.source import FrameSource
from indep_spark.sources.spark.versions import iceberg_metadata_file, in_full
from indep_spark.sources.table_names import delta_at, in_backticks


def spark_tracker(source: Source) -> Tracker | None:
    """The source's tracker, or None if Spark lacks its format and the driver reads it."""
    if isinstance(source, CatalogSource):
        return _catalog_tracker(source)
    assert isinstance(source, LakehouseSource | ClusterLakehouseSource)
    try:
        return _path_tracker(source)
    except OutOfSparksReach:
        return None


def _catalog_tracker(source: CatalogSource) -> Tracker:
    if source.files is not None:
        return _CatalogFileTracker(source)
    assert source.snapshot
    options, version = source.reading.reader_options, source.snapshot.id
    if source.kind == "delta" and source.folder:
        table = _OnSpark(source.frame, source.table, source.folder, options)
        return DeltaTracker(table, storage_at(source.folder, options), int(version))
    if source.kind == "iceberg" and (uri := iceberg_metadata_file(source.table)):
        location, table = (
            storage_at(uri, options),
            _OnSpark(source.frame, source.table, "", options),
        )
        return IcebergTracker(table, content_of(location, location.path), version)
    raise FullReadNeeded("Spark does not tell where the table's log is")


def _path_tracker(source: LakehouseSource | ClusterLakehouseSource) -> Tracker:
    """The tracker of a Delta or Iceberg table that Spark reads by its path."""
    location, version, options = source.location, source.version, source.reading.reader_options
    assert version
    spelled = for_spark if isinstance(source, LakehouseSource) else str
    frame = read_by_path(location, source.kind, version, source.reading, spelled)
    uri = spelled(location.uri(version.metadata_file or location.path))
    if version.metadata_file:
        metadata = content_of(location, version.metadata_file)
        return IcebergTracker(_OnSpark(frame, None, uri, options), metadata, version.snapshot.id)
    table = _OnSpark(frame, delta_at(uri), uri, options)
    return DeltaTracker(table, location, int(version.snapshot.id))


@dataclass(frozen=True)
class _OnSpark:
    """A `Versioned` table. It has its name in quotes, or else is loaded from its `uri`."""

    frame: DataFrame
    table: str | None
    uri: str
    options: Mapping[str, str]

    def with_only(self, appended: Appended) -> Source:
        name = self.table or self.uri
        if appended.snapshots:
            return FrameSource(appended_to_iceberg(name, appended, self.options))
        if appended.files:
            return FrameSource(
                appended_to_delta(self.frame, name, self.uri, appended, self.options)
            )
        return FrameSource(self.frame.limit(0))

    def delta_partition_columns(self) -> list[str]:
        return list(delta_details(self.table or "")["partitionColumns"])

    def iceberg_partitions(self, snapshots: Sequence[int]) -> list[FolderValues]:
        name = f"{in_full(self.table)}.all_entries" if self.table else f"{self.uri}#all_entries"
        with refused_as_input("Spark cannot list the table's files", ""):
            entries = session().read.format("iceberg").options(**self.options).load(name)
            own = entries.where(F.col("snapshot_id").isin(*snapshots))
            values = own.select("data_file.partition.*")
            texts = [F.col(in_backticks(n)).cast("string").alias(n) for n in values.columns]
            return [row.asDict() for row in values.select(*texts).distinct().collect()]


class _CatalogFileTracker:
    """The `Tracker` of a catalog's table of plain files."""

    def __init__(self, source: CatalogSource) -> None:
        self._source, self._folder = source, f"{path_of_uri(source.folder or '')}/"
        self._stamps = {uri: file_stamp(file) for uri, file in (source.files or {}).items()}

    def mark(self) -> Mark:
        return Mark(self._stamps, self._source.partitioned_by)

    def since(self, mark: Mark) -> Changes:
        if list(mark.partitioned_by) != self._source.partitioned_by:
            raise FullReadNeeded("the table is now partitioned in another way")
        return file_changes(mark.position, self._stamps, self._with_only, self._partition_of)

    def _partition_of(self, uri: str) -> FolderValues:
        path = path_of_uri(uri)
        values = folder_values(path.removeprefix(self._folder))
        if not path.startswith(self._folder) or list(values) != self._source.partitioned_by:
            raise FullReadNeeded("a partition that changed has a location of its own")
        return values

    def _with_only(self, uris: list[str]) -> Source:
        """Spark skips the other files. It must find each of these, or rows would be lost unseen."""
        if not uris:
            return FrameSource(self._source.frame.limit(0))
        with refused_as_input("Spark cannot read the new files by themselves", ""):
            # Spark spells a file's scheme, its host and its escapes in several ways.
            path = F.regexp_replace("_metadata.file_path", SCHEME_AND_HOST.pattern, "")
            own = [SCHEME_AND_HOST.sub("", uri) for uri in uris]
            frame = self._source.frame.where(path.isin([*own, *map(unquote, own)]))
            if frame.select("_metadata.file_path").distinct().count() != len(uris):
                raise FullReadNeeded("a new file has no rows")
        return FrameSource(frame)
