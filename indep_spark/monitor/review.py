"""One real night: what was remembered, and what is in sight, give a `Watch` and a new memory."""

from dataclasses import replace

import numpy as np

from indep_spark.engines.runs import Runs, runs_of
from indep_spark.model.picture import Picture
from indep_spark.model.time_units import DAY, WEEKDAYS
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.accepted import unmatched
from indep_spark.monitor.arrivals import due_after, quiet_rows
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.checks.held import moved_to_tonight
from indep_spark.monitor.checks.repeats import Examples
from indep_spark.monitor.checks.shrunk import with_lacking_rows
from indep_spark.monitor.checks.tonight import Cells, no_cells
from indep_spark.monitor.gone_values import with_returned_values
from indep_spark.monitor.kinds import DROPPED, EXPLAINED, MISSING, NO_ROWS, REPAIRED, WATCH_KINDS
from indep_spark.monitor.memory import Memory
from indep_spark.monitor.night_findings import Findings
from indep_spark.monitor.nights import (
    ALARMED,
    FILLED,
    JUDGED,
    LATE,
    NightOutcome,
    Nights,
    State,
)
from indep_spark.monitor.options import WatchOptions
from indep_spark.monitor.picture import picture_of, shadings_of
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.record import ROWS, TableRecord, kind_and_column, overlaid
from indep_spark.monitor.recording import recent_count
from indep_spark.monitor.result import Watch
from indep_spark.monitor.series import mask_of
from indep_spark.monitor.window import Window, calendar, first_in_sight, has_lost_its_start
from indep_spark.periods.clocks import weekday

_KEPT_DAYS = 400
"""Periods that are out of sight are remembered for so long, so that last year's holidays are."""


def review(
    plan: Plan,
    options: WatchOptions,
    memory: Memory,
    sight: TableRecord,
    today: int,
    window: Window,
    examples: Examples,
) -> tuple[Watch, Memory]:
    """With a blank memory nothing is new, so the gaps that a table starts with are known."""
    old, seen = with_returned_values(memory.record, sight), sight.periods[sight.rows > 0]
    lag = due_after(plan, options.lag, memory.arrivals, today)
    first, dropped = first_in_sight(plan, memory, seen, today, lag, window)
    cut_on = today if has_lost_its_start(plan, memory, seen) else memory.cut_on
    had_rows = mask_of(old.views[0].marks.get(FILLED[1], Runs.none()), len(old.periods))
    filled = np.union1d(seen, old.periods[had_rows])
    last_day = today if not plan.time else None if lag is None else today - lag
    periods = calendar(plan, filled, int(min(first, *filled[:1], *old.periods[:1])), last_day)
    start = int(periods.searchsorted(first))
    width = recent_count(plan, periods, today, limits.RECENT_VOLUMES)
    widths = [width * bool(view.by and not view.is_grid) for view in plan.all_views]
    before, now = overlaid(old.on(periods, widths), sight.on(periods, widths), start)

    last = before if plan.time else moved_to_tonight(before, start)
    now = with_lacking_rows(now, last, bool(plan.time))
    nights, state = Nights(plan, options, now, examples), _state_of(before, memory)
    outcome = nights.night(today, state, now.rows, before, start)
    watch = _watch_of(nights, state, outcome, start, runs_of(np.isin(periods, dropped)), today)
    memory = replace(memory, today=today, start=first, known_until=None, cut_on=cut_on)
    kept = _remembered(nights, outcome.state, start)
    return watch, replace(
        memory, record=kept, arrivals=outcome.state.arrivals, churn=outcome.state.churn
    )


def overview(nights: Nights, outcome: NightOutcome, first_drawn: int) -> Watch:
    """What a watch looks at, what it cannot see, and a picture. It has no findings yet."""
    plan, state, spots = nights.plan, outcome.state, []
    if not plan.time or outcome.lag is None:
        spots.append(
            "loads" if plan.is_regular and plan.clock.unit else "steps" if plan.time else "time"
        )
    if not plan.follows_values and plan.asked.by != []:
        spots.append("values")
    is_sparse = quiet_rows(np.bincount(nights.past.load, nights.record.rows)) < limits.LEAST_ROWS
    if plan.time and is_sparse and not plan.has_grid:
        spots.append("sparse")
    has_weeks = nights.past.has_weeks and plan.is_regular and np.ptp(nights.days) >= len(WEEKDAYS)
    weekdays = weekday(nights.days * DAY) if has_weeks else range(len(WEEKDAYS))
    return Watch(
        plan,
        lag_days=outcome.lag,
        closed_days=[name for day, name in enumerate(WEEKDAYS) if day not in weekdays],
        warnings=unmatched(nights.options.accept or (), plan),
        filling_loads=state.arrivals.filling * (nights.options.lag is None),
        blind_spots=spots,
        severity=nights.options.severity,
        picture=_picture(nights, state, first_drawn, outcome.end),
    )


def _picture(nights: Nights, state: State, start: int, end: int) -> Picture | None:
    """Of the periods from `start` up to `end`."""
    if end <= start:
        return None
    plan, record, kinds = nights.plan, nights.record, set(WATCH_KINDS) - set(nights.options.ignore)
    drawn = {
        key: runs for key, runs in state.reported.items() if kind_and_column(key[1])[0] in kinds
    }
    spine = Spine.of_clock(plan.clock, plan.time_name, record.periods[start:end])
    is_alarmed = mask_of(state.seen[ALARMED], len(record.periods))[start:end]
    return picture_of(spine, shadings_of(record, drawn, start, end), is_alarmed)


def _watch_of(
    nights: Nights, before: State, outcome: NightOutcome, start: int, dropped: Runs, today: int
) -> Watch:
    plan, record, reported, end = nights.plan, nights.record, outcome.state.reported, outcome.end
    describe, known, repaired = Findings(nights, len(record.periods)), no_cells(), outcome.repaired
    for key, cells in reported.items():
        cells = cells.clipped(start, end).difference(outcome.new[key].union(outcome.noted[key]))
        known[key] = cells if key == (0, NO_ROWS) else cells.within(None, record.rows > 0)
    if not plan.time and plan.has_grid and start:  # the night before stands for the same rows
        lacked = before.reported[1, MISSING].clipped(start - 1, start).left
        repaired[1, MISSING] = record.views[1].cells[ROWS].of_lefts(lacked).clipped(start, end)
    is_empty = np.bincount(nights.past.load, record.rows)[nights.past.load] == 0
    explained = runs_of(outcome.is_fresh & is_empty).difference(reported[0, NO_ROWS])
    notes = describe.of(repaired, REPAIRED, reported)
    notes += [replace(finding, is_routine=True) for finding in describe.of(outcome.noted)]
    if plan.follows_values:
        notes += describe.newcomers(outcome.is_fresh, reported)
    for kind, cells in ((EXPLAINED, explained), (DROPPED, dropped)):
        notes += describe.of(Cells(Runs.none, {(0, NO_ROWS): cells}), kind)
    return replace(
        overview(nights, outcome, nights.past.start(max(end - 1, 0), limits.RESTLESS_WITHIN)),
        incidents=Findings(nights, end, outcome.last).incidents(outcome.new, today),
        known=sorted(describe.of(known), key=lambda finding: finding.until or "", reverse=True),
        notes=notes,
    )


def _state_of(record: TableRecord, memory: Memory) -> State:
    state = State(arrivals=memory.arrivals, known_until=memory.known_until, churn=memory.churn)
    for view, followed in enumerate(record.views):
        for name, cells in followed.marks.items():
            is_seen = (view, name) in (JUDGED, FILLED, ALARMED, LATE)
            (state.seen if is_seen else state.reported)[view, name] = cells
    return state


def _remembered(nights: Nights, state: State, start: int) -> TableRecord:
    """The record with its marks, and without old periods that are out of sight, and rare values."""
    record, marks = nights.record, {**state.seen, **state.reported}
    views = [
        replace(own, marks={name: cells for (at, name), cells in marks.items() if at == view})
        for view, own in enumerate(record.views)
    ]
    is_recent = nights.days >= nights.days[-1] - _KEPT_DAYS
    first = min(start, int(is_recent.argmax()), nights.past.start(len(is_recent) - 1))
    record = replace(record, views=views).on(record.periods[first:])
    for view, own in enumerate(record.views):
        is_marked = Runs.none().union(*own.marks.values()).per_left(len(own)) > 0
        if own.codes and not (is_kept := (own.has_cells & own.is_frequent) | is_marked).all():
            record.views[view] = own.only(is_kept, len(record.periods))
    return record
