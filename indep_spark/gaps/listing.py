"""Describes the sets of columns that a search found, and keeps those that are worth listing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from math import prod

from indep_spark.engines.cells import BeyondDriver
from indep_spark.engines.recoding import Recoding
from indep_spark.engines.runs import TooManyRunsError
from indep_spark.engines.table import Table, recoded_reader
from indep_spark.gaps.description import described, is_worth_listing
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.result import Grid
from indep_spark.gaps.search import Found
from indep_spark.model.tuning import Tuning
from indep_spark.periods.timeline import Timeline


@dataclass(frozen=True)
class SearchedTable:
    """A table as a search sees it: with one value for each period, and one column for each time."""

    table: Table
    names: Sequence[str]
    recodings: Sequence[Recoding] = ()
    joint: Mapping[str, list[str]] = field(default_factory=dict)
    """For each name that stands for the columns of one time, those columns."""

    def in_periods(self, timeline: Timeline) -> "SearchedTable":
        """The same with this time's periods, and without the rows that have none."""
        recoding, name = timeline.recoding(keeps_nulls=False), timeline.time.name
        names = dict.fromkeys(name if own in timeline.names else own for own in self.names)
        joint = {**self.joint, name: list(timeline.names)}
        return SearchedTable(
            self.table.recoded(recoding), [*names], [*self.recodings, recoding], joint
        )

    def columns(self, *places: int) -> list[str]:
        """The user's columns at these places of the search."""
        names = [self.names[place] for place in places]
        return [column for name in names for column in self.joint.get(name, [name])]


def listed(
    found: Sequence[Found],
    searched: SearchedTable,
    timelines: Sequence[Timeline],
    rows: int,
    options: GapOptions,
    tuning: Tuning,
) -> list[Grid]:
    """The grids among the sets that were found, the largest first. It reads their columns once."""
    needed = searched.columns(*(c for each in found for c in chain(each.axes, *each.conditions)))
    grids: dict[tuple[int, ...], Grid] = {}
    names = list(dict.fromkeys(needed))
    with recoded_reader(searched.table, searched.recodings, names, tuning) as reader:
        for each in found:
            if any(better in grids for better in each.restates):
                continue
            outline = _outline(each, searched)
            conditions = {
                searched.names[axis]: [n for c in labels if (n := searched.names[c]) in names]
                for axis, labels in zip(each.axes, each.conditions, strict=True)
            }
            own = [timeline for timeline in timelines if list(timeline.names) in outline.axes]
            try:
                grid = described(outline, conditions, own, reader, rows, options.limit)
            except (BeyondDriver, TooManyRunsError):
                grid = replace(outline, gaps_left_out=outline.missing_count)
            if each.needs_condition and not (grid and grid.given and grid.fill >= options.min_fill):
                continue
            if grid and is_worth_listing(grid):
                grids[tuple(each.axes)] = grid
    return sorted(grids.values(), key=lambda grid: (-grid.present, -grid.fill))


def _outline(found: Found, searched: SearchedTable) -> Grid:
    cells = prod(found.sizes)
    return Grid(
        axes=[searched.columns(axis) for axis in found.axes],
        sizes=found.sizes,
        labels=[searched.columns(*labels) for labels in found.labels],
        present=found.present,
        missing_count=cells - found.present,
        fill=found.present / cells,
        expected_missing=round(found.expected_missing, 1),
        designed=found.designed,
    )
