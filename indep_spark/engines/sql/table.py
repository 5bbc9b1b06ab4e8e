"""The `Table` of the `sql` engine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from indep_spark.engines.cells import EncodedTable
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed import KeyedTable
from indep_spark.engines.cluster.table import ClusterTable
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.sql.counter import SqlCounter
from indep_spark.model.tuning import Tuning


class SqlTable(ClusterTable):
    engine = "sql"

    @contextmanager
    def _counter(
        self, table: KeyedTable, settings: CountSettings, actions: Actions
    ) -> Iterator[Counter]:
        yield SqlCounter(table, settings, actions)

    def _encoded(
        self, names: Sequence[str], tuning: Tuning, actions: Actions
    ) -> EncodedTable | None:
        if actions.collect(self._frame.selectExpr("count(*)"))[0][0] >= tuning.one_task_below_rows:
            return None
        return self._rows(names).fetched(tuning.driver_table_bytes // 8, actions)
