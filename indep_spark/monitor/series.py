"""Series of a table in time, and a few ways to look at their cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from indep_spark.engines.cells import Tuples
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs


@dataclass(frozen=True)
class SeriesSet:
    """The series of some columns. Without columns, the whole table."""

    present: Runs
    """The cells that have a row. A cell is a numbered series in a numbered period."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    codes: Tuples = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.codes.values()))) if self.codes else 1

    @cached_property
    def spans(self) -> Runs:
        """Each series' cells from its first row to its last. Each must have a row."""
        return spans_of(self.present)

    def values(self, number: Any) -> dict[str, Any]:
        """The user's values of one series."""
        return {name: self.columns[name].shown(at[number]) for name, at in self.codes.items()}


def spans_of(cells: Runs) -> Runs:
    """One run for each series that has cells, from its first to its last."""
    is_first = np.diff(cells.left, prepend=-1) != 0
    return Runs(cells.left[is_first], cells.start[is_first], cells.end[np.roll(is_first, -1)])


def matrix_of(cells: Runs, series: Array, start: int, end: int) -> Array:
    """Whether each of these ascending series has each of these periods among the cells.

    None of those series may have a cell outside the periods.
    """
    own = cells.of_lefts(series)
    line, edges = series.searchsorted(own.left), np.zeros((len(series), end - start + 1), np.int8)
    edges[line, own.start - start] = 1
    edges[line, own.end - start] -= 1
    return edges.cumsum(axis=1, dtype=np.int8)[:, :-1].view(np.bool_)


def mask_of(cells: Runs, periods: int) -> Array:
    """Which periods have one of the cells."""
    return cells.per_right(periods) > 0


def end_of(is_chosen: Array) -> int:
    """The period after the last chosen one, or 0 if none is chosen."""
    return int(np.flatnonzero(is_chosen).max(initial=-1)) + 1
