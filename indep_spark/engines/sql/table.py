"""The `Table` of the `sql` engine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed import KeyedTable
from indep_spark.engines.cluster.table import ClusterTable
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.sql.counter import SqlCounter
from indep_spark.engines.sql.fetching import fetch_columns
from indep_spark.model.tuning import Tuning


class SqlTable(ClusterTable):
    engine = "sql"

    @contextmanager
    def _counter(
        self, table: KeyedTable, settings: CountSettings, actions: Actions
    ) -> Iterator[Counter]:
        yield SqlCounter(table, settings, actions)

    def _fetched_rows(
        self, names: Sequence[str], tuning: Tuning, actions: Actions
    ) -> list[list[EncodedColumn]] | None:
        table = self._keyed_if_short(names, tuning, actions)
        return fetch_columns(table, tuning, actions) if table else None
