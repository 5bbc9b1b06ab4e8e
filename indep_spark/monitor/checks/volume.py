"""Finds too few rows among events: in all, or of a value that is followed."""

from collections.abc import Mapping, Sequence

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.model.amounts import roughly
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks.cell_news import News
from indep_spark.monitor.checks.hindsight import Hindsight, sum_of
from indep_spark.monitor.checks.shortfalls import Shortfall, Shortfalls, causes
from indep_spark.monitor.checks.tonight import Tonight
from indep_spark.monitor.checks.volume_news import RecentVolumes, VolumeNews
from indep_spark.monitor.findings import Judgement
from indep_spark.monitor.kinds import MISSING, NO_ROWS, PART_PERIOD, SPARSE, THIN
from indep_spark.monitor.series import SeriesSet


def in_events(
    table: Hindsight, may_be_measures: Sequence[bool], is_blind: Mapping[str, Array]
) -> list[SeriesSet]:
    """Judges each period by the others, and each value by its own. Returns the series so judged.

    `is_blind` has the periods in which a column is null, and so tells nothing of its values.
    """
    rows, views, judged = table.record.rows, table.record.views[1:], []
    shortfalls = Shortfalls(rows, table.spine.is_due, table.routines)
    found, excuses, undecided, is_last_thin = shortfalls.of_table()
    table.found.excuse(excuses, table.table)
    table.found.note(SPARSE, undecided)
    usual = roughly(shortfalls.usual[-1])
    table.found.note(PART_PERIOD, is_last_thin, f"{rows[-1]:,} of about {usual} rows")
    tries = sum(view.volumes.size for view in views)
    for view, may_be_measure in zip(views, may_be_measures, strict=True):
        series = view.series
        is_seeing = [~is_blind[name] for name in series.columns if name in is_blind]
        is_judged = np.logical_and.reduce([rows > 0, *is_seeing])
        of_values, edges = shortfalls.of_series(series, view.volumes, is_judged, tries)
        # Where values stop all the time, one more is routine. Numbers that do so are a measure.
        stops = {(series.spans.end[number], 0) for number in edges[EARLY_END]}
        stops |= {(shortfall.start, shortfall.end) for shortfall in of_values}
        is_restless = len(stops) > max(limits.FEW, limits.SELDOM / 2 * len(series))
        if is_restless and may_be_measure:
            continue
        table.found.shadings.add(series, MISSING, Runs.none())
        for edge, at in ((LATE_START, series.spans.start), (EARLY_END, series.spans.end - 1)):
            largest = [number for number, _ in edges[edge].most_common()]
            table.found.explain(edge, series, largest, periods=at)
        found += [shortfall._replace(is_routine=is_restless) for shortfall in of_values]
        judged.append(series)
    for shortfall in causes(found):
        _add(table.found, shortfall)
    return judged


def in_new_loads(night: Tonight, is_fresh: Array) -> None:
    """A shortfall is known if it began before tonight, together with something reported."""
    record, end, followed = night.record, night.end, {}
    for view, own in enumerate(record.views if night.has_time else ()):
        kept = len(record.periods) - own.volumes.shape[1]
        if (first := max(kept, end - limits.RESTLESS_WITHIN)) < end and len(own.volumes):
            rows, is_telling = (
                own.volumes[:, first - kept : end - kept],
                night.is_telling(*own.codes),
            )
            followed[view] = RecentVolumes(own.series, rows, first, is_telling[:end])
    judge = VolumeNews(night.past, night.rows[:end], night.is_judged[:end], is_fresh[:end])
    for found in judge.shortfalls(list(followed.values())):
        view = next((v for v, own in followed.items() if own.series is found.series), 0)
        kind, at = (
            found.kind,
            found.start + np.flatnonzero(found.lacking[found.start : found.end]),
        )
        cells = Runs.of_cells(np.full(len(at), found.number), at)
        if kind == NO_ROWS:
            empty, sound = runs_of(night.is_judged & (night.rows == 0)), runs_of(night.rows > 0)
            cells = cells.minus_subset(night.past.lately_closed(cells, empty, sound))
            night.add(0, kind, News(Runs.none() if night.grids else cells))
        elif any(night.new[grid, MISSING].between(found.start, found.end) for grid in night.grids):
            continue
        elif _is_known(night, view, found, is_fresh[found.start]):
            share = found.rows[at] / (found.rows[at] + found.lacking[at])
            is_worse = kind == THIN and len(at) > 1 and 2 * share[-1] <= share[:-1].min()
            last = cells.clipped(at[-1], end) if is_worse else Runs.none()
            night.add(view, kind, News(last, known=cells.minus_subset(last)))
        else:
            night.add(view, kind, News(noted=cells) if found.is_routine else News(cells))


def _is_known(night: Tonight, view: int, found: Shortfall, begins_tonight: bool) -> bool:
    """Does it follow a report of its own, or did one begin with it on an earlier night?"""
    own = night.reported[view, found.kind].of_lefts(np.array([found.number]))
    if found.kind == MISSING and own.between(found.start - 1, found.end):
        return True
    reports = (cells for (_, name), cells in night.reported.items() if name in (MISSING, THIN))
    begun = ((found.start <= cells.start) & (cells.start < found.end) for cells in reports)
    return not begins_tonight and any(is_within.any() for is_within in begun)


def _add(judgement: Judgement, shortfall: Shortfall) -> None:
    """A thin stretch is counted in the rows that it lacks, and an empty one in periods."""
    kind, series, number, start, end, lacking, rows, is_routine = shortfall
    where = {name: [value] for name, value in series.values(number).items()}
    count, expected = sum_of(lacking > 0), None
    if kind == THIN:
        count, expected = (
            sum_of(np.ceil(lacking)),
            sum_of(np.ceil(lacking) + rows * (lacking > 0)),
        )
    judgement.add(kind, where, (start, end), count, expected, is_routine=is_routine)
    cells = runs_of(lacking[start:end] > 0)
    cells = Runs(cells.left + number, cells.start + start, cells.end + start)
    judgement.shadings.add(series, kind, cells)
    judgement.lack(series, cells)
