"""One version of a Delta table, through deltalake."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import compress
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import fs

from indep_spark.model.errors import FullReadNeeded
from indep_spark.sources.arrow.columnar import SCANNING
from indep_spark.sources.arrow.footers import PARQUET_OPTIONS, Footer
from indep_spark.sources.arrow.old_calendar import may_be_old
from indep_spark.sources.location import ArrowLocation
from indep_spark.sources.partitions import FolderValues
from indep_spark.sources.source import Remarks, batch_of


class DeltaReader:
    """Reads one version.

    `rows`, and the values in `partitions`, have one item for each data file.
    """

    def __init__(
        self,
        location: ArrowLocation,
        version: int,
        options: dict[str, str],
        remarks: Remarks,
        only: Mapping[str, FolderValues] | None = None,
    ) -> None:
        """`only` has some files without deleted rows, which are read in place of the version's."""
        from deltalake import DeltaTable

        self._location, self._remarks = location, remarks
        self._table = DeltaTable(location.uri(location.path), version, storage_options=options)
        self.schema = pa.schema(self._table.schema().to_arrow())
        metadata, features = self._table.metadata(), self._table.protocol().reader_features or ()
        is_mapped = metadata.configuration.get("delta.columnMapping.mode", "none") != "none"
        self.partition_columns: list[str] = metadata.partition_columns
        self._datasets, self._footer = cache(self._dataset_of), cache(self._read_footer)
        harmless = {"timestampNtz"} if only is None else {"timestampNtz", "deletionVectors"}
        self._is_plain = not (is_mapped or set(features) - harmless)
        if only is None:
            self._list_the_version()
        else:
            self._list_only(only)

    def _list_the_version(self) -> None:
        if not (self._is_plain or hasattr(self._table, "scan")):
            raise ValueError("column mapping and deletion vectors need deltalake 1.7")
        # deltalake cannot flatten these itself if only some files have a deletion vector.
        files = pa.table(self._table.get_add_actions(flatten=False)).flatten()
        self._paths = list(map(unquote, files["path"].to_pylist())) if len(files) else []
        counts = files["num_records"].to_pylist() if len(files) else []
        if self._is_plain and None in counts:
            counted = {f.path: f.count_rows() for f in self._dataset(None).get_fragments()}
            counts = list(map(counted.get, self._paths))
        self.rows = [count or 0 for count in counts]
        self.partitions = {
            name: files[f"{group}.{name}"].combine_chunks()
            for name in self.partition_columns
            for group in ("partition", "partition_values")  # its name depends on the version
            if f"{group}.{name}" in files.column_names
        }

    def _list_only(self, files: Mapping[str, FolderValues]) -> None:
        import pyarrow.dataset as ds

        if files and not self._is_plain:
            raise FullReadNeeded("the table has column mapping, or another feature of Delta's own")
        self._paths, self.partitions = list(files), {}
        constants = [pc.scalar(True)] * len(files)
        for name in self.partition_columns:
            texts = pa.array([partition[name] for partition in files.values()], pa.string())
            self.partitions[name] = values = texts.cast(self.schema.field(name).type)
            constants = [
                known & (pc.field(name) == value if value.is_valid else pc.field(name).is_null())
                for known, value in zip(constants, values, strict=True)
            ]
        form = ds.ParquetFileFormat(ds.ParquetReadOptions(**PARQUET_OPTIONS))
        whole = ds.FileSystemDataset.from_paths(
            self._paths, self.schema, form, self._folder, constants
        )
        self.rows = [fragment.count_rows() for fragment in whole.get_fragments()]
        self._datasets = cache(lambda _: whole)

    @property
    def files(self) -> list[str]:
        """The data files' URIs. The log has most of them as paths in the table's folder."""
        folder = self._location.uri(self._location.path)
        return [path if ":/" in path else f"{folder}/{path}" for path in self._paths]

    @property
    def _folder(self) -> fs.FileSystem:
        """Arrow's own file system is faster than the library's, which calls back into Python."""
        return fs.SubTreeFileSystem(self._location.path, self._location.filesystem)

    def batches(self, names: Sequence[str], keep: list[bool]) -> Iterator[pa.RecordBatch]:
        """These columns' rows, from at least the files to `keep`."""
        if not any(keep):
            return
        if not self._is_plain:
            for batch in self._through_datafusion(names, keep):
                if _has_old_times(batch):
                    self._require_new_calendar(keep)
                yield batch
            return
        # Expressions, because a plain name with a dot would be read as a path.
        columns = {name: pc.field(name) for name in names}
        scanner = self._datasets(tuple(keep)).scanner(columns=columns, **SCANNING)
        for batch, fragment in scanner.scan_batches():
            if _has_old_times(batch):
                footer = self._footer(fragment.path)
                meant = {name: footer.rebased(name, batch[name], self._remarks) for name in names}
                batch = batch_of(meant, len(batch))
            yield batch

    def _read_footer(self, path: str) -> Footer:
        return Footer.of(self._location, f"{self._location.path}/{path}", "parquet")

    def _require_new_calendar(self, keep: list[bool]) -> None:
        """Refuses files in Spark's old calendar.

        DataFusion does not say which file a row is from, so its dates cannot be corrected.
        """
        for footer in map(self._footer, compress(self._paths, keep)):
            if any(map(footer.old_calendar, footer.fields)):
                raise ValueError("it has times before 1900, and files in Spark's old calendar")

    def _dataset_of(self, keep: tuple[bool, ...]) -> Any:
        """A dataset of just the kept files, since the library takes long over each file.

        If a kept file does not turn up, all are read. The filter drops the other rows anyway.
        """
        import pyarrow.dataset as ds

        paths = set(compress(self._paths, keep))
        filters = [(name, "in", values) for name, values in self._kept_values(list(keep)).items()]
        for chosen in [filters, None] if filters else [None]:
            whole = self._dataset(chosen)
            kept = [fragment for fragment in whole.get_fragments() if fragment.path in paths]
            if len(kept) == sum(keep):
                return ds.FileSystemDataset(kept, whole.schema, whole.format, whole.filesystem)
        return whole

    def _dataset(self, partitions: Any) -> Any:
        import pyarrow.dataset as ds

        # Newer versions of deltalake have another name for the filter, and warn of the old one.
        read = self._table.to_pyarrow_dataset
        is_renamed = "file_pruning_predicate" in inspect.signature(read).parameters
        return read(
            **{"file_pruning_predicate" if is_renamed else "partitions": partitions},
            filesystem=self._folder,
            parquet_read_options=ds.ParquetReadOptions(**PARQUET_OPTIONS),
        )

    def _through_datafusion(
        self, names: Sequence[str], keep: list[bool]
    ) -> Iterator[pa.RecordBatch]:
        """The rows as DataFusion reads them, which follows renamed columns and deletion vectors."""
        scan = self._table.scan(list(names) or self.schema.names[:1], self._predicate(keep))
        for batch in pa.RecordBatchReader.from_stream(scan):
            yield batch_of({n: batch[n].cast(self.schema.field(n).type) for n in names}, len(batch))

    def _predicate(self, keep: list[bool]) -> str | None:
        """SQL that is true of all rows in the kept files."""
        conditions = [
            f"""{_quoted(name, '"')} IN ({", ".join(_quoted(text, "'") for text in texts)})"""
            for name, texts in self._kept_values(keep).items()
        ]
        return " AND ".join(conditions) or None

    def _kept_values(self, keep: list[bool]) -> dict[str, list[str]]:
        """For each partition column whose values have one spelling, those of the kept files."""
        found = {}
        for name, values in self.partitions.items():
            kept = pc.unique(values.filter(pa.array(keep)))
            is_plain = pa.types.is_integer(kept.type) or re.search("string|date32", str(kept.type))
            if is_plain and not kept.null_count and not all(keep):
                found[name] = list(map(str, kept.to_pylist()))
        return found


def _has_old_times(batch: pa.RecordBatch) -> bool:
    return any(map(may_be_old, batch.columns))


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, mark * 2) + mark
