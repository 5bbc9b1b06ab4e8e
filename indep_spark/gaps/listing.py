"""Searches a table's values for grids, describes them, and keeps those that are worth listing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from math import prod

import pyarrow as pa

from indep_spark.engines.cells import BeyondDriver, Missing
from indep_spark.engines.protocol import Counter
from indep_spark.engines.runs import TooManyRunsError
from indep_spark.engines.table import Table
from indep_spark.gaps.description import described, is_worth_listing
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Grid
from indep_spark.gaps.search import Found, GridSearch
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.series.times import TableTimes


@dataclass(frozen=True)
class GridsFound:
    """The grids of one table, the largest first, and how far the search for them came."""

    grids: list[Grid] = field(default_factory=list)
    complete: bool = True
    column_sets: int = 0
    lacking: list[list[Missing] | None] = field(default_factory=list)
    """For each of the grids, the cells that its findings lack, if the driver can hold them."""

    def lacking_in(self, grids: Sequence[Grid]) -> list[Missing] | None:
        each = [self.lacking[self.grids.index(grid)] for grid in grids]
        return None if None in each else [part for own in each for part in own or ()]


def grids_of_values(
    table: Table,
    names: Sequence[str],
    counter: Counter,
    times: TableTimes,
    options: GapOptions,
    progress: Progress,
    tuning: Tuning,
) -> GridsFound:
    """A time on an axis gives its steps too, if its values are its periods."""

    def is_dated(column: int) -> bool:
        name, kind = names[column], table.type_of(names[column])
        is_named = kind == pa.large_string() and bool(re.search("date|time", name.lower()))
        return is_named or pa.types.is_temporal(kind)

    search = GridSearch(counter, options, progress, is_dated)
    if not (found := search.run()):
        return GridsFound([], search.complete, search.column_sets)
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
            own = [t for t in finest if not (t.periods.merges or times.cut(t.names))]
            try:
                grid, lacking = described(
                    outline, conditions, own, reader, counter.profile.rows, options.limit
                ) or (None, None)
            except (BeyondDriver, TooManyRunsError):
                grid, lacking = replace(outline, gaps_left_out=outline.missing_count), None
            if each.needs_condition and not (grid and grid.given and grid.fill >= options.min_fill):
                continue
            if grid and is_worth_listing(grid):
                grids[tuple(each.axes)] = grid, lacking
    ranked = sorted(grids.values(), key=lambda own: (-own[0].present, -own[0].fill))
    return GridsFound(
        [own[0] for own in ranked], search.complete, search.column_sets, [own[1] for own in ranked]
    )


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
