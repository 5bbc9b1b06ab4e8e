"""What one night's read shows: the rows of each period, and in which periods each series occurs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from indep_spark.engines.cells import Cells, Sides, Tuples
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.engines.table import Reader
from indep_spark.watch.clock import UNDATED, periods_of
from indep_spark.watch.result import Plan


@dataclass(frozen=True)
class Series:
    """The combinations of a view's columns. They are the lefts of its runs."""

    values: Mapping[str, list[Any]]
    """For each column, what each code stands for."""
    codes: Tuples
    rows: Array
    present: Runs
    """Its rights are places in a list of periods."""

    @classmethod
    def none(cls, names: list[str]) -> "Series":
        nothing = np.zeros(0, np.int64)
        return cls({n: [] for n in names}, dict.fromkeys(names, nothing), nothing, Runs.none())

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True)
class Sighting:
    periods: Array
    """Those that have rows, in order."""
    rows: Array
    series: list[Series]
    """For each view of the plan."""
    undated: int = 0

    @property
    def all_rows(self) -> int:
        return int(self.rows.sum()) + self.undated

    @classmethod
    def of_nothing(cls, plan: Plan) -> "Sighting":
        nothing = np.zeros(0, np.int64)
        return cls(nothing, nothing, [Series.none(view.by) for view in plan.views])


def sighted(plan: Plan, reader: Reader, today: int) -> Sighting:
    """The plan has at least one column. Without a time, all rows belong to `today`."""
    time, series = tuple(plan.time), []
    for by in [tuple(view.by) for view in plan.views] or [time]:
        cells = reader(Sides(by, time if plan.views else ()))
        if not cells.rows:
            return Sighting.of_nothing(plan)
        by_rows, time_rows = cells.margins()
        tuples, time_rows = (cells.rights, time_rows) if plan.views else (cells.lefts, by_rows)
        columns = [cells.columns[name] for name in time]
        each = periods_of(columns, tuples, plan.clock) if time else np.array([today])
        is_dated = each != UNDATED
        periods = np.unique(each[is_dated])
        rows = np.bincount(periods.searchsorted(each[is_dated]), time_rows[is_dated])
        if plan.views:
            values = {
                n: list(map(cells.columns[n].shown, range(len(cells.columns[n])))) for n in by
            }
            series.append(Series(values, cells.lefts, by_rows, _in_periods(cells, each, periods)))
    return Sighting(periods, rows.astype(np.int64), series, int(time_rows[~is_dated].sum()))


def _in_periods(cells: Cells, each: Array, periods: Array) -> Runs:
    """Once the rights are in the order of time, a run of them is a run of periods."""
    order = np.argsort(each, kind="stable")
    lefts = np.arange(cells.present.left[-1] + 1)
    runs = cells.present.renumbered(lefts, np.argsort(order)).within(None, each[order] != UNDATED)
    places = periods.searchsorted(each[order])
    return Runs.of_overlapping(runs.left, places[runs.start], places[runs.end - 1] + 1)
