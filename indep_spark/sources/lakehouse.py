"""A Delta or Iceberg table, by path, pinned to one snapshot."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import pyarrow as pa
from pyarrow import fs

from indep_spark.model.errors import IndepSparkError, InputError, first_line, missing_extra
from indep_spark.model.reading import Reading
from indep_spark.model.statement import Snapshot
from indep_spark.model.tuning import Tuning
from indep_spark.sources.files import guarded, table_fits
from indep_spark.sources.paths import Location, for_spark
from indep_spark.sources.session import session, spark_is_at_hand
from indep_spark.sources.snapshots import (
    delta_snapshot,
    iceberg_metadata,
    iceberg_snapshot,
)
from indep_spark.sources.source import ArrowData, Source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_LIBRARIES = {"delta": "deltalake", "iceberg": "pyiceberg"}
_BYTES_PER_CELL = 8


class LakehouseSource(Source):
    snapshot: Snapshot

    def __init__(self, name: str, location: Location, kind: str, reading: Reading, tuning: Tuning):
        reading.require_applicable(kind)
        find = delta_snapshot if kind == "delta" else iceberg_snapshot
        super().__init__(name, find(location, reading.snapshot))
        self._location, self._reading, self._tuning = location, reading, tuning

    def fits_locally(self) -> bool:
        try:
            return table_fits(self._data)
        except InputError:
            # Spark may manage. Without it, the error from `arrow` is the useful one.
            return not spark_is_at_hand()

    def arrow(self) -> ArrowData:
        return self._data

    def spark(self) -> DataFrame:
        spark = session()
        from indep_spark.sources.spark_files import read_snapshot
        from indep_spark.sources.upload import upload

        folder = (
            self._location.uri.rpartition("/metadata/")[0]
            if self._location.info().is_file
            else self._location.uri
        )
        try:
            return read_snapshot(spark, for_spark(folder), self.snapshot, self._reading)
        except InputError:
            if not importlib.util.find_spec(_LIBRARIES[self.snapshot.kind]):
                raise
            if (
                self._data.rows * len(self._data.schema) * _BYTES_PER_CELL
                > self._tuning.driver_file_bytes
            ):
                raise
        self.remarks.note(
            f"This Spark cannot read {self.snapshot.kind} tables; the driver read it."
        )
        return upload(self._data)

    @cached_property
    def _data(self) -> ArrowData:
        kind = self.snapshot.kind
        if not importlib.util.find_spec(_LIBRARIES[kind]):
            raise missing_extra(f"Reading {kind.title()} without Spark", _LIBRARIES[kind], kind)
        try:
            return guarded(self._delta() if kind == "delta" else self._iceberg(), self.name, kind)
        except IndepSparkError:
            raise
        except Exception as error:
            raise InputError(
                f"{_LIBRARIES[kind]} cannot read {self.name}: {first_line(error)} "
                "Use --engine spark on a cluster that reads this table."
            ) from error

    def _delta(self) -> ArrowData:
        from deltalake import DeltaTable

        from indep_spark.sources.columnar import dataset_data

        location, options = self._location, dict(self._reading.reader_options)
        table = DeltaTable(location.uri, version=int(self.snapshot.id), storage_options=options)
        if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            raise ValueError("the table uses column mapping.")
        # Arrow's own file system is faster than the library's, which calls back into Python.
        files = fs.SubTreeFileSystem(location.path, location.filesystem)
        return dataset_data(table.to_pyarrow_dataset(filesystem=files))

    def _iceberg(self) -> ArrowData:
        from pyiceberg.table import StaticTable

        metadata = self._location.at(iceberg_metadata(self._location)).uri
        table = StaticTable.from_metadata(metadata, dict(self._reading.reader_options))
        chosen = self._reading.snapshot
        # The metadata file is fixed, so its current snapshot is too.
        scan = table.scan(snapshot_id=chosen)
        schema = scan.projection().as_arrow()

        def read(names: Sequence[str]) -> Iterable[pa.RecordBatch]:
            wanted = pa.schema([schema.field(name) for name in names])
            for batch in scan.select(*names).to_arrow_batch_reader():
                yield from pa.Table.from_batches([batch]).select(names).cast(wanted).to_batches()

        return ArrowData(schema, sum(task.file.record_count for task in scan.plan_files()), read)
