"""Decides what kind of source the user named. The way from here to Spark's readers."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from indep_spark.model.errors import AbsentSourceError, FullReadNeeded, InputError
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.dataframes import in_memory
from indep_spark.sources.arrow.errors import readable
from indep_spark.sources.arrow.file_tracker import FileTracker
from indep_spark.sources.arrow.files import FileSource, file_source
from indep_spark.sources.arrow.lakehouse import LakehouseSource
from indep_spark.sources.changes import FileStamps, Tracker
from indep_spark.sources.commits import DeltaTracker, IcebergTracker
from indep_spark.sources.databases import refuse_database_uri
from indep_spark.sources.location import ArrowLocation, stamps_of_plain_files
from indep_spark.sources.paths import is_remote, looks_like_path, spark_skips
from indep_spark.sources.pipes import is_pipe, read_pipe
from indep_spark.sources.reader_options import for_spark_alone
from indep_spark.sources.secrets import without_credentials
from indep_spark.sources.snapshots import content_of, require_own_format, table_folder, table_format
from indep_spark.sources.source import EVERYTHING, Source, Wanted
from indep_spark.sources.spark.catalog import CatalogSource
from indep_spark.sources.spark.errors import OutOfSparksReach
from indep_spark.sources.spark.session import session, spark_is_at_hand, spark_is_installed
from indep_spark.sources.spark.source import SparkData, SparkSource, frame_source
from indep_spark.sources.spark.stores import as_spark_reaches
from indep_spark.sources.table_files import FileCheckingTracker, stamps_of_table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_Found = TypeVar("_Found")


def open_source(
    data: Any, reading: Reading, engine: str, tuning: Tuning, where: str | None = None
) -> Source:
    """The source that the user passed or named. No row is read yet.

    `where` promises that every question has this filter, so other partitions do not matter.
    """
    if not isinstance(data, str | os.PathLike):
        reading.require_applicable("a table in memory")
        return frame_source(data) or in_memory(data, tuning)
    text = os.fspath(data)
    if not text.strip():
        raise InputError("The source is empty. Give a path or a table's name.")
    refuse_database_uri(text)
    name = without_credentials(text)
    if is_pipe(text):
        with readable(name, "a table"):
            held = read_pipe(text)
            return FileSource(held.path, held, held.data_files(), reading, tuning)
    if isinstance(data, str) and not looks_like_path(text):
        if not spark_is_installed():
            raise InputError(
                f"There is no file {text!r}. If it is a catalog table, install pyspark to read it."
            )
        return CatalogSource(text, reading)
    if _is_sparks(text, engine):
        ways = (partial(way, text, reading, tuning, where) for way in (_on_cluster, _through_arrow))
        source = _first_way(text, reading, *ways)
    else:
        source = _through_arrow(text, reading, tuning, where)
        if not source and _may_be_sparks(text, engine):
            source = _on_cluster(text, reading, tuning, where)
    if source:
        return source
    if os.path.isdir(text):
        raise AbsentSourceError(
            f"{name} holds no data files. Names that start with a dot or an underscore are "
            "ignored, unless you pass that file itself."
        )
    if is_remote(text) and engine != "local" and spark_skips(text.rpartition("/")[2]):
        raise InputError(
            f"Spark finds nothing at {name}, and would skip a file of that name. Check the path, "
            "and rename the file or use --engine local."
        )
    raise AbsentSourceError(
        f"No such file: {name} was not found, or holds no data files. Check the path."
    )


def glob_matches(text: str, reading: Reading, engine: str, tuning: Tuning) -> list[str]:
    """The paths that a glob matches, on the storage where `open_source` would look for them."""

    def through_arrow() -> list[str]:
        with readable(without_credentials(text), "a folder"):
            return ArrowLocation.of(text, reading.reader_options).matches()

    def on_cluster() -> list[str]:
        session()  # says so if pyspark is missing
        from indep_spark.sources.spark.cluster_path import cluster_matches

        return cluster_matches(text, reading, tuning)

    if _is_sparks(text, engine):
        return _first_way(text, reading, on_cluster, through_arrow)
    return through_arrow() or (on_cluster() if _may_be_sparks(text, engine) else [])


def on_spark(source: Source, wanted: Wanted) -> SparkData:
    """Any source as a DataFrame with at least the wanted columns."""
    if not isinstance(source, SparkSource):
        session()  # says so if pyspark is missing
    from indep_spark.sources.spark.conversion import spark_data

    return spark_data(source, wanted)


def untrackable(source: Source) -> str | None:
    """Why this kind of source cannot tell which of its rows are new, if it cannot."""
    if source.snapshot is None:
        return "it has no files or commits that tell which rows are new"
    if not isinstance(source, FileSource):
        return None
    if option := for_spark_alone(source.reading.reader_options, source.kind):
        return f"only Spark knows what {option} does"
    return "it is a single file" if source.files[0].path == source.location.path else None


def stamps_of(source: Source, where: str | None, engine: str) -> FileStamps:
    """The stamps of the files that the rows come from.

    While these and the snapshot stay the same, the rows do. Raises FullReadNeeded if that cannot
    be shown. The source must have a snapshot.
    """
    try:
        if isinstance(source, FileSource):
            return stamps_of_plain_files(
                source.location, source.selection(Wanted(where=where)).files
            )
        if isinstance(source, LakehouseSource):
            try:
                return stamps_of_table(table_folder(source.location), source.files_in_use())
            except InputError:  # its library is lacking, or does not read this table
                if engine == "local" or not spark_is_installed():
                    raise
        from indep_spark.sources.spark.trackers import spark_stamps

        return spark_stamps(source)
    except FullReadNeeded:
        raise
    except Exception as error:  # if the table is at fault, its read says so
        raise FullReadNeeded(f"its files cannot be listed ({type(error).__name__})") from error


def tracker_of(source: Source, where: str | None, is_on_spark: bool, stamps: FileStamps) -> Tracker:
    """What tells how the source has changed, if it is of a kind that can.

    The new rows must come by the same reader as the old ones did, so the engine matters.
    """
    if isinstance(source, FileSource):
        return FileTracker(source, where, stamps)
    if is_on_spark:
        from indep_spark.sources.spark.trackers import spark_tracker

        if tracker := spark_tracker(source, stamps):
            return tracker
    assert isinstance(source, LakehouseSource)
    location, (snapshot, metadata_file, _) = source.location, source.version
    if metadata_file:
        log: Tracker = IcebergTracker(source, content_of(location, metadata_file), snapshot.id)
    else:
        log = DeltaTracker(source, location, int(snapshot.id))
    return FileCheckingTracker(log, stamps)


def as_dataframe(source: Source) -> DataFrame:
    return on_spark(source, EVERYTHING).frame


def _is_sparks(path: str, engine: str) -> bool:
    return is_remote(path) and engine != "local" and (engine != "auto" or spark_is_installed())


def _may_be_sparks(path: str, engine: str) -> bool:
    """Could a path that is not on this machine be on the cluster's own storage?"""
    return os.path.isabs(path) and engine != "local" and spark_is_at_hand()


def _first_way(
    uri: str,
    reading: Reading,
    on_cluster: Callable[[], _Found],
    through_arrow: Callable[[], _Found],
) -> _Found:
    """Reaches a URI through Spark, or through Arrow if Spark lacks the connector or the access."""
    try:
        return on_cluster()
    except OutOfSparksReach as refusal:
        try:
            if spark_is_at_hand():
                as_spark_reaches(uri, reading.reader_options)
            return through_arrow()
        except InputError as error:
            if "cannot be reached without Spark" not in str(error):
                refusal.details = [str(error)]
        raise


def _through_arrow(path: str, reading: Reading, tuning: Tuning, where: str | None) -> Source | None:
    name = without_credentials(path)
    with readable(name, "a table"):
        location = ArrowLocation.of(path, reading.reader_options)
        if kind := table_format(location):
            require_own_format(name, kind, reading.input_format)
            return LakehouseSource(path, location, kind, reading, tuning)
        return file_source(name, location, reading, tuning, where)


def _on_cluster(path: str, reading: Reading, tuning: Tuning, where: str | None) -> Source | None:
    session()  # says so if pyspark is missing
    from indep_spark.sources.spark.cluster_path import cluster_source

    return cluster_source(path, reading, tuning, where)
