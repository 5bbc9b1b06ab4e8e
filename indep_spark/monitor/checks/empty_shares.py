"""Compares the share of a column's cells that is empty in one load with that in earlier ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.routines import Routines
from indep_spark.monitor.checks.churn import BEYOND_USUAL
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.record import (
    ROWS,
    Followed,
    TableRecord,
    is_of_placeholders,
)
from indep_spark.monitor.series import end_of, mask_of

LARGE_SHARE = 1 / 10
"""So much more of a load than usual must be empty. Healthy loads differ by less."""
_IN_CLUSTERS = 1 / 4
"""The same where loads differ by more than chance, as cancelled flights do after a storm."""
_FEWEST_SERIES = 4
"""So many series are enough, if they leave nothing of a load. Fewer may really have had nothing."""
_OFTEN = 4
"""If a column has had so many separate faults, they are its nature, as a group's bookings are."""
_COLLAPSE = 1 / 2
"""The same for placeholders, since a 0 is often meant."""
_NEARLY_ALL = 99 / 100
_MOST_OF_A_VALUE = 3 / 4
"""Of one value's cells that are usually filled, this share must be empty."""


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


class EmptyShares:
    """One column's empty cells in each load. Only the periods that have `rows` are in sight."""

    def __init__(
        self, record: TableRecord, name: str, rows: Array, load: Array, columns: int
    ) -> None:
        """So many `columns` share the budget for false alarms."""
        self._record, self._name, self._load, self._tries = record, name, load, columns
        # The rows of different series are not empty together by chance, as one order's lines are.
        has_series = any(DOUBLED in view.cells for view in record.views)
        self._fewest = _FEWEST_SERIES if has_series else limits.LEAST_ROWS
        self._by_period = rows, record.tallies[name] * (rows > 0)
        self.rows, self.empty = (np.bincount(load, counts) for counts in self._by_period)
        self.of_loads, self._filled = self.empty / self.rows.clip(1), np.flatnonzero(self.rows)

    def load_before(self, load: Any) -> Any:
        """The last one with rows. The first load stands for itself."""
        return self._filled[np.maximum(self._filled.searchsorted(load) - 1, 0)]

    def before(self, load: int) -> Array:
        """The shares of the loads before this one."""
        return np.asarray(self.of_loads[self._filled[self._filled < load][-limits.RECORD :]])

    def with_hindsight(self, was_told: Array, routines: Routines) -> dict[int, Runs]:
        """For each view, the cells of all faults that no routine explains."""
        is_told, found = was_told.copy(), dict[int, Runs]()
        self._tries *= len(self._filled)
        with_values = self._filled[self.of_loads[self._filled] < 1]
        after = with_values[: limits.LEAST_LENGTH].max(initial=-1)  # a column needs a past
        for view, cells, _ in self.sudden(self._filled[self._filled > after], is_told, 0):
            found[view] = found.get(view, Runs.none()).union(cells.within(None, ~was_told))
            is_told |= mask_of(cells, len(is_told))
        for view, cells in found.items():
            present = self._record.views[view].cells[ROWS].within(None, self._by_period[0] > 0)
            found[view], _ = routines.unexplained(cells, present.difference(cells), has_steps=False)
        is_found = mask_of(Runs.none().union(*found.values()), len(is_told))
        return {} if self.is_common(is_found) else found

    def is_common(self, is_faulty: Array) -> bool:
        """Do these periods make so many separate faults that one more is no news?"""
        is_bad = np.bincount(self._load, is_faulty)[self._filled] > 0
        return len(runs_of(is_bad)) >= _OFTEN

    def sudden(self, loads: Array, is_told: Array, arrived: float) -> Iterator[Sudden]:
        """The faults of these loads, in order. The caller adds each to `is_told`.

        Where single values account for a load's empty cells, the fault is theirs.
        """
        if not self.empty.any():
            return
        # A fault begins with a step up from the load before, or goes on above the sound loads.
        sound = self.of_loads[self._is_ordinary(is_told)]
        typical = np.median(sound) if len(sound) else 1
        floor = np.minimum(self.of_loads[self.load_before(loads)], typical) * self.rows[loads]
        may_be = self.empty[loads] - floor >= np.maximum(self._fewest, np.sqrt(floor))
        for load in loads[may_be].tolist():
            is_ordinary = self._is_ordinary(is_told)
            of_table = rise_of(
                self.empty, self.rows, load, is_ordinary, self._name, self._tries, self._fewest
            )
            of_values = self._of_values(load, is_ordinary)
            level = (
                rise_of(self.empty, self.rows, load, is_ordinary, None, 1) if of_values else None
            )
            if level and self._are_the_cause(of_values, level, arrived, bool(of_table)):
                yield from of_values
            elif of_table:
                rows, empty = self._by_period
                is_faulty = (self._load == load) & (empty > of_table.high * rows)
                yield Sudden(0, runs_of(is_faulty), of_table)

    def _is_ordinary(self, is_told: Array) -> Array:
        """Which loads have rows, and no period whose fault has been told."""
        return np.asarray((np.bincount(self._load, is_told) == 0) & (self.rows > 0))

    def _are_the_cause(
        self, values: list[Sudden], level: Rise, arrived: float, has_risen: bool
    ) -> bool:
        """The whole load must show their empty cells, and must not have many others."""
        excess = sum(found.rise.excess for found in values)
        # Loads may always arrive emptier than they end up, by a share that varies by chance.
        usual = max(level.typical, arrived - 2 * np.sqrt(arrived * (1 - arrived) / level.rows))
        is_shown = (level.share - usual) * level.rows >= excess / 2
        are_some = sum(found.rise.rows for found in values) < level.rows
        are_all = are_some and excess >= (1 - LARGE_SHARE) * level.excess
        is_meant = is_often_meant(self._name, level.high, 0)
        return bool(is_shown and not is_meant and (are_all or not has_risen))

    def _of_values(self, load: int, is_ordinary: Array) -> list[Sudden]:
        """The values whose rows are nearly all empty, of the one column that explains the most."""
        each = [
            list(self._of_view(number, view, load, is_ordinary))
            for number, view in enumerate(self._record.views)
            if self._name in view.empties
        ]
        return max(each, key=lambda found: round(sum(one.rise.excess for one in found)), default=[])

    def _of_view(
        self, number: int, view: Followed, load: int, is_ordinary: Array
    ) -> Iterator[Sudden]:
        first = len(self._load) - view.volumes.shape[1]
        at, empties = np.flatnonzero(self._load[first:] == load), view.empties[self._name]
        least = np.maximum(limits.LEAST_ROWS, _MOST_OF_A_VALUE * view.volumes[:, at].sum(axis=1))
        # A new value has no usual share yet, unless the table's whole record is as short.
        needed = min(limits.NEAR_NEIGHBOURS, int(is_ordinary[:load].sum()))
        for series in np.flatnonzero(empties[:, at].sum(axis=1) >= least):
            rows, empty = (
                np.bincount(self._load[first:], counts[series], len(self.rows))
                for counts in (view.volumes, empties)
            )
            rise = rise_of(empty, rows, load, is_ordinary, self._name, self._tries * len(view))
            is_known = np.count_nonzero((rows * is_ordinary)[:load]) >= needed
            if rise and is_known and 1 - rise.share <= (1 - _MOST_OF_A_VALUE) * (1 - rise.high):
                yield Sudden(number, Runs.of_cells(np.full(len(at), series), first + at), rise)


def rise_of(
    empty: Array,
    rows: Array,
    load: int,
    is_ordinary: Array,
    name: str | None,
    tries: int,
    fewest: int = limits.LEAST_ROWS,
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
    if is_often_meant(name, high, share):
        return None
    spread = min(BEYOND_USUAL * (high - typical), (1 - limits.SELDOM) * (1 - high))
    usual_rows = np.median(rows[earlier])
    if usual_rows < fewest or 2 * rows[load] < usual_rows:
        return None  # a few rows may all belong to one order
    if high > typical + 2 * np.sqrt(high * (1 - high) / usual_rows):
        spread = max(spread, min(_IN_CLUSTERS, (1 - limits.SELDOM) * (1 - high)))
    # One load tells little of how much they differ.
    least = least_rise(name) if high else min(least_rise(name), _IN_CLUSTERS)
    is_far = share >= high + max(least, spread, 2 * LARGE_SHARE / len(earlier))
    expected = rows[load] * max(high, 1 / (rows[earlier].sum() + 2))
    is_unlikely = is_beyond_chance(surprise(empty[load], expected, rows[load]), tries)
    is_many = rise.excess >= (fewest if share == 1 else limits.LEAST_ROWS)
    return rise if is_far and is_unlikely and is_many else None


def ramp_start(empty: Array, rows: Array, load: Array) -> int:
    """The first period of the last loads, if those get emptier by degrees. Otherwise the end.

    That is how a column looks which is filled as its rows grow older. A fault is one step.
    """
    of_loads = np.bincount(load, rows)
    filled = np.flatnonzero(of_loads)
    shares = np.bincount(load, empty * (rows > 0))[filled] / of_loads[filled]
    least = np.quantile(shares, limits.SELDOM) if len(filled) else 0
    first = end_of(shares < least + LARGE_SHARE)
    if first == len(shares) or shares[-1] < shares[first] + 2 * LARGE_SHARE:
        return len(load)
    is_gradual = (
        np.diff(shares[first:]).max() <= _COLLAPSE or shares[first] >= least + _COLLAPSE / 2
    )
    return int(load.searchsorted(filled[first])) if is_gradual else len(load)


def is_often_meant(name: str, share_before: float, share: float) -> bool:
    """Where a measure has many zeros anyway, only a collapse of all its values is a fault."""
    return is_of_placeholders(name) and share_before > limits.SELDOM and share < _NEARLY_ALL


def least_rise(name: str) -> float:
    return _COLLAPSE if is_of_placeholders(name) else LARGE_SHARE
