"""What has happened to a source since an earlier night."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from indep_spark.sources.partitions import FolderValues
from indep_spark.sources.source import Source

FileStamps = Mapping[str, str]
"""For each file's path, a text that changes whenever the file does."""


class Mark(NamedTuple):
    """What a later night must know of a source to tell what has changed."""

    position: Any
    """Its files or its commit, in a form that JSON can hold."""
    partitioned_by: Sequence[str]
    """Columns that have one value in each file."""


class Changes(NamedTuple):
    """The difference between a mark and the source as it is now."""

    position: Any
    appended: Callable[[], Source] | None
    """Gives just the new rows. It is None if rows were taken away or changed."""
    is_empty: bool
    """No row is new. `appended` then only tells the columns, and may have any rows."""
    partitions: Callable[[], Iterable[FolderValues]]
    """Gives the partition of each file that came or went, with its values as text."""


class Tracker(Protocol):
    """Tells how one source has changed. Both methods raise FullReadNeeded if they cannot."""

    def mark(self) -> Mark: ...

    def since(self, mark: Mark) -> Changes: ...


def file_changes(
    before: FileStamps,
    now: FileStamps,
    only: Callable[[list[str]], Source],
    partitions_of: Callable[[str, str], Iterable[FolderValues]],
) -> Changes:
    """The changes of plain files. One that was written again has both gone and come.

    `partitions_of` takes a file's path and its stamp.
    """
    came = [path for path, stamp in now.items() if before.get(path) != stamp]
    gone = [path for path, stamp in before.items() if now.get(path) != stamp]
    appended = None if gone else lambda: only(came)
    touched = [(path, now[path]) for path in came] + [(path, before[path]) for path in gone]

    def partitions() -> list[FolderValues]:
        return [partition for file in touched for partition in partitions_of(*file)]

    return Changes(now, appended, not came, partitions)
