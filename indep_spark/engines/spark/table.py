"""The `Table` of the `spark` engine. It hands a small encoded table over to the driver."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pyspark.sql import DataFrame

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed import KeyedTable
from indep_spark.engines.cluster.table import ClusterTable
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.local.counter import LocalCounter, threads_for
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.spark.counter import SparkCounter
from indep_spark.engines.spark.encoding import encoded_chunks, fetch_columns, only_columns
from indep_spark.model.tuning import Tuning
from indep_spark.sources.spark.source import SparkData


class SparkTable(ClusterTable):
    engine = "spark"

    def __init__(self, data: SparkData, asked_engine: str) -> None:
        super().__init__(data)
        self._asked_engine = asked_engine
        self._cached: tuple[KeyedTable, DataFrame] | None = None
        """The chunks of the counter that is open, if Spark caches them."""

    @contextmanager
    def _counter(
        self, table: KeyedTable, settings: CountSettings, actions: Actions
    ) -> Iterator[Counter]:
        """`auto` finishes on the driver if the encoded table is in budget; `local` always does."""
        asked, tuning = self._asked_engine, settings.tuning
        encoding = encoded_chunks(table, tuning.chunk_rows)
        chunks = actions.hold(encoding)
        self._cached = None if chunks is encoding else (table, chunks)
        try:
            shape = table.rows, len(table.names)
            columns = None if asked == "spark" else self._fetched(chunks, *shape, tuning, actions)
            if columns is None:
                yield SparkCounter(table, chunks, settings, actions)
                return
            with threads_for(table.rows) as pool:
                name = "local" if asked == "local" else "spark+local"
                yield LocalCounter(columns, table.coarse, settings, pool, name)
        finally:
            self._cached = None

    def _fetched_rows(
        self, names: Sequence[str], tuning: Tuning, actions: Actions
    ) -> list[list[EncodedColumn]] | None:
        if self._cached and self._cached[0].rows <= tuning.driver_rows:
            searched, chunks = self._cached
            places = {n: c for c, n in enumerate(searched.names) if not searched.coarse >> c & 1}
            if places.keys() >= set(names):
                chosen = only_columns(chunks, [places[name] for name in names])
                return self._fetched(chosen, searched.rows, len(names), tuning, actions)
        if (table := self._keyed_if_short(names, tuning, actions)) is None:
            return None
        chunks = actions.hold(encoded_chunks(table, tuning.chunk_rows))
        return self._fetched(chunks, table.rows, len(names), tuning, actions)

    def _fetched(
        self, chunks: DataFrame, rows: int, width: int, tuning: Tuning, actions: Actions
    ) -> list[list[EncodedColumn]] | None:
        budget = math.inf if self._asked_engine == "local" else tuning.driver_table_bytes
        if rows * width > budget:
            return None
        size = actions.collect(chunks.selectExpr("sum(size)"))[0][0] or 0
        return fetch_columns(chunks, size, width, actions) if size <= budget else None
