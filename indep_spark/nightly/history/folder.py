"""The history as Parquet files, on any file system that Arrow reaches."""

import hashlib
import json
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from indep_spark.model.errors import IndepSparkError, first_line
from indep_spark.nightly.history.folder_index import CACHE, FolderIndex
from indep_spark.nightly.history.index import IndexRow, Start
from indep_spark.nightly.history.rows import as_table, parse_record
from indep_spark.nightly.result import TableRun
from indep_spark.sources.location import ArrowLocation

_STARTED, _STATE = ".started-", ".state-"
_READABLE_CHARACTERS = 40
"""A file's name keeps so much of a table's name or a run id, to stay within file systems' limits.
"""


class FolderHistory:
    """A `History` in a folder.

    A row's file is named after its table and run id, so writing again adds no second row.
    """

    def __init__(self, location: ArrowLocation) -> None:
        self._folder, self._store = location.path, location.filesystem
        self._records = lru_cache(1)(self._read_records)  # a compacted file serves many tables
        self.warnings: list[str] = []

    @cached_property
    def files(self) -> list[fs.FileInfo]:
        selector = fs.FileSelector(self._folder, allow_not_found=True)
        with _reported("list", self._folder):
            return [file for file in self._store.get_file_info(selector) if file.is_file]

    @cached_property
    def _index(self) -> FolderIndex:
        index = FolderIndex(self._store, self._folder, self.files)
        self.warnings += index.warnings
        return index

    def index(self) -> list[IndexRow]:
        return self._index.rows

    def expect(self, rows: Sequence[IndexRow]) -> None:
        """Does nothing. Each row has its own file, or shares one that is kept open."""

    def read(self, row: IndexRow) -> TableRun:
        with _reported("read", f"{self._folder}/{row.file}"):
            run = parse_record(self._records(row.file)[row.place].as_py())
            if (run.table_name, run.run_id) != (row.table_name, row.run_id):
                raise OSError("It was rewritten during the run.")
        return run

    def write(self, run: TableRun, last: int | None) -> None:
        stem = f"{_safe(run.table_name)}--{_safe(run.run_id)}"
        success, failure = f"{stem}.parquet", f"{stem}.failed.parquet"

        def save(path: str) -> None:
            pq.write_table(as_table(run), path, filesystem=self._store, compression="zstd")

        self._put(failure if run.status == "failed" else success, save)
        if run.status != "failed":
            self._discard(failure)

    def starts(self) -> list[Start]:
        found = []
        for file in self.files:
            if file.base_name.startswith(_STARTED):
                with (
                    suppress(OSError, ValueError, TypeError),
                    self._store.open_input_file(file.path) as opened,
                ):
                    found.append(Start(**json.loads(opened.read())))
        return found

    def begin(self, start: Start) -> None:
        self._put_aside(_name_of(start), json.dumps(start._asdict()).encode())

    def end(self, start: Start) -> None:
        self._discard(_name_of(start))
        with suppress(IndepSparkError):
            if self._index.is_worth_saving:
                self._put_aside(CACHE, self._index.packed())

    def forget(self, before: str, kept: Sequence[IndexRow]) -> None:
        """Deletes the files of old runs. A compacted file goes only when all its rows may."""
        needed = {row.file for row in [*kept, *(r for r in self.index() if r.run_date >= before)]}
        for name in {row.file for row in self.index()} - needed:
            with _reported("delete from", self._folder), suppress(FileNotFoundError):
                self._store.delete_file(f"{self._folder}/{name}")
        for start in self.starts():
            if start.run_date < before:
                self._discard(_name_of(start))
        for file in self.files:
            if file.base_name.startswith(_STATE) and str(file.mtime) < before:
                self._discard(file.base_name)

    def state(self, table_name: str) -> bytes | None:
        path = f"{self._folder}/{_STATE}{_safe(table_name)}"
        with suppress(OSError), self._store.open_input_file(path) as file:
            return bytes(file.read())
        return None

    def keep_state(self, table_name: str, content: bytes | None) -> None:
        name = _STATE + _safe(table_name)
        if content is None:
            self._discard(name)
        else:
            self._put_bytes(name, content)

    def _put_aside(self, name: str, content: bytes) -> None:
        """Writes a file that the history can do without.

        If none can be written, the rows will say so.
        """
        with suppress(IndepSparkError):
            self._put_bytes(name, content)

    def _put_bytes(self, name: str, content: bytes) -> None:
        def save(path: str) -> None:
            with self._store.open_output_stream(path, compression=None) as file:
                file.write(content)

        self._put(name, save)

    def _put(self, name: str, save: Callable[[str], None]) -> None:
        """Writes a file in one step, through a draft."""
        # Readers skip a name with a leading dot, so a killed run leaves nothing they would see.
        draft = f".{uuid.uuid4().hex}.draft"
        try:
            with _reported("write", self._folder):
                self._store.create_dir(self._folder)
                save(f"{self._folder}/{draft}")
                self._publish(f"{self._folder}/{draft}", f"{self._folder}/{name}")
        finally:
            self._discard(draft)

    def _publish(self, draft: str, path: str) -> None:
        try:
            self._store.move(draft, path)
        except pa.ArrowNotImplementedError:
            # Azure has no move without a hierarchical namespace. It copies within the store.
            self._store.copy_file(draft, path)
        except OSError:
            # HDFS moves nothing onto a file.
            if not self._store.get_file_info(path).is_file:
                raise
            self._store.delete_file(path)
            self._store.move(draft, path)

    def _discard(self, name: str) -> None:
        """Deletes a file if it can.

        One that stays does no harm, and HDFS fails even on a missing one.
        """
        with suppress(OSError):
            self._store.delete_file(f"{self._folder}/{name}")

    def _read_records(self, name: str) -> pa.ChunkedArray:
        with self._store.open_input_file(f"{self._folder}/{name}") as file:
            return pq.ParquetFile(file).read(["record"])["record"]


def _name_of(start: Start) -> str:
    """The name of a start's file.

    It tells the tables too, since configs may share a history and an id.
    """
    return _STARTED + _safe(f"{start.run_id} {start.planned}")


def _safe(name: str) -> str:
    """The name in a form for a file: readable, never a path, and different for different names."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:_READABLE_CHARACTERS] or "x"
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


@contextmanager
def _reported(verb: str, path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException, IndexError, KeyError) as error:
        raise IndepSparkError(
            f"Cannot {verb} the history at {path}: {first_line(error)} "
            "Check permissions and free space, or move a damaged file away, and run again."
        ) from error
