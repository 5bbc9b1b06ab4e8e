"""A Delta or Iceberg table, by path, pinned to one snapshot."""

import importlib.util
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.errors import IndepSparkError, InputError, missing_extra
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.char_columns import CHAR_NOTE, char_lengths, padded_where
from indep_spark.sources.arrow.delta import DeltaReader
from indep_spark.sources.arrow.errors import with_advice
from indep_spark.sources.arrow.extensions import as_known, known_type
from indep_spark.sources.arrow.iceberg import IcebergReader
from indep_spark.sources.arrow.types import groupable
from indep_spark.sources.commits import Appended
from indep_spark.sources.location import ArrowLocation
from indep_spark.sources.memory_limit import fits_in_memory
from indep_spark.sources.object_stores import library_options
from indep_spark.sources.partitions import FolderValues, Partition
from indep_spark.sources.reader_options import for_spark_alone, with_own_options
from indep_spark.sources.secrets import without_credentials
from indep_spark.sources.snapshots import require_same_version, version_at
from indep_spark.sources.source import (
    EVERYTHING,
    ArrowData,
    Outline,
    Source,
    UnreadableColumn,
    Wanted,
    batch_of,
)

_LIBRARIES = {"delta": "deltalake", "iceberg": "pyiceberg"}


class LakehouseSource(Source):
    """A Delta or Iceberg table whose metadata this process can read."""

    def __init__(
        self, uri: str, location: ArrowLocation, kind: str, reading: Reading, tuning: Tuning
    ) -> None:
        reading.require_applicable(kind)
        self.reading = with_own_options(reading, kind)
        self.location, self.kind, self.tuning, self._uri = location, kind, tuning, uri
        self.version = version_at(location, kind, self.reading.snapshot)
        self.is_read_unpinned = False
        self.appended: Appended | None = None
        """If it is set, only these of the table's rows are read."""
        # An option such as timestampAsOf chooses a snapshot that only Spark knows.
        snapshot = None if self.needs_spark(EVERYTHING) else self.version.snapshot
        super().__init__(without_credentials(uri), snapshot)

    def require_unchanged(self) -> None:
        if self.is_read_unpinned:
            require_same_version(self.location, self.version)

    def with_only(self, appended: Appended) -> "LakehouseSource":
        part = copy(self)
        vars(part).pop("_reader", None)
        part.appended = appended
        return part

    def delta_partition_columns(self) -> list[str]:
        reader = self._reader
        assert isinstance(reader, DeltaReader)
        return reader.partition_columns

    def iceberg_partitions(self, since: str, until: str) -> list[FolderValues]:
        reader = self._reader
        assert isinstance(reader, IcebergReader)
        with self._blaming_the_library():
            return list(reader.partitions_changed(int(since), int(until)))

    def files_in_use(self) -> list[str]:
        """The URIs of the files that the snapshot's rows come from."""
        return self._reader.files

    def fits_locally(self, wanted: Wanted, spark_at_hand: bool) -> bool:
        if self.needs_spark(wanted):
            return False
        try:
            data = self.arrow(wanted)
        except InputError:
            # Spark may manage. Without it, the error from `arrow` is the useful one.
            return not spark_at_hand
        return fits_in_memory(data.size)

    def needs_spark(self, wanted: Wanted) -> str | None:
        return for_spark_alone(self.reading.reader_options, self.kind)

    def arrow(self, wanted: Wanted) -> ArrowData:
        reader = self._reader
        fields, unreadable = {}, {}
        for name in wanted.to_read(reader.schema.names):
            try:
                fields[name] = groupable(reader.schema.field(name))
            except UnreadableColumn as reason:
                unreadable[name] = str(reason)
        lengths = self._char_lengths
        wanted = replace(wanted, where=padded_where(wanted.where, lengths))
        keep = self._files_to_keep(wanted)

        def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
            with self._blaming_the_library():
                for batch in reader.batches(names, keep):
                    columns = {n: as_known(fields[n], self._padded(n, batch[n])) for n in names}
                    yield batch_of(columns, len(batch))

        schema = pa.schema([(name, known_type(field)) for name, field in fields.items()])
        rows = sum(count for count, is_kept in zip(reader.rows, keep, strict=True) if is_kept)
        outline = Outline(reader.schema.names, wanted.where, unreadable, lengths)
        return ArrowData(schema, rows, read, outline)

    @property
    def has_library(self) -> bool:
        return importlib.util.find_spec(_LIBRARIES[self.kind]) is not None

    @cached_property
    def _reader(self) -> DeltaReader | IcebergReader:
        library = _LIBRARIES[self.kind]
        if not self.has_library:
            raise missing_extra(f"Reading {self.kind.title()} without Spark", library, self.kind)
        options = dict(self.reading.reader_options)
        if not self.location.is_local:
            options = library_options(library, self._uri, options)
        part = self.appended
        with self._blaming_the_library():
            if self.version.metadata_file:
                metadata = self.location.uri(self.version.metadata_file)
                only = part.snapshots if part else None
                return IcebergReader(metadata, self.reading.snapshot, options, only)
            version, files = int(self.version.snapshot.id), part.files if part else None
            return DeltaReader(self.location, version, options, self.remarks, files)

    @cached_property
    def _char_lengths(self) -> dict[str, int]:
        notes = {
            f.name: (f.metadata or {}).get(CHAR_NOTE.encode(), b"") for f in self._reader.schema
        }
        return char_lengths({name: note.decode() for name, note in notes.items()})

    def _padded(self, name: str, values: pa.Array) -> pa.Array:
        """The values, padded if the column is CHAR(n).

        Delta stores them as they came, and Spark pads them.
        """
        length = self._char_lengths.get(name)
        return pc.utf8_rpad(values, length) if length else values

    def _files_to_keep(self, wanted: Wanted) -> list[bool]:
        """For each data file, whether its partition may hold wanted rows."""
        values = {
            name: self._padded(name, stored) for name, stored in self._reader.partitions.items()
        }
        files = len(self._reader.rows)
        if wanted.where is None or not any(map(wanted.filters_on, values)):
            return [True] * files
        from indep_spark.sources.arrow.partition_filter import may_match

        return may_match(wanted.where, [Partition(n, v, v) for n, v in values.items()], files)

    @contextmanager
    def _blaming_the_library(self) -> Iterator[None]:
        try:
            yield
        except (IndepSparkError, MemoryError):
            raise
        except Exception as error:
            reason = with_advice(error, "Use --engine spark on a cluster that reads this table.")
            raise InputError(
                f"{_LIBRARIES[self.kind]} cannot read {self.name}: {reason}"
            ) from error
