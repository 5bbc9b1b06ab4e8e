"""Tells which files of a folder or a glob have changed, by their names and stamps."""

from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.changes import Changes, FileStamps, Mark, file_changes
from indep_spark.sources.partitions import folder_values


class FileTracker:
    """The `Tracker` of plain files. Those that `where` skips play no part."""

    def __init__(self, source: FileSource, where: str | None, stamps: FileStamps) -> None:
        self._source, self._where, self._stamps = source, where, stamps

    def mark(self) -> Mark:
        # A text file's own column overrules its folder, so the folder does not tell its values.
        partitions = [] if self._source.is_text else self._source.partitions
        return Mark(self._stamps, [partition.name for partition in partitions])

    def since(self, mark: Mark) -> Changes:
        return file_changes(
            mark.position,
            self._stamps,
            lambda paths: self._source.with_only(set(paths), self._where),
            lambda path, _: [folder_values(self._source.partition_path(path))],
        )
