"""Chooses a table's time and its key, and reads the counts for the judge."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import pyarrow as pa

from indep_spark.engines.cells import BEYOND_DRIVER, BeyondDriver
from indep_spark.engines.protocol import TooManyContexts
from indep_spark.engines.runs import TooManyRunsError
from indep_spark.engines.set_counts import SetCounts
from indep_spark.engines.table import Table
from indep_spark.model.column_sets import members
from indep_spark.model.errors import InputError, SourceChangedError
from indep_spark.model.progress import Progress
from indep_spark.model.time_units import DAY
from indep_spark.model.tuning import Tuning
from indep_spark.series import thresholds as limits
from indep_spark.series.counters import numbers_each_periods_rows
from indep_spark.series.counts import EventCounts, KeyedCounts
from indep_spark.series.event_reading import columns_to_follow, event_counts
from indep_spark.series.key import KeySearch, has_one_row_each, has_regular_series, is_by_design
from indep_spark.series.keyed_reading import KeyCells, key_cells, null_cells
from indep_spark.series.spine import Spine
from indep_spark.series.spines import given_spines, likely_spines, sparse_days
from indep_spark.series.timed_table import TimedTable
from indep_spark.series.times import TableTimes

_MOST_SEARCHES = 4
"""A key is sought for at most so many times, since each may take a read."""
_Result = TypeVar("_Result")


class Given(NamedTuple):
    """What the user has said of a table. The rest is guessed."""

    time: Sequence[str] | None = None
    by: Sequence[str] | None = None


class Keyed(NamedTuple):
    """A table that has a key."""

    timed: TimedTable
    read: KeyCells
    counts: KeyedCounts
    labels: dict[str, list[str]]
    """For each column of the key and of the time, the others that it determines."""
    sizes: dict[str, int]
    """The number of values of each of those others."""


class SeriesChoice:
    """Tries the likely times of a table in turn. Its first counter must stay open meanwhile."""

    def __init__(
        self,
        table: Table,
        names: Sequence[str],
        counts: SetCounts,
        given: Given,
        most_sets: int,
        progress: Progress,
        tuning: Tuning,
    ) -> None:
        self._table, self._names, self._counts, self._given = table, names, counts, given
        self._most_sets, self._progress, self._tuning = most_sets, progress, tuning
        self.times = TableTimes(table, names, counts.counter, tuning)
        self.timed = cache(self._timed_table)
        self.complete, self.column_sets, self.warnings = True, 0, list[str]()

    @cached_property
    def spines(self) -> list[Spine]:
        """The ways to divide the table into periods, the likeliest first."""
        if time := self._given.time:
            return given_spines(self.times, time)
        by = self._given.by or ()
        return likely_spines(self.times, [name for name in self._names if name not in by])

    @cached_property
    def event_spine(self) -> Spine | None:
        """The periods by which events are counted: days, or a longer step if the time has one."""
        timed = [s for s in self.spines if s.timeline and not s.timeline.is_of_years]
        daily = [spine for spine in timed if spine.step and spine.step.length >= DAY]
        time, by = self._given
        told = [s for s in self.spines if time or (by is not None and s.timeline)]
        if found := daily + timed + told:
            return found[0]
        return sparse_days(self.times, self._names)

    def keyed(self) -> Keyed | None:
        """The table with the first of its times that has a key."""
        searches = 0
        for spine in self.spines:
            rows, by = self._counts.rows, self._given.by
            if by is None and spine.seen_count >= (1 - limits.MOST_REPEATS) * rows:
                by = ()  # the time alone tells the rows apart
            if by is None and (searches := searches + 1) > _MOST_SEARCHES:
                continue
            try:
                if by is None:
                    found = self.with_counts(spine, self._searched)
                else:
                    found = self._as_named(self.timed(spine), by)
            except (BeyondDriver, TooManyRunsError):
                self._warn_beyond_driver(spine)
                return None
            if found:
                return found
        if self._given.by is not None and not self.event_spine:
            raise InputError(
                "by (--by) names the series of a table in time, and no time was found. Name it "
                "with time (--time), or check a grid without a time with verify."
            )
        return None

    def events(self, axes: Sequence[str] = ()) -> EventCounts | None:
        """The table as events. Besides single columns, the series of these axes are followed."""

        def read(timed: TimedTable, counts: SetCounts) -> EventCounts:
            followed = columns_to_follow(timed, counts) if self._given.by is None else {}
            if named := tuple(axes if self._given.by is None else self._given.by):
                followed[named] = False
            return event_counts(timed, counts, followed, self._nullable(timed, ()))

        if spine := self.event_spine:
            self._warn_of_strays(spine)
            self._progress.step("counting the rows of each period")
            try:
                return self.with_counts(spine, read)
            except (BeyondDriver, TooManyRunsError, TooManyContexts):
                self._warn_beyond_driver(spine)
        return None

    def _searched(self, timed: TimedTable, counts: SetCounts) -> Keyed | None:
        self._progress.step(f"looking for a key, with {', '.join(timed.spine.names)} as the time")
        search = KeySearch(counts, timed.time, self._most_sets)

        def texts(column: int) -> pa.Array | None:
            if (dictionary := counts.counter.dictionary(column)) is not None:
                with suppress(pa.ArrowException):
                    values = timed.table.column_of(timed.names[column], dictionary)[0].values
                    return values.drop_null().cast(pa.large_string())
            return None

        def best(without: int) -> Keyed | None:
            if (key := search.best(without)) is None:
                return None
            names = [timed.names[column] for column in members(search.taken_apart(key, texts))]
            return self._read(timed, names, counts)

        found = best(0)
        if found and numbers_each_periods_rows(series := found.counts.series):
            other = best(1 << timed.names.index(next(iter(series.columns))))
            found = other or (found if len(series.present) - len(series) <= limits.FEW else None)
        self.complete &= search.complete
        self.column_sets += counts.counted * (counts is not self._counts)
        return found

    def _as_named(self, timed: TimedTable, key: Sequence[str]) -> Keyed | None:
        is_shared = timed.recoding is None and timed.time in self._counts.sizes
        return self._read(timed, key, self._counts if is_shared and key else None)

    def _read(
        self, timed: TimedTable, key: Sequence[str], counts: SetCounts | None
    ) -> Keyed | None:
        """Reads a key's cells, and its nulls if the cells show that it is one."""
        spine, nullable = timed.spine, self._nullable(timed, key)
        is_guess = self._given.by is None
        if is_guess and not (key or spine.timeline or self._given.time):
            return None  # any row number would pass for a single series
        with timed.reader(key, nullable) as reader:
            read = key_cells(reader, key, spine)
            if not timed.recoding and read.cells.rows != self._counts.rows:
                raise SourceChangedError
            # Even a key that the user has named may be one of events, which go by longer periods.
            is_settled = not is_guess and spine is self.event_spine
            if not (
                has_one_row_each(read.series, read.repeated, len(spine))
                and (is_settled or has_regular_series(read.series, spine))
                and (not is_guess or is_by_design(read.series, counts.counted if counts else 1))
            ):
                return None
            try:
                nulls = null_cells(reader, key, nullable, spine)
            except (BeyondDriver, TooManyRunsError):
                nulls = {}
                self.warnings.append(f"The table's nulls were not checked: {BEYOND_DRIVER}")
        labels = _labels(timed, key, counts) if counts else {}
        sizes = {timed.names[c]: size for c, size in counts.sizes.items()} if counts else {}
        self._warn_of_strays(spine)
        return Keyed(
            timed, read, KeyedCounts(spine, read.series, read.repeated, nulls), labels, sizes
        )

    def with_counts(
        self, spine: Spine, then: Callable[[TimedTable, SetCounts], _Result]
    ) -> _Result:
        """The first counter serves if the time's values are its periods. Others take a read."""
        timed = self.timed(spine)
        if timed.recoding is None and timed.time in self._counts.sizes:
            return then(timed, self._counts)
        self._progress.step(f"reading again, with {', '.join(spine.names)} as periods")
        return timed.counted(timed.names, lambda counter: then(timed, SetCounts(counter)))

    def _timed_table(self, spine: Spine) -> TimedTable:
        cut = self.times.cut(spine.names)
        return TimedTable.of(self._table, self._names, spine, cut, self._tuning)

    def _nullable(self, timed: TimedTable, key: Sequence[str]) -> list[str]:
        profiles = dict(zip(self._names, self._counts.counter.profile.columns, strict=True))
        others = [name for name in timed.others if name not in key]
        return [name for name in others if profiles[name].has_nulls and profiles[name].distinct > 1]

    def _warn_of_strays(self, spine: Spine) -> None:
        self.warnings += spine.timeline.about_strays(keeps_nulls=False) if spine.timeline else []

    def _warn_beyond_driver(self, spine: Spine) -> None:
        self.warnings.append(
            f"No period of {', '.join(spine.names)!r} was checked: {BEYOND_DRIVER}"
        )


def _labels(timed: TimedTable, key: Sequence[str], counts: SetCounts) -> dict[str, list[str]]:
    places = {name: timed.names.index(name) for name in key}
    places |= dict.fromkeys(timed.spine.names, timed.time)
    found = counts.labels(set(places.values()) & counts.sizes.keys())
    return {
        name: [timed.names[label] for label in found.get(place, ()) if label != timed.time]
        for name, place in places.items()
    }
