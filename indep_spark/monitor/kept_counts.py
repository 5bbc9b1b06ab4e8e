"""Keeps a watch's counts in a night's state, and adds those of the next night's rows to them.

The state is a cache. Whenever it cannot give just what a full read would, these functions refuse
it with FullReadNeeded, before anything is judged.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from indep_spark.engines.aggregation import Combinations, Names, Ranges
from indep_spark.engines.cells import distinct
from indep_spark.engines.column import Column, first_places
from indep_spark.engines.kept.cells import TOO_MANY, KeptCells, require_comparable
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.table import MonitoredTable
from indep_spark.model.errors import FullReadNeeded
from indep_spark.monitor.counts import UNDATED, DistinctRows, PeriodCounts, partition_column
from indep_spark.monitor.key_repeats import KeyRepeats
from indep_spark.monitor.plan import Plan

NEW_PLAN = (
    "the watch learns its plan, which it does again whenever the table has grown by a quarter"
)


_MOST_SOUGHT = 1 << 22
"""So many new values of a key fit into a broadcast. With more, the key is counted anew."""


class WholeTable(Protocol):
    """All rows, old and new, of which only a key's columns and the time are read."""

    def rows_sharing(self, few: MonitoredTable, key: Names, ranges: Ranges) -> int: ...

    def repeats(self, plan: Plan, key: Names) -> KeyRepeats: ...


def keep_counts(counts: PeriodCounts, plan: Plan, increment: Increment) -> None:
    """Leaves the counts of a whole table for the next night, as texts and arrays."""
    times, series = counts.times, [counts.series[tuple(v.by)] for v in plan.views if v.by]
    for columns in (times.columns, *(cells.columns for cells in series)):
        require_comparable(columns)
    increment.after |= {
        "plan": _signature(plan, counts.names),
        "partitions": counts.partitions,
        "rounded": sorted(times.rounded & set(plan.time)),
        "times": {name: times.values(name) for name in (*plan.time, *counts.partitions)},
        "detailed from": int(counts.detailed_from),
        "rows": times.rows,
        "periods": counts.period_of_time,
        "series": [cells.stored() for cells in series],
        "empties": [counts.empties[names].stored() for names in sorted(counts.empties)],
        "constants": counts.constants.stored(),
        "keys": [counts.keys[key].stored() for key in plan.invariants.keys],
        "distinct": counts.distinct and list(counts.distinct),
    }


class KeptCounts:
    """The counts of the rows that tonight's increment leaves as they were."""

    def __init__(
        self, increment: Increment, plan: Plan | None, names: Sequence[str], whole: WholeTable
    ) -> None:
        self._increment, self._stored, self._whole = increment, increment.before or {}, whole
        if plan is None or self._stored.get("plan") != _signature(plan, names):
            raise FullReadNeeded(NEW_PLAN)
        self.plan = plan
        self.partitions: list[str] = self._stored["partitions"]
        self.rounded: list[str] = self._stored["rounded"]
        if increment.replaced and not self.partitions:
            raise FullReadNeeded(TOO_MANY)
        listed = self._stored["distinct"]
        self._distinct = listed and DistinctRows(*(array.astype(np.int64) for array in listed))
        is_replaced = np.full(len(self._stored["rows"]), bool(increment.replaced))
        for name in increment.replaced:
            is_replaced &= increment.is_replaced(name, Column(name, self._stored["times"][name]))
        self._staying = np.flatnonzero(~is_replaced)

    @property
    def has_copies(self) -> bool:
        """Then the copies of all periods are in the record, and tonight's must be exact too."""
        return bool(self._distinct) and not self._distinct.has_few_copies

    def with_times(self, tonight: Combinations) -> Combinations:
        """The old rows' times, followed by tonight's."""
        is_alike = tonight.rounded & set(self.plan.time) == set(self.rounded)
        if not (is_alike and tonight.columns.keys() >= set(self.partitions)):
            raise FullReadNeeded(TOO_MANY)
        for name in self._increment.replaced:
            self._increment.require_replaced(name, tonight.columns[name])
        columns, codes = {}, {}
        for name, old in self._stored["times"].items():
            values = pa.concat_arrays([old.take(self._staying), tonight.values(name)])
            columns[name], codes[name] = tonight.columns[name].holding(values)
        rows = np.append(self._stored["rows"][self._staying].astype(np.int64), tonight.rows)
        return Combinations(columns, codes, rows, tonight.rounded)

    def plus(
        self, tonight: PeriodCounts, times: Combinations, periods: Array, recent: Array
    ) -> PeriodCounts:
        """The counts of all rows. `times` is from `with_times`, and `periods` has their periods.

        The rows of each series are needed in the `recent` periods.
        """
        if (recent < self._stored["detailed from"]).any():
            raise FullReadNeeded("its last periods are gone, and the older ones were kept in brief")
        if (periods[: len(self._staying)] != self._stored["periods"][self._staying]).any():
            raise FullReadNeeded("tonight's times change how the older ones are read")
        number, codes = distinct(times.codes, len(times.rows))
        rows = np.bincount(number, times.rows).astype(np.int64)
        groups = [tuple(view.by) for view in self.plan.views if view.by]
        counts = replace(
            tonight,
            times=replace(times, codes=codes, rows=rows),
            detailed_from=self._stored["detailed from"],
            period_of_time=periods[first_places(number, len(rows))],
            series={
                names: self._added(tonight.series[names], old)
                for names, old in zip(groups, self._stored["series"], strict=True)
            },
            empties={
                names: self._added(tonight.empties[names], old)
                for names, old in zip(sorted(tonight.empties), self._stored["empties"], strict=True)
            },
            constants=self._added(tonight.constants, self._stored["constants"]),
            keys={
                key: self._repeats(key, tonight, KeyRepeats.restored(old))
                for key, old in zip(tonight.keys, self._stored["keys"], strict=True)
            },
        )
        if tonight.distinct:
            return replace(counts, distinct=self._distinct_rows(counts, tonight.distinct))
        return counts

    def _added(self, tonight: KeptCells, kept: Mapping[str, Any]) -> KeptCells:
        old, increment = KeptCells.restored(kept), self._increment
        is_replaced = {
            partition_column(name): increment.is_replaced(name, old.columns[partition_column(name)])
            for name in increment.replaced
        }
        return tonight.plus(old.where(is_replaced, negated=True) if is_replaced else old)

    def _repeats(self, key: Names, tonight: PeriodCounts, old: KeyRepeats) -> KeyRepeats:
        """Repeats add up if no old row has a value of tonight's. Otherwise the key is read again.

        That is certain if the key has the time and tonight's periods are new, or if the ranges of
        one of its columns lie apart. Failing both, tonight's values are sought among all rows.
        """
        new, time, rows = tonight.keys[key], self.plan.time, int(tonight.times.rows.sum())
        staying, may_add = self._stored["periods"][self._staying], True
        has_time = bool(time) and set(time) <= set(key)
        if self._increment.replaced and len(old.periods):
            # Some old repeats may have gone. With the time, each has all its rows in one period.
            touched = np.isin(old.periods, np.delete(self._stored["periods"], self._staying))
            may_add = has_time and not np.isin(old.periods[touched], staying).any()
            old = old.without(touched)
        may_add &= not np.isin(new.periods, old.periods).any()
        has_new_periods = not np.isin(tonight.period_of_time, staying[staying != UNDATED]).any()
        is_apart = not rows or (has_time and has_new_periods) or new.lies_apart_from(old)
        if may_add and not is_apart and rows <= _MOST_SOUGHT:
            # The ranges are those of the dated rows, so they hold only if all rows are dated.
            ranges = {} if (tonight.period_of_time == UNDATED).any() else new.ranges
            is_apart = self._whole.rows_sharing(self._increment.table, key, ranges) == rows
        if may_add and is_apart:
            return new.plus(old)
        return self._whole.repeats(self.plan, key).with_ranges_of(new).with_ranges_of(old)

    def _distinct_rows(self, counts: PeriodCounts, tonight: DistinctRows) -> DistinctRows:
        """Distinct rows do not add up, so a period with old and new rows has only a bound.

        It has at least as many as tonight's rows have, and as the old ones had, less the rows that
        were taken out. That serves while it shows that few rows repeat.
        """
        periods = np.setdiff1d(counts.period_of_time, [UNDATED])
        rows, old, new = counts.rows_in(periods), self._distinct.on(periods), tonight.on(periods)
        staying = rows - new.rows
        bound = np.maximum(new.distinct, old.distinct - (old.rows - staying))
        is_untouched = (new.rows == 0) & (staying == old.rows) & (old.is_exact > 0)
        is_exact = (new.is_exact & (staying == 0)) | is_untouched | (bound == rows)
        found = DistinctRows(periods, rows, bound, is_exact)
        if not (found.has_few_copies or is_exact.all()):
            raise FullReadNeeded("rows may have come twice, and only the old rows can tell")
        return found


def _signature(plan: Plan, names: Sequence[str]) -> str:
    """All that decides what is counted."""
    views = [view.by for view in plan.views]
    return repr((plan.time, plan.clock, views, plan.is_keyed, plan.invariants, list(names)))
