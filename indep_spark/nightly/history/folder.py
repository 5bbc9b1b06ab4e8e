"""The history as Parquet files, one for each row, on any file system that Arrow reaches."""

import hashlib
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa
import pyarrow.parquet as pq

from indep_spark.model.errors import IndepSparkError, first_line
from indep_spark.nightly.history.rows import INDEX_COLUMNS, Row, as_table, parse_record
from indep_spark.results.run import TableRun
from indep_spark.sources.paths import Location


class FolderHistory:
    """A file's name comes from its table and run id, so writing again cannot add a second row."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self._files = location.filesystem

    def index(self, table_name: str | None) -> list[Row]:
        prefix = "" if table_name is None else _safe(table_name)
        rows = []
        with _reported("list", self._location.path):
            listed = self._location.children()
        for file in listed:
            if file.base_name.startswith(prefix) and file.base_name.endswith(".parquet"):
                # Another run may just have replaced a failure.
                with _reported("read", file.path), suppress(FileNotFoundError):
                    rows.append(self._row(file.path, INDEX_COLUMNS) | {"path": file.path})
        return rows

    def read(self, row: Row) -> TableRun:
        with _reported("read", row["path"]):
            return parse_record(self._row(row["path"], ["record"])["record"])

    def write(self, run: TableRun) -> None:
        folder = self._location.path
        stem = f"{folder}/{_safe(run.table_name)}--{_safe(run.run_id)}"
        success, failure = f"{stem}.parquet", f"{stem}.failed.parquet"
        # Readers skip a name with a leading dot, so a killed run leaves nothing they would see.
        draft = f"{folder}/.{uuid.uuid4().hex}.draft"
        try:
            with _reported("write", folder):
                self._files.create_dir(folder)
                pq.write_table(as_table(run), draft, filesystem=self._files, compression="zstd")
                self._files.move(draft, failure if run.status == "failed" else success)
                if self._files.get_file_info(success).is_file:
                    with suppress(FileNotFoundError):
                        self._files.delete_file(failure)
        finally:
            with suppress(OSError):
                self._files.delete_file(draft)

    def _row(self, path: str, columns: list[str]) -> Row:
        with self._files.open_input_file(path) as file:
            return dict(pq.ParquetFile(file).read(columns).to_pylist()[0])


def _safe(name: str) -> str:
    """Readable, never a path, and different for different names."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "x"
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


@contextmanager
def _reported(verb: str, path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException, IndexError) as error:
        raise IndepSparkError(
            f"Cannot {verb} the history at {path}: {first_line(error)} "
            "Check permissions and free space, or move a damaged file away, and run again."
        ) from error
