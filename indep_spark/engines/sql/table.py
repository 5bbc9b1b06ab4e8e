"""The `Table` of the `sql` engine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed_table import KeyedTable, keys_of, surveyed
from indep_spark.engines.cluster.table import ClusterTable
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.sql.counter import SqlCounter
from indep_spark.engines.sql.driver_copy import fetch_columns
from indep_spark.model.column_sets import set_of
from indep_spark.model.deadline import Deadline
from indep_spark.model.tuning import Tuning


class SqlTable(ClusterTable):
    """A table that Spark SQL encodes and counts by itself."""

    engine = "sql"

    @contextmanager
    def _counter(
        self, names: Sequence[str], settings: CountSettings, actions: Actions
    ) -> Iterator[Counter]:
        yield SqlCounter(self._keyed(names, settings, actions), settings, actions)

    def _fetched_rows(
        self, names: Sequence[str], tuning: Tuning, actions: Actions
    ) -> list[list[EncodedColumn]] | None:
        table = self._keyed(names, CountSettings(tuning, Deadline()), actions)
        is_short = table.survey.rows <= tuning.driver_rows
        return fetch_columns(table, tuning, actions) if is_short else None

    def _keyed(self, names: Sequence[str], settings: CountSettings, actions: Actions) -> KeyedTable:
        """The columns as keys.

        None is hashed, which would hide a range that a subtraction can encode.
        """
        frame = self._chosen(names)
        survey = surveyed(frame, names, self._known_rows, settings, actions, hashes=False)
        return keys_of(frame, names, survey, set_of(range(len(names))), settings.tuning).table()
