"""Finds that rows which were there last night are gone, beyond what the table usually deletes."""

from dataclasses import replace

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks.churn import BEYOND_USUAL, Churn, LastNight
from indep_spark.monitor.checks.tonight import Tonight
from indep_spark.monitor.kinds import DOUBLED, ROWS_GONE
from indep_spark.monitor.record import TableRecord
from indep_spark.monitor.series import end_of

_OF_THE_TABLE, _OF_A_PERIOD = 8 / 100, 20 / 100
"""These shares may go on a watch's second night, when nobody knows what the table deletes."""
_PROVEN_AFTER = 15
"""That allowance falls with each night, up to this one. Some rows are erased from any table."""
_DOUBLED = 9 / 5
"""A table has doubled if it has so many times its rows. A few may not have come again."""
_IN_ALL, _IN_ONE_PERIOD, _ADDED = "rows gone", "rows gone from one period", "rows added"


def with_lacking_rows(record: TableRecord, before: TableRecord, has_time: bool) -> TableRecord:
    """The record, with how many rows each period has fewer than the most that it has had."""
    had = before.rows_due_in(record) if has_time else _level_before(record, before)
    lacking = (before.tally(ROWS_GONE) + had - record.rows).clip(0)
    lacking = np.where(has_time or record.rows > 0, lacking, 0)
    return replace(record, tallies={**record.tallies, ROWS_GONE: lacking})


def in_settled_periods(night: Tonight, last: LastNight, is_told: Array) -> None:
    """`is_told` has the periods whose loss another check reports."""
    record, load = night.record, night.past.load
    had, has = last.record.rows * last.is_settled, record.rows
    lost = (had - has).clip(0)
    if not lost.any():
        return
    of_loads = np.bincount(load, had)
    largest_load = of_loads[of_loads > 0][-limits.NEIGHBOURS :].max()
    # Rows that turn up elsewhere have moved, as they do in a backfill, or by a time of last change.
    # Nor are those lost that had come twice.
    is_new = ~last.is_settled & (np.arange(len(had)) >= end_of(had > 0))
    new_loads = np.bincount(load, (has - last.record.rows).clip(0) * is_new)
    moved = (has - had).clip(0) @ (had > 0) + (new_loads - largest_load).clip(0).sum()
    moved += max(last.record.surplus.sum() - record.surplus.sum(), 0)
    lost = lost * max(1 - moved / max(lost.sum(), 1), 0)
    night.amounts |= {_IN_ALL: int(lost.sum()), _IN_ONE_PERIOD: int(lost.max())}
    lost, churn = lost * ~is_told, last.churn
    is_found = _is_unusual(
        lost,
        had,
        _OF_A_PERIOD,
        _usual(churn, _IN_ONE_PERIOD, _OF_A_PERIOD * largest_load),
        churn.nights,
    )
    is_found &= lost >= limits.LEAST_ROWS
    rest = lost @ ~is_found
    if _is_unusual(
        rest,
        had.sum(),
        _OF_THE_TABLE,
        _usual(churn, _IN_ALL, _OF_THE_TABLE * had.sum()),
        churn.nights,
    ):
        is_found |= (
            (last.record.rows > has)
            & (np.arange(len(had)) < end_of(had > 0))
            & ~is_told
            & (rest >= limits.LEAST_ROWS or is_found.any())
        )
    night.new[0, ROWS_GONE] = runs_of(is_found)


def without_a_time(night: Tonight, last: LastNight, tonight: int, is_told: bool) -> None:
    """Such a table is one period. It also fails if it doubles, unless its keys have told why."""
    record, churn = night.record, last.churn
    had, has = _level_before(record, last.record)[tonight], record.rows[tonight]
    if not (had and has):
        return
    # Rows that come back after a loss are no growth.
    added = max(has - had - last.record.tally(ROWS_GONE)[tonight], 0)
    night.amounts |= {_IN_ALL: int(max(had - has, 0)), _ADDED: int(added)}
    if is_told:
        return
    cells, lost = runs_of(np.arange(len(record.rows)) == tonight), had - has
    # A table that is written anew goes down by as much as it goes up.
    swings = _usual(churn, _IN_ALL, _OF_THE_TABLE * had)
    if _IN_ALL in churn.amounts or churn.nights < limits.NEAR_NEIGHBOURS:
        swings = max(swings, _usual(churn, _ADDED, _OF_THE_TABLE * had) / 2)
    is_many = lost >= min(limits.LEAST_ROWS, limits.SELDOM * had)
    if is_many and _is_unusual(lost, had, _OF_THE_TABLE, swings, churn.nights):
        night.new[0, ROWS_GONE] = cells
    # A young table that is appended to doubles with its second load, but hardly to the very row.
    is_unusual = added > BEYOND_USUAL * churn.usual(_ADDED) if churn.nights else has % had == 0
    if had + added >= _DOUBLED * had and is_unusual and added >= limits.LEAST_ROWS:
        night.new[0, DOUBLED] = cells


def _usual(churn: Churn, name: str, allowed: float) -> float:
    """In its first week nothing has had time to recur, so any amount that was `allowed` counts."""
    so_far = churn.amounts.get(name, ()) if churn.nights < limits.NEAR_NEIGHBOURS else ()
    return max(churn.usual(name), max((n for n in so_far if n <= allowed), default=0) / 2)


def _is_unusual(lost: Array, had: Array, allowance: float, usual: float, nights: int) -> Array:
    allowed = allowance / (1 + min(nights, _PROVEN_AFTER))
    return np.asarray((lost > allowed * had) & (lost > BEYOND_USUAL * usual))


def _level_before(record: TableRecord, before: TableRecord) -> Array:
    """The rows that a table without a time had. If a doubling is undone, those from before it."""
    had, has = before.rows_due_in(record), record.rows
    if not has.any():
        return had
    tonight = end_of(has > 0) - 1
    past = had[: tonight + 1][had[: tonight + 1] > 0][-limits.RESTLESS_WITHIN :]
    doublings = np.flatnonzero(past[1:] >= _DOUBLED * past[:-1])
    if len(doublings) and had[tonight] >= _DOUBLED * has[tonight]:
        level, doubled = past[doublings[-1] : doublings[-1] + 2]
        had = had.copy()
        had[tonight] = min(had[tonight], level + max(had[tonight] - doubled, 0))
    return had
