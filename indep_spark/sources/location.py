"""A file, a folder or a glob, and the means to list and open what is there."""

import glob
import hashlib
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from indep_spark.model.errors import FullReadNeeded, InputError, first_line
from indep_spark.model.snapshot import Snapshot
from indep_spark.sources.object_stores import file_system, parts_of
from indep_spark.sources.paths import above_wildcards, is_hidden, is_remote, path_of_uri
from indep_spark.sources.secrets import without_credentials

_OBJECT_STORE = re.compile(r"(s3[an]?|gc?s|abfss?|wasbs?|dbfs|oss|r2):")


class Location(ABC):
    """A place that holds files."""

    path: str
    is_reached_by_arrow = True
    """Can this process open the files? Otherwise each is fetched through Spark."""

    @abstractmethod
    def at(self, path: str) -> "Location":
        """Another path on the same storage."""

    @abstractmethod
    def uri(self, path: str) -> str:
        """The path as Spark and other libraries are told it."""

    @abstractmethod
    def base(self) -> str:
        """The folder or file that holds everything this location matches."""

    @abstractmethod
    def data_files(self) -> list[fs.FileInfo]:
        """All files that it matches, in order and without hidden ones."""

    def matches(self) -> list[str]:
        """The files and folders that its glob matches, in order and without hidden ones."""
        depth = self.path.count("/") + 1
        return sorted({"/".join(file.path.split("/")[:depth]) for file in self.data_files()})

    @abstractmethod
    def files_in(self, folder: str, pattern: str) -> list[fs.FileInfo]:
        """The files in one of its folders whose names match."""

    @abstractmethod
    def open(self, path: str) -> pa.NativeFile: ...

    def open_footer(self, path: str) -> pa.NativeFile:
        """Opens a file that ends as this one does. It may lack all but the footer."""
        return self.open(path)

    def is_cheap_to_open(self, file: fs.FileInfo) -> bool:
        return True

    def expect(self, paths: Sequence[str], footers_only: bool = False) -> None:  # noqa: B027
        """Says that these files will be opened next, which may be cheaper together."""

    def folders_to_check(self, folders: set[str]) -> Iterable[str]:
        """Those of the folders that may be the root of a table."""
        return sorted(folders)

    def stamp(self, file: fs.FileInfo) -> str:
        """A text that changes whenever the file's size or time does."""
        return f"{file.size} {file.mtime_ns}"

    @property
    def stamps_every_change(self) -> bool:
        """Does a file get another stamp whenever it is written?

        An object store sets the time by itself. Elsewhere, as on HDFS, a copy can keep an old one.
        """
        return bool(_OBJECT_STORE.match(self.uri(self.path)))

    def name_of(self, path: str) -> str:
        """What messages call the file."""
        return path[len(self.base()) + 1 :] or path.rpartition("/")[2]


@dataclass(frozen=True)
class ArrowLocation(Location):
    """A location on a file system that Arrow reaches."""

    path: str
    filesystem: fs.FileSystem
    origin: str = ""
    """The start of a remote URI, such as abfss://box@account.dfs.core.windows.net/."""
    root: str = ""
    """Arrow's path for the origin, such as box/."""

    @classmethod
    def of(cls, path: str, options: Mapping[str, str] | None = None) -> "ArrowLocation":
        if not is_remote(path):
            local = path_of_uri(path) if path.startswith("file:") else path
            return cls(
                Path(os.path.abspath(os.path.expanduser(local))).as_posix(), fs.LocalFileSystem()
            )
        name = without_credentials(path)
        try:
            filesystem, inner = file_system(path, options or {})
        except Exception as error:
            raise InputError(
                f"{name} cannot be reached without Spark ({first_line(error)}). Use --engine spark."
            ) from error
        scheme, host, _ = parts_of(name)
        root = inner.removesuffix(parts_of(path)[2])
        return cls(inner.rstrip("/"), filesystem, f"{scheme}://{host}/", root)

    @property
    def is_local(self) -> bool:
        return not self.origin

    def at(self, path: str) -> "ArrowLocation":
        return replace(self, path=path)

    def uri(self, path: str) -> str:
        return self.origin + path[len(self.root) :]

    def stamp(self, file: fs.FileInfo) -> str:
        """A local file's also has the time of its last change, which no program can set back."""
        changed = f" {os.stat(file.path).st_ctime_ns}" if self.is_local else ""
        return super().stamp(file) + changed

    @property
    def stamps_every_change(self) -> bool:
        return self.is_local or super().stamps_every_change

    def info(self) -> fs.FileInfo:
        return self.filesystem.get_file_info(self.path)

    def base(self) -> str:
        above = above_wildcards(self.path)
        return above if above != self.path and self._is_absent() else self.path

    def data_files(self) -> list[fs.FileInfo]:
        info, base = self.info(), self.base()
        if info.is_file:
            return [info]
        if base == self.path:
            found = self._inside(base, recursive=True)
        else:
            matches = self.filesystem.get_file_info(self._matches(base))
            found = [f for m in matches for f in [m, *self._inside(m.path, recursive=True)]]
        files = {f.path: f for f in found if f.is_file and not is_hidden(f.path[len(base) :])}
        return [files[path] for path in sorted(files)]

    def matches(self) -> list[str]:
        base = self.base()
        found = (path.replace(os.sep, "/") for path in self._matches(base))
        return sorted(path for path in found if not is_hidden(path[len(base) :]))

    def files_in(self, folder: str, pattern: str) -> list[fs.FileInfo]:
        found = self._inside(f"{self.path}/{folder}".rstrip("/"), recursive=False)
        return [file for file in found if file.is_file and fnmatchcase(file.base_name, pattern)]

    def open(self, path: str) -> pa.NativeFile:
        return self.filesystem.open_input_file(path)

    def _is_absent(self) -> bool:
        return bool(self.info().type == fs.FileType.NotFound)

    def _inside(self, folder: str, recursive: bool) -> list[fs.FileInfo]:
        # deltalake's file system knows no folders, and lists nothing for one that is absent.
        knows_folders = not isinstance(self.filesystem, fs.PyFileSystem)
        if knows_folders and self.at(folder).info().type != fs.FileType.Directory:
            return []
        selector = fs.FileSelector(folder, allow_not_found=True, recursive=recursive)
        return sorted(self.filesystem.get_file_info(selector), key=lambda info: info.path)

    def _matches(self, base: str) -> list[str]:
        if self.is_local:
            return glob.glob(self.path, recursive=True)
        depth = self.path.count("/")
        inside = [file.path for file in self._inside(base, recursive=True)]
        return [
            path for path in inside if path.count("/") == depth and fnmatchcase(path, self.path)
        ]


@dataclass(frozen=True)
class HeldLocation(Location):
    """One file in memory, for what can be read only once."""

    path: str
    content: pa.Buffer

    def at(self, path: str) -> Location:
        return self

    def uri(self, path: str) -> str:
        raise TypeError("Only this process has what came through a pipe.")

    def base(self) -> str:
        return self.path

    def data_files(self) -> list[fs.FileInfo]:
        return [fs.FileInfo(self.path, fs.FileType.File, size=self.content.size)]

    def files_in(self, folder: str, pattern: str) -> list[fs.FileInfo]:
        return []

    def open(self, path: str) -> pa.NativeFile:
        return pa.BufferReader(self.content)


def files_snapshot(files: Iterable[fs.FileInfo]) -> Snapshot:
    """A snapshot that changes whenever a file's name, size or time does."""
    listing = sorted((file.path, file.size, file.mtime_ns) for file in files)
    return Snapshot("files", hashlib.sha256(repr(listing).encode()).hexdigest()[:32])


def stamps_of_plain_files(location: Location, files: Iterable[fs.FileInfo]) -> dict[str, str]:
    """Each file's stamp by its path. Raises FullReadNeeded if a file could change unseen."""
    if not location.stamps_every_change:
        raise FullReadNeeded("its storage does not show when a file is replaced")
    return {file.path: location.stamp(file) for file in files}
