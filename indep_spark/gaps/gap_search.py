"""Decides what kind of table this is: series with a key, a grid without a time, or events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import prod
from typing import TypeVar

from indep_spark.engines.cells import BEYOND_DRIVER
from indep_spark.engines.column import Column
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.rereads import search_with_rereads
from indep_spark.engines.set_counts import SetCounts
from indep_spark.engines.table import Table
from indep_spark.gaps.counts import tells_rows_apart
from indep_spark.gaps.keyed_grid import grid_of
from indep_spark.gaps.listing import GridsFound, grids_of_values
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Grid
from indep_spark.gaps.timeless import judged_grids
from indep_spark.model.column_sets import members
from indep_spark.model.deadline import Deadline
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.series.choice import Given, Keyed, SeriesChoice
from indep_spark.series.judge import Judged, judge
from indep_spark.series.result import NO_SERIES, Explanation
from indep_spark.series.spine import Spine
from indep_spark.series.times import TableTimes

_MOST_WARNED = 3
"""Where no column serves as the time, so many of them get a warning."""
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Examined:
    """What was found in one table, and how far the search came."""

    engine: str
    rows: int
    grids: list[Grid] = field(default_factory=list)
    judged: Judged = field(default_factory=lambda: Judged([], {}, [], None))
    ids: Sequence[str] = ()
    complete: bool = True
    column_sets: int = 0
    warnings: list[str] = field(default_factory=list)
    year: Column | None = None
    """The constant column that has the year of a time which has none of its own."""


def first_read(
    table: Table,
    names: Sequence[str],
    progress: Progress,
    tuning: Tuning,
    then: Callable[[Counter], _Result],
) -> _Result:
    """Calls `then` with a counter of these columns, in which ids are only sampled."""
    settings = CountSettings(tuning, Deadline(), skips_keys=True)
    again = partial(progress.step, "reading again: a column that looked like a key may be an axis")
    return search_with_rereads(table, names, settings, lambda counter, _: then(counter), again)


def by_design(grids: list[Grid], spine: Spine, rows: int) -> tuple[list[Grid], list[str]]:
    """The grids that count in a table with this time, and the other axes of the first in time."""
    in_time = [g for g in grids if g.designed and g.time_axis == list(spine.names)]
    axes = [n for grid in in_time[:1] for a in grid.axes if a != grid.time_axis for n in a]
    apart = [g for g in grids if g.designed and tells_rows_apart(g.present, rows)]
    return [grid for grid in grids if grid in in_time + apart], axes


class GapSearch:
    """All its steps share the table's first read."""

    def __init__(
        self,
        table: Table,
        names: Sequence[str],
        options: GapOptions,
        progress: Progress,
        tuning: Tuning,
    ) -> None:
        self._table, self._names, self._options = table, names, options
        self._progress, self._tuning = progress, tuning

    def run(self) -> Examined:
        return first_read(self._table, self._names, self._progress, self._tuning, self._examined)

    def _examined(self, counter: Counter) -> Examined:
        options, counts = self._options, SetCounts(counter)
        given = Given(options.time, options.by)
        choice = SeriesChoice(
            self._table,
            self._names,
            counts,
            given,
            options.max_candidates,
            self._progress,
            self._tuning,
        )
        outcome = Examined(counter.engine, counts.rows)
        if counts.rows and (keyed := choice.keyed()):
            outcome = self._of_series(outcome, keyed)
        elif counts.rows:
            outcome = self._without_key(outcome, counter, choice)
        checked = outcome.judged.checked
        ids = [self._names[column] for column in members(counter.profile.coarse)]
        is_undated = checked and not any(map(choice.times.is_dated, checked.time))
        year = choice.times.only_year if is_undated else None
        return replace(
            outcome,
            year=year.column if year else None,
            ids=[name for name in ids if not (checked and name in checked.time)],
            complete=outcome.complete and choice.complete,
            column_sets=outcome.column_sets + choice.column_sets + counts.counted,
            warnings=list(
                dict.fromkeys(
                    choice.warnings + outcome.warnings + self._unchecked(outcome, choice.times)
                )
            ),
        )

    def _of_series(self, outcome: Examined, keyed: Keyed) -> Examined:
        options, series = self._options, keyed.counts.series
        self._progress.step("judging the series")
        judged = judge(keyed.counts, options.holidays, options.limit)
        assert judged.checked
        grid = replace(grid_of(keyed, self._names, options.limit), picture=judged.checked.picture)
        if unused := prod(map(len, series.columns.values())) - len(series):
            judged.explained.append(Explanation(NO_SERIES, unused, ", ".join(grid.given) or None))
        # Series with their own windows may fill little of their grid, and are still one.
        is_listed = grid.fill >= options.min_fill or options.min_fill <= GapOptions.min_fill
        return replace(outcome, grids=[grid] * is_listed, judged=judged)

    def _without_key(self, outcome: Examined, counter: Counter, choice: SeriesChoice) -> Examined:
        """A table in time has a grid only by design. Its other gaps are the judge's to find."""
        options, spine = self._options, choice.event_spine
        found = GridsFound() if options.by is not None else self._grids(counter, choice.times)
        grids, axes = by_design(found.grids, spine, outcome.rows) if spine else (found.grids, [])
        is_events = spine and (options.time or axes or not grids)
        if is_events and (counts := choice.events(axes)):
            judged = judge(counts, options.holidays, options.limit)
        else:
            judged = judged_grids(grids, options.limit)._replace(lacking=found.lacking_in(grids))
        unlisted = [" × ".join(map(", ".join, g.axes)) for g in grids if g.picture is None]
        warnings = [f"The gaps of {g} are counted, not listed: {BEYOND_DRIVER}" for g in unlisted]
        return replace(
            outcome,
            grids=grids,
            judged=judged,
            complete=found.complete,
            column_sets=found.column_sets,
            warnings=warnings,
        )

    def _grids(self, counter: Counter, times: TableTimes) -> GridsFound:
        return grids_of_values(
            self._table, self._names, counter, times, self._options, self._progress, self._tuning
        )

    def _unchecked(self, outcome: Examined, times: TableTimes) -> list[str]:
        """Names the columns that look like times, and whose lost periods would not be noticed."""
        grids, checked = outcome.grids, outcome.judged.checked
        stepless = [
            n for g in grids for axis in g.axes if ", ".join(axis) not in g.steps for n in axis
        ]
        warnings = times.warnings([*stepless, *(checked.time if checked else ())])
        if not (checked and checked.step):
            warnings += times.warnings(self._names)[:_MOST_WARNED]
            warnings += times.about_unknown_spellings(stepless)
        return warnings
