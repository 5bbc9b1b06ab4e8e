"""What the checks share when they judge all periods of a record at once, as `find_gaps` does."""

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor.calendar.routines import Routines
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.findings import Amount, Judgement
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.record import TableRecord
from indep_spark.monitor.series import SeriesSet
from indep_spark.monitor.stretches import Incidents, Stretches


class Hindsight:
    """A record whose periods are those of the spine. The checks add what they find to `found`."""

    def __init__(self, record: TableRecord, spine: Spine, options: GapOptions) -> None:
        self.record, self.spine = record, spine
        self.routines = Routines(spine, options.holidays)
        self.found = Judgement(spine, options.limit)
        self.table = record.views[0].series

    def incidents(self, series: SeriesSet, faulty: Runs, sound: Runs) -> Incidents:
        return Incidents(series, faulty, sound, len(self.spine))

    def add_periods(
        self, kind: str, is_faulty: Array, is_sound: Array, rows: Array, column: str | None = None
    ) -> None:
        """Adds a finding of the whole table for each stretch of faulty periods."""
        spans = Stretches.of(runs_of(is_faulty), runs_of(is_sound)).spans
        for periods in zip(spans.start.tolist(), spans.end.tolist(), strict=True):
            self.found.add(kind, {}, periods, sum_of(rows * is_faulty), column=column)
        self.found.shadings.add(self.table, kind, runs_of(is_faulty))


def sum_of(numbers: Array) -> Amount:
    return lambda start, end: int(numbers[start:end].sum())
