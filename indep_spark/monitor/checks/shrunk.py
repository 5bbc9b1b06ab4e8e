"""Finds that rows which were there last night are gone, beyond what the table usually deletes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks.churn import BEYOND_USUAL, Churn, LastNight
from indep_spark.monitor.checks.tonight import Tonight
from indep_spark.monitor.kinds import DOUBLED, ROWS_GONE
from indep_spark.monitor.record import TableRecord, key_in
from indep_spark.monitor.series import end_of

_OF_THE_TABLE, _OF_A_PERIOD = 8 / 100, 20 / 100
"""These shares may go on a watch's second night, when nobody knows what the table deletes."""
_PROVEN_AFTER = 15
"""That allowance falls with each night, up to this one. Some rows are erased from any table."""
_DOUBLED = 9 / 5
"""A table has doubled if it has so many times its rows. A few may not have come again."""
_IN_ALL, _IN_ONE_PERIOD, _ADDED = "rows gone", "rows gone from one period", "rows added"
_CHANGED = "rows more or fewer"


def with_lacking_rows(record: TableRecord, before: TableRecord, has_time: bool) -> TableRecord:
    """The record, with how many rows each period has fewer than the most that it has had."""
    had = before.rows_due_in(record) if has_time else _level_before(record, before)
    lacking = (before.tally(ROWS_GONE) + had - record.rows).clip(0)
    lacking = np.where(has_time or record.rows > 0, lacking, 0)
    return replace(record, tallies={**record.tallies, ROWS_GONE: lacking})


def in_settled_periods(night: Tonight, last: LastNight, is_told: Array, do_rows_move: bool) -> None:
    """`is_told` has the periods whose loss another check reports."""
    record, churn = night.record, last.churn
    had = last.record.rows * last.is_settled
    lost = (had - record.rows).clip(0)
    if not lost.any():
        return
    of_loads = np.bincount(night.past.load, had)
    largest_load = of_loads[of_loads > 0][-limits.NEIGHBOURS :].max()
    moved = _moved_rows(night, last, 0 if do_rows_move else largest_load)
    lost = lost * max(1 - moved / lost.sum(), 0)
    amounts, was_told = {_IN_ALL: lost.sum(), _IN_ONE_PERIOD: lost.max()}, lost[is_told].any()
    lost = lost * ~is_told

    usual = _usual(churn, _IN_ONE_PERIOD, _OF_A_PERIOD * largest_load)
    is_found = _is_unusual(lost, had, _OF_A_PERIOD, usual, churn.nights)
    is_found &= lost >= limits.LEAST_ROWS
    rest, usual = lost @ ~is_found, _usual(churn, _IN_ALL, _OF_THE_TABLE * had.sum())
    is_many = rest >= limits.LEAST_ROWS or is_found.any()
    if is_many and _is_unusual(rest, had.sum(), _OF_THE_TABLE, usual, churn.nights):
        # A loss in all periods has also hit the first, where it looks like retention.
        is_old = np.arange(len(had)) < end_of(had > 0)
        is_found |= is_old & (record.rows < last.record.rows) & ~is_told
    night.new[0, ROWS_GONE] = runs_of(is_found)
    _note(night, not (was_told or is_found.any()), amounts)


def _moved_rows(night: Tonight, last: LastNight, usual_load: float) -> float:
    """The rows that old periods have lost and the table has not.

    They have turned up in other periods, or in a load that is larger than usual, or were copies.
    """
    record, before = night.record, last.record
    gained, is_old = (record.rows - before.rows).clip(0), last.is_settled & (before.rows > 0)
    is_new = np.arange(len(gained)) >= end_of(is_old)
    in_new_loads = (np.bincount(night.past.load, gained * is_new) - usual_load).clip(0).sum()
    copies = max(before.surplus.sum() - record.surplus.sum(), 0)
    return float(gained @ is_old + in_new_loads + copies)


def without_a_time(night: Tonight, last: LastNight, tonight: int, is_told: bool) -> None:
    """Such a table is one period. It also fails if it doubles, unless its keys have told why."""
    record, churn = night.record, last.churn
    had, has = _level_before(record, last.record)[tonight], record.rows[tonight]
    if not (had and has):
        return
    # Rows that come back after a loss are no growth.
    added = max(has - had - last.record.tally(ROWS_GONE)[tonight], 0)
    amounts = {_IN_ALL: max(had - has, 0), _ADDED: added}
    night.amounts[_CHANGED] = int(abs(has - had))
    if is_told:
        _note(night, False, amounts)
        return
    cells, lost = runs_of(np.arange(len(record.rows)) == tonight), had - has
    # A table that is written anew goes down by as much as it goes up.
    swings = _usual(churn, _IN_ALL, _OF_THE_TABLE * had)
    if f"{_IN_ALL} and passed" in churn.amounts or churn.nights < limits.NEAR_NEIGHBOURS:
        swings = max(swings, _usual(churn, _ADDED, _OF_THE_TABLE * had))
    if _IN_ALL in churn.amounts:
        swings = max(swings, churn.usual(_CHANGED))
    is_many = lost >= min(limits.LEAST_ROWS, limits.SELDOM * had)
    if is_many and _is_unusual(lost, had, _OF_THE_TABLE, swings, churn.nights):
        night.new[0, ROWS_GONE] = cells
    # A young table that is appended to doubles with its second load, but hardly to the very row.
    is_copy = has % had == 0 and not any(map(key_in, record.tallies))
    is_unusual = added > BEYOND_USUAL * churn.usual(_ADDED) if churn.nights else is_copy
    if had + added >= _DOUBLED * had and is_unusual and added >= limits.LEAST_ROWS:
        night.new[0, DOUBLED] = cells
    _note(night, not night.has_news_of(ROWS_GONE), amounts)


def _usual(churn: Churn, name: str, allowed: float) -> float:
    """The habit. A single amount counts by half if it has passed, and is at most `allowed`."""
    passed = churn.amounts.get(f"{name} and passed", ())
    return max(churn.usual(name), max((n for n in passed if n <= allowed), default=0) / 2)


def _note(night: Tonight, has_passed: bool, amounts: Mapping[str, float]) -> None:
    for name, amount in amounts.items():
        night.amounts |= {name: int(amount), f"{name} and passed": int(amount) if has_passed else 0}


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
