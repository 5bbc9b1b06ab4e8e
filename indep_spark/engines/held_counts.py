"""Answers an `Aggregation` on the driver, from rows that are held as codes."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pyarrow as pa

from indep_spark.engines.aggregation import (
    NULL_COLUMN,
    Aggregate,
    Aggregation,
    Combinations,
    KeyBound,
    Names,
    SlotRows,
    null_column,
)
from indep_spark.engines.cells import EncodedTable, Sides, distinct, weighted_runs
from indep_spark.engines.column import Column
from indep_spark.engines.empties import EmptyCells
from indep_spark.engines.kernel.keys import Array, distinct_keys, pack
from indep_spark.engines.kernel.tallies import tallied
from indep_spark.engines.runs import Runs

_SLOT = "\0slot"


def combinations_in(
    table: EncodedTable, names: Names, rows: int, rounded: Collection[str] = ()
) -> Combinations:
    if not (names and rows):
        columns = {name: table.columns[name] for name in names}
        codes = {name: table.codes[name] for name in names}
        return Combinations(columns, codes, np.full(min(rows, 1), rows), frozenset(rounded))
    cells = table.cells(Sides(names))
    return Combinations(cells.columns, cells.lefts, cells.margins()[0], frozenset(rounded))


def counted(
    asked: Aggregation,
    slot: Array,
    table: EncodedTable,
    empty: EmptyCells,
    identities: Sequence[Array],
    bounds: dict[Names, KeyBound],
) -> Aggregate:
    """Counts rows that each have a `slot`.

    `identities` are numbers that are equal in rows whose `unique` columns are.
    """
    placement = asked.placement
    slots = len(placement.period_of_slot)
    placement.require(np.bincount(slot, minlength=slots))
    columns = {**table.columns, _SLOT: Column(_SLOT, pa.array(np.arange(slots)))}
    with_slots = EncodedTable(columns, {**table.codes, _SLOT: slot})
    groups = [*asked.followed, asked.key] if asked.key else asked.followed
    return Aggregate(
        {names: _series(with_slots, names) for names in groups},
        _empties(asked, slot, table, empty),
        empty.constants(),
        {names: combinations_in(with_slots, names, len(slot)) for names in asked.overall},
        _unique(asked, slot, identities),
        bounds,
    )


def _series(table: EncodedTable, names: Names) -> SlotRows:
    """Every slot has rows, so the numbers of the cells' rights are the slots."""
    cells = table.cells(Sides(names, (_SLOT,)))
    columns = {name: cells.columns[name] for name in names}
    return SlotRows(columns, cells.lefts, *weighted_runs(cells))


def _empties(
    asked: Aggregation, slot: Array, table: EncodedTable, empty: EmptyCells
) -> dict[Names, SlotRows]:
    def by_slot(names: Names, first: int, end: int) -> SlotRows:
        return _marked(asked, names, slot, table, empty.masks(range(first, end)))

    nullable, places = len(asked.nullable), len(asked.nullable) + len(asked.measures)
    groups = [(), *((name,) for name in asked.split)]
    found = {names: by_slot(names, nullable if asked.key else 0, places) for names in groups}
    return found | {asked.key: by_slot(asked.key, 0, nullable)} if asked.key else found


def _marked(
    asked: Aggregation,
    key: Names,
    slot: Array,
    table: EncodedTable,
    nulls: Iterable[tuple[int, Array]],
) -> SlotRows:
    """The rows that each place's mask marks, for each series of these columns."""
    slots = len(asked.placement.period_of_slot)
    parts: dict[str, list[Array]] = {name: [] for name in (NULL_COLUMN, *key)}
    starts, ends, weights = [], [], []
    for place, is_null in nulls:
        at = np.flatnonzero(is_null)
        series, codes = distinct({name: table.codes[name][at] for name in key}, len(at))
        cells, rows = tallied(series.astype(np.int64) * slots + slot[at])
        left, right = np.divmod(cells.astype(np.int64), slots)
        # A column that is null throughout a long table must not take a line for each of its rows.
        is_first = (np.diff(left, prepend=-1) != 0) | (np.diff(right, prepend=-2) != 1)
        is_first[1:] |= rows[1:] != rows[:-1]
        starts.append(right[is_first])
        ends.append(right[np.roll(is_first, -1)] + 1)
        weights.append(rows[is_first])
        parts[NULL_COLUMN].append(np.full(len(starts[-1]), place))
        for name in key:
            parts[name].append(codes[name][left[is_first]])
    start = _joined(starts)
    columns = {NULL_COLUMN: null_column(asked)}
    return SlotRows.summed(
        columns | {name: table.columns[name] for name in key},
        {name: _joined(arrays) for name, arrays in parts.items()},
        Runs(np.arange(len(start)), start, _joined(ends)),
        _joined(weights),
    )


def _unique(asked: Aggregation, slot: Array, identities: Sequence[Array]) -> Array:
    periods = asked.placement.period_count
    if not (asked.unique and len(slot)):
        return np.zeros(periods, np.int64)
    digits = [(numbers, int(numbers.max()) + 1) for numbers in identities]
    keys = pack([*digits, (asked.placement.period_of_slot.astype(np.int32)[slot], periods)])
    return np.bincount(distinct_keys(keys).astype(np.int64) % periods, minlength=periods)


def _joined(arrays: Sequence[Array]) -> Array:
    return np.concatenate([np.zeros(0, np.int64), *arrays])
