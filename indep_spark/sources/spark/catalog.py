"""Tables in Spark's catalog."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING

from pyarrow import fs

from indep_spark.model.errors import AbsentSourceError, InputError, SourceChangedError
from indep_spark.model.read_options import Reading
from indep_spark.model.snapshot import Snapshot
from indep_spark.sources.location import ArrowLocation, files_snapshot
from indep_spark.sources.paths import path_of_uri
from indep_spark.sources.reader_options import for_spark_alone, with_own_options
from indep_spark.sources.secrets import redacted, secrets_of
from indep_spark.sources.snapshots import NO_SNAPSHOT, Version
from indep_spark.sources.spark.errors import (
    analysed,
    is_spark_error,
    refused_as_input,
    spark_reason,
)
from indep_spark.sources.spark.plans import steps_beyond_the_scan
from indep_spark.sources.spark.session import session, spark_version
from indep_spark.sources.spark.skipped_files import skipping_no_file
from indep_spark.sources.spark.source import SparkSource
from indep_spark.sources.spark.stores import store_of
from indep_spark.sources.spark.versions import audit_branch, catalog_version
from indep_spark.sources.table_names import quoted

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_PLAIN_FILES = ("parquet", "orc", "csv", "json", "avro")


class CatalogSource(SparkSource):
    """A table by name, pinned to one snapshot where its format has them."""

    def __init__(self, name: str, reading: Reading) -> None:
        super().__init__(name)
        self.table = quoted(name)
        self._unpinned_at: Version | None = None
        self.files: dict[str, fs.FileInfo] | None = None
        """The plain files that it consists of, by Spark's URIs, if we can see them."""
        self.store: ArrowLocation | None = None
        """Where those are."""
        described = _described(name)
        details = _section(described, "# Detailed Table Information")
        self.partitioned_by = list(takewhile(bool, _section(described, "# col_name")))
        self.kind, self.folder = details.get("Provider", "").lower(), details.get("Location")
        is_versioned = self.kind in ("delta", "iceberg")
        reading.require_applicable(self.kind if is_versioned else "a catalog table")
        self.reading = with_own_options(reading, self.kind) if is_versioned else reading
        self.delta_options = self.reading.reader_options if self.kind == "delta" else None
        with refused_as_input(f"Spark cannot read the table {name}", ""):
            if is_versioned and not for_spark_alone(self.reading.reader_options, self.kind):
                self._pin()
            elif self.kind in _PLAIN_FILES:
                self.frame = self._read_files()
                self._find_files()
            else:
                self.frame = self._read(None)
        zone = self.frame.sparkSession.conf.get("spark.sql.session.timeZone")
        stated = [self.frame.schema.json(), details.get("Storage Properties")]
        self.definition = repr([zone, stated if self.kind in _PLAIN_FILES else None])

    @cached_property
    def steps_beyond_the_scan(self) -> list[str] | None:
        """A plug-in such as Ranger adds a mask or a row filter to each read by the table's name."""
        return steps_beyond_the_scan(self.frame)

    def require_unchanged(self) -> None:
        if self._unpinned_at and self._unpinned_at != self._version():
            raise SourceChangedError

    def _pin(self) -> None:
        """Opens the table at the chosen or the current version, if Spark tells which that is.

        A read without a version is still safe: each pass compares a checksum of its rows.
        """
        version, chosen = self._version(), self.reading.snapshot
        if chosen is not None:
            self.frame = self._read(str(chosen))
            self.snapshot = version.snapshot if version else Snapshot(self.kind, str(chosen))
            return
        self.frame = latest = self._read(None)
        if self.kind == "iceberg" and audit_branch():
            self._note_unpinned("The session may read an audit branch (spark.wap.branch).")
            return
        if version is None:
            self._note_unpinned("Spark does not give its history.")
            return
        try:
            is_empty = version.snapshot.id == NO_SNAPSHOT
            pinned = latest.limit(0) if is_empty else self._read(version.snapshot.id)
        except Exception as error:
            if not is_spark_error(error):
                raise
            self._note_unpinned(spark_reason(error))
            return
        steps = self.steps_beyond_the_scan
        if steps and steps != steps_beyond_the_scan(pinned):
            self._note_unpinned("A read at a snapshot would go around its mask or row filter.")
            return
        self.snapshot = version.snapshot
        if self.kind == "iceberg":
            # A change of schema makes no snapshot, and a read at a snapshot has the old columns.
            schema = hashlib.sha256(latest.schema.json().encode()).hexdigest()[:16]
            self.snapshot = replace(
                self.snapshot, stamp=f"{self.snapshot.stamp or ''} {schema}".strip()
            )
            if version.has_newer_schema or pinned.dtypes != latest.dtypes:
                self._unpinned_at = version
                return
        self.frame = pinned

    def _note_unpinned(self, reason: str) -> None:
        reason = redacted(reason, secrets_of(None, self.reading.reader_options))
        self.remarks.note(f"The table was read without a snapshot. {reason}")

    def _version(self) -> Version | None:
        return catalog_version(self.kind, self.table, self.folder, self.reading.snapshot)

    def _read(self, version: str | None) -> DataFrame:
        spark, options = session(), self.reading.reader_options
        if version and not options:
            return analysed(spark.sql(f"SELECT * FROM {self.table} VERSION AS OF {version}"))
        reader = spark.read.options(**options, **({"versionAsOf": version} if version else {}))
        if self.kind == "iceberg" and options and spark_version(spark) < (4, 0):
            # There `table` would ignore versionAsOf and timestampAsOf, and give the latest rows.
            return analysed(reader.format("iceberg").load(self.table))
        return analysed(reader.table(self.table))

    def _read_files(self) -> DataFrame:
        """Opens a table of plain files so that Spark skips none that is damaged."""
        spark, given = session(), self.reading.reader_options
        if (options := skipping_no_file(given)) == given:
            return self._read(None)
        # Spark 3.5 remembers a table with the options of its first read, for all later ones.
        spark.catalog.refreshTable(self.table)
        frame = analysed(spark.read.options(**options).table(self.table))
        spark.catalog.refreshTable(self.table)
        return frame

    def _find_files(self) -> None:
        """Takes the sizes and times of the frame's files as its snapshot, if we can see them."""
        with suppress(Exception):
            uris = self.frame.inputFiles()
            store = store_of(uris, self.reading.reader_options)
            paths = [path_of_uri(uri) for uri in uris]
            paths = paths if store.is_local else [store.root + path[1:] for path in paths]
            files = store.filesystem.get_file_info(paths)
            if all(file.is_file for file in files):
                self.files, self.store = dict(zip(uris, files, strict=True)), store
                self.snapshot = files_snapshot(files)


def is_absent(table: str) -> bool:
    """Is there surely no such table? A read of an absent one would put a stack trace in the log.

    `table` is in quotes.
    """
    spark = session()
    with suppress(Exception):
        return not spark.catalog.tableExists(table)
    return False


def refresh(table: str) -> None:
    """Makes Spark list a plain table's files again. Serverless refuses, and does not need it."""
    with suppress(Exception):
        session().catalog.refreshTable(table)


def table_details(name: str) -> dict[str, str]:
    """What DESCRIBE says about the table, after its columns.

    One of those could be called Provider.
    """
    return _section(_described(name), "# Detailed Table Information")


def _described(name: str) -> list[tuple[str, str]]:
    try:
        with refused_as_input(
            f"There is no file {name!r}, and Spark cannot read it as a table",
            "Check the name. For a file, give its path.",
        ):
            found = session().sql(f"DESCRIBE TABLE EXTENDED {quoted(name)}").collect()
    except InputError as error:
        if "TABLE_OR_VIEW_NOT_FOUND" in str(error.__cause__):
            raise AbsentSourceError(error.summary) from error.__cause__
        raise
    return [(row[0], row[1]) for row in found]


def _section(rows: list[tuple[str, str]], heading: str) -> dict[str, str]:
    """All rows below the heading."""
    places = [place for place, (name, _) in enumerate(rows) if name == heading]
    return dict(rows[places[-1] + 1 :]) if places else {}
