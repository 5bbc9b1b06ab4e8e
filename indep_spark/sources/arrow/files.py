"""A file, a folder or a glob of plain files."""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from indep_spark.model.errors import InputError, SourceChangedError
from indep_spark.model.read_options import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.columnar import ColumnarTable
from indep_spark.sources.arrow.errors import guarded, readable
from indep_spark.sources.arrow.footers import Footer
from indep_spark.sources.arrow.types import decoded
from indep_spark.sources.formats import COLUMNAR, format_by_content, format_by_names
from indep_spark.sources.location import ArrowLocation, HeldLocation, Location, files_snapshot
from indep_spark.sources.memory_limit import fits_in_memory
from indep_spark.sources.mixed_tables import warn_if_different_tables
from indep_spark.sources.partitions import Partition, folder_values, partitions_of
from indep_spark.sources.paths import format_by_name, is_remote, packing_suffix
from indep_spark.sources.reader_options import (
    for_spark_alone,
    passes_glob_filter,
    reader_option,
    with_own_options,
)
from indep_spark.sources.snapshots import require_outside_tables
from indep_spark.sources.source import NO_ROWS, ArrowData, Remarks, Source, Wanted
from indep_spark.sources.text.files import TextTable
from indep_spark.sources.text.value_rules import ValueRules

MEMORY_PER_TEXT_BYTE = 8
"""Parsing holds several copies of a text file, and its columns besides."""
_PACKING_RATIO = 6
"""Compressed text is taken to unpack to this many times its size."""


class Selection(NamedTuple):
    """The files that may hold wanted rows."""

    files: list[fs.FileInfo]
    partitions: list[Partition]
    """The partition columns, with a value for each of these files."""

    @property
    def paths(self) -> list[str]:
        return [file.path for file in self.files]

    @property
    def size(self) -> int:
        """About how many bytes the files have, once they are unpacked."""
        return sum(f.size * (_PACKING_RATIO if packing_suffix(f.path) else 1) for f in self.files)


def file_source(
    name: str, location: Location, reading: Reading, tuning: Tuning, where: str | None
) -> "FileSource | None":
    """The location's files as a source, or None if it has none."""
    files = _chosen_files(location, reading)
    if not files:
        return None
    if reading.input_format in ("delta", "iceberg"):
        raise InputError(f"{name} is no {reading.input_format} table. Leave out --input-format.")
    if where is None:
        _require_outside_tables(location, files)
        return FileSource(name, location, files, reading, tuning)
    source = FileSource(name, location, files, reading, tuning, where)
    _require_outside_tables(location, source.selection(Wanted(where=where)).files or files[-1:])
    return source


def _require_outside_tables(location: Location, files: Sequence[fs.FileInfo]) -> None:
    of_tables = [file.path for file in files if format_by_name(file.path) in (None, *COLUMNAR)]
    require_outside_tables(location, of_tables)


def typed_where(wanted: Wanted, partitions: Collection[Partition]) -> str | None:
    """The wanted filter, in which a partition column has the type that its text looks like."""
    if not wanted.where or not any(p.looks_like and wanted.filters_on(p.name) for p in partitions):
        return wanted.where
    from indep_spark.sources.arrow.partition_filter import with_partition_types

    return with_partition_types(wanted.where, list(partitions))


def _may_match(wanted: Wanted, partitions: list[Partition], files: int) -> list[bool]:
    from indep_spark.sources.arrow.partition_filter import may_match

    return may_match(typed_where(wanted, partitions) or "", partitions, files)


def _chosen_files(location: Location, reading: Reading) -> list[fs.FileInfo]:
    return [
        f for f in location.data_files() if passes_glob_filter(f.base_name, reading.reader_options)
    ]


class FileSource(Source):
    """Plain files of one format, with any partitions."""

    def __init__(
        self,
        name: str,
        location: Location,
        files: Sequence[fs.FileInfo],
        reading: Reading,
        tuning: Tuning,
        where: str | None = None,
    ) -> None:
        super().__init__(
            name, None if isinstance(location, HeldLocation) else files_snapshot(files)
        )
        self.location, self.tuning = location, tuning
        # Writers leave files of no bytes for their empty partitions.
        self.files = [file for file in files if file.size] or list(files[:1])
        self._root = self._partition_root(reading)
        relative = [self.partition_path(file.path) for file in self.files]
        self.kind = reading.input_format or self._format(relative, where)
        self.is_text = self.kind not in COLUMNAR
        reading.require_applicable(self.kind)
        self.reading = with_own_options(reading, self.kind)
        self.partitions = partitions_of(relative, as_text=self.is_text)
        self._selections: dict[str | None, Selection] = {}
        self._footers: dict[str, Footer] = {}
        self._texts: dict[tuple[str, ...], TextTable] = {}
        self._columnar: dict[Wanted, ColumnarTable] = {}
        self._is_a_part = False
        chosen = self.selection(Wanted(where=where)).files
        self._narrowed = chosen if len(chosen) < len(self.files) else None
        if self._narrowed is not None:
            self.snapshot = files_snapshot(chosen)

    def with_only(self, paths: Collection[str], where: str | None) -> "FileSource":
        """A source that reads only these files under this filter.

        Its partition columns keep the types that all files give them.
        """
        part, keep = copy(self), [file.path in paths for file in self.files]
        chosen = Selection(
            list(compress(self.files, keep)), [p.of_files(keep) for p in self.partitions]
        )
        part._selections = {where: chosen, NO_ROWS: chosen}
        part._texts, part._columnar, part.remarks = {}, {}, Remarks()
        part._is_a_part = True
        return part

    def fits_locally(self, wanted: Wanted, spark_at_hand: bool) -> bool:
        if self.needs_spark(wanted):
            return False
        if self.kind == "xlsx" or isinstance(self.location, HeldLocation):
            return True
        if self.kind in COLUMNAR:
            return fits_in_memory(self.arrow(wanted).size)
        return fits_in_memory(self.selection(wanted).size * MEMORY_PER_TEXT_BYTE)

    def needs_spark(self, wanted: Wanted) -> str | None:
        if reason := for_spark_alone(self.reading.reader_options, self.kind):
            return reason
        if not self.location.is_reached_by_arrow:
            return "its storage"
        return "its collations" if self.kind in COLUMNAR and self.has_collations(wanted) else None

    def has_collations(self, wanted: Wanted) -> bool:
        table = self.columnar(wanted)
        noted = (footer.spark_type(name) for name in table.types for footer in table.holding(name))
        return any("__COLLATIONS" in text for text in noted)

    def arrow(self, wanted: Wanted) -> ArrowData:
        if self.kind in COLUMNAR:
            table = self.columnar(wanted)
            data = table.data(typed_where(wanted, table.partitions.values()))
            return guarded(data, self.name, self.kind)
        paths = tuple(self.paths_to_read(wanted))
        with readable(self.name, self.kind):
            if paths not in self._texts:
                files = {path: folder_values(self.partition_path(path)) for path in paths}
                self._texts[paths] = TextTable(
                    self.location, files, self.kind, self.reading, self.remarks, self._is_a_part
                )
            return self._texts[paths].data(wanted, [p.name for p in self.partitions])

    def partition_path(self, path: str) -> str:
        """The file's name, and the folders above it that may be partitions."""
        is_inside = self._root is not None and path.startswith(f"{self._root}/")
        return path[len(self._root or "") + 1 :] if is_inside else path.rpartition("/")[2]

    def require_unchanged(self) -> None:
        """Compares the files with the snapshot.

        On the cluster's storage, each pass's checksum tells.
        """
        if not isinstance(location := self.location, ArrowLocation):
            return
        if self._narrowed is None:
            files = _chosen_files(location, self.reading)
        else:
            files = location.filesystem.get_file_info([file.path for file in self._narrowed])
        if files_snapshot(files) != self.snapshot:
            raise SourceChangedError

    def selection(self, wanted: Wanted) -> Selection:
        if wanted.where not in self._selections:
            self._selections[wanted.where] = self._select(wanted)
        return self._selections[wanted.where]

    def paths_to_read(self, wanted: Wanted) -> list[str]:
        """The files that may hold wanted rows. If none does, one is still read for its columns."""
        return self.selection(wanted).paths or [self.files[-1].path]

    def _select(self, wanted: Wanted) -> Selection:
        if not any(wanted.filters_on(partition.name) for partition in self.partitions):
            return Selection(self.files, self.partitions)
        partitions = self.partitions if self.kind in COLUMNAR else self._as_ruled()
        keep = _may_match(wanted, partitions, len(self.files))
        files = list(compress(self.files, keep))
        return Selection(files, [partition.of_files(keep) for partition in self.partitions])

    def columnar(self, wanted: Wanted) -> ColumnarTable:
        if wanted not in self._columnar:
            selection = self.selection(wanted)
            footers = self._footers_of(selection.paths)
            columns = {self.partition_path(footer.path): footer.fields for footer in footers}
            warn_if_different_tables(columns, self.remarks)
            with readable(self.name, self.kind):
                self._columnar[wanted] = ColumnarTable(
                    self.location,
                    self.kind,
                    footers,
                    selection.partitions,
                    self._columns_elsewhere(footers, wanted),
                    wanted,
                    self.remarks,
                )
        return self._columnar[wanted]

    def _partition_root(self, reading: Reading) -> str | None:
        """The folder below which the names of folders are partitions, if any are.

        As in Spark, one reader option turns partitions off, and one says where they start.
        """
        options, base = reading.reader_options, self.location.base()
        if (reader_option(options, "recursiveFileLookup") or "").lower() == "true":
            return None
        if (stated := reader_option(options, "basePath")) is None:
            return base
        here, above = self.location.uri(base), stated.rstrip("/")
        if not is_remote(here):
            above = ArrowLocation.of(above).path
        if not f"{here}/".startswith(f"{above}/"):
            raise InputError("The reader option basePath must be a folder above the source.")
        return base.removesuffix(here[len(above) :])

    def _as_ruled(self) -> list[Partition]:
        """The partitions after the rules for text values, as a filter on text files sees them."""
        rules = ValueRules(self.reading)
        ruled = [
            decoded(rules.applied(p.name, pa.chunked_array([p.texts]))) for p in self.partitions
        ]
        return [replace(p, values=values) for p, values in zip(self.partitions, ruled, strict=True)]

    def _footers_of(self, paths: Sequence[str]) -> list[Footer]:
        new = [path for path in paths if path not in self._footers]
        self.location.expect(new, footers_only=self.kind == "parquet")
        with ThreadPoolExecutor(pa.io_thread_count()) as pool:
            found = pool.map(lambda path: Footer.of(self.location, path, self.kind), new)
            self._footers.update(zip(new, found, strict=True))
        return [self._footers[path] for path in paths]

    def _columns_elsewhere(self, footers: list[Footer], wanted: Wanted) -> dict[str, pa.Field]:
        """The columns that only skipped files have.

        Skipped files are opened only for a column that was named and that the others lack.
        """
        if len(footers) == len(self.files):
            return {}
        from indep_spark.sources.arrow.partition_filter import columns_in

        named = {name.lower() for name in [*wanted.named, *(columns_in(wanted.where or "") or ())]}
        known = {name for footer in footers for name in footer.fields}
        lacking = named - {name.lower() for name in [*known, *(p.name for p in self.partitions)]}
        found: dict[str, pa.Field] = {}
        for file in reversed(self.files):
            if not lacking and (footers or found):
                break
            with suppress(InputError):
                (footer,) = self._footers_of([file.path])
                found = {n: footer.meant(n) for n in footer.fields if n not in known} | found
                lacking -= {name.lower() for name in footer.fields}
        return found

    def _format(self, relative: list[str], where: str | None) -> str:
        """The files' format.

        A stray file in a partition that `where` skips does not make it mixed.
        """
        try:
            return self._detect_format(self.files)
        except InputError:
            if where is None:
                raise
            keep = _may_match(Wanted(where=where), partitions_of(relative, False), len(relative))
            return self._detect_format(list(compress(self.files, keep)) or self.files[-1:])

    def _detect_format(self, files: list[fs.FileInfo]) -> str:
        by_name = format_by_names(self.name, [file.path for file in files])
        # With partitions, a filter may yet skip the file that we would look into.
        is_partitioned = "=" in self.partition_path(files[0].path).rpartition("/")[0]
        smallest = min(files, key=lambda file: file.size)
        if by_name and (is_partitioned or not self.location.is_cheap_to_open(smallest)):
            return by_name
        if not self.location.is_cheap_to_open(smallest):
            raise InputError(
                f"The names of the files in {self.name} tell no format. Give --input-format."
            )
        sample = files[0] if self.location.is_reached_by_arrow else smallest
        with readable(self.name, "a file"):
            return format_by_content(self.location, sample.path, by_name)
