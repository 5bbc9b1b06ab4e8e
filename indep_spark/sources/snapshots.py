"""Recognises Delta and Iceberg tables on a file system, and finds their current snapshot."""

import json
import re
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from indep_spark.model.errors import InputError, SourceChangedError
from indep_spark.model.snapshot import Snapshot
from indep_spark.sources.compression import read_whole, unpacked_streams
from indep_spark.sources.location import Location
from indep_spark.sources.mixed_tables import ONE_BY_ONE

_DELTA_COMMIT = re.compile(r"(\d{20})\.(?:json|checkpoint\..*)")
_ICEBERG_METADATA = re.compile(r"v?(\d*)[^/]*\.metadata\.json(?:\.gz)?")
NO_SNAPSHOT = "-1"


class Version(NamedTuple):
    """A table's snapshot, with the Iceberg metadata file that it was found in."""

    snapshot: Snapshot
    metadata_file: str | None = None
    has_newer_schema: bool = False
    """The schema changed after the snapshot, so a read at that snapshot has the old columns."""


def table_format(location: Location) -> str | None:
    """`delta` or `iceberg` if the location is such a table, else None."""
    if is_metadata_file(location.path):
        return "iceberg"
    if location.files_in("_delta_log", "0*"):
        return "delta"
    return "iceberg" if _iceberg_metadata_files(location) else None


def require_own_format(name: str, kind: str, stated: str | None) -> None:
    if stated not in (None, kind):
        raise InputError(f"{name} is a {kind.title()} table. Leave out --input-format.")


def version_at(location: Location, kind: str, chosen: int | None) -> Version:
    """The table's `chosen` version, or else its current one."""
    if kind == "delta":
        return Version(_delta_snapshot(location, chosen))
    return _iceberg_version(location, chosen)


def require_same_version(location: Location, version: Version | None) -> None:
    """Raises SourceChangedError if an Iceberg table that could not be pinned has changed."""
    if version and version.has_newer_schema and version != _iceberg_version(location, None):
        raise SourceChangedError


def is_metadata_file(path: str) -> bool:
    folder, _, name = path.rpartition("/")
    found = _ICEBERG_METADATA.fullmatch(name)
    return bool(found and "*" not in name and (found[1] or folder.endswith("/metadata")))


def table_folder(location: Location) -> Location:
    """The folder of a table, which may have been named by its metadata file."""
    if is_metadata_file(location.path):
        return location.at(location.path.rsplit("/", 2)[0])
    return location


def require_outside_tables(location: Location, files: list[str]) -> None:
    """Refuses the data files of a Delta, Iceberg or Hudi table, which may hold deleted rows."""
    folders = {str(folder) for file in files for folder in PurePosixPath(file).parents}
    for folder in location.folders_to_check(folders - {".", "/"}):
        table = location.at(folder)
        try:
            kind = table_format(table) or (
                table.files_in(".hoodie", "hoodie.properties") and "hudi"
            )
        except OSError:  # access may end above the files
            continue
        if kind:
            advice = "Pass its name or a DataFrame" if kind == "hudi" else "Pass that folder"
            several = f" {ONE_BY_ONE}" * folder.startswith(f"{location.base()}/")
            raise InputError(
                f"These files belong to the {kind.title()} table {table.uri(folder)}, and may hold "
                f"deleted rows. {advice}, and choose rows with --where.{several}"
            )


def _delta_snapshot(location: Location, wanted: int | None) -> Snapshot:
    commits = {
        int(match[1]): file
        for file in location.files_in("_delta_log", "0*")
        if (match := _DELTA_COMMIT.fullmatch(file.base_name))
    }
    if not commits:
        raise InputError(f"{location.path} has no Delta commits. Write the table first.")
    version = max(commits) if wanted is None else wanted
    if version not in commits:
        raise InputError(
            f"The Delta table has no version {wanted}. It has {min(commits)} to {max(commits)}."
        )
    return Snapshot("delta", str(version), str(commits[version].mtime_ns))


def _iceberg_version(location: Location, wanted: int | None) -> Version:
    """The wanted snapshot, or the current one. That need not be the newest, after a rollback."""
    file = _iceberg_metadata(location)
    metadata: dict[str, Any] = json.loads(content_of(location, file))
    schemas = {s["snapshot-id"]: s.get("schema-id") for s in metadata.get("snapshots", [])}
    if wanted is not None and wanted not in schemas:
        raise InputError(
            f"The Iceberg table has no snapshot {wanted}. Its last ones are {list(schemas)[-5:]}."
        )
    if wanted is not None:
        return Version(Snapshot("iceberg", str(wanted)), file)
    current, schema = metadata.get("current-snapshot-id"), metadata.get("current-schema-id", 0)
    snapshot = Snapshot("iceberg", str(current or NO_SNAPSHOT), f"schema {schema}")
    return Version(snapshot, file, schemas.get(current) not in (None, schema))


def _iceberg_metadata(location: Location) -> str:
    """The metadata file that was named, that the version hint names, or that is numbered last."""
    if is_metadata_file(location.path):
        return location.path
    files = _iceberg_metadata_files(location)
    if not files:
        raise InputError(f"{location.path} has no Iceberg metadata. Pass the table's folder.")
    for hint_file in location.files_in("metadata", "version-hint.text"):
        hint = content_of(location, hint_file.path).strip()
        files = [file for file in files if hint.isdigit() and file[0] == int(hint)] or files
    if len(files) > 1 and files[-1][0] == files[-2][0]:
        raise InputError(
            f"Two Iceberg metadata files in {location.path} have the last number, and only the "
            "catalog knows which was committed. Pass the table's name or its metadata file."
        )
    return files[-1][1]


def _iceberg_metadata_files(location: Location) -> list[tuple[int, str]]:
    files = location.files_in("metadata", "*.metadata.json*")
    matches = [(_ICEBERG_METADATA.fullmatch(file.base_name), file.path) for file in files]
    return sorted((int(match[1] or 0), path) for match, path in matches if match)


def content_of(location: Location, path: str) -> bytes:
    """A small file, unpacked."""
    return b"".join(read_whole(stream, name) for name, stream in unpacked_streams(location, path))
