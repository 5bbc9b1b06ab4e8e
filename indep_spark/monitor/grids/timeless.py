"""The findings of grids that the judge does not see, since they have no time."""

from collections import Counter
from collections.abc import Iterator, Sequence

from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.monitor.findings import Judged
from indep_spark.monitor.kinds import MISSING, NO_ROWS, SAME_VALUE
from indep_spark.monitor.result import Explanation, Finding, Grid


def judged_grids(grids: Sequence[Grid], limit: int) -> Judged:
    """The steps that no row has, and then the gaps, apart from late starts and early ends."""
    gaps = [gap for grid in grids for gap in grid.gaps]
    found = [finding for grid in grids for finding in _absent_steps(grid)]
    found += [Finding(MISSING, gap.where, gap.combinations) for gap in gaps if not gap.edge]
    explained = [
        Explanation(edge, count)
        for edge in (LATE_START, EARLY_END)
        if (count := sum(gap.combinations for gap in gaps if gap.edge == edge))
    ]
    explained += [
        Explanation(SAME_VALUE, grid.explained_count, " and ".join(grid.unequal))
        for grid in grids
        if grid.unequal
    ]
    left_out = Counter(finding.kind for finding in found[limit:])
    return Judged(found[:limit], dict(left_out), explained, None)


def _absent_steps(grid: Grid) -> Iterator[Finding]:
    """A stretch beyond the values that the grid lists gets what is left of their count."""
    for name, stretches in grid.absent_ranges.items():
        absent = grid.absent_values[name]
        for first, last in stretches if [name] in grid.axes else ():
            start = absent.index(first) if first in absent else len(absent)
            end = absent.index(last) + 1 if last in absent else grid.absent_counts[name]
            where = [first] if first == last else {"from": first, "to": last}
            yield Finding(NO_ROWS, {name: where}, end - start)
