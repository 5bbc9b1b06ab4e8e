"""Finds that columns which have always been unique repeat."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.aggregation import EXAMPLES
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks.churn import BEYOND_USUAL, Churn, LastNight
from indep_spark.monitor.checks.hindsight import Hindsight, sum_of
from indep_spark.monitor.checks.tonight import Tonight
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.plan import BY_DESIGN, LIKELY, NAMED, UniqueKey
from indep_spark.monitor.record import (
    TableRecord,
    nulls_of,
    placeholders_of,
    repeated_of,
    surplus_of,
)
from indep_spark.monitor.series import mask_of

Examples = Mapping[str, Mapping[int, list[dict[str, Any]]]]
"""For the name of a key's surplus, and for each period's number, a few of the repeated values."""

_LEAST_SHARE = 1 / 100
"""Where a key has repeats anyway, or may get them by chance, a fault repeats so much of a load."""


def in_hindsight(table: Hindsight, keys: Sequence[UniqueKey], examples: Examples) -> None:
    record, load = table.record, table.load
    is_told = np.zeros(len(load), np.bool_)
    for key in keys:
        name, is_found = surplus_of(key.columns), _doubled_periods(key, record, record.rows, load)
        is_found &= ~is_told
        for column in key.columns if key.origin == LIKELY or len(key.columns) == 1 else ():
            is_found &= ~table.is_emptied[column]
        is_told |= is_found
        for periods in table.stretches(is_found, (record.rows > 0) & ~is_found):
            some = examples_in(examples[name], record.periods[slice(*periods)])
            surplus = sum_of(record.tallies[name] * is_found)
            table.found.add(DOUBLED, {}, periods, surplus, key=key.columns, examples=some)
        table.found.shadings.add(table.table, DOUBLED, runs_of(is_found))


def since_last_night(
    night: Tonight, keys: Sequence[UniqueKey], rows: Array, last: LastNight, is_fresh: Array
) -> Churn:
    """Judges the repeats that are new among these `rows`, and gives the churn with new keys' past.

    Of a key that was not counted last night, only the repeats in the fresh periods are new.
    """
    record, churn, load = night.record, last.churn, night.past.load
    is_told = np.zeros(len(rows), np.bool_)
    for key in keys:
        name, of_values = surplus_of(key.columns), repeated_of(key.columns)
        surplus, repeated = (record.tallies[each] * (rows > 0) for each in (name, of_values))
        surplus_before, repeated_before = last.record.tally(name), last.record.tally(of_values)
        if name not in last.record.tallies:
            surplus_before, repeated_before = surplus * ~is_fresh, repeated * ~is_fresh
            is_old = _doubled_periods(key, record, rows * ~is_fresh, load) & ~is_told
            night.known[0, name], is_told = runs_of(is_old), is_told | is_old
            has_rows = np.bincount(load, rows * ~is_fresh) > 0
            churn = churn.with_past(
                name, np.bincount(load, surplus_before)[has_rows].astype(int).tolist()
            )
        if key.origin != NAMED and _had_one_load(night, last):
            continue
        night.amounts[name] = more_rows = max(int(surplus.sum() - surplus_before.sum()), 0)
        is_more = surplus > surplus_before
        if not more_rows or (is_told | ~is_more).all() or _has_gone_empty(night, key, is_more):
            continue
        # Repeats by chance grow with the square of the rows.
        growth = (rows.sum() / max(last.record.rows.sum(), 1)) ** 2 - 1
        by_chance = (repeated_before.sum() + 1) * growth
        more_values, typical = repeated.sum() - repeated_before.sum(), _typical_load(rows, load)
        cells = runs_of(is_more)
        if _is_fault(key, more_rows, more_values, churn.usual(name), by_chance, typical, len(keys)):
            night.new[0, name], is_told = cells, is_told | is_more
        elif night.reported[0, name] and _is_fault(
            key, more_rows, more_values, 0, by_chance, typical, 1
        ):
            night.known[0, name], is_told = cells, is_told | is_more
    return churn


def examples_in(
    examples: Mapping[int, list[dict[str, Any]]], periods: Array
) -> list[dict[str, Any]]:
    """A few of the values that repeat in these periods, the latest first."""
    return [value for period in periods[::-1].tolist() for value in examples.get(period, ())][
        :EXAMPLES
    ]


def _is_fault(
    key: UniqueKey, rows: Any, values: Any, usual: float, by_chance: float, load: float, tries: int
) -> Any:
    """Are so many repeated rows, of so many values, a fault? They may be arrays.

    A key by design that is usually clean may have none. Of any other, many different values must
    repeat, so that neither a coincidence nor a default such as 'unknown' raises an alarm.
    """
    if key.origin == NAMED or (key.origin == BY_DESIGN and not usual):
        return rows > 0
    expected = max(usual, by_chance, 1)
    is_many = (rows >= _LEAST_SHARE * load) & (values >= BEYOND_USUAL * expected)
    return is_many & is_beyond_chance(surprise(values, expected), tries)


def _doubled_periods(key: UniqueKey, record: TableRecord, rows: Array, load: Array) -> Array:
    """With hindsight, the periods that have a fault's repeats. Only those with `rows` count."""
    names = surplus_of(key.columns), repeated_of(key.columns)
    surplus, repeated = (np.bincount(load, record.tallies[name] * (rows > 0)) for name in names)
    if not surplus.any():
        return np.zeros(len(rows), np.bool_)
    if key.origin == BY_DESIGN and len(key.columns) > 1:
        key = replace(key, origin=LIKELY)  # a stray repeat may only show that it is no key
    of_loads = surplus[np.bincount(load, rows) > 0]
    usual = float(np.quantile(of_loads, 1 - limits.SELDOM, method="lower"))
    is_found = _is_fault(key, surplus, repeated, usual, 0, _typical_load(rows, load), len(of_loads))
    return np.asarray(is_found[load] & (record.tallies[names[0]] > 0) & (rows > 0))


def _typical_load(rows: Array, load: Array) -> float:
    of_loads = np.bincount(load, rows)
    return float(np.median(of_loads[of_loads > 0][-limits.NEIGHBOURS :]))


def _had_one_load(night: Tonight, last: LastNight) -> bool:
    """A store is unique in a table's first load too. Only the second can tell it from an id."""
    loads = (np.unique(night.past.load[each.rows > 0]) for each in (last.record, night.record))
    return night.has_time and len(next(loads)) == 1 < len(next(loads))


def _has_gone_empty(night: Tonight, key: UniqueKey, is_more: Array) -> bool:
    """Rows that have lost a value of the key look alike, and that loss is the cause.

    In a pair by design, an empty cell that is no news may be meant, as a current row's end is.
    """
    is_pair = key.origin != LIKELY and len(key.columns) > 1
    told = (night.new,) if is_pair else (night.new, night.known)
    names = [of(column) for column in key.columns for of in (nulls_of, placeholders_of)]
    cells = [runs for each in told for (_, name), runs in each.items() if name in names]
    return bool(cells) and bool(mask_of(Runs.none().union(*cells), len(is_more))[is_more].any())
