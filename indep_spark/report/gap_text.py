"""Findings, gaps and grids as text."""

from collections.abc import Sequence

from indep_spark.model.gap import Gap
from indep_spark.monitor.result import Gaps, Grid, most_urgent
from indep_spark.report import finding_phrases as say_finding
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say
from indep_spark.report.finding_phrases import Line

_MOST_LINES = 25
"""The whole text fits on a screen."""
_LEAST_FINDINGS = 8
"""So many lines are kept for findings, however much else there is to say."""
_MOST_GRID_LINES = 8
_KEPT_FOR_EACH_KIND = 2
"""So many lines of each kind of finding are shown."""


def gaps_text(result: Gaps) -> str:
    """What is wrong, then what is explained, and then what was checked."""
    about = say_finding.checked(result)
    if not result.checked:
        about = [line for grid in result.grids for line in _grid_lines(grid)][:_MOST_GRID_LINES]
    about = about or [say_gap.no_grid(result)]
    about += [
        *say_finding.unchecked(result.unchecked),
        f"Read {say_gap.search_facts(result)}.",
        *filter(None, [say_gap.bound_notice(result)]),
    ]
    lines, explained = say_finding.lines(result), say_finding.explained(result)
    room = _MOST_LINES - len(about) - 2 - 2 * bool(explained)
    explained = explained[: room - min(len(lines) + 1, _LEAST_FINDINGS)]
    room -= len(explained)
    shown = (
        lines if len(lines) <= room and not result.findings_left_out else _chosen(lines, room - 1)
    )
    width = max((len(line.kind) for line in shown), default=0)
    wrong = [f"{line.kind:{width}}  {line.text}" for line in shown]
    wrong += filter(None, [say_finding.rest(result, shown)])
    return say.joined(
        [
            [f"{say.printable(result.source)}: {say_finding.verdict(result)}", *_indented(wrong)],
            ["Explained, and so no finding:", *_indented(explained)] * bool(explained),
            about,
        ]
    )


def gap_lines(gaps: Sequence[Gap], left_out: int, most: int | None = None) -> list[str]:
    """A line for each gap, with its number of combinations unless all have just one."""
    shown = gaps[:most]
    largest = max((gap.combinations for gap in shown), default=1)
    width = len(f"{largest:,}")
    lines = [f"{g.combinations:{width},}  " * (largest > 1) + say_gap.gap(g) for g in shown]
    rest = say_gap.rest(gaps, left_out, most)
    return [f"  {line}" for line in lines + ([rest] if rest else [])]


def _chosen(lines: Sequence[Line], most: int) -> list[Line]:
    """The most urgent lines in their own order, but with what is routine at the end."""
    urgent = most_urgent([line.findings[0] for line in lines], _KEPT_FOR_EACH_KIND)[:most]
    return [lines[at] for at in sorted(urgent, key=lambda at: (lines[at].is_routine, at))]


def _grid_lines(grid: Grid) -> list[str]:
    summary = f"Checked {say_gap.axes(grid)}: {say_gap.grid_summary(grid)}"
    return [summary, *_indented(say_gap.grid_remarks(grid))]


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]
