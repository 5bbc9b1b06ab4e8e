"""The `Table` of the `spark` engine. It hands a small encoded table over to the driver."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed import KeyedTable
from indep_spark.engines.cluster.table import ClusterTable
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.local.counter import LocalCounter, threads_for
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.spark.counter import SparkCounter
from indep_spark.engines.spark.encoding import encoded_chunks, fetch_columns
from indep_spark.model.tuning import Tuning
from indep_spark.sources.spark.source import SparkData


class SparkTable(ClusterTable):
    engine = "spark"

    def __init__(self, data: SparkData, asked_engine: str) -> None:
        super().__init__(data)
        self._asked_engine = asked_engine

    @contextmanager
    def _counter(
        self, table: KeyedTable, settings: CountSettings, actions: Actions
    ) -> Iterator[Counter]:
        """`auto` finishes on the driver if the encoded table is in budget; `local` always does."""
        asked, tuning = self._asked_engine, settings.tuning
        chunks = actions.hold(encoded_chunks(table, tuning.chunk_rows))
        columns = None if asked == "spark" else self._fetched(table, chunks, tuning, actions)
        if columns is None:
            yield SparkCounter(table, chunks, settings, actions)
            return
        with threads_for(table.rows) as pool:
            name = "local" if asked == "local" else "spark+local"
            yield LocalCounter(columns, table.coarse, settings, pool, name)

    def _fetched_rows(
        self, table: KeyedTable, tuning: Tuning, actions: Actions
    ) -> list[list[EncodedColumn]] | None:
        chunks = actions.hold(encoded_chunks(table, tuning.chunk_rows))
        return self._fetched(table, chunks, tuning, actions)

    def _fetched(
        self, table: KeyedTable, chunks: DataFrame, tuning: Tuning, actions: Actions
    ) -> list[list[EncodedColumn]] | None:
        budget = math.inf if self._asked_engine == "local" else tuning.driver_table_bytes
        width = len(table.is_number)
        if table.rows * width > budget:
            return None
        size = actions.collect(chunks.selectExpr("sum(size)"))[0][0] or 0
        return fetch_columns(chunks, size, width, actions) if size <= budget else None
