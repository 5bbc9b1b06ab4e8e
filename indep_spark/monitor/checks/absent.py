"""Finds the periods that a table or one of its series lacks, where each is due in every period."""

from functools import cache, partial

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.past import Past
from indep_spark.monitor.checks.cell_news import CellRecord, Tolerance, telling_cells
from indep_spark.monitor.checks.hindsight import Hindsight
from indep_spark.monitor.checks.tonight import EXCUSED, Cells, Tonight
from indep_spark.monitor.kinds import MISSING, NO_ROWS, OWN_WINDOWS, THIN
from indep_spark.monitor.record import ROWS
from indep_spark.monitor.series import SeriesSet, end_of, mask_of, spans_of
from indep_spark.monitor.stretches import Incidents


def in_series(table: Hindsight) -> None:
    """A period without rows is lost unless each series, or the table, has a reason for it."""
    series, found, periods = table.record.views[1].series, table.found, len(table.spine)
    has_rows = table.record.rows > 0
    _explain_edges(table, series)
    holes = series.spans.minus_subset(series.present).within(None, table.spine.is_due)
    has_holes = holes.per_left(len(series), rights=has_rows) > 0
    unexplained, excuses = table.routines.unexplained(
        holes.within(has_holes, None), series.present, has_rows
    )
    is_wanted = mask_of(unexplained, periods) | (holes.per_right(periods, ~has_holes) > 0)
    if (is_wanted & ~has_rows).any():
        empty = runs_of(mask_of(holes, periods) & ~has_rows)
        lost, of_table = table.routines.unexplained(empty, table.table.present, is_wanted)
        found.excuse(of_table, table.table)
        lost = lost.within(None, is_wanted)
        found.add_incidents(NO_ROWS, table.incidents(table.table, lost, table.table.present))
        wanted = unexplained.union(holes.within(~has_holes, None))
        found.lack(series, wanted.within(None, mask_of(lost, periods)))
    found.excuse(excuses, series)
    incidents = table.incidents(series, unexplained.within(None, has_rows), series.present)
    found.lack(series, incidents.faulty)
    is_routine = _is_routine(incidents, periods)
    found.add_incidents(MISSING, incidents, ~incidents.is_scattered, is_routine)

    def due(start: int, end: int) -> int:
        return series.present.between(start, end) + incidents.faulty.between(start, end)

    found.add_incidents(THIN, incidents, incidents.is_scattered, is_routine, expected=due)


def in_new_cells(night: Tonight, view: int, is_fresh: Array, changed: Cells, waiting: Runs) -> bool:
    """Returns whether the view is flaky. A cell that had rows and lost them is always news."""
    followed, past = night.record.views[view], night.past
    is_telling, start = night.is_telling(*followed.codes), past.start(night.end - 1)
    lost = changed[view, MISSING].within(None, is_telling)
    present, first = followed.cells[ROWS].union(lost, waiting), followed.first.copy()
    np.minimum.at(first, lost.left, lost.start)
    record = cache(partial(absences, past, present, first, is_telling))
    reported = night.reported[view, MISSING].union(night.reported[view, EXCUSED])
    news = night.news(record, is_fresh, Runs.none(), reported, Tolerance())
    new = news.new.union(lost)
    # Where single series are flaky, all those of one store may still never go at once.
    for codes in followed.codes.values() if news.is_flaky and len(followed.codes) > 1 else ():
        of_values = _of_values(past, present, codes, is_telling)
        told = Runs.of_overlapping(codes[reported.left], reported.start, reported.start + 1)
        told = told.intersection(of_values(start)[0])
        gone = night.news(of_values, is_fresh, Runs.none(), told, Tolerance()).new
        for value, since, until in zip(gone.left, gone.start, gone.end, strict=True):
            new = new.union(record(start)[0].clipped(since, until).within(codes == value, None))
    night.add(view, MISSING, news._replace(new=new, noted=news.noted.difference(new)))
    return news.is_flaky


def in_new_loads(night: Tonight, is_fresh: Array) -> None:
    """Each further absent load fails. A day on which the series have own holidays is none."""
    rows, end = night.rows, night.end
    if not (is_empty := is_fresh & (rows == 0)).any():
        return
    lacking, sound = runs_of(night.is_judged & (rows == 0)), runs_of(rows > 0)

    def record(start: int) -> tuple[Runs, Runs]:
        return lacking.clipped(start, end), sound.clipped(start, end)

    new = night.news(record, is_empty, Runs.none(), Runs.none(), Tolerance(own=None)).new
    if len(new) and len(followed := night.record.views[night.grids[0]]) > 1:
        present = followed.cells[ROWS].clipped(0, end)
        new = _wanted(night.past, present, night.is_judged, rows > 0, new)
    night.new[0, NO_ROWS] = new


def absences(
    past: Past, present: Runs, first: Array, is_telling: Array, start: int
) -> tuple[Runs, Runs]:
    """A series is due from its `first` period on, until its whole record has no row."""
    sound, end = telling_cells(present, is_telling, start), end_of(is_telling)
    spans = spans_of(sound)
    begins = np.where(first[spans.left] < start, start, spans.start)
    due = Runs(spans.left, begins, np.where(spans.end > past.start(end - 1), end, spans.end))
    return telling_cells(due.minus_subset(sound), is_telling, start), sound


def _of_values(past: Past, present: Runs, codes: Array, is_telling: Array) -> CellRecord:
    """The absences of one column's values, each of which is present if any of its series is."""
    present = present.clipped(past.start(end_of(is_telling) - 1), len(is_telling))
    present = Runs.of_overlapping(codes[present.left], present.start, present.end)
    first = np.full(int(codes.max()) + 1, len(is_telling))
    return cache(partial(absences, past, present, first, is_telling))


def _wanted(past: Past, present: Runs, is_judged: Array, has_rows: Array, empty: Runs) -> Runs:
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


def _explain_edges(table: Hindsight, series: SeriesSet) -> None:
    """Those that lack the most come first."""
    spans, periods = series.spans, len(table.spine)
    for reason, at, edge in ((LATE_START, spans.start, 0), (EARLY_END, spans.end - 1, periods - 1)):
        order = np.argsort(-abs(at - edge), kind="stable")
        table.found.explain(reason, series, order[at[order] != edge], periods=at)
    table.found.note(OWN_WINDOWS, np.count_nonzero(~mask_of(spans, periods)))


def _is_routine(incidents: Incidents, periods: int) -> Array:
    """In a flaky table, an absence is news only if it is long for its series' record.

    Series that go at once add up. The absence itself is part of the record, so that a series
    with few rows cannot make it look surprising.
    """
    series, stretches = incidents.series, incidents.stretches
    of_series = stretches.spans.left
    lacking, has = (own.per_left(len(series)) for own in (incidents.faulty, series.present))
    rate = (lacking / (lacking + has))[of_series]
    surprises = surprise(stretches.cells, stretches.cells * rate, stretches.cells)
    tries = np.exp(incidents.summed(np.log(np.bincount(of_series)[of_series])))
    is_news = is_beyond_chance(incidents.summed(surprises), tries.clip(max=periods))
    return np.asarray(~is_news & (len(incidents) > limits.FEW))
