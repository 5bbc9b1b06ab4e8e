"""One night of a watch: what was remembered, and what is in sight, give findings and a memory."""

from dataclasses import replace
from typing import Any

import numpy as np

from indep_spark.model.time_units import DAY, WEEKDAYS
from indep_spark.periods.clocks import weekday
from indep_spark.watch import findings
from indep_spark.watch.clock import WEEK, steps_in
from indep_spark.watch.loads import RECENT_DAYS, LoadReview
from indep_spark.watch.memory import Memory
from indep_spark.watch.result import (
    DROPPED,
    MISSING,
    NO_ROWS,
    REPAIRED,
    Plan,
    Watch,
    WatchFinding,
    Window,
)
from indep_spark.watch.series import SeriesReview
from indep_spark.watch.sighting import Sighting


def review(
    plan: Plan, memory: Memory, sighting: Sighting, today: int, window: Window
) -> tuple[Watch, Memory]:
    """With a blank memory nothing is new, so the gaps that a table starts with are known."""
    loads = LoadReview(plan, memory.loads, sighting, today, window if plan.time else Window.JUMPS)
    periods, followed = loads.after.periods, []
    incidents = findings.of_periods(NO_ROWS, loads.absent, loads.closed, plan)
    known = findings.of_periods(NO_ROWS, loads.known, loads.closed, plan)
    notes = findings.of_periods(REPAIRED, loads.repaired, loads.closed, plan)
    for view, before, now in zip(plan.views, memory.views, sighting.series, strict=True):
        own = SeriesReview(plan, view, before, now, loads)
        where = own.after, periods, plan
        incidents += findings.of_cells(MISSING, own.new, own.present, *where)
        known += findings.of_cells(MISSING, own.known, own.present, *where)
        others = own.present.union(own.after.missing) if len(own.repaired) else own.present
        notes += findings.of_cells(REPAIRED, own.repaired, others, *where) + findings.of_newcomers(
            own
        )
        followed.append(own.after)
    notes += findings.of_periods(DROPPED, loads.dropped, loads.closed, plan)

    known.sort(key=lambda finding: _end_of(finding, plan), reverse=True)
    watch = Watch(plan, False, loads.lag, _closed_days(loads, plan), incidents, known, notes)
    if sighting.undated:
        rows = f"{sighting.undated:,} row{'s' * (sighting.undated > 1)}"
        warning = f"The watch leaves out {rows} without a {plan.time_name}."
        watch = replace(watch, warnings=[warning])
    has_all = bool(loads.is_judged.all()) or loads.lag is None
    after = Memory(loads.after, followed, has_all and not sighting.undated)
    recent = int(periods[-1]) - max(steps_in(RECENT_DAYS, plan.clock), WEEK) if len(periods) else 0
    return watch, after.kept(min(loads.after.start, recent))


def _end_of(finding: WatchFinding, plan: Plan) -> tuple[Any, ...]:
    when = finding.where.get(plan.time_name, [])
    return (when["to"],) if isinstance(when, dict) else tuple(when[-1:])


def _closed_days(loads: LoadReview, plan: Plan) -> list[str]:
    if (plan.clock.unit, plan.clock.size) != ("days", 1):
        return []
    recent = loads.closed[loads.closed >= loads.after.last_full - 2 * WEEK]
    return [WEEKDAYS[day] for day in np.unique(weekday(recent * DAY))]
