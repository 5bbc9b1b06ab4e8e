"""Tells whether a table or a DataFrame is nothing but a scan of Parquet files."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame

from indep_spark.sources.arrow.lakehouse import LakehouseSource
from indep_spark.sources.partitions import folder_values
from indep_spark.sources.paths import for_spark
from indep_spark.sources.reader_options import for_spark_alone
from indep_spark.sources.snapshots import content_of
from indep_spark.sources.source import Source
from indep_spark.sources.spark.appended import delta_details, is_mapped
from indep_spark.sources.spark.catalog import CatalogSource
from indep_spark.sources.spark.cluster_path import ClusterLakehouseSource
from indep_spark.sources.spark.location import storage_at
from indep_spark.sources.spark.plans import plans_of
from indep_spark.sources.spark.versions import iceberg_metadata_file
from indep_spark.sources.table_names import delta_at

_BARE_SCAN = re.compile(
    r"(?P<project>[*(\d) ]*Project .*\n *\+- )?(?:[*(\d) ]*ColumnarToRow\n *\+- )?"
    r"[*(\d) ]*(?:FileScan parquet|BatchScan) .*"
)
_PLAIN_FILES = re.compile(r"Location: InMemoryFileIndex.*, PartitionFilters: \[\], PushedFilters")
_SIZE = re.compile(r"sizeInBytes=([\d.]+) ([KMGTPE]?)i?B")


class FileLayout(NamedTuple):
    """How a scan's files hold its columns."""

    partitioned_by: Sequence[str]
    """Columns whose values come from the table's metadata, and not from the files."""
    options: Mapping[str, str]
    field_ids: Mapping[str, int] | None = None
    """Iceberg finds a column by its number, whatever a file calls it."""
    is_plain: bool = False
    """It is no Delta or Iceberg table, so nothing outside the files can delete rows."""


def layout_of(source: Source, frame: DataFrame, least_bytes: int) -> FileLayout | None:
    """It is None unless the frame is a bare scan of at least so many bytes."""
    if not isinstance(source, CatalogSource | LakehouseSource | ClusterLakehouseSource):
        if not _PLAIN_FILES.search(_scan_of(frame, least_bytes)):
            return None
        folders = {name.lower() for uri in frame.inputFiles() for name in folder_values(uri)}
        return FileLayout(
            [name for name in frame.columns if name.lower() in folders], {}, is_plain=True
        )
    # A table under a row filter or a mask has no snapshot, and neither has a view.
    is_pinned = source.snapshot is not None or source.kind == "parquet"
    options = source.reading.reader_options
    if not is_pinned or for_spark_alone(options, source.kind) or not _scan_of(frame, least_bytes):
        return None
    if source.kind == "iceberg":
        return (
            FileLayout([], options, _field_ids(source)) if source.reading.snapshot is None else None
        )
    if isinstance(source, CatalogSource) and source.kind == "parquet":
        return FileLayout(source.partitioned_by, options, is_plain=True)
    if isinstance(source, CatalogSource):
        table = source.table
    else:
        uri = source.location.uri(source.location.path)
        table = delta_at(for_spark(uri) if isinstance(source, LakehouseSource) else uri)
    # These are the details of the latest version, and an older one may have had others.
    details = delta_details(table) if source.reading.snapshot is None else None
    return (
        None
        if not details or is_mapped(details)
        else FileLayout(details["partitionColumns"], options)
    )


def _scan_of(frame: DataFrame, least_bytes: int) -> str:
    """Spark's plan for the frame if that is a large, bare scan. Otherwise it is empty."""
    logical, physical = plans_of(frame) or ("", "")
    size, scan = _SIZE.search(logical), _BARE_SCAN.fullmatch(physical.strip())
    is_large = size and float(size[1]) * 1024 ** " KMGTPE".index(size[2] or " ") >= least_bytes
    # Where the query itself has no projection, one in the plan only puts the columns in order.
    is_bare = scan and not (scan["project"] and "\n+- " in logical)
    return physical if is_bare and is_large else ""


def _field_ids(source: CatalogSource | LakehouseSource | ClusterLakehouseSource) -> dict[str, int]:
    """The numbers of an Iceberg table's columns, if its latest metadata is what is read."""
    if isinstance(source, CatalogSource):
        location = storage_at(
            iceberg_metadata_file(source.table) or "", source.reading.reader_options
        )
        metadata = json.loads(content_of(location, location.path))
    else:
        assert source.version
        metadata = json.loads(content_of(source.location, source.version.metadata_file or ""))
    assert source.snapshot
    (snapshot,) = (s for s in metadata["snapshots"] if str(s["snapshot-id"]) == source.snapshot.id)
    if snapshot["schema-id"] != metadata["current-schema-id"]:
        raise ValueError("The snapshot and the table have different columns.")
    (schema,) = (s for s in metadata["schemas"] if s["schema-id"] == snapshot["schema-id"])
    return {column["name"]: column["id"] for column in schema["fields"]}
