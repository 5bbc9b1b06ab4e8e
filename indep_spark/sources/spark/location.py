"""Storage that only the cluster reaches. Spark lists the files, and fetches those we look into."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import pyarrow as pa
from pyarrow import fs
from pyspark.sql import DataFrame

from indep_spark.model.tuning import Tuning
from indep_spark.sources.location import ArrowLocation, Location
from indep_spark.sources.memory_limit import TooLargeError
from indep_spark.sources.paths import (
    SCHEME_AND_HOST,
    above_wildcards,
    is_hidden,
    is_remote,
    unglobbed,
)
from indep_spark.sources.secrets import query_of
from indep_spark.sources.spark.errors import is_spark_error, spark_reason
from indep_spark.sources.spark.session import session

_WILDCARDS = re.compile(r"[*?\[{]")
_FOLDERS_AT_EACH_END = 4
"""So many of the first and last folders of each depth are checked for being a table."""
# A Parquet file ends with its footer, the footer's length from the low byte up, and four letters.
_FOOTER_LENGTH = "conv(hex(concat({})), 16, 10)".format(
    ", ".join(f"substring(content, {place}, 1)" for place in range(-5, -9, -1))
)
_FOOTER = (
    f"substring(content, -CAST(least(length, try_cast({_FOOTER_LENGTH} AS BIGINT) + 8) AS INT))"
)


@dataclass(frozen=True)
class ClusterLocation(Location):
    """A location that is listed and read through Spark's binaryFile source."""

    path: str
    origin: str
    options: Mapping[str, str] = field(repr=False)
    tuning: Tuning
    is_glob: bool = False
    _sizes: dict[str, int] = field(default_factory=dict)
    _contents: dict[str, bytes] = field(default_factory=dict)
    _footers: dict[str, bytes] = field(default_factory=dict)
    is_reached_by_arrow = False

    @classmethod
    def of(cls, uri: str, options: Mapping[str, str], tuning: Tuning) -> "ClusterLocation":
        found = SCHEME_AND_HOST.match(uri) if is_remote(uri) else None
        origin = found[0] if found else ""
        path = uri.removesuffix(query_of(uri))[len(origin) :].rstrip("/")
        return cls(path, origin, options, tuning, bool(_WILDCARDS.search(path)))

    def at(self, path: str) -> "ClusterLocation":
        return replace(self, path=path, is_glob=False)

    def uri(self, path: str) -> str:
        return self.origin + path

    def base(self) -> str:
        return above_wildcards(self.path, _WILDCARDS) if self.is_glob else self.path

    def data_files(self) -> list[fs.FileInfo]:
        found = self._listed(self.path if self.is_glob else unglobbed(self.path))
        return [file for file in found if not is_hidden(file.path[len(self.base()) :])]

    def files_in(self, folder: str, pattern: str) -> list[fs.FileInfo]:
        return [] if self.is_glob else self._listed(f"{unglobbed(self.path)}/{folder}/{pattern}")

    def folders_to_check(self, folders: set[str]) -> Iterable[str]:
        """The first and last few folders of each depth, since each look is a round trip."""
        by_depth = defaultdict(list)
        for folder in sorted(folders):
            by_depth[folder.count("/")].append(folder)
        ends = _FOLDERS_AT_EACH_END
        return sorted({f for alike in by_depth.values() for f in alike[:ends] + alike[-ends:]})

    def is_cheap_to_open(self, file: fs.FileInfo) -> bool:
        return bool(file.size <= self.tuning.driver_file_bytes)

    def open(self, path: str) -> pa.NativeFile:
        self.expect([path])
        return pa.BufferReader(self._contents[path])

    def open_footer(self, path: str) -> pa.NativeFile:
        return pa.BufferReader(self._footers[path]) if path in self._footers else self.open(path)

    def expect(self, paths: Sequence[str], footers_only: bool = False) -> None:
        new = [path for path in paths if path not in self._contents]
        size = sum(self._sizes.get(path, 0) for path in new)
        if footers_only and size > self.tuning.driver_file_bytes:
            self._footers.update(self._fetched(new, _FOOTER))
        elif size > self.tuning.upload_bytes:
            raise TooLargeError(
                f"{self.uri(new[0])} is too large to be fetched to the driver, and Spark cannot "
                "read it. Copy it here, and use --engine local."
            )
        elif new:
            self._contents.update(self._fetched(new, "content"))

    def _fetched(self, paths: list[str], expression: str) -> dict[str, bytes]:
        with _as_os_error():
            files = self._files([unglobbed(self.uri(path)) for path in paths])
            rows = files.selectExpr("path", expression).collect()
        return dict.fromkeys(paths, b"") | {
            self._path_of(path): bytes(content) for path, content in rows
        }

    def _listed(self, pattern: str) -> list[fs.FileInfo]:
        try:
            with _as_os_error():
                files = self._files([self.uri(pattern)])
                rows = files.selectExpr("path", "length", "unix_micros(modificationTime)").collect()
        except FileNotFoundError:
            return []
        found = {self._path_of(path): (size, time) for path, size, time in rows}
        self._sizes.update((path, size) for path, (size, _) in found.items())
        return [
            fs.FileInfo(path, fs.FileType.File, size=size, mtime_ns=1000 * time)
            for path, (size, time) in sorted(found.items())
        ]

    def _files(self, patterns: list[str]) -> DataFrame:
        chooses = ("pathglobfilter", "modifiedbefore", "modifiedafter", "basepath")
        access = {name: v for name, v in self.options.items() if name.lower() not in chooses}
        reader = session().read.format("binaryFile").options(**access)
        return reader.option("recursiveFileLookup", "true").load(patterns)

    def _path_of(self, listed: str) -> str:
        """Our path for one that Spark listed, in which the scheme and the host may differ."""
        found = SCHEME_AND_HOST.match(listed)
        return "/" + listed[found.end() if found else 0 :].lstrip("/")


def storage_at(uri: str, options: Mapping[str, str]) -> Location:
    """The location of a URI that Spark gave. A store is reached with the cluster's access."""
    return ClusterLocation.of(uri, options, Tuning()) if is_remote(uri) else ArrowLocation.of(uri)


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_spark_error(error):
            raise
        kind = FileNotFoundError if "PATH_NOT_FOUND" in str(error) else OSError
        raise kind(spark_reason(error)) from error
