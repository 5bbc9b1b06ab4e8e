"""Searches a table's values for grids, describes them, and keeps those that are worth listing."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from math import prod

import pyarrow as pa

from indep_spark.engines.cells import BeyondDriver, Missing
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.rereads import search_with_rereads
from indep_spark.engines.resolve import counter_of
from indep_spark.engines.runs import TooManyRunsError
from indep_spark.engines.table import Table
from indep_spark.model.column_sets import members
from indep_spark.model.deadline import Deadline
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.calendar.times import TableTimes
from indep_spark.monitor.grids.counts import tells_rows_apart
from indep_spark.monitor.grids.description import described, is_worth_listing
from indep_spark.monitor.grids.search import Found, GridSearch
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.result import Grid


@dataclass(frozen=True)
class GridsFound:
    """The grids of one table, the largest first, and how far the search for them came."""

    grids: list[Grid] = field(default_factory=list)
    complete: bool = True
    column_sets: int = 0
    lacking: list[list[Missing] | None] = field(default_factory=list)
    """For each of the grids, the cells that its findings lack, if the driver can hold them."""
    rows: int = 0
    engine: str | None = None
    """Where the sets were counted, if that was in a table and not in an excerpt."""
    ids: list[str] = field(default_factory=list)
    """The columns that were not tried, since most of their values have one row."""

    def lacking_in(self, grids: Sequence[Grid]) -> list[Missing] | None:
        each = [self.lacking[self.grids.index(grid)] for grid in grids]
        return None if None in each else [part for own in each for part in own or ()]

    def by_design(self, spine: Spine) -> tuple[list[Grid], list[str]]:
        """The grids that count in a table with this time, and the series of the first in time."""
        designed = [grid for grid in self.grids if grid.designed]
        in_time = [grid for grid in designed if grid.time_axis == list(spine.names)]
        axes = [n for grid in in_time[:1] for a in grid.axes if a != grid.time_axis for n in a]
        apart = [grid for grid in designed if tells_rows_apart(grid.present, self.rows)]
        return [grid for grid in designed if grid in in_time + apart], axes


def grids_of(
    rows: Table | Excerpt,
    kinds: Mapping[str, pa.DataType],
    times: TableTimes,
    options: GapOptions,
    progress: Progress,
    tuning: Tuning,
) -> GridsFound:
    """The grids among the columns of `kinds`."""
    names = list(kinds)
    if isinstance(rows, Excerpt):
        with counter_of(list(map(rows.encoded, names)), tuning) as counter:
            return _grids(rows, counter, kinds, times, options, progress, tuning)

    def search(counter: Counter, _: CountSettings) -> GridsFound:
        found = _grids(rows, counter, kinds, times, options, progress, tuning)
        ids = [names[column] for column in members(counter.profile.coarse)]
        return replace(found, engine=counter.engine, ids=ids)

    settings = CountSettings(tuning, Deadline(), skips_keys=True)
    again = partial(progress.step, "reading again: a column that looked like a key may be an axis")
    return search_with_rereads(rows, names, settings, search, again)


def _grids(
    table: Table | Excerpt,
    counter: Counter,
    kinds: Mapping[str, pa.DataType],
    times: TableTimes,
    options: GapOptions,
    progress: Progress,
    tuning: Tuning,
) -> GridsFound:
    """A time on an axis gives its steps too, if its values are its periods."""
    names, rows = list(kinds), counter.profile.rows

    def is_dated(column: int) -> bool:
        name, kind = names[column], kinds[names[column]]
        is_named = kind == pa.large_string() and bool(re.search("date|time", name.lower()))
        return is_named or pa.types.is_temporal(kind)

    search = GridSearch(counter, options, progress, is_dated)
    if not (found := search.run()):
        return GridsFound([], search.complete, search.column_sets, rows=rows)
    progress.step("describing the gaps")
    needed = dict.fromkeys(names[c] for each in found for c in chain(each.axes, *each.conditions))
    grids: dict[tuple[int, ...], tuple[Grid, list[Missing] | None]] = {}
    with table.reader(list(needed), tuning) as reader:
        for each in found:
            if any(better in grids for better in each.restates):
                continue
            outline = _outline(each, names)
            conditions = {
                names[axis]: [names[label] for label in labels]
                for axis, labels in zip(each.axes, each.conditions, strict=True)
            }
            finest = (timeline for axis in each.axes for timeline in times.of(names[axis])[:1])
            own = [t for t in finest if not (t.periods.merges or times.rounded & set(t.names))]
            try:
                grid, lacking = described(
                    outline, conditions, own, reader, rows, options.limit
                ) or (None, None)
            except (BeyondDriver, TooManyRunsError):
                grid, lacking = replace(outline, gaps_left_out=outline.missing_count), None
            if each.needs_condition and not (grid and grid.given and grid.fill >= options.min_fill):
                continue
            if grid and is_worth_listing(grid):
                grids[tuple(each.axes)] = grid, lacking
    ranked = sorted(grids.values(), key=lambda own: (-own[0].present, -own[0].fill))
    listed, lacking_cells = [grid for grid, _ in ranked], [cells for _, cells in ranked]
    return GridsFound(listed, search.complete, search.column_sets, lacking_cells, rows)


def _outline(found: Found, names: Sequence[str]) -> Grid:
    cells = prod(found.sizes)
    return Grid(
        axes=[[names[axis]] for axis in found.axes],
        sizes=found.sizes,
        labels=[[names[label] for label in labels] for labels in found.labels],
        present=found.present,
        missing_count=cells - found.present,
        fill=found.present / cells,
        expected_missing=round(found.expected_missing, 1),
        designed=found.designed,
    )
