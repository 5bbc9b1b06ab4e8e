"""A picture of a watched table's recent periods, with what was reported in them."""

from dataclasses import replace

import numpy as np

from indep_spark.cells.picture import NO_MARK, marks_of
from indep_spark.engines.runs import Runs
from indep_spark.model.picture import ALL_MISSING, Picture
from indep_spark.series.counts import mask_of
from indep_spark.series.judgement import Judgement
from indep_spark.series.picture import picture_of
from indep_spark.series.result import KINDS, NO_ROWS
from indep_spark.series.tonight.record import ROWS, kind_and_column
from indep_spark.watch.state import ALARMED, Nights, State


def recent_picture(nights: Nights, state: State, start: int, end: int) -> Picture | None:
    """Of the periods from `start` up to `end`."""
    if end <= start:
        return None
    plan, record = nights.plan, nights.record
    judgement = Judgement(plan.clock.spine(plan.time_name, record.periods[start:end]), 0)

    def shown(cells: Runs) -> Runs:
        cells = cells.clipped(start, end)
        return Runs(cells.left, cells.start - start, cells.end - start)

    for view, followed in enumerate(record.views):
        cells = {name: shown(own) for (at, name), own in state.reported.items() if at == view}
        cells = {name: own for name, own in cells.items() if kind_and_column(name)[0] in KINDS}
        followed = replace(followed, cells={**cells, ROWS: shown(followed.cells[ROWS])})
        is_marked = Runs.none().union(*cells.values()).per_left(len(followed)) > 0
        if followed.codes:
            followed = followed.only(
                is_marked | (followed.has_cells & followed.is_frequent), end - start
            )
        if not len(followed):
            continue
        judgement.shade(followed.series, NO_ROWS, Runs.none())
        for name in cells:
            if (kind := kind_and_column(name)[0]) not in nights.options.ignore:
                judgement.shade(followed.series, kind, followed.cells[name])
    picture = picture_of(judgement)
    is_alarmed = mask_of(shown(state.seen[ALARMED]), end - start)
    alarms = np.bincount(np.arange(end - start) * picture.bins // (end - start), is_alarmed)
    return replace(picture, incidents=marks_of(np.where(alarms > 0, ALL_MISSING, NO_MARK)))
