"""Reads a key's columns in all rows, on a night that otherwise reads only the changed ones."""

from dataclasses import dataclass

from indep_spark.engines.aggregation import Names, Ranges, columns_in
from indep_spark.engines.resolve import open_table
from indep_spark.engines.table import MonitoredTable
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.key_repeats import KeyRepeats
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.recording import repeats_under
from indep_spark.monitor.survey import TableSurvey
from indep_spark.sources.source import Source, Wanted


@dataclass(frozen=True)
class WholeKeys:
    """It uses the engine of the changed rows, so that equal values have the same form."""

    source: Source
    engine: str
    where: str | None
    tuning: Tuning

    def rows_sharing(self, few: MonitoredTable, key: Names, ranges: Ranges) -> int:
        return self._opened(key).rows_sharing(few, key, ranges)

    def repeats(self, plan: Plan, key: Names) -> KeyRepeats:
        names = columns_in([plan.time, key])
        return repeats_under(TableSurvey(self._opened(tuple(names)), names, self.tuning), plan, key)

    def _opened(self, names: Names) -> MonitoredTable:
        return open_table(self.source, self.engine, Wanted(names, where=self.where))
