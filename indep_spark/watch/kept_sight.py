"""A table's record from tonight's rows, and from the cells that earlier nights have kept."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from indep_spark.engines.cells import Sides
from indep_spark.engines.column import Column
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.kept.table import KeptTable
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import ColumnProfile, Counter, Profile
from indep_spark.engines.set_counts import SetCounts
from indep_spark.model.errors import FullReadNeeded
from indep_spark.model.tuning import Tuning
from indep_spark.periods.fields import MONTH
from indep_spark.series.event_reading import distinct_rows, has_few_copies
from indep_spark.series.keyed_reading import rows_in_periods
from indep_spark.series.spine import Spine
from indep_spark.series.timed_table import TimedTable
from indep_spark.series.times import TableTimes
from indep_spark.series.tonight.record import TableRecord
from indep_spark.watch.recording import Recorder, periods_of
from indep_spark.watch.result import Plan

NEW_PLAN = (
    "the watch learns its plan, which it does again whenever the table has grown by a quarter"
)


class _KeptTimes(TableTimes):
    """Takes a time's values from the kept cells, and rounds those that the full read rounded."""

    only_year = None

    def __init__(self, table: KeptTable, counter: Counter, cut: Sequence[str]) -> None:
        super().__init__(table, table.names, counter, Tuning())
        self._cut = cut

    def _has_too_many_times(self, name: str) -> bool:
        return name in self._cut

    def _read_column(self, name: str) -> Column:
        with self._table.derived(self.cut([name])).reader([name], self._tuning) as reader:
            return reader(Sides((name,))).columns[name]


class KeptSight(Recorder):
    """The same record as a `Sight` gives. `counter` has only tonight's rows."""

    def __init__(
        self,
        increment: Increment,
        names: Sequence[str],
        counter: Counter,
        cut: Sequence[str],
        today: int,
        loads: int,
    ) -> None:
        """`cut` names the times that are read in steps of five minutes."""
        self._increment, table = increment, KeptTable(increment)
        increment.rows_read, increment.after["cut"] = counter.profile.rows, cut
        profile = _whole_profile(table, names, counter.profile)
        super().__init__(table, names, profile, _KeptTimes(table, counter, cut), today, loads)
        self._tonights = counter.profile

    def record(self, plan: Plan) -> TableRecord:
        if plan.clock.detail and plan.clock.detail.roles[:1] == [MONTH]:
            raise FullReadNeeded("its time has no year")
        if self._increment.replaced and not plan.time:
            both = zip(self.profile.columns, self._tonights.columns, strict=True)
            if any(
                all_.has_nulls and all_.values(True) and not own.values(True) for all_, own in both
            ):
                raise FullReadNeeded("a column may have lost its last values")
        return super().record(plan)

    def _timed(self, spine: Spine) -> TimedTable:
        return TimedTable.of(self.table, self.names, spine, self.times.cut(spine.names), Tuning())

    def _events(self, plan: Plan, spine: Spine) -> TableRecord:
        timed = self._timed(spine)
        return self.of_events(plan, timed, partial(self._distinct_rows, plan, timed))

    def _distinct_rows(self, plan: Plan, timed: TimedTable, rows: Array) -> Array:
        """Distinct rows do not add up, so a period with old and new rows has only a bound.

        It has at least as many as tonight's rows have, and as the old ones had, less the rows that
        were taken out. That serves while it shows that few rows repeat.
        """
        assert isinstance(timed.table, KeptTable)
        periods, key = periods_of(plan, timed.spine), f"distinct rows {plan.time} {plan.clock}"
        stored = self._increment.kept(key, NEW_PLAN) or np.zeros((4, 0), np.int64)
        old_periods, *counts = (own.astype(np.int64) for own in stored)
        is_shared, places = np.isin(periods, old_periods), old_periods.searchsorted(periods)
        old_rows, old, was_exact = (np.append(own, 0)[places] * is_shared for own in counts)
        new_rows, new, is_exact = self._tonight(
            replace(timed, table=timed.table.tonight), not has_few_copies(old, old_rows)
        )
        staying = rows - new_rows
        if (staying > old_rows).any():
            raise FullReadNeeded("tonight's times change how the older ones are read")
        distinct: Array = np.maximum(new, old - (old_rows - staying))
        is_untouched = (new_rows == 0) & (staying == old_rows) & (was_exact > 0)
        is_exact = (is_exact & (staying == 0)) | is_untouched | (distinct == rows)
        if not (has_few_copies(distinct, rows) or is_exact.all()):
            raise FullReadNeeded("rows may have come twice, and only the old rows can tell")
        self._increment.after[key] = [periods, rows, distinct, is_exact]
        return distinct

    def _tonight(self, timed: TimedTable, exactly: bool) -> tuple[Array, Array, Array]:
        """Tonight's rows in each period, the distinct ones, and whether that is no mere bound."""
        with timed.reader([], []) as reader:
            rows = distinct = rows_in_periods(reader(Sides(timed.spine.names)), timed.spine)
        if rows.any():
            distinct = timed.counted(
                timed.names, lambda counter: distinct_rows(timed, SetCounts(counter), rows, exactly)
            )
        return rows, distinct, (distinct == rows) | exactly | (not has_few_copies(distinct, rows))


def _whole_profile(table: KeptTable, names: Sequence[str], tonights: Profile) -> Profile:
    """The table's rows, and for each column whether it has nulls and whether it has values.

    A column keeps both when a partition goes. Looking for nulls that are gone finds none.
    """
    increment, rows, columns = table.increment, tonights.rows, []
    old_rows, old = increment.kept("profile", NEW_PLAN) or (0, [[False, False]] * len(names))
    for own, (had_nulls, had_values) in zip(tonights.columns, old, strict=True):
        has_nulls, has_values = had_nulls or own.has_nulls, had_values or own.values(True) > 0
        columns.append(ColumnProfile(has_nulls + has_values, has_nulls, 1))
    rows += old_rows
    if increment.partitioned_by:  # their own cells tell how many rows have stayed
        with table.reader([], Tuning()) as reader:
            rows = reader(Sides(tuple(increment.partitioned_by))).rows
    increment.after["profile"] = [rows, [[c.has_nulls, c.values(True) > 0] for c in columns]]
    return Profile(rows, columns)
