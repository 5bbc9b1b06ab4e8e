"""Asks Spark which version of a Delta or Iceberg table is current."""

from __future__ import annotations

import re
from contextlib import suppress

from indep_spark.model.errors import InputError, Signal
from indep_spark.model.snapshot import Snapshot
from indep_spark.sources.snapshots import NO_SNAPSHOT, Version, table_format, version_at
from indep_spark.sources.spark.session import session
from indep_spark.sources.spark.stores import as_spark_reaches
from indep_spark.sources.table_names import identifiers, in_backticks

# Databricks' refusals under row filters and column masks, and for materialized views.
_GOVERNED = re.compile(
    r"ROW_LEVEL_SECURITY|COLUMN_MASK|FGAC_|EXPECT_TABLE_NOT_VIEW|materialized.view", re.IGNORECASE
)


class Governed(Signal):
    """The rows depend on more than a version, and the files are not ours to look at."""


def catalog_version(
    kind: str, table: str, folder: str | None, chosen: int | None
) -> Version | None:
    """The table's `chosen` or current version, if it can be known. `table` is in quotes.

    Where Spark has no command for it, the table's own metadata tells.
    """
    try:
        if kind == "iceberg" and chosen is not None:
            return Version(Snapshot(kind, str(chosen)))
        found = _from_refs(table) if kind == "iceberg" else None
        found = found or from_history(kind, table, chosen)
    except Governed:
        return None
    if found or not folder:
        return found
    try:
        location = as_spark_reaches(folder, from_catalog=kind == "iceberg")
        return version_at(location, kind, chosen) if table_format(location) == kind else None
    except (InputError, OSError):
        return None


def from_history(kind: str, table: str, chosen: int | None) -> Version | None:
    """The version that DESCRIBE HISTORY gives.

    Delta has it, and Databricks for its Iceberg tables.
    """
    try:
        commits = session().sql(f"DESCRIBE HISTORY {table}{' LIMIT 1' if chosen is None else ''}")
        commits = commits.where("true" if chosen is None else f"version = {chosen}")
        version, written = commits.selectExpr("version", "unix_micros(timestamp)").collect()[0]
    except Exception as error:
        if _GOVERNED.search(str(error)):
            raise Governed from error
        return None
    return Version(Snapshot(kind, str(version), str(written)))


def audit_branch() -> str | None:
    """The branch that the session reads in place of `main`, in Iceberg tables that have it."""
    with suppress(Exception):  # serverless compute hides the setting, and has no such branch
        return session().conf.get("spark.wap.branch", None)
    return None


def in_full(table: str) -> str:
    """The table's whole name, which Iceberg's metadata tables have as their namespace."""
    if len(identifiers(table)) > 1:
        return table
    catalog, schema = session().sql("SELECT current_catalog(), current_database()").collect()[0]
    return ".".join([*map(in_backticks, [catalog, *identifiers(schema)]), table])


def iceberg_metadata_file(table: str) -> str | None:
    """The URI of an Iceberg table's latest metadata file, if Spark tells it."""
    with suppress(Exception):
        log = session().read.table(f"{in_full(table)}.metadata_log_entries")
        return str(log.selectExpr("max_by(file, timestamp)").collect()[0][0])
    return None


def _from_refs(table: str) -> Version | None:
    """The version that an Iceberg table's `refs` gives."""
    spark = session()
    try:
        table = in_full(table)
        main = (
            spark.read.table(f"{table}.refs").where("name = 'main'").select("snapshot_id").collect()
        )
    except Exception:
        return None
    if not main:
        return Version(Snapshot("iceberg", NO_SNAPSHOT))
    later = []
    with suppress(Exception):
        log = spark.read.table(f"{table}.metadata_log_entries").orderBy("timestamp")
        later = log.where(f"latest_snapshot_id = {main[0][0]}").select("file").collect()[1:]
    # A metadata file that makes no snapshot may change the schema, even to one that looks the same.
    stamp = later[-1][0].rpartition("/")[2] if later else None
    return Version(Snapshot("iceberg", str(main[0][0]), stamp), has_newer_schema=bool(later))
