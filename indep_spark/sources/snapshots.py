"""Recognises Delta and Iceberg tables on a file system, and finds their current snapshot."""

import json
import re
from pathlib import PurePosixPath

from indep_spark.model.errors import InputError
from indep_spark.model.statement import Snapshot
from indep_spark.sources.paths import Location

_DELTA_COMMIT = re.compile(r"(\d{20})\.(?:json|checkpoint\..*)")
_ICEBERG_METADATA = re.compile(r"v?(\d+)[^/]*\.metadata\.json(?:\.gz)?")
NO_SNAPSHOT = "-1"


def table_format(location: Location) -> str | None:
    if location.children("_delta_log"):
        return "delta"
    return "iceberg" if _iceberg_metadata_files(location) else None


def require_outside_tables(location: Location, files: list[str]) -> None:
    """The data files of these tables include rows that were deleted."""
    folders = {str(folder) for file in files for folder in PurePosixPath(file).parents}
    for folder in sorted(folders - {".", "/"}):
        try:
            kind = table_format(location.at(folder))
        except OSError:
            continue
        if kind:
            raise InputError(
                f"These files belong to the {kind.title()} table {folder}, and may hold deleted "
                "rows. Pass that folder, and choose rows with --where."
            )


def delta_snapshot(location: Location, wanted: int | None) -> Snapshot:
    commits = {
        int(match[1]): file
        for file in location.children("_delta_log")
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


def iceberg_metadata(location: Location) -> str:
    """The metadata file that was named, that the version hint names, or that is numbered last."""
    files = _iceberg_metadata_files(location)
    if not files:
        raise InputError(f"{location.path} has no Iceberg metadata. Pass the table's folder.")
    if location.info("metadata/version-hint.text").is_file:
        hint = location.read(f"{location.path}/metadata/version-hint.text").strip()
        files = [file for file in files if hint.isdigit() and file[0] == int(hint)] or files
    if len(files) > 1 and files[-1][0] == files[-2][0]:
        raise InputError(
            f"Two Iceberg metadata files in {location.path} have the last number, and only the "
            "catalog knows which was committed. Pass the table's name or its metadata file."
        )
    return files[-1][1]


def iceberg_snapshot(location: Location, wanted: int | None) -> Snapshot:
    """The current snapshot is not always the newest: a table can be rolled back."""
    metadata = json.loads(location.read(iceberg_metadata(location)))
    known = [snapshot["snapshot-id"] for snapshot in metadata.get("snapshots", [])]
    if wanted is not None and wanted not in known:
        raise InputError(
            f"The Iceberg table has no snapshot {wanted}. Its last ones are {known[-5:]}."
        )
    return Snapshot("iceberg", str(wanted or metadata.get("current-snapshot-id") or NO_SNAPSHOT))


def _iceberg_metadata_files(location: Location) -> list[tuple[int, str]]:
    info = location.info()
    files = [info] if info.is_file else location.children("metadata")
    matches = [(_ICEBERG_METADATA.fullmatch(file.base_name), file.path) for file in files]
    return sorted((int(match[1]), path) for match, path in matches if match)
