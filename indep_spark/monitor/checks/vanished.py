"""Finds the rows that have gone since the night before, and other changes to old periods."""

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks.tonight import Cells, ViewKinds, no_cells
from indep_spark.monitor.kinds import DOUBLED, MISSING, NO_ROWS, NULLS, ROWS_GONE, THIN
from indep_spark.monitor.record import (
    ROWS,
    Followed,
    TableRecord,
    key_in,
    kind_and_column,
    nulls_of,
)
from indep_spark.monitor.series import mask_of


def worsened(
    kinds: ViewKinds, before: TableRecord, now: TableRecord, was_judged: Array
) -> tuple[Cells, Cells]:
    """The cells that the judge should see again, and those whose loss needs no judge."""
    changed, lost = no_cells(), no_cells()
    had, has = before.rows * was_judged, now.rows * was_judged
    is_kept, has_grid = (had > 0) & (has > 0), bool(kinds.grids)
    is_purge = has.sum() <= limits.FAR_FEWER * had.sum()
    is_many = (had - has >= limits.LEAST_ROWS) | is_purge
    lost[0, NO_ROWS] = runs_of((had > 0) & (has == 0) & (is_many | has_grid))
    if not kinds.is_keyed:
        is_shrunk = is_kept & is_many & (has <= limits.FAR_FEWER * before.rows_due_in(now))
        is_all = has[is_kept].sum() <= limits.FAR_FEWER * had[is_kept].sum()
        (lost if is_all else changed)[0, THIN] = runs_of(is_shrunk)
    for name in now.tallies.keys() - {ROWS}:
        changed[0, name] = runs_of(is_kept & (now.tallies[name] > before.tally(name)))
        if name.startswith(nulls_of("")) and (now.tallies[name] >= now.rows).all():
            # With no value left, the judge would take it for a column that has not started.
            lost[0, name] = runs_of(
                is_kept & (before.tally(name) <= (1 - limits.NEARLY_FILLED) * had)
            )
    for view, (old, new) in enumerate(zip(before.views, now.views, strict=True)):
        gone = old.cells[ROWS].difference(new.cells[ROWS]).within(None, is_kept)
        if view in kinds.grids:
            changed[view, MISSING] = gone
        elif len(gone) and old.volumes.size and kinds.has_time:
            # Rows may move from one value to another, as they do from open to closed.
            is_purged = (new.cells[ROWS].per_left(len(new)) == 0) & old.is_frequent
            lost[view, MISSING] = _large_losses(old, gone, (had - has) * is_many).union(
                gone.within(is_purged, None)
            )
            lost[0, THIN] = lost[0, THIN].within(None, lost[view, MISSING].per_right(len(had)) == 0)
        for name in new.cells.keys() - {ROWS}:
            worse = new.cells[name].difference(old.cells.get(name, Runs.none()))
            changed[view, name] = worse.within(None, is_kept)
    return changed, lost


def _large_losses(old: Followed, gone: Runs, lost_rows: Array) -> Runs:
    """The cells that had many rows, in periods that have lost about as many.

    Ordinary deletions may empty a small cell. Of an old one, only the usual size is known.
    """
    usual, first = np.median(old.volumes, axis=1), len(lost_rows) - old.volumes.shape[1]
    series, period = gone.cells(0, gone.total)
    rows = np.where(period < first, usual[series], old.volumes[series, (period - first).clip(0)])
    has_lost = 2 * lost_rows >= np.bincount(period, rows, len(lost_rows))
    is_large = (np.minimum(rows, usual[series]) >= limits.LEAST_ROWS) & has_lost[period]
    return Runs.of_cells(series[is_large], period[is_large])


def without_retention(
    before: TableRecord, now: TableRecord, is_settled: Array, start: int
) -> Array:
    """The settled periods but for the first, if retention by the hour may have taken part of it."""
    if not now.rows[start:].any():
        return is_settled
    had, first = before.rows * is_settled, start + int((now.rows[start:] > 0).argmax())
    later = had[first + 1 :]
    is_cut = 0 < had[first] - now.rows[first] <= later.max(initial=0) and now.rows[first] > 0
    return np.asarray(is_settled & ~(is_cut & (np.arange(len(had)) == first)))


def mended(before: TableRecord, now: TableRecord, reported: Cells) -> Cells:
    """The reported cells that are now sound."""
    found = no_cells()
    for (view, name), cells in reported.items():
        old, new = before.views[view], now.views[view]
        kind = kind_and_column(name)[0]
        if kind == NULLS and (not view or new.volumes.size):
            sound = _filled_again(before, now, view, name, cells)
        elif key_in(name):
            sound = runs_of(
                (now.rows > 0) & (now.tally(name) <= limits.SELDOM * before.tally(name))
            )
        elif name == THIN and view:
            is_fuller = np.zeros((len(new), len(now.periods)), np.bool_)
            is_fuller[:, -new.volumes.shape[1] :] = limits.FAR_FEWER * new.volumes > old.volumes
            sound = runs_of(is_fuller)
        elif name == THIN:
            sound = runs_of(limits.FAR_FEWER * now.rows > before.rows)
        elif not view and name in (DOUBLED, ROWS_GONE):
            sound = runs_of((now.rows > 0) & (2 * now.tally(name) <= before.tally(name)))
        else:
            sound = new.cells[ROWS].difference(new.cells.get(name, Runs.none()))
        found[view, name] = cells.intersection(sound)
    return found


def _filled_again(
    before: TableRecord, now: TableRecord, view: int, name: str, reported: Runs
) -> Runs:
    """The cells that have lost half of their empty rows beyond the column's usual share."""
    if view:
        old, new = before.views[view], now.views[view]
        is_fuller = np.zeros((len(new), len(now.periods)), np.bool_)
        had, has = (each.empties.get(name, np.zeros_like(new.volumes)) for each in (old, new))
        is_fuller[:, -new.volumes.shape[1] :] = (2 * has < had) & (new.volumes > 0)
        return runs_of(is_fuller)
    is_other = ~mask_of(reported, len(now.rows)) & (now.tally(name) < now.rows)
    usual = now.tally(name) @ is_other / max(now.rows @ is_other, 1)
    had, has = (each.tally(name) - usual * each.rows for each in (before, now))
    return runs_of((now.rows > 0) & (2 * has <= had) & ((has < had) | (now.tally(name) == 0)))
