"""Finds a column that is suddenly empty in a large share of a load, or in one value's rows.

Each load is compared with those before it, so a column that was always partly empty is judged too.
A measure counts as empty where it has a placeholder, such as 0 or -999, or only one value.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks.churn import BEYOND_USUAL, LastNight, recurring
from indep_spark.monitor.checks.hindsight import Hindsight, sum_of
from indep_spark.monitor.checks.tonight import Tonight
from indep_spark.monitor.kinds import NULLS, STILL_FILLING
from indep_spark.monitor.record import TableRecord, is_of_placeholders, kind_and_column
from indep_spark.monitor.series import end_of, mask_of

_LARGE_SHARE = 1 / 10
"""So much more of a load than usual must be empty. Healthy loads differ by less."""
_COLLAPSE = 1 / 2
"""The same for placeholders, since a 0 is often meant."""
_NEARLY_ALL = 99 / 100
_MOST_OF_A_VALUE = 3 / 4
"""Of one value's cells that are usually filled, this share must be empty."""
_THOUSANDTHS = 1000
"""The churn has whole numbers, and so has shares in these."""


class Rise(NamedTuple):
    """A load that is far emptier than the ordinary ones before it."""

    load: int
    rows: float
    share: float
    typical: float
    high: float
    """Only one in ten of those was emptier than this."""
    excess: float
    """Its empty cells beyond the typical share."""


class Sudden(NamedTuple):
    """The cells of one fault. In view 0 they are whole periods."""

    view: int
    cells: Runs
    rise: Rise


def in_new_loads(night: Tonight, is_fresh: Array, last: LastNight | None) -> None:
    """A column that is always filled later is compared with how earlier loads arrived, too."""
    record, load = night.record, night.past.load
    names, rows = _names_of_empties(record), np.bincount(load, night.rows)
    fresh = np.unique(load[is_fresh & (night.rows > 0)])
    for name in names if len(fresh) else ():
        empty = np.bincount(load, record.tallies[name] * night.is_judged)
        if not empty[fresh].any():
            continue
        shares, arrived = empty / rows.clip(1), _usual_arrival(name, last, load)
        if last:
            night.amounts[f"arrived with {name}"] = int(shares[fresh].max() * _THOUSANDTHS)
        if night.has_news_of(name):
            continue
        reported = [night.reported[view, name] for view in range(len(record.views))]
        is_told = mask_of(Runs.none().union(*reported), len(load))
        is_told &= record.tallies[name] > 0  # a column that is filled later has been by now
        is_due = is_fresh & (
            np.arange(len(load)) < ramp_start(record.tallies[name], night.rows, load)
        )
        for view, cells, rise in _sudden(
            record, name, night.rows, load, fresh, is_told, arrived, len(names)
        ):
            cells = cells.within(None, is_fresh if last else is_due)
            earlier = np.flatnonzero(rows[: rise.load])[-limits.RECORD :]
            usual = max(arrived, recurring(shares[earlier]))
            goes_on = bool(is_told[load == earlier[-1]].any())
            if goes_on or view or rise.share >= usual + _least_rise(name):
                found = night.known if goes_on else night.new
                found[view, name] = found[view, name].union(cells)
                is_told |= mask_of(cells, len(load))


def in_added_rows(night: Tonight, last: LastNight, tonight: int) -> None:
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
        rise = _rise(more, added, len(nights) - 1, ~is_told, name, len(names))
        # Old rows may be written anew, so the table as a whole must be emptier beyond chance.
        whole = rise and surprise(empty[-1], empty[-1] - rise.excess, record.rows[tonight])
        if rise and is_beyond_chance(whole, len(names)):
            found = night.known if is_told[:-1][added[:-1] > 0][-1] else night.new
            found[0, name] = runs_of(np.arange(len(night.rows)) == tonight)


def in_old_rows(night: Tonight, last: LastNight) -> None:
    """Cells that were filled last night, and are empty now, unless that is the table's habit."""
    record, before = night.record, last.record
    is_kept = last.is_settled & (before.rows > 0) & (record.rows > 0)
    for name in _names_of_empties(record):
        emptier = record.tallies[name] - before.tally(name)
        # New rows that are empty take no value from an old one.
        erased = (emptier - (record.rows - before.rows).clip(0)).clip(0) * is_kept
        if not erased.any():
            continue
        night.amounts[f"erased to {name}"] = total = int(erased.sum())
        is_large = (erased > 0) & (erased >= _least_rise(name) * before.rows)
        is_unusual = total > BEYOND_USUAL * last.churn.usual(f"erased to {name}")
        is_many = erased.max() >= limits.LEAST_ROWS or total >= _LARGE_SHARE * before.rows.sum()
        is_many &= erased @ is_large >= limits.LEAST_ROWS
        shares = (each.tally(name) @ is_kept / (each.rows @ is_kept) for each in (before, record))
        is_unusual &= not _is_often_meant(name, *shares)
        if is_unusual and is_many and not night.has_news_of(name, is_large):
            night.new[0, name] = night.new[0, name].union(runs_of(is_large))


def in_hindsight(table: Hindsight, is_time: Callable[[str], bool]) -> None:
    """The last loads are spared where their column may yet be filled, as a date of delivery is."""
    record, load = table.record, table.load
    names, rows = _names_of_empties(record), np.bincount(load, record.rows)
    for name in names:
        column = kind_and_column(name)[1]
        assert column
        was_told = table.is_emptied[column]
        is_told, found = was_told.copy(), dict[int, Runs]()
        for view, cells, _ in _sudden(
            record,
            name,
            record.rows,
            load,
            np.flatnonzero(rows),
            is_told,
            0,
            len(names) * len(rows),
        ):
            found[view] = found.get(view, Runs.none()).union(cells.within(None, ~was_told))
            is_told |= mask_of(cells, len(load))
        start = ramp_start(record.tallies[name], record.rows, load)
        if is_time(column):
            start = min(start, end_of(~is_told & (record.rows > 0)))
        if any(cells.between(start, len(load)) for cells in found.values()):
            late = record.tallies[name][start:] @ ~was_told[start:]
            table.found.note(STILL_FILLING, late, column)
            found = {view: cells.clipped(0, start) for view, cells in found.items()}
        for view, cells in found.items():
            _add_findings(table, view, name, cells)
        table.is_emptied[column] = is_told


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


def ramp_start(empty: Array, rows: Array, load: Array) -> int:
    """The first period of the last loads, if those get emptier by degrees. Otherwise the end.

    That is how a column looks which is filled as its rows grow older. A fault is one step.
    """
    of_loads = np.bincount(load, rows)
    filled = np.flatnonzero(of_loads)
    shares = np.bincount(load, empty * (rows > 0))[filled] / of_loads[filled]
    least = np.quantile(shares, limits.SELDOM) if len(filled) else 0
    first = end_of(shares < least + _LARGE_SHARE)
    if first == len(shares) or shares[-1] < shares[first] + 2 * _LARGE_SHARE:
        return len(load)
    is_gradual = (
        np.diff(shares[first:]).max() <= _COLLAPSE or shares[first] >= least + _COLLAPSE / 2
    )
    return int(load.searchsorted(filled[first])) if is_gradual else len(load)


def _sudden(
    record: TableRecord,
    name: str,
    rows_by_period: Array,
    load: Array,
    judged: Array,
    is_told: Array,
    arrived: float,
    tries: int,
) -> Iterator[Sudden]:
    """The faults of the `judged` loads, in order. The caller adds each to `is_told`.

    Where single values account for a load's empty cells, the fault is theirs.
    """
    empty_by_period = record.tallies[name] * (rows_by_period > 0)
    rows, empty = np.bincount(load, rows_by_period), np.bincount(load, empty_by_period)
    shares = empty / rows.clip(1)
    # The load before is the quickest test. A fault begins with a step, or goes on from one.
    filled = np.flatnonzero(rows)
    previous = filled[(filled.searchsorted(judged) - 1).clip(0)]
    floor = np.minimum(shares[previous], np.median(shares[filled]))
    for number in judged[empty[judged] - floor * rows[judged] >= limits.LEAST_ROWS].tolist():
        is_ordinary = np.bincount(load, is_told) == 0
        of_table = _rise(empty, rows, number, is_ordinary, name, tries)
        of_values = _of_values(record, name, load, number, is_ordinary & (rows > 0), tries)
        if of_values and (level := _rise(empty, rows, number, is_ordinary, None, tries)):
            excess = sum(found.rise.excess for found in of_values)
            later = max(arrived - level.high, 0) * rows[number]
            is_cause = excess >= (1 - _LARGE_SHARE) * level.excess
            is_cause &= sum(found.rise.rows for found in of_values) < rows[number]
            is_shown = level.excess - later >= excess / 2 and not _is_often_meant(
                name, level.high, 0
            )
            if is_shown and (is_cause or not of_table):
                yield from of_values
                continue
        if of_table:
            is_empty = empty_by_period > of_table.high * rows_by_period
            yield Sudden(0, runs_of((load == number) & is_empty), of_table)


def _of_values(
    record: TableRecord, name: str, load: Array, number: int, is_ordinary: Array, tries: int
) -> list[Sudden]:
    """The values whose rows are nearly all empty, of the one column that explains the most."""
    best: list[Sudden] = []
    for view, followed in enumerate(record.views):
        if name not in followed.empties:
            continue
        first, found = len(load) - followed.volumes.shape[1], []
        is_in_load = load[first:] == number
        now, now_empty = followed.volumes @ is_in_load, followed.empties[name] @ is_in_load
        for series in np.flatnonzero(
            now_empty >= np.maximum(limits.LEAST_ROWS, _MOST_OF_A_VALUE * now)
        ):
            rows, empty = (
                np.bincount(load[first:], counts[series], len(is_ordinary))
                for counts in (followed.volumes, followed.empties[name])
            )
            rise = _rise(empty, rows, number, is_ordinary, name, tries * len(followed))
            is_known = np.count_nonzero((rows * is_ordinary)[:number]) >= limits.NEAR_NEIGHBOURS
            if rise and is_known and 1 - rise.share <= (1 - _MOST_OF_A_VALUE) * (1 - rise.high):
                periods = first + np.flatnonzero(is_in_load)
                found.append(
                    Sudden(view, Runs.of_cells(np.full(len(periods), series), periods), rise)
                )
        best = max(best, found, key=lambda each: round(sum(one.rise.excess for one in each)))
    return best


def _rise(
    empty: Array, rows: Array, load: int, is_ordinary: Array, name: str | None, tries: int
) -> Rise | None:
    """Compares a load with the last eight weeks of ordinary ones, from the column's first value on.

    It must rise by a large share, and by far more than those differ. Without the `name` of what
    is counted, it is only measured.
    """
    has_started = np.cumsum(rows[:load] > empty[:load]) > 0
    earlier = np.flatnonzero(is_ordinary[:load] & (rows[:load] > 0) & has_started)
    if not len(earlier := earlier[-limits.RESTLESS_WITHIN :]):
        return None
    shares, share = np.sort(empty[earlier] / rows[earlier]), empty[load] / rows[load]
    typical, high = shares[len(shares) // 2], shares[int((1 - limits.SELDOM) * len(shares))]
    rise = Rise(load, rows[load], share, typical, high, empty[load] - typical * rows[load])
    if name is None:
        return rise
    if _is_often_meant(name, high, share):
        return None
    spread = min(BEYOND_USUAL * (high - typical), (1 - limits.SELDOM) * (1 - high))
    # One load tells little of how much they differ.
    is_far = share >= high + max(_least_rise(name), spread, 2 * _LARGE_SHARE / len(earlier))
    expected = rows[load] * max(high, 1 / (rows[earlier].sum() + 2))
    is_unlikely = is_beyond_chance(surprise(empty[load], expected, rows[load]), tries)
    return rise if is_far and is_unlikely and rise.excess >= limits.LEAST_ROWS else None


def _usual_arrival(name: str, last: LastNight | None, load: Array) -> float:
    """How empty loads have been when they were new: the last one, or others time and again."""
    if last is None or not (is_there := last.is_settled & (last.record.rows > 0)).any():
        return 0
    is_newest = load == load[end_of(is_there) - 1]
    share = (last.record.tally(name) @ is_newest) / (last.record.rows @ is_newest)
    return max(float(share), last.churn.usual(f"arrived with {name}") / _THOUSANDTHS)


def _is_often_meant(name: str, share_before: float, share: float) -> bool:
    """Where a measure has many zeros anyway, only a collapse of all its values is a fault."""
    return is_of_placeholders(name) and share_before > limits.SELDOM and share < _NEARLY_ALL


def _least_rise(name: str) -> float:
    return _COLLAPSE if is_of_placeholders(name) else _LARGE_SHARE


def _names_of_empties(record: TableRecord) -> list[str]:
    return [name for name in record.tallies if kind_and_column(name)[0] == NULLS]
