"""Tells what has changed in the tables that Spark reads."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from indep_spark.model.errors import FullReadNeeded
from indep_spark.sources.arrow.lakehouse import LakehouseSource
from indep_spark.sources.changes import Changes, FileStamps, Mark, Tracker, file_changes
from indep_spark.sources.commits import Appended, DeltaTracker, IcebergTracker
from indep_spark.sources.location import stamps_of_plain_files
from indep_spark.sources.partitions import FolderValues
from indep_spark.sources.paths import SCHEME_AND_HOST, for_spark
from indep_spark.sources.snapshots import NO_SNAPSHOT, content_of, table_folder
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
from indep_spark.sources.table_files import FileCheckingTracker, stamps_of_table
from indep_spark.sources.table_names import delta_at, in_backticks


def spark_stamps(source: Source) -> FileStamps:
    """The stamps of the files behind a table that Spark reads. See `resolve.stamps_of`."""
    if isinstance(source, CatalogSource):
        if source.steps_beyond_the_scan != []:
            raise FullReadNeeded("Spark may mask or filter its rows, which no commit would show")
        if source.files is not None:
            return _stamps_with_partitions(source)
        table = _of_catalog(source)
        folder = storage_at(source.folder or "", source.reading.reader_options)
    else:
        assert isinstance(source, LakehouseSource | ClusterLakehouseSource)
        table, folder = _of_path(source), table_folder(source.location)
    assert source.snapshot
    if source.kind == "delta":
        return stamps_of_table(folder, map(unquote, table.frame.inputFiles()))
    if source.snapshot.id == NO_SNAPSHOT:
        return {}
    files = table.iceberg_files(source.snapshot.id).select("file_path").collect()
    return stamps_of_table(folder, (uri for (uri,) in files))


def spark_tracker(source: Source, stamps: FileStamps) -> Tracker | None:
    """The source's tracker, or None if Spark lacks its format and the driver reads it."""
    if isinstance(source, CatalogSource):
        if source.files is not None:
            return _CatalogFileTracker(source, stamps)
        return FileCheckingTracker(_catalog_tracker(source), stamps)
    assert isinstance(source, LakehouseSource | ClusterLakehouseSource)
    try:
        return FileCheckingTracker(_path_tracker(source), stamps)
    except OutOfSparksReach:
        return None


def _catalog_tracker(source: CatalogSource) -> Tracker:
    assert source.snapshot
    options, version = source.reading.reader_options, source.snapshot.id
    if source.kind == "delta" and source.folder:
        return DeltaTracker(_of_catalog(source), storage_at(source.folder, options), int(version))
    if source.kind == "iceberg" and (uri := iceberg_metadata_file(source.table)):
        location = storage_at(uri, options)
        return IcebergTracker(_of_catalog(source), content_of(location, location.path), version)
    raise FullReadNeeded("Spark does not tell where the table's log is")


def _path_tracker(source: LakehouseSource | ClusterLakehouseSource) -> Tracker:
    """The tracker of a Delta or Iceberg table that Spark reads by its path."""
    location, version = source.location, source.version
    assert version
    if version.metadata_file:
        metadata = content_of(location, version.metadata_file)
        return IcebergTracker(_of_path(source), metadata, version.snapshot.id)
    return DeltaTracker(_of_path(source), location, int(version.snapshot.id))


def _of_catalog(source: CatalogSource) -> "_OnSpark":
    return _OnSpark(source.frame, source.table, source.folder or "", source.reading.reader_options)


def _of_path(source: LakehouseSource | ClusterLakehouseSource) -> "_OnSpark":
    location, version = source.location, source.version
    assert version
    spelled = for_spark if isinstance(source, LakehouseSource) else str
    frame = read_by_path(location, source.kind, version, source.reading, spelled)
    uri = spelled(location.uri(version.metadata_file or location.path))
    table = None if version.metadata_file else delta_at(uri)
    return _OnSpark(frame, table, uri, source.reading.reader_options)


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

    def iceberg_files(self, snapshot: str) -> DataFrame:
        """The data and delete files of one snapshot."""
        name = f"{in_full(self.table)}.files" if self.table else f"{self.uri}#files"
        reader = session().read.format("iceberg").options(**self.options, versionAsOf=snapshot)
        return reader.load(name)

    def iceberg_partitions(self, since: str, until: str) -> list[FolderValues]:
        """It compares live files, since a manifest's entries for deleted ones are only a remark."""
        with refused_as_input("Spark cannot list the table's files", ""):
            old, new = (
                self.iceberg_files(snapshot).select("file_path", "partition")
                for snapshot in (since, until)
            )
            values = old.exceptAll(new).union(new.exceptAll(old)).select("partition.*")
            return [row.asDict() for row in _distinct_texts(values, values.columns)]


def _distinct_texts(frame: DataFrame, names: Sequence[str], *more: str) -> list[Row]:
    """The combinations of these columns as texts, after those of any `more`."""
    texts = [F.col(in_backticks(name)).cast("string").alias(name) for name in names]
    return frame.select(*more, *texts).distinct().collect()


def _stamps_with_partitions(source: CatalogSource) -> FileStamps:
    """The stamps of a table of plain files. Each also has the partitions that the file is in.

    A catalog can rename a partition and leave its folder, so only Spark knows a file's values.
    """
    assert source.files
    assert source.store
    by_path = stamps_of_plain_files(source.store, source.files.values())
    partitions, stamps = defaultdict(list), {}
    if names := source.partitioned_by:
        for uri, *values in _distinct_texts(source.frame, names, "_metadata.file_path"):
            partitions[_plain_path(uri)].append(dict(zip(names, values, strict=True)))
    for uri, file in source.files.items():
        of_file = sorted(partitions.pop(_plain_path(uri), []), key=repr)
        stamps[uri] = json.dumps([by_path[file.path], of_file])
    if partitions:
        raise FullReadNeeded("Spark reads a file that it does not list")
    return stamps


def _plain_path(uri: str) -> str:
    """Spark spells a file's scheme, its host and its escapes in several ways."""
    return unquote(SCHEME_AND_HOST.sub("", uri))


class _CatalogFileTracker:
    """The `Tracker` of a catalog's table of plain files."""

    def __init__(self, source: CatalogSource, stamps: FileStamps) -> None:
        self._source, self._stamps = source, stamps

    def mark(self) -> Mark:
        return Mark(self._stamps, self._source.partitioned_by)

    def since(self, mark: Mark) -> Changes:
        if list(mark.partitioned_by) != self._source.partitioned_by:
            raise FullReadNeeded("the table is now partitioned in another way")
        return file_changes(
            mark.position, self._stamps, self._with_only, lambda _, stamp: json.loads(stamp)[1]
        )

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
