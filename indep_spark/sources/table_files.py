"""Checks the data files of a Delta or Iceberg table, of which its log knows only the names.

A lifecycle rule or a restore can delete or replace a file without a commit. Only a full read would
then tell what the table holds.
"""

import re
from collections.abc import Iterable

from indep_spark.model.errors import FullReadNeeded
from indep_spark.sources.changes import Changes, FileStamps, Mark, Tracker
from indep_spark.sources.location import Location
from indep_spark.sources.paths import SCHEME_AND_HOST

_DELETION_VECTOR = re.compile(r"deletion_vector_[^/]*\.bin$")


def stamps_of_table(folder: Location, in_use: Iterable[str]) -> FileStamps:
    """The stamps of the files at these URIs, which have no escapes, by their paths in the folder.

    The list does not have Delta's deletion vectors, so all of those count.
    """
    root = SCHEME_AND_HOST.sub("", folder.uri(folder.path)) + "/"
    wanted = {SCHEME_AND_HOST.sub("", uri).removeprefix(root) for uri in in_use}
    listed = {file.path.removeprefix(f"{folder.path}/"): file for file in folder.data_files()}
    if lacking := wanted - listed.keys():
        raise FullReadNeeded(f"its data file {min(lacking)} is gone, or lies outside its folder")
    return {
        path: folder.stamp(file)
        for path, file in listed.items()
        if path in wanted or _DELETION_VECTOR.search(path)
    }


class FileCheckingTracker:
    """A table's `Tracker`, which also refuses if a file that the table still uses has changed."""

    def __init__(self, log: Tracker, stamps: FileStamps) -> None:
        self._log, self._stamps = log, stamps

    def mark(self) -> Mark:
        mark = self._log.mark()
        return mark._replace(position={"log": mark.position, "files": self._stamps})

    def since(self, mark: Mark) -> Changes:
        changes = self._log.since(mark._replace(position=mark.position["log"]))
        for path, stamp in mark.position["files"].items():
            is_in_use = path in self._stamps or _DELETION_VECTOR.search(path)
            if is_in_use and self._stamps.get(path) != stamp:
                raise FullReadNeeded(f"its file {path} has changed without a commit")
        return changes._replace(position={"log": changes.position, "files": self._stamps})
