"""What is read of a table in time. The judge works on these counts alone, and knows no engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from indep_spark.engines.cells import Tuples
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.series.spine import Spine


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


class KeyedCounts(NamedTuple):
    """A table that has one row for each series and period, or nearly."""

    spine: Spine
    series: SeriesSet
    repeated: Runs
    """The cells that have more rows."""
    nulls: Mapping[str, Runs]
    """For each other column that has nulls, the cells in which it has nothing else."""


class Volumes(NamedTuple):
    """Some series of events, and a matrix with their rows in each period."""

    series: SeriesSet
    rows: Array
    may_be_measure: bool
    """Their column holds numbers, and nobody has said that they name series."""


class EventCounts(NamedTuple):
    """A table that has any number of rows in a period."""

    spine: Spine
    rows: Array
    distinct_rows: Array
    """How many of each period's rows differ as whole rows, or a bound that is near `rows`."""
    nulls: Mapping[str, Array]
    """For each column that has nulls, their number in each period."""
    followed: Sequence[Volumes]


def runs_of(is_chosen: Array) -> Runs:
    """The chosen cells of one series, or of a matrix with a line for each series."""
    matrix = np.atleast_2d(is_chosen)
    edges = np.flatnonzero(np.diff(matrix, prepend=False, append=False))
    left, bounds = np.divmod(edges, matrix.shape[1] + 1)
    return Runs(left[::2], bounds[::2], bounds[1::2])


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
