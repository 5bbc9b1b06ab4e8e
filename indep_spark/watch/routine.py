"""Absences that repeat with the day or the week, such as a store that is closed on Sundays."""

from collections.abc import Sequence

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs

_NEIGHBOURS = (-4, -3, -2, -1, 1, 2, 3, 4)


def without_routine(
    cells: Runs, lacking: Runs, present: Runs, periods: Array, cycles: Sequence[int]
) -> Runs:
    brief = cells.intersection(_shorter_than(lacking, periods, max(cycles, default=0)))
    return cells.minus_subset(_routine(brief, lacking, present, periods, cycles))


def _shorter_than(runs: Runs, periods: Array, length: int) -> Runs:
    return runs.take(periods[runs.end - 1] - periods[runs.start] + 1 < length)


def _routine(
    cells: Runs, lacking: Runs, present: Runs, periods: Array, cycles: Sequence[int]
) -> Runs:
    """Those of the cells that, in the cycles around them, lack twice as often as they occur.

    An absence that lasts a whole cycle is an outage, and no evidence of a pattern.
    """
    if not (cycles and len(cells)):
        return Runs.none()
    left, right = cells.cells(0, cells.total)
    is_routine = np.zeros(len(left), np.bool_)
    for cycle in cycles:
        brief = _shorter_than(lacking, periods, cycle)
        lacks, occurs = np.zeros((2, len(left)), np.int8)
        for distance in _NEIGHBOURS:
            wanted = periods[right] + distance * cycle
            place = periods[:-1].searchsorted(wanted)
            is_known = periods[place] == wanted
            lacks += is_known & brief.has(left, place)
            occurs += is_known & present.has(left, place)
        is_routine |= lacks >= np.maximum(2 * occurs, 1)
    return Runs.of_cells(left[is_routine], right[is_routine])


def routine_periods(empty: Array, filled: Array, cycles: Sequence[int]) -> Array:
    """The same for a whole table: those of its empty periods that follow a pattern."""
    periods = np.union1d(empty, filled)
    places = np.isin(periods, empty)
    lacking, present = (
        Runs.of_cells(np.zeros(mask.sum()), np.flatnonzero(mask)) for mask in (places, ~places)
    )
    found = _routine(lacking, lacking, present, periods, cycles)
    return periods[found.cells(0, found.total)[1]]
