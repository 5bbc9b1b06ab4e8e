"""The history as Parquet files, on any file system that Arrow reaches."""

import hashlib
import json
import os
import re
import stat
import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache, partial

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from indep_spark.model.errors import IndepSparkError, first_line
from indep_spark.nightly.history.folder_index import CACHE, FolderIndex, rows_of
from indep_spark.nightly.history.index import INDEX_COLUMNS, IndexRow, Start
from indep_spark.nightly.history.rows import SCHEMA, as_table, parse_record
from indep_spark.nightly.result import TableRun
from indep_spark.sources.location import ArrowLocation

_STARTED, _STATE, _DRAFT = ".started-", ".state-", ".draft"
_FOR_THE_OWNER = stat.S_IRUSR | stat.S_IWUSR
_WRITE_ATTEMPTS = 3
"""A run that begins removes all drafts, so one that writes at that moment must write again."""
_READABLE_CHARACTERS = 40
"""A file's name keeps so much of a table's name or a run id, to stay within file systems' limits.
"""


class FolderHistory:
    """A `History` in a folder.

    A row's file is named after its table and run id, so writing again adds no second row.
    """

    def __init__(self, location: ArrowLocation) -> None:
        self._folder, self._store = location.path, location.filesystem
        self._is_local = location.is_local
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
            table = self._records(row.file)
            return parse_record(table["record"][_place_of(row, table)].as_py())

    def write(self, run: TableRun, last: int | None) -> None:
        stem = f"{_safe(run.table_name)}--{_safe(run.run_id)}"
        success, failure = f"{stem}.parquet", f"{stem}.failed.parquet"
        self._put_table(failure if run.status == "failed" else success, as_table(run))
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
        """Also removes the drafts of killed runs, which may hold a whole state."""
        with suppress(IndepSparkError):
            for file in self.files:
                if file.base_name.startswith(".") and file.base_name.endswith(_DRAFT):
                    self._discard(file.base_name)
        self._put_aside(_name_of(start), json.dumps(start._asdict()).encode())

    def end(self, start: Start) -> None:
        self._discard(_name_of(start))
        with suppress(IndepSparkError):
            if self._index.is_worth_saving:
                self._put_aside(CACHE, self._index.packed())

    def forget(self, rows: Sequence[IndexRow]) -> None:
        """Deletes their files. A compacted file that has other rows too is written without them."""
        by_file = defaultdict(set)
        for row in rows:
            by_file[row.file].add(row)
        shared = {row.file for row in self.index() if row not in by_file.get(row.file, ())}
        for name, expired in by_file.items():
            with _reported("delete from", self._folder), suppress(FileNotFoundError):
                if name not in shared:
                    self._store.delete_file(f"{self._folder}/{name}")
                    continue
                with self._store.open_input_file(f"{self._folder}/{name}") as file:
                    table = pq.ParquetFile(file).read()
                self._put_table(name, _without(table, name, expired))
                self._discard(f".{name}.crc")  # Hadoop would find the new file damaged by it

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
            self._put_bytes(name, content, is_private=True)

    def keep_only_states(self, table_names: Collection[str]) -> None:
        kept = {_STATE + _safe(name) for name in table_names}
        for file in self.files:
            if file.base_name.startswith(_STATE) and file.base_name not in kept:
                self._discard(file.base_name)

    def _put_aside(self, name: str, content: bytes) -> None:
        """Writes a file that the history can do without.

        If none can be written, the rows will say so.
        """
        with suppress(IndepSparkError):
            self._put_bytes(name, content)

    def _put_bytes(self, name: str, content: bytes, is_private: bool = False) -> None:
        """Only a local file can be made private. Elsewhere, the store's own rules protect it."""

        def save(path: str) -> None:
            if is_private and self._is_local:
                with open(path, "wb", opener=partial(os.open, mode=_FOR_THE_OWNER)) as file:
                    file.write(content)
            else:
                with self._store.open_output_stream(path, compression=None) as stream:
                    stream.write(content)

        self._put(name, save)

    def _put_table(self, name: str, table: pa.Table) -> None:
        self._put(name, partial(pq.write_table, table, filesystem=self._store, compression="zstd"))

    def _put(self, name: str, save: Callable[[str], None]) -> None:
        """Writes a file in one step, through a draft."""
        for attempts_left in reversed(range(_WRITE_ATTEMPTS)):
            # Readers skip a name with a leading dot, so a killed run leaves nothing they would see.
            draft = f".{uuid.uuid4().hex}{_DRAFT}"
            try:
                with _reported("write", self._folder):
                    self._create_folder()
                    save(f"{self._folder}/{draft}")
                    self._publish(f"{self._folder}/{draft}", f"{self._folder}/{name}")
                return
            except IndepSparkError as error:
                if not (attempts_left and isinstance(error.__cause__, FileNotFoundError)):
                    raise
            finally:
                self._discard(draft)

    def _create_folder(self) -> None:
        """A new one is private, as its rows name values. One that exists keeps its permissions."""
        if self._is_local:
            os.makedirs(self._folder, stat.S_IRWXU, exist_ok=True)
        else:
            self._store.create_dir(self._folder)

    def _publish(self, draft: str, path: str) -> None:
        try:
            self._store.move(draft, path)
        except pa.ArrowNotImplementedError:
            # Azure has no move without a hierarchical namespace. It copies within the store.
            self._store.copy_file(draft, path)
        except OSError:
            # HDFS moves nothing onto a file.
            if not all(file.is_file for file in self._store.get_file_info([draft, path])):
                raise
            self._store.delete_file(path)
            self._store.move(draft, path)

    def _discard(self, name: str) -> None:
        """Deletes a file if it can.

        One that stays does no harm, and HDFS fails even on a missing one.
        """
        with suppress(OSError):
            self._store.delete_file(f"{self._folder}/{name}")

    def _read_records(self, name: str) -> pa.Table:
        with self._store.open_input_file(f"{self._folder}/{name}") as file:
            return pq.ParquetFile(file).read([*INDEX_COLUMNS, "record"])


def _place_of(row: IndexRow, table: pa.Table) -> int:
    """Where the row is now. Another run may have written its file again since it was indexed."""
    identity = row.table_name, row.run_id
    for now in rows_of(table.slice(row.place, 1), row.file):
        if (now.table_name, now.run_id, now.finished_at) == (*identity, row.finished_at):
            return row.place
    attempts = [now for now in rows_of(table, row.file) if (now.table_name, now.run_id) == identity]
    if not attempts:
        raise OSError("It was rewritten during the run.")
    return max(attempts).place


def _without(table: pa.Table, name: str, rows: Collection[IndexRow]) -> pa.Table:
    """The table of the file of this name, without these rows."""
    gone = {(row.table_name, row.finished_at) for row in rows}
    keep = [(row.table_name, row.finished_at) not in gone for row in rows_of(table, name)]
    # Arrow reads Spark's own instants as nanoseconds, which Spark could not read back.
    place, field = table.schema.get_field_index("finished_at"), SCHEMA.field("finished_at")
    return table.set_column(place, field, table["finished_at"].cast(field.type)).filter(keep)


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
