"""The faulty and the sound cells of some series from a period on, for each kind of fault."""

from functools import cache, partial

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.series import thresholds as limits
from indep_spark.series.counts import end_of, mask_of, spans_of
from indep_spark.series.faulty_loads import since_first_value
from indep_spark.series.tonight.cell_news import CellRecord
from indep_spark.series.tonight.past import Past


def absences(
    past: Past, present: Runs, first: Array, is_telling: Array, start: int
) -> tuple[Runs, Runs]:
    """A series is due from its `first` period on, until its whole record has no row."""
    sound, end = _within(present, is_telling, start), end_of(is_telling)
    spans = spans_of(sound)
    begins = np.where(first[spans.left] < start, start, spans.start)
    due = Runs(spans.left, begins, np.where(spans.end > past.start(end - 1), end, spans.end))
    return _within(due.minus_subset(sound), is_telling, start), sound


def of_values(past: Past, present: Runs, codes: Array, is_telling: Array) -> CellRecord:
    """The absences of one column's values, each of which is present if any of its series is."""
    present = present.clipped(past.start(end_of(is_telling) - 1), len(is_telling))
    present = Runs.of_overlapping(codes[present.left], present.start, present.end)
    first = np.full(int(codes.max()) + 1, len(is_telling))
    return cache(partial(absences, past, present, first, is_telling))


def copies(present: Runs, repeated: Runs, is_telling: Array, start: int) -> tuple[Runs, Runs]:
    faulty = _within(repeated, is_telling, start)
    return faulty, _within(present, is_telling, start).minus_subset(faulty)


def nulls(present: Runs, null: Runs, is_telling: Array, start: int) -> tuple[Runs, Runs]:
    """Only where the column is usually filled, and only from a series' first value on."""
    null, filled = copies(present, null, is_telling, start)
    since, is_usual = since_first_value(null, filled, int(present.left.max(initial=0)) + 1)
    early = int(null.clipped(0, int(filled.start.min(initial=len(is_telling)))).total)
    is_usual &= filled.total >= limits.NEARLY_FILLED * (filled.total + null.total - early)
    return since.within(is_usual, None), filled


def wanted(past: Past, present: Runs, is_judged: Array, has_rows: Array, empty: Runs) -> Runs:
    """Those of the empty periods for which many series have no reason of their own."""
    count, first = len(is_judged), np.full(int(present.left.max(initial=0)) + 1, len(is_judged))
    holes, is_empty = absences(past, present, first, is_judged, 0)[0], mask_of(empty, count)
    is_due = holes.per_left(len(first), rights=is_empty) > 0
    # A series that never lacked a row while others had one has no routine of its own.
    has_own = is_due & (holes.per_left(len(first), rights=has_rows) > 0)
    if has_own.sum() < limits.MOSTLY_CLOSED * max(is_due.sum(), 1):
        return empty
    rest, _ = past.routines.unexplained(holes.within(has_own, None), present)
    explained = holes.per_right(count, has_own) - rest.per_right(count)
    return empty.within(None, explained < limits.MOSTLY_CLOSED * holes.per_right(count))


def _within(cells: Runs, is_telling: Array, start: int) -> Runs:
    end = end_of(is_telling)
    cells = cells.clipped(start, end)
    return cells if is_telling[start:end].all() else cells.within(None, is_telling)
