"""Gaps and grids as text."""

from collections.abc import Sequence

from indep_spark.gaps.result import Gaps, Grid
from indep_spark.model.gaps import Gap
from indep_spark.report import gap_wording as tell
from indep_spark.report import wording as say


def gaps_text(result: Gaps) -> str:
    sections = [[f"{say.printable(result.source)}: {tell.search_facts(result)}"]]
    sections += list(map(_grid_lines, result.grids)) or [[tell.no_grid(result)]]
    if notice := tell.bound_notice(result):
        sections.append([notice])
    return say.joined(sections)


def gap_lines(gaps: Sequence[Gap], left_out: int, most: int | None = None) -> list[str]:
    """Each with its number of combinations, unless all have just one."""
    shown = gaps[:most]
    largest = max((gap.combinations for gap in shown), default=1)
    width = len(f"{largest:,}")
    lines = [f"{g.combinations:{width},}  " * (largest > 1) + tell.gap(g) for g in shown]
    rest = tell.rest(gaps, left_out, most)
    return [f"  {line}" for line in lines + ([rest] if rest else [])]


def _grid_lines(grid: Grid) -> list[str]:
    return [
        f"{tell.axes(grid)}: {tell.grid_summary(grid)}",
        *gap_lines(grid.gaps, grid.gaps_left_out),
        *(f"  {line}" for line in tell.grid_absences(grid) + tell.grid_remarks(grid)),
    ]
