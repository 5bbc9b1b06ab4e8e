"""Reads from a Delta or Iceberg table's own log which commits have changed its rows."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol
from urllib.parse import unquote

from indep_spark.model.errors import FullReadNeeded
from indep_spark.sources.changes import Changes, Mark
from indep_spark.sources.location import Location
from indep_spark.sources.partitions import FolderValues
from indep_spark.sources.snapshots import NO_SNAPSHOT, content_of
from indep_spark.sources.source import Source

_OTHER_PAST = "the commit of the last run is no longer in the table's history"
_NEW_SCHEMA = "the table's schema or properties have changed"


@dataclass(frozen=True)
class Appended:
    """The rows that were added between two versions."""

    since: str
    until: str
    files: dict[str, FolderValues] = field(default_factory=dict)
    """Delta's new files below the table's folder, each with its partition."""
    snapshots: Sequence[int] = ()
    """Iceberg's snapshots that added rows."""


class Versioned(Protocol):
    """What a tracker needs from a Delta or Iceberg source, besides its log."""

    def with_only(self, appended: Appended) -> Source:
        """A source of these rows. A compaction since then has left their files in place."""

    def delta_partition_columns(self) -> list[str]: ...

    def iceberg_partitions(self, since: str, until: str) -> Iterable[FolderValues]:
        """The partitions of the data and delete files that only one of two snapshots has."""


class DeltaTracker:
    """The `Tracker` of a Delta table, which is pinned to `version`."""

    def __init__(self, table: Versioned, location: Location, version: int) -> None:
        self._table, self._location, self._version = table, location, version

    def mark(self) -> Mark:
        return Mark(self._position(self._version), self._table.delta_partition_columns())

    def since(self, mark: Mark) -> Changes:
        last = mark.position[0]
        if last > self._version:
            raise FullReadNeeded(_OTHER_PAST)
        self._location.expect([self._path(v) for v in range(last, self._version + 1)])
        if self._position(last) != mark.position:
            raise FullReadNeeded(_OTHER_PAST)
        came, gone = [], []
        for version in range(last + 1, self._version + 1):
            for action in map(json.loads, filter(bytes.strip, self._commit(version).splitlines())):
                if "metaData" in action or "protocol" in action:
                    raise FullReadNeeded(_NEW_SCHEMA)
                # A compaction says of its files that they change no data.
                came += [f for f in [action.get("add")] if f and f.get("dataChange", True)]
                gone += [f for f in [action.get("remove")] if f and f.get("dataChange", True)]
        partition_of = partial(_delta_partition, mark.partitioned_by)

        def appended() -> Source:
            if any(file.get("deletionVector") or ":/" in file["path"] for file in came):
                raise FullReadNeeded("a new file has deleted rows, or lies outside the table")
            files = {unquote(file["path"]): partition_of(file) for file in came}
            return self._table.with_only(Appended(str(last), str(self._version), files))

        return Changes(
            self._position(self._version),
            None if gone else appended,
            not came,
            lambda: map(partition_of, came + gone),
        )

    def _position(self, version: int) -> list[Any]:
        """A table that was made anew has the same versions, and other commits."""
        return [version, hashlib.sha256(self._commit(version)).hexdigest()]

    def _path(self, version: int) -> str:
        return f"{self._location.path}/_delta_log/{version:020}.json"

    def _commit(self, version: int) -> bytes:
        try:
            return content_of(self._location, self._path(version))
        except FileNotFoundError:
            raise FullReadNeeded(_OTHER_PAST) from None


class IcebergTracker:
    """The `Tracker` of an Iceberg table, which is pinned to `snapshot`."""

    def __init__(self, table: Versioned, metadata: bytes, snapshot: str) -> None:
        self._table, self._snapshot = table, snapshot
        self._metadata: dict[str, Any] = json.loads(metadata)
        self._form = [self._metadata.get(key) for key in ("table-uuid", "current-schema-id")]
        if snapshot == NO_SNAPSHOT or snapshot != str(self._metadata.get("current-snapshot-id")):
            raise FullReadNeeded("the table has no snapshot, or not the one that is read")

    def mark(self) -> Mark:
        return Mark([self._snapshot, *self._form], self._partition_columns())

    def since(self, mark: Mark) -> Changes:
        last, *form = mark.position
        if form != self._form:
            raise FullReadNeeded(_NEW_SCHEMA)
        by_id = {str(each["snapshot-id"]): each for each in self._metadata["snapshots"]}
        operations, snapshot = {}, self._snapshot
        while snapshot != last:
            if snapshot not in by_id:
                raise FullReadNeeded(_OTHER_PAST)
            operations[int(snapshot)] = by_id[snapshot].get("summary", {}).get("operation")
            snapshot = str(by_id.pop(snapshot).get("parent-snapshot-id"))
        # Iceberg's word for a compaction is "replace".
        changing = [each for each, operation in operations.items() if operation != "replace"]
        appended = partial(self._table.with_only, Appended(last, self._snapshot, {}, changing))
        return Changes(
            [self._snapshot, *form],
            appended if set(operations.values()) <= {"append", "replace"} else None,
            not changing,
            partial(self._partitions, mark, last),
        )

    def _partitions(self, mark: Mark, since: str) -> list[FolderValues]:
        """A file that was written under another spec has no value, which looks like null."""
        found = list(self._table.iceberg_partitions(since, self._snapshot))
        has_one_spec = len(self._metadata.get("partition-specs", [])) == 1
        values = (own.get(name) for own in found for name in mark.partitioned_by)
        if list(mark.partitioned_by) != self._partition_columns() or not (
            has_one_spec or all(values)
        ):
            raise FullReadNeeded("the table has been partitioned in several ways")
        return found

    def _partition_columns(self) -> list[str]:
        """The columns by whose own values new files are partitioned."""
        specs, schemas = (self._metadata.get(key, []) for key in ("partition-specs", "schemas"))
        spec = (s["fields"] for s in specs if s["spec-id"] == self._metadata["default-spec-id"])
        schema = (s["fields"] for s in schemas if s["schema-id"] == self._form[1])
        names = {column["id"]: column["name"] for column in next(schema, [])}
        return [
            part["name"]
            for part in next(spec, [])
            if part["transform"] == "identity" and names.get(part["source-id"]) == part["name"]
        ]


def _delta_partition(columns: Sequence[str], file: dict[str, Any]) -> FolderValues:
    """Under column mapping the log has other names, so only a single column can be told."""
    values = file.get("partitionValues") or {}
    if len(columns) == len(values) == 1:
        values = dict(zip(columns, values.values(), strict=True))
    if values.keys() != set(columns) or "" in values.values():
        raise FullReadNeeded("the table's log does not tell the partitions that changed")
    return values
