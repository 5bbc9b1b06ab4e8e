"""Periods and cells as findings that people read."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.cells.block_conditions import hull, where_of_block
from indep_spark.cells.blocks import covering_blocks
from indep_spark.cells.layout import Layout, Side
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.periods.times import scale_of
from indep_spark.watch.clock import as_column
from indep_spark.watch.result import NEW, Plan, WatchFinding
from indep_spark.watch.series import SeriesReview
from indep_spark.watch.sighting import Series

_MOST = 50
_MOST_VALUES = 1_000


def of_periods(kind: str, chosen: Array, closed: Array, plan: Plan) -> list[WatchFinding]:
    """Stretches, the latest first. One goes on across the periods that are closed anyway."""
    if not len(chosen):
        return []
    open_places = chosen - np.setdiff1d(closed, chosen).searchsorted(chosen)
    firsts = np.flatnonzero(np.diff(open_places, prepend=open_places[0] - 2) > 1)
    stretches = list(zip(firsts.tolist(), np.append(firsts[1:], len(chosen)).tolist(), strict=True))
    column, found = as_column(plan.time_name, chosen, plan.clock), []
    for first, end in stretches[::-1][:_MOST]:
        ends = {"from": column.shown(first), "to": column.shown(end - 1)}
        found.append(
            WatchFinding(
                kind, {column.name: ends if end - first > 1 else [ends["to"]]}, end - first
            )
        )
    return found + _rest(kind, len(chosen) - sum(finding.count for finding in found))


def of_cells(
    kind: str, cells: Runs, others: Runs, series: Series, periods: Array, plan: Plan
) -> list[WatchFinding]:
    """Blocks that have all the cells and none of the `others`. Any further cell is free."""
    if not len(cells):
        return []
    time = as_column(plan.time_name, periods, plan.clock)
    columns = {
        name: Column(name, pa.array(np.arange(len(values))), _looking_up(values))
        for name, values in series.values.items()
    }
    layout = Layout(
        columns | {time.name: time},
        Side(series.codes, np.zeros(len(series), np.int64)),
        Side({time.name: np.arange(len(periods))}, np.zeros(len(periods), np.int64)),
        cells.union(others),
        cells,
        lambda column: scale_of(time.values) if column is time else None,
    )
    covered, found = covering_blocks(layout, _MOST), []
    for block, gap in zip(covered.blocks, covered.gaps, strict=True):
        # The shortest form drops conditions that are true of all in sight. Here they are news.
        whole = hull(layout, layout.inside(cells, block))
        own = {name: block[name] for name in columns if name in block}
        own = own or {name: whole[name] for name in columns}
        when = whole[time.name] if time.name not in block else block[time.name]
        where = where_of_block(layout, own | ({time.name: when} if plan.time else {}))
        found.append(WatchFinding(kind, where, gap.combinations))
    return found + _rest(kind, covered.left_out)


def of_newcomers(review: SeriesReview) -> list[WatchFinding]:
    """New values, and then how many new combinations have only old ones."""
    series, found, rest = review.after, [], review.is_new
    for name, codes in series.codes.items():
        is_new = review.is_new & (codes >= review.old_values[name])
        if len(new := np.unique(codes[is_new])):
            values = [series.values[name][code] for code in new[:_MOST_VALUES]]
            found.append(WatchFinding(NEW, {name: values}, len(new)))
        rest = rest & ~is_new
    return found + _rest(NEW, int(rest.sum()))


def _rest(kind: str, count: int) -> list[WatchFinding]:
    return [WatchFinding(kind, {}, count)] if count else []


def _looking_up(values: list[Any]) -> Callable[[pa.Scalar], Any]:
    return lambda code: values[code.as_py()]
