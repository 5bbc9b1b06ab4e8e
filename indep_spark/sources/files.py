"""A file, a folder or a glob of plain files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import pyarrow as pa
from pyarrow import fs

from indep_spark.model.errors import InputError, SourceChangedError, first_line
from indep_spark.model.reading import Reading
from indep_spark.model.tuning import Tuning
from indep_spark.sources.paths import Location, files_snapshot, for_spark, format_by_name, unglobbed
from indep_spark.sources.session import session
from indep_spark.sources.source import ArrowData, Source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_MAGIC = {b"PAR1": "parquet", b"ORC\x0a": "orc", b"ORC\x11": "orc", b"PK\x03\x04": "xlsx"}
_COLUMNAR = ("parquet", "orc")
_MEMORY_PER_TEXT_BYTE = 8
_MEMORY_PER_CELL = 8
_GZIP_RATIO = 6


class FileSource(Source):
    def __init__(
        self,
        name: str,
        location: Location,
        files: Sequence[fs.FileInfo],
        reading: Reading,
        tuning: Tuning,
    ) -> None:
        super().__init__(name, files_snapshot(files))
        self._location, self._reading, self._tuning = location, reading, tuning
        # Writers leave files of no bytes for their empty partitions.
        files = [file for file in files if file.size] or files[:1]
        self._paths = [file.path for file in files]
        self._bytes = sum(f.size * (_GZIP_RATIO if f.path.endswith(".gz") else 1) for f in files)
        self._kind = reading.input_format or self._detect_format()
        reading.require_applicable(self._kind)

    def fits_locally(self) -> bool:
        if self._kind not in _COLUMNAR:
            return self._kind == "xlsx" or fits_in_memory(self._bytes * _MEMORY_PER_TEXT_BYTE)
        data = self.arrow()
        return data is not None and table_fits(data)

    def arrow(self) -> ArrowData | None:
        if self._kind not in _COLUMNAR:
            return self._data
        from indep_spark.sources.columnar import needs_spark

        return None if needs_spark(self._data.schema) else self._data

    def spark(self) -> DataFrame:
        """Small files that Spark might misread go through the driver."""
        session()  # says so if pyspark is missing, which the imports below need
        from indep_spark.sources.columnar import spark_can_read
        from indep_spark.sources.spark_files import read_files
        from indep_spark.sources.upload import upload

        is_small = self._bytes <= self._tuning.driver_file_bytes
        if self._kind == "xlsx" or (
            is_small and not (self._kind in _COLUMNAR and spark_can_read(self._data.schema))
        ):
            return upload(self._data)
        paths = [unglobbed(for_spark(self._location.at(path).uri)) for path in self._paths]
        base = self._location.base()
        return read_files(
            paths,
            self._kind,
            self._reading,
            self.remarks,
            base=None if self._paths == [base] else for_spark(self._location.at(base).uri),
            head=lambda size: self._location.read(self._paths[0], size),
            explain=lambda: self._data,
        )

    def require_unchanged(self) -> None:
        if files_snapshot(self._location.data_files()) != self.snapshot:
            raise SourceChangedError

    @cached_property
    def _data(self) -> ArrowData:
        with readable(self.name, self._kind):
            if self._kind in _COLUMNAR:
                from indep_spark.sources.columnar import columnar_data

                return guarded(
                    columnar_data(self._location, self._paths, self._kind), self.name, self._kind
                )
            from indep_spark.sources.text.parts import read_parts

            return ArrowData.of(
                read_parts(self._location, self._paths, self._kind, self._reading, self.remarks)
            )

    def _detect_format(self) -> str:
        kinds = {format_by_name(path) for path in self._paths} - {None}
        if len(kinds) > 1:
            raise InputError(
                f"{self.name} mixes {' and '.join(sorted(map(str, kinds)))} files. "
                "Choose one kind with a glob, such as 'folder/*.parquet'."
            )
        with readable(self.name, "a file"):
            magic = self._location.read(self._paths[0], 4)
        return _MAGIC.get(magic) or next(
            filter(None, kinds), "jsonl" if magic[:2] == b'{"' else "csv"
        )


@contextmanager
def readable(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(
            f"Cannot read {name} as {kind}: {first_line(error)} Check that it is whole and "
            "readable, or name its format with --input-format."
        ) from error


def guarded(data: ArrowData, name: str, kind: str) -> ArrowData:
    """Damage deep in a file shows only while its batches are read."""

    def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        with readable(name, kind):
            yield from data.read(names)

    return ArrowData(data.schema, data.rows, read)


def table_fits(data: ArrowData) -> bool:
    return fits_in_memory(data.rows * len(data.schema) * _MEMORY_PER_CELL)


def fits_in_memory(size: int) -> bool:
    """Half of the machine's memory, or of the container's."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        memory = 8 << 30
    try:
        with open("/sys/fs/cgroup/memory.max") as limit:
            memory = min(memory, int(limit.read()))
    except (OSError, ValueError):
        pass
    return size <= memory // 2
