"""One snapshot of an Iceberg table, through pyiceberg."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import pyarrow as pa

from indep_spark.model.errors import FullReadNeeded
from indep_spark.sources.partitions import FolderValues
from indep_spark.sources.source import batch_of


class IcebergReader:
    """Reads one snapshot.

    `rows`, and the values in `partitions`, have one item for each data file.
    """

    def __init__(
        self,
        metadata_file: str,
        snapshot: int | None,
        options: dict[str, str],
        only: Sequence[int] | None = None,
    ) -> None:
        """With `only`, it reads just the files that those snapshots appended."""
        from pyiceberg.table import FileScanTask, StaticTable

        self._table = StaticTable.from_metadata(metadata_file, options)
        # The metadata file is fixed, so its current snapshot is too.
        self._scan = self._table.scan(snapshot_id=snapshot)
        self.schema = self._scan.projection().as_arrow()
        planned = self._scan.plan_files() if only is None else map(FileScanTask, self._added(only))
        self._tasks = list(planned)
        self.rows = [task.file.record_count for task in self._tasks]
        self.partitions = self._identity_partitions()

    def batches(self, names: Sequence[str], keep: list[bool]) -> Iterator[pa.RecordBatch]:
        from pyiceberg.expressions import AlwaysTrue
        from pyiceberg.io.pyarrow import ArrowScan

        chosen = self._scan.projection().select(*(names or self.schema.names[:1]))
        scan = ArrowScan(self._table.metadata, self._table.io, chosen, AlwaysTrue())
        for batch in scan.to_record_batches(list(compress(self._tasks, keep))):
            yield batch_of({n: batch[n].cast(self.schema.field(n).type) for n in names}, len(batch))

    @property
    def files(self) -> list[str]:
        """The URIs of the data files, and of those that delete rows from them."""
        return [file.file_path for task in self._tasks for file in (task.file, *task.delete_files)]

    def partitions_changed(self, since: int, until: int) -> Iterator[FolderValues]:
        """The identity partitions of the files that only one of two snapshots has."""
        schema, specs = self._table.schema(), self._table.specs()
        for file in self._differing(since, until):
            yield {
                part.name: None
                if file.partition[place] is None
                else part.transform.to_human_string(
                    schema.find_type(part.source_id), file.partition[place]
                )
                for place, part in enumerate(specs[file.spec_id].fields)
                if str(part.transform) == "identity"
            }

    def _added(self, snapshots: Sequence[int]) -> Iterator[Any]:
        """The files that these snapshots added. No older manifest is opened."""
        for snapshot in snapshots:
            for manifest in self._manifests(snapshot).values():
                if manifest.added_snapshot_id == snapshot:
                    entries = manifest.fetch_manifest_entry(self._table.io)
                    yield from (e.data_file for e in entries if e.snapshot_id == snapshot)

    def _differing(self, since: int, until: int) -> list[Any]:
        """The files that only one of two snapshots has.

        A manifest's entries for deleted files are only a remark, which a writer may leave out or
        give another snapshot's id. So this compares the live ones. A manifest never changes, so
        one that both snapshots have is not opened.
        """
        both = self._manifests(since), self._manifests(until)
        shared = both[0].keys() & both[1].keys()
        old, new = (
            {
                (entry.data_file.file_path, entry.sequence_number): entry.data_file
                for path in manifests.keys() - shared
                for entry in manifests[path].fetch_manifest_entry(self._table.io)
            }
            for manifests in both
        )
        return [old[key] if key in old else new[key] for key in old.keys() ^ new.keys()]

    def _manifests(self, snapshot_id: int) -> dict[str, Any]:
        snapshot = self._table.snapshot_by_id(snapshot_id)
        if snapshot is None:
            raise FullReadNeeded("the snapshot of the last run has expired")
        return {manifest.manifest_path: manifest for manifest in snapshot.manifests(self._table.io)}

    def _identity_partitions(self) -> dict[str, pa.Array]:
        """The columns by whose own value every file is partitioned."""
        places = {
            spec_id: {
                f.source_id: i for i, f in enumerate(spec.fields) if str(f.transform) == "identity"
            }
            for spec_id, spec in self._table.specs().items()
        }
        files, found = [task.file for task in self._tasks], {}
        for field, column in zip(self._scan.projection().fields, self.schema, strict=True):
            is_plain = str(field.field_type) in ("int", "long", "string", "date", "boolean")
            if is_plain and files and all(field.field_id in places[f.spec_id] for f in files):
                values = [f.partition[places[f.spec_id][field.field_id]] for f in files]
                found[field.name] = pa.array(values, column.type)
        return found
