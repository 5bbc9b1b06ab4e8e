"""A full read of a table, from which a watch can learn a plan."""

from collections.abc import Sequence
from functools import partial

from indep_spark.engines.protocol import Counter
from indep_spark.engines.set_counts import SetCounts
from indep_spark.engines.table import Table
from indep_spark.gaps.listing import grids_of_values
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Grid
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.series.choice import Given, SeriesChoice
from indep_spark.series.event_reading import distinct_rows
from indep_spark.series.spine import Spine
from indep_spark.series.timed_table import TimedTable
from indep_spark.series.tonight.record import TableRecord
from indep_spark.watch.recording import Recorder
from indep_spark.watch.result import Plan


class Sight(Recorder):
    """One read of a table, from which any counts can be had while it is open."""

    def __init__(
        self,
        table: Table,
        names: Sequence[str],
        counter: Counter,
        scope: GapOptions,
        progress: Progress,
        today: int,
        loads: int,
    ) -> None:
        self.counts, self._scope, self._progress = SetCounts(counter), scope, progress
        given, most = Given(scope.time, scope.by), scope.max_candidates
        self.choice = SeriesChoice(table, names, self.counts, given, most, progress, Tuning())
        super().__init__(table, names, counter.profile, self.choice.times, today, loads)
        self.warnings = self.choice.warnings

    def grids(self) -> list[Grid]:
        """Those that are far fuller than chance would make them."""
        rest = self.choice.times, self._scope, self._progress, Tuning()
        found = grids_of_values(self.table, self.names, self.counts.counter, *rest).grids
        return [grid for grid in found if grid.designed]

    def counted_events(self, plan: Plan, timed: TimedTable, counts: SetCounts) -> TableRecord:
        return self.of_events(plan, timed, partial(distinct_rows, timed, counts))

    def _timed(self, spine: Spine) -> TimedTable:
        return self.choice.timed(spine)

    def _events(self, plan: Plan, spine: Spine) -> TableRecord:
        return self.choice.with_counts(spine, partial(self.counted_events, plan))
