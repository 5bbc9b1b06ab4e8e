"""Finds a column that is suddenly empty in a large share of a load, or in one value's rows.

Each load is compared with those before it, so a column that was always partly empty is judged too.
A measure counts as empty where it has a placeholder, such as 0 or -999, or only one value.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks.churn import BEYOND_USUAL, LastNight, recurring
from indep_spark.monitor.checks.empty_shares import (
    LARGE_SHARE,
    EmptyShares,
    is_often_meant,
    least_rise,
    ramp_start,
    rise_of,
)
from indep_spark.monitor.checks.hindsight import Hindsight, sum_of
from indep_spark.monitor.checks.tonight import Tonight
from indep_spark.monitor.kinds import NULLS, STILL_FILLING
from indep_spark.monitor.record import TableRecord, is_of_placeholders, kind_and_column
from indep_spark.monitor.series import end_of, mask_of

_THOUSANDTHS = 1000
"""The churn has whole numbers, and so has shares in these."""


def in_new_loads(night: Tonight, is_fresh: Array, last: LastNight) -> None:
    """A column that is always filled later is compared with how earlier loads arrived, too."""
    record, load = night.record, night.past.load
    names, fresh = _names_of_empties(record), np.unique(load[is_fresh & (night.rows > 0)])
    for name in names if len(fresh) else ():
        shares = EmptyShares(record, name, night.rows, load, len(names))
        if not shares.empty[fresh].any():
            continue
        night.amounts[f"arrived with {name}"] = int(shares.of_loads[fresh].max() * _THOUSANDTHS)
        if night.has_news_of(name):
            continue
        told = [night.reported[view, name] for view in range(len(record.views))]
        # A column that is filled later has been by now.
        is_told = mask_of(Runs.none().union(*told), len(load)) & (record.tallies[name] > 0)
        arrived = _usual_arrival(name, last, load)
        is_going_on = bool(is_told[load == shares.load_before(fresh[0])].any())
        for view, cells, rise in shares.sudden(fresh, is_told, 0 if is_going_on else arrived):
            is_before = load == shares.load_before(rise.load)
            before = [each.within(None, is_before & is_told) for each in told]
            usual = max(arrived, recurring(shares.before(rise.load)))
            if view:
                is_unusual = not shares.is_common(is_told & (load > rise.load - limits.RECORD))
            else:
                is_unusual = rise.share >= usual + LARGE_SHARE
            goes_on = bool(before[0] or before[view].of_lefts(cells.left[:1]))
            if goes_on or is_unusual or is_told[is_before].any():
                found = night.new if is_unusual and not goes_on else night.known
                found[view, name] = found[view, name].union(cells.within(None, is_fresh))
                told[view] = told[view].union(cells)
                is_told |= mask_of(cells, len(load))


def so_far(night: Tonight) -> None:
    """What a table has had when a watch begins, which is then known."""
    names = _names_of_empties(night.record)
    for name in names:
        shares = EmptyShares(night.record, name, night.rows, night.past.load, len(names))
        told = (night.new[view, name] for view in range(len(night.record.views)))
        is_told = mask_of(Runs.none().union(*told), len(night.rows))
        end = ramp_start(night.record.tallies[name], night.rows, night.past.load)
        for view, cells in shares.with_hindsight(is_told, night.past.routines).items():
            night.known[view, name] = night.known[view, name].union(cells.clipped(0, end))


def in_added_rows(night: Tonight, tonight: int) -> None:
    """In a table without a time that only grows, what each night has added is a load."""
    record, nights = night.record, np.flatnonzero(night.rows[: tonight + 1])
    added = np.diff(record.rows[nights], prepend=0)
    if len(nights) < 2 or nights[-1] != tonight or added[-1] <= 0:
        return
    if (added[-limits.NEAR_NEIGHBOURS :] < 0).any():
        return
    names = _names_of_empties(record)
    for name in (name for name in names if not night.has_news_of(name)):
        empty = record.tallies[name][nights]
        more = np.diff(empty, prepend=0).clip(0, added.clip(0))
        is_told = mask_of(night.reported[0, name], len(night.rows))[nights]
        rise = rise_of(more, added, len(nights) - 1, ~is_told, name, len(names))
        # Old rows may be written anew, so the table as a whole must be emptier beyond chance.
        whole = rise and surprise(empty[-1], empty[-1] - rise.excess, record.rows[tonight])
        if rise and is_beyond_chance(whole, len(names)):
            found = night.known if is_told[:-1][added[:-1] > 0][-1] else night.new
            found[0, name] = runs_of(np.arange(len(night.rows)) == tonight)


def in_old_rows(night: Tonight, last: LastNight) -> None:
    """Cells that were filled last night, and are empty now, unless that is the table's habit."""
    record, before, load = night.record, last.record, night.past.load
    is_kept = last.is_settled & (before.rows > 0) & (record.rows > 0)
    for name in _names_of_empties(record):
        emptier = record.tallies[name] - before.tally(name)
        # New rows that are empty take no value from an old one.
        erased = (emptier - (record.rows - before.rows).clip(0)).clip(0) * is_kept
        if not erased.any():
            continue
        # Values that are erased as they age leave the first loads empty, and one more each night.
        had_values = before.rows > before.tally(name)
        first = int(had_values.argmax())
        if before.rows[:first].any() and not erased[load > load[first] + 1].any():
            continue
        night.amounts[f"erased to {name}"] = total = int(erased.sum())
        is_large = (erased > 0) & (erased >= least_rise(name) * before.rows)
        is_unusual = total > BEYOND_USUAL * last.churn.usual(f"erased to {name}")
        is_many = erased.max() >= limits.LEAST_ROWS or total >= LARGE_SHARE * before.rows.sum()
        is_many &= erased @ is_large >= limits.LEAST_ROWS
        shares = (each.tally(name) @ is_kept / (each.rows @ is_kept) for each in (before, record))
        is_unusual &= not is_often_meant(name, *shares)
        if is_unusual and is_many and not night.has_news_of(name, is_large):
            night.new[0, name] = night.new[0, name].union(runs_of(is_large))


def in_hindsight(table: Hindsight, is_time: Callable[[str], bool]) -> None:
    """The last loads are spared where their column may yet be filled, as a date of delivery is."""
    record, load = table.record, table.load
    names = _names_of_empties(record)
    for name in names:
        column = kind_and_column(name)[1]
        assert column
        shares = EmptyShares(record, name, record.rows, load, len(names))
        if not (found := shares.with_hindsight(table.is_emptied[column], table.routines)):
            continue
        is_found = mask_of(Runs.none().union(*found.values()), len(load))
        table.is_emptied[column] = table.is_emptied[column] | is_found
        end = ramp_start(record.tallies[name], record.rows, load)
        if is_time(column):
            end = min(end, end_of(~table.is_emptied[column] & (record.rows > 0)))
        table.found.note(STILL_FILLING, record.tallies[name][end:] @ is_found[end:], column)
        for view, cells in found.items():
            _add_findings(table, view, name, cells.clipped(0, end))


def _add_findings(table: Hindsight, view: int, name: str, cells: Runs) -> None:
    record, followed = table.record, table.record.views[view]
    details: dict[str, Any] = {"column": kind_and_column(name)[1]}
    details["is_placeholder"] = is_of_placeholders(name)
    for series in np.unique(cells.left).tolist():
        is_faulty = mask_of(cells.of_lefts(np.array([series])), len(record.rows))
        empty = followed.empties[name][series] if view else record.tallies[name]
        where = {column: [value] for column, value in followed.series.values(series).items()}
        for periods in table.stretches(is_faulty, (record.rows > 0) & ~is_faulty):
            table.found.add(NULLS, where, periods, sum_of(empty * is_faulty), **details)
    table.found.shadings.add(followed.series, NULLS, cells)


def as_if_filled_on_time(record: TableRecord, load: Array) -> TableRecord:
    """The record without the empty cells of its last loads that are still to be filled."""
    tallies, views = dict(record.tallies), list(record.views)
    for name in _names_of_empties(record):
        is_settled = np.arange(len(load)) < ramp_start(tallies[name], record.rows, load)
        tallies[name] = tallies[name] * is_settled
        for number, view in enumerate(views):
            if name in view.empties:
                settled = view.empties[name] * is_settled[-view.volumes.shape[1] :]
                views[number] = replace(view, empties={**view.empties, name: settled})
    return replace(record, tallies=tallies, views=views)


def _usual_arrival(name: str, last: LastNight, load: Array) -> float:
    """How empty loads have been when they were new: the last one, or others time and again."""
    if not (is_there := last.is_settled & (last.record.rows > 0)).any():
        return 0
    is_newest = load == load[end_of(is_there) - 1]
    share = (last.record.tally(name) @ is_newest) / (last.record.rows @ is_newest)
    return max(float(share), last.churn.usual(f"arrived with {name}") / _THOUSANDTHS)


def _names_of_empties(record: TableRecord) -> list[str]:
    return [name for name in record.tallies if kind_and_column(name)[0] == NULLS]
