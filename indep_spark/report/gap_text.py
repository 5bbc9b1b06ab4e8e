"""Gaps and grids as text."""

from collections.abc import Sequence

from indep_spark.gaps.result import Gaps, Grid
from indep_spark.model.gap import Gap
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say


def gaps_text(result: Gaps) -> str:
    sections = [[f"{say.printable(result.source)}: {say_gap.search_facts(result)}"]]
    sections += list(map(_grid_lines, result.grids)) or [[say_gap.no_grid(result)]]
    if time := result.time:
        heading = f"{say.block(time.columns)}: {say_gap.time_summary(time)}"
        sections.insert(1, [heading, *(f"  {line}" for line in say_gap.time_lines(time))])
    if notice := say_gap.bound_notice(result):
        sections.append([notice])
    return say.joined(sections)


def gap_lines(gaps: Sequence[Gap], left_out: int, most: int | None = None) -> list[str]:
    """A line for each gap, with its number of combinations unless all have just one."""
    shown = gaps[:most]
    largest = max((gap.combinations for gap in shown), default=1)
    width = len(f"{largest:,}")
    lines = [f"{g.combinations:{width},}  " * (largest > 1) + say_gap.gap(g) for g in shown]
    rest = say_gap.rest(gaps, left_out, most)
    return [f"  {line}" for line in lines + ([rest] if rest else [])]


def _grid_lines(grid: Grid) -> list[str]:
    return [
        f"{say_gap.axes(grid)}: {say_gap.grid_summary(grid)}",
        *gap_lines(grid.gaps, grid.gaps_left_out),
        *(f"  {line}" for line in say_gap.grid_absences(grid) + say_gap.grid_remarks(grid)),
    ]
