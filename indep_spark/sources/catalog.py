"""Sources that only Spark reaches: catalog tables, and paths on the cluster's storage."""

import re
from contextlib import suppress
from functools import cached_property

from pyspark.sql import DataFrame, SparkSession

from indep_spark.model.errors import InputError
from indep_spark.model.reading import Reading
from indep_spark.model.statement import Snapshot
from indep_spark.sources.names import quoted
from indep_spark.sources.paths import Location, files_snapshot, format_by_name, without_credentials
from indep_spark.sources.session import session
from indep_spark.sources.snapshots import NO_SNAPSHOT, delta_snapshot, iceberg_snapshot
from indep_spark.sources.source import Source
from indep_spark.sources.spark_files import read_files, read_snapshot, refused_as_input

_PLAIN_FILES = ("parquet", "orc", "csv", "json", "avro")


class CatalogSource(Source):
    def __init__(self, name: str, reading: Reading) -> None:
        spark, table = session(), quoted(name)
        advice = "Check the name. For a file, give its path."
        with refused_as_input(
            f"There is no file {name!r}, and Spark cannot read it as a table", advice
        ):
            details = _details(spark, table)
            kind = details.get("Provider", "").lower()
            reading.require_applicable(kind if kind in ("delta", "iceberg") else "a catalog table")
            reader = spark.read.options(**reading.reader_options)
            if kind not in ("delta", "iceberg"):
                self._frame = reader.table(table)
                snapshot = _files_of(self._frame) if kind in _PLAIN_FILES else None
            else:
                snapshot = pin(spark, kind, table, details.get("Location"), reading.snapshot)
                if snapshot.id == NO_SNAPSHOT:
                    self._frame = reader.table(table).limit(0)
                elif reading.reader_options:
                    self._frame = reader.option("versionAsOf", snapshot.id).table(table)
                else:
                    self._frame = spark.sql(f"SELECT * FROM {table} VERSION AS OF {snapshot.id}")
            self._frame.schema  # noqa: B018 - Spark Connect looks for the table only now
        super().__init__(name, snapshot)

    def spark(self) -> DataFrame:
        return self._frame


class ClusterPathSource(Source):
    def __init__(self, path: str, reading: Reading) -> None:
        super().__init__(without_credentials(path))
        self._path, self._reading = path, reading
        spark = session()
        found = self._table_format(spark)
        if found and reading.input_format not in (None, found):
            raise InputError(f"{self.name} is a {found} table. Leave out --input-format.")
        self._kind = found or reading.input_format or format_by_name(path) or self._sniff(spark)
        reading.require_applicable(self._kind)
        if self._kind in ("delta", "iceberg"):
            table = f"{self._kind}.`{path.replace('`', '``')}`"
            self.snapshot = pin(spark, self._kind, table, path, reading.snapshot)
        elif self._kind in ("parquet", "orc"):
            self.snapshot = _files_of(self._frame)

    def spark(self) -> DataFrame:
        return self._frame

    @cached_property
    def _frame(self) -> DataFrame:
        if self.snapshot:
            return read_snapshot(session(), self._path, self.snapshot, self._reading)
        if self._kind == "xlsx":
            raise InputError(f"Spark cannot read {self.name}. Copy it here, or use --engine local.")
        return read_files([self._path], self._kind, self._reading, self.remarks)

    def _table_format(self, spark: SparkSession) -> str | None:
        """Looks in the folder and, for a glob or a partition inside a table, above it."""
        folder = re.split(r"/[^/]*[*=]", self._path)[0].rstrip("/")
        for kind, pattern in (("delta", "_delta_log/0*"), ("iceberg", "metadata/*.metadata.json*")):
            if self._first_file(spark, f"{folder}/{pattern}"):
                if folder != self._path.rstrip("/"):
                    raise InputError(
                        f"These files belong to the {kind.title()} table "
                        f"{without_credentials(folder)}. Pass it, and choose rows with --where."
                    )
                return kind
        return None

    def _sniff(self, spark: SparkSession) -> str:
        first = self._first_file(spark, self._path)
        if kind := first and format_by_name(first):
            return kind
        problem = "has files of no known format" if first else "was not found, or holds no files"
        raise InputError(f"{self.name} {problem}. Check the path, or give --input-format.")

    def _first_file(self, spark: SparkSession, pattern: str) -> str | None:
        with suppress(Exception):
            reader = spark.read.format("binaryFile").options(**self._reading.reader_options)
            listed = reader.option("recursiveFileLookup", "true").load(pattern).select("path")
            return str(listed.limit(1).collect()[0][0])
        return None


def pin(
    spark: SparkSession, kind: str, table: str, location: str | None, wanted: int | None
) -> Snapshot:
    """Asks Spark, and reads the table's own metadata where Spark has no such command."""
    with suppress(Exception):
        if kind == "delta":
            limit = " LIMIT 1" if wanted is None else ""
            commits = spark.sql(f"DESCRIBE HISTORY {table}{limit}")
            commits = commits.where("true" if wanted is None else f"version = {wanted}")
            version, stamp = commits.selectExpr("version", "unix_micros(timestamp)").collect()[0]
            return Snapshot(kind, str(version), str(stamp))
        if wanted is not None:
            return Snapshot(kind, str(wanted))
        if table.startswith("iceberg.`") and location:
            refs = spark.read.format("iceberg").load(f"{location}#refs")
        else:
            refs = spark.read.table(f"{table}.refs")
        current = refs.where("name = 'main'").select("snapshot_id").collect()
        return Snapshot(kind, str(current[0][0]) if current else NO_SNAPSHOT)
    try:
        find = delta_snapshot if kind == "delta" else iceberg_snapshot
        return find(Location.of(location or table), wanted)
    except (InputError, OSError) as error:
        raise InputError(
            f"Cannot pin a snapshot of this {kind.title()} table: Spark does not give its history. "
            f"{error} Check Spark's {kind.title()} package, or pass a DataFrame."
        ) from error


def _details(spark: SparkSession, table: str) -> dict[str, str]:
    """The rows after the table's columns, one of which could be called Provider too."""
    rows = [(row[0], row[1]) for row in spark.sql(f"DESCRIBE TABLE EXTENDED {table}").collect()]
    headings = [i for i, (name, _) in enumerate(rows) if name == "# Detailed Table Information"]
    return dict(rows[headings[-1] :]) if headings else {}


def _files_of(frame: DataFrame) -> Snapshot | None:
    """Names, sizes and times of the files, if this process can see them."""
    with suppress(Exception):
        uris = frame.inputFiles()
        first = Location.of(uris[0])
        prefix = len(uris[0]) - len(first.path)
        paths = [Location.of(uri).path if first.is_local else uri[prefix:] for uri in uris]
        files = first.filesystem.get_file_info(paths)
        if all(file.is_file for file in files):
            return files_snapshot(files)
    return None
