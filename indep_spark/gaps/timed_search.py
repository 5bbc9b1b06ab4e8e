"""Searches a table for grids, and again with its time as periods where the values are none."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial, reduce
from itertools import chain, islice
from math import prod
from typing import NamedTuple

import pyarrow as pa

from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.rereads import search_with_rereads
from indep_spark.gaps.absences import is_telling, most_telling, time_alone
from indep_spark.gaps.counts import tells_rows_apart
from indep_spark.gaps.listing import SearchedTable, listed
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Grid, TimeAlone
from indep_spark.gaps.search import Found, GridSearch
from indep_spark.gaps.times import TableTimes, is_whole_product
from indep_spark.model.column_sets import members
from indep_spark.model.deadline import Deadline
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.periods.timeline import Timeline

_MOST_TRIED = 2
"""At most so many times are tried as the axis of a new grid, since each takes a search."""
_FEW_MERGED = 1 / 10
"""This share of a grid's combinations may fall together, as when some loads came twice."""
_MOST_WARNED = 3
"""Where no column serves as the time, so many of them get a warning."""


@dataclass(frozen=True)
class GridsFound:
    """The grids of one table, and how far the search for them came."""

    engine: str
    rows: int
    grids: Sequence[Grid] = ()
    keys: Sequence[str] = ()
    complete: bool = True
    column_sets: int = 0
    recoded: Sequence[Timeline] = ()
    """The times whose periods took the place of their values."""
    time: TimeAlone | None = None
    warnings: list[str] = field(default_factory=list)


class _OpenSearch(NamedTuple):
    """One search, whose counter is still open."""

    searched: SearchedTable
    counter: Counter
    search: GridSearch
    found: list[Found]


class TimedSearch:
    """The first search takes the values as they are, which is all that a tidy table needs."""

    def __init__(
        self, plain: SearchedTable, options: GapOptions, progress: Progress, tuning: Tuning
    ) -> None:
        self._plain, self._options, self._progress, self._tuning = plain, options, progress, tuning
        self._times: TableTimes

    def run(self) -> GridsFound:
        return self._counted(self._plain, self._with_time)

    def grids_of_values(self) -> Sequence[Grid]:
        """The grids of the first search alone, with no column read as periods."""

        def as_they_are(first: _OpenSearch) -> GridsFound:
            self._look_at_times(first)
            return self._described(first, [])

        return self._counted(self._plain, as_they_are).grids

    def _look_at_times(self, first: _OpenSearch) -> None:
        self._times = TableTimes(self._plain.table, self._plain.names, first.counter, self._tuning)

    def _with_time(self, first: _OpenSearch) -> GridsFound:
        self._look_at_times(first)
        rows = first.counter.profile.rows
        ranked = cache(partial(self._ranked, rows))
        outcome = self._searched_again(first, ranked) or self._described(first, [])
        has_time = any(", ".join(grid.time_axis or ()) in grid.steps for grid in outcome.grids)
        levels = [] if has_time else outcome.recoded[:1] or next(iter(ranked()), [])
        alone = [most_telling(levels, rows)] if levels else []
        return replace(
            outcome,
            engine=first.counter.engine,
            rows=rows,
            time=time_alone(alone[0], rows, self._options.limit) if alone else None,
            warnings=self._warnings(outcome, alone, is_timeless=not (has_time or alone)),
        )

    def _searched_again(
        self, first: _OpenSearch, ranked: Callable[[], list[list[Timeline]]]
    ) -> GridsFound | None:
        """The grids with some time as periods, unless the first search has seen all there is."""
        on_axes = next(filter(None, map(self._on_axes, first.found)), [])
        if changing := [t for t in on_axes if _needs_search(t) or t.time.is_null.any()]:
            return self._in_periods(changing)
        rows = first.counter.profile.rows
        if on_axes or any(tells_rows_apart(each.present, rows) for each in first.found):
            return None
        tried = islice((t for own in ranked() for t in own if _needs_search(t)), _MOST_TRIED)
        outcomes = ((timeline, self._in_periods([timeline])) for timeline in tried)
        return next((own for t, own in outcomes if _is_axis(t, own.grids)), None)

    def _warnings(self, outcome: GridsFound, alone: list[Timeline], is_timeless: bool) -> list[str]:
        """Names the values that were set aside, and the times whose periods were not checked."""
        used, grids = [*outcome.recoded, *alone], outcome.grids
        axes = [name for grid in grids for axis in grid.axes for name in axis]
        stepless = [name for name in axes if not any(name in grid.steps for grid in grids)]
        warnings = [w for timeline in used for w in timeline.about_strays(keeps_nulls=False)]
        warnings += self._times.warnings(stepless)
        if is_timeless:
            warnings += self._times.warnings(self._plain.names)[:_MOST_WARNED]
            warnings += self._times.about_unknown_spellings(stepless)
        return list(dict.fromkeys(warnings))

    def _on_axes(self, found: Found) -> list[Timeline]:
        """The times among a grid's axes. A year is only a label if its week determines it."""
        axes = self._plain.columns(*found.axes)
        labels = self._plain.columns(*chain(*found.labels))
        joint = self._times.joint(list(dict.fromkeys(axes + labels)), axes)
        if joint and not joint.periods.scale.traits.has_date:  # a month and a day, with no year
            joint = self._times.joint([*joint.names, *self._times.years], joint.names)
        together = [joint] if joint and not is_whole_product(joint) else []
        apart = [name for name in axes if not any(name in own.names for own in together)]
        finest = (timeline for name in apart for timeline in self._times.of(name)[:1])
        return together + [timeline for timeline in finest if _keeps_cells_apart(timeline, found)]

    def _ranked(self, rows: int) -> list[list[Timeline]]:
        """The timelines of each time of the table, the most likely time first."""
        names = self._plain.names
        joint = self._times.joint(names, names)

        def rank(levels: list[Timeline]) -> tuple[bool, bool, bool, bool, int]:
            timeline = most_telling(levels, rows)
            periods = timeline.periods
            return (
                timeline.is_of_years,
                not is_telling(timeline, rows),
                periods.scale.traits.is_like_number,
                periods.is_of_events,
                -periods.seen_count,
            )

        return sorted(
            filter(None, [*map(self._times.of, names), [joint] if joint else []]), key=rank
        )

    def _in_periods(self, timelines: list[Timeline]) -> GridsFound:
        self._progress.step(f"reading again, with {timelines[0].time.name} as periods")
        searched = reduce(SearchedTable.in_periods, timelines, self._plain)
        return self._counted(searched, lambda counted: self._described(counted, timelines))

    def _counted(
        self, searched: SearchedTable, then: Callable[[_OpenSearch], GridsFound]
    ) -> GridsFound:
        table, names = searched.table, searched.names

        def is_dated(column: int) -> bool:
            name, kind = names[column], table.type_of(names[column])
            is_named = kind == pa.large_string() and bool(re.search("date|time", name.lower()))
            return is_named or pa.types.is_temporal(kind) or name in searched.joint

        def find(counter: Counter, _: CountSettings) -> GridsFound:
            search = GridSearch(counter, self._options, self._progress, is_dated)
            return then(_OpenSearch(searched, counter, search, search.run()))

        settings = CountSettings(self._tuning, Deadline(), skips_keys=True)
        again = "reading again: a column that looked like a key may be an axis"
        on_reading_again = partial(self._progress.step, again)
        return search_with_rereads(table, names, settings, find, on_reading_again)

    def _described(self, counted: _OpenSearch, recoded: list[Timeline]) -> GridsFound:
        """Any other time on an axis gives its steps too, if its values are its periods."""
        searched, counter, search, found = counted
        axes = dict.fromkeys(searched.names[axis] for each in found for axis in each.axes)
        others = [
            t for name in axes if name not in searched.joint for t in self._times.of(name)[:1]
        ]
        timelines = recoded + [timeline for timeline in others if not timeline.periods.merges]
        rows, grids = counter.profile.rows, []
        if found:
            self._progress.step("describing the gaps")
            grids = listed(found, searched, timelines, rows, self._options, self._tuning)
        keys = searched.columns(*members(search.keys))
        return GridsFound(
            counter.engine, rows, grids, keys, search.complete, search.column_sets, recoded
        )


def _needs_search(timeline: Timeline) -> bool:
    """Would a search on its periods see something else than one on its values?"""
    return timeline.needs_recoding or len(timeline.names) > 1


def _keeps_cells_apart(timeline: Timeline, found: Found) -> bool:
    """Have its periods room for the grid's combinations? If not, they would hide its gaps."""
    periods = timeline.periods
    room = prod(found.sizes) * periods.seen_count / len(periods.number)
    return found.present <= (1 + _FEW_MERGED) * room


def _is_axis(timeline: Timeline, grids: Sequence[Grid]) -> bool:
    return any(list(timeline.names) in grid.axes for grid in grids)
