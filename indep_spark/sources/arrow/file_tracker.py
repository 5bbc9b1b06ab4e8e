"""Tells which files of a folder or a glob have changed, by their names, sizes and times."""

from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.changes import Changes, Mark, file_changes
from indep_spark.sources.location import file_stamp
from indep_spark.sources.partitions import folder_values
from indep_spark.sources.source import Wanted


class FileTracker:
    """The `Tracker` of plain files. Those that `where` skips play no part."""

    def __init__(self, source: FileSource, where: str | None) -> None:
        self._source, self._where = source, where
        self._stamps = {f.path: file_stamp(f) for f in source.selection(Wanted(where=where)).files}

    def mark(self) -> Mark:
        # A text file's own column overrules its folder, so the folder does not tell its values.
        partitions = [] if self._source.is_text else self._source.partitions
        return Mark(self._stamps, [partition.name for partition in partitions])

    def since(self, mark: Mark) -> Changes:
        return file_changes(
            mark.position,
            self._stamps,
            lambda paths: self._source.with_only(set(paths), self._where),
            lambda path: folder_values(self._source.partition_path(path)),
        )
