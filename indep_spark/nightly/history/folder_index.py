"""Reads a folder's Parquet files as rows of the index, and each file only once in its life."""

import gzip
import json
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from indep_spark.model.errors import first_line
from indep_spark.nightly.history.index import INDEX_COLUMNS, IndexRow
from indep_spark.nightly.history.rows import SCHEMA

CACHE = ".index-1.json.gz"
CACHE_FROM_ROWS = 50
"""The cache is written again once so many rows are not in it. Fewer are quickly read."""
_MOST_NAMED = 5
"""So many damaged files get a warning each, and the rest share one."""
_FOREIGN = (pa.ArrowException, OSError, AttributeError, KeyError, TypeError, ValueError)


class FolderIndex:
    """The index rows of all files in a folder.

    The cache is used only for a file whose name, size and time still match it.
    """

    def __init__(self, store: fs.FileSystem, folder: str, files: Sequence[fs.FileInfo]) -> None:
        self._store, self._folder = store, folder
        named = {file.base_name: file for file in files}
        cached = self._cached() if CACHE in named else {}
        self._known: dict[str, Any] = {}
        self.rows: list[IndexRow] = []
        self._unreadable: dict[str, str] = {}
        unknown = {}
        for name, file in named.items():
            if not name.startswith((".", "_")):
                key = f"{name}/{file.size}/{file.mtime_ns}"
                if key in cached:
                    self._add(key, cached[key])
                else:
                    unknown[name] = key
        before = len(self.rows)
        with ThreadPoolExecutor(pa.io_thread_count()) as pool:
            for key, rows in zip(unknown.values(), pool.map(self._read, unknown), strict=True):
                if rows is not None:
                    self._add(key, rows)
        self.is_worth_saving = len(self.rows) - before >= CACHE_FROM_ROWS

    @property
    def warnings(self) -> list[str]:
        named = [
            f"The history's file {name} is damaged or no part of it, and was skipped: {reason} "
            f"Move it out of {self._folder}."
            for name, reason in sorted(self._unreadable.items())[:_MOST_NAMED]
        ]
        more = len(self._unreadable) - len(named)
        return named + [f"{more:,} more files of the history were skipped."] * bool(more)

    def packed(self) -> bytes:
        """The content of the cache file."""
        return gzip.compress(json.dumps(self._known).encode(), 1)

    def _add(self, key: str, rows: list[Any]) -> None:
        self._known[key] = rows
        self.rows += map(IndexRow._make, rows)

    def _cached(self) -> dict[str, Any]:
        try:
            with self._store.open_input_file(f"{self._folder}/{CACHE}") as file:
                return dict(json.loads(gzip.decompress(file.read())))
        except (OSError, EOFError, ValueError, TypeError, zlib.error):
            return {}

    def _read(self, name: str) -> list[IndexRow] | None:
        try:
            with self._store.open_input_file(f"{self._folder}/{name}") as file:
                opened = pq.ParquetFile(file)
                if not {*INDEX_COLUMNS, "record"} <= set(opened.schema_arrow.names):
                    raise ValueError("It has other columns.")
                return rows_of(opened.read(INDEX_COLUMNS, use_threads=False), name)
        except FileNotFoundError:  # another run has just replaced a failure
            return None
        except _FOREIGN as error:
            self._unreadable[name] = first_line(error)
            return None


def rows_of(table: pa.Table, name: str) -> list[IndexRow]:
    """The index rows of the file of this name."""
    table = table.select(INDEX_COLUMNS)
    # Spark writes an instant without a zone, and in nanoseconds.
    instants = table["finished_at"].cast(SCHEMA.field("finished_at").type).cast(pa.int64())
    table = table.drop_columns("finished_at").append_column("finished_at", instants)
    return [IndexRow.of(cells, name, place) for place, cells in enumerate(table.to_pylist())]
