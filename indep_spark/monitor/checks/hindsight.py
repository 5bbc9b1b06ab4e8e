"""What the checks share when they judge all periods of a record at once, as `find_gaps` does."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor.calendar.past import Past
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
        self.is_emptied = defaultdict[str, Array](lambda: np.zeros(len(spine), np.bool_))
        """For each column, the periods in which its empty cells are a finding already."""

    def incidents(self, series: SeriesSet, faulty: Runs, sound: Runs) -> Incidents:
        return Incidents(series, faulty, sound, len(self.spine))

    @cached_property
    def load(self) -> Array:
        """The number of each period's load."""
        return Past(self.spine, False).load

    def stretches(self, is_faulty: Array, is_sound: Array) -> list[tuple[int, int]]:
        """The start and the end of each stretch of faulty periods."""
        spans = Stretches.of(runs_of(is_faulty), runs_of(is_sound)).spans
        return list(zip(spans.start.tolist(), spans.end.tolist(), strict=True))

    def add_periods(
        self, kind: str, is_faulty: Array, is_sound: Array, rows: Array, **details: Any
    ) -> None:
        """Adds a finding of the whole table for each stretch of faulty periods."""
        for periods in self.stretches(is_faulty, is_sound):
            self.found.add(kind, {}, periods, sum_of(rows * is_faulty), **details)
        self.found.shadings.add(self.table, kind, runs_of(is_faulty))


def sum_of(numbers: Array) -> Amount:
    return lambda start, end: int(numbers[start:end].sum())
