"""A Delta or Iceberg table by path, as a DataFrame of one snapshot."""

from collections.abc import Callable, Iterator

from pyspark.sql import DataFrame

from indep_spark.model.errors import FullReadNeeded, InputError
from indep_spark.model.read_options import Reading
from indep_spark.sources.arrow.lakehouse import LakehouseSource
from indep_spark.sources.location import Location
from indep_spark.sources.paths import for_spark
from indep_spark.sources.snapshots import NO_SNAPSHOT, Version, is_metadata_file
from indep_spark.sources.source import Wanted
from indep_spark.sources.spark.errors import (
    OutOfSparksReach,
    analysed,
    is_spark_error,
    spark_reason,
)
from indep_spark.sources.spark.session import session
from indep_spark.sources.spark.skipped_files import require_every_delta_file
from indep_spark.sources.spark.source import SparkData
from indep_spark.sources.spark.upload import can_upload, upload
from indep_spark.sources.spark.versions import audit_branch


def lakehouse_data(source: LakehouseSource, wanted: Wanted) -> SparkData:
    """The table on Spark. It goes through the driver if Spark has no package for its format."""
    if source.appended:  # only a table that went through the driver has its new rows in this form
        data = source.arrow(wanted)
        if not can_upload(data.size, source.tuning):
            raise FullReadNeeded("the new rows are too many for the driver")
        return upload(data, source.tuning)
    version = None if source.needs_spark(wanted) else source.version
    try:
        frame = read_by_path(source.location, source.kind, version, source.reading, for_spark)
    except InputError:
        if not (version and source.has_library):
            raise
        data = source.arrow(wanted)
        if not can_upload(data.size, source.tuning):
            raise
        source.remarks.note(f"This Spark cannot read {source.kind} tables; the driver read it.")
        return upload(data, source.tuning)
    if source.kind == "delta":
        require_every_delta_file(frame, source.reading.reader_options)
    source.is_read_unpinned = bool(version and version.has_newer_schema)
    return SparkData.of(frame, wanted.where)


def read_by_path(
    location: Location,
    kind: str,
    version: Version | None,
    reading: Reading,
    as_sparks: Callable[[str], str],
) -> DataFrame:
    """The table at this version, by the first of the ways to name it that Spark accepts."""
    failures = []
    for path, at in _ways_to_read(location, version, reading.snapshot is not None):
        reader = session().read.format(kind).options(**reading.reader_options)
        is_empty = at == NO_SNAPSHOT
        try:
            if at and not is_empty:
                reader = reader.option("versionAsOf", at)
            elif version and not is_empty and audit_branch():
                reader = reader.option("branch", "main")  # as a path has on every other engine
            frame = analysed(reader.load(as_sparks(location.uri(path))))
            return frame.limit(0) if is_empty else frame
        except Exception as error:
            if not is_spark_error(error):
                raise
            failures.append(error)
    reason, title = spark_reason(failures[0]), kind.title()
    lacks_package = any(word in reason for word in ("DATA_SOURCE_NOT_FOUND", "ClassNotFound"))
    advice = f"Add the {title} package to Spark (--packages), or use" if lacks_package else "Try"
    raise OutOfSparksReach(
        f"Spark cannot read this {title} table: {reason} {advice} --engine local."
    ) from failures[0]


def _ways_to_read(
    location: Location, version: Version | None, is_chosen: bool
) -> Iterator[tuple[str, str | None]]:
    """The ways to ask Spark for the table, each a path and the version to ask for."""
    if version is None or version.metadata_file is None:
        yield location.path, version.snapshot.id if version else None
        return
    # Iceberg finds a folder's metadata only under names such as v3.metadata.json. The file itself
    # never changes, and has the current schema, which a read at a snapshot may not.
    yield version.metadata_file, version.snapshot.id if is_chosen else None
    # Sail takes only the folder.
    if not version.has_newer_schema:
        yield version.metadata_file.rpartition("/metadata/")[0], version.snapshot.id
    elif not is_metadata_file(location.path):
        yield location.path, None
