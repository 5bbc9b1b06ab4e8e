"""Makes a plan from what `find_gaps` would take a table for, and revises it as the table grows."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from indep_spark.engines.set_counts import SetCounts
from indep_spark.gaps.gap_search import by_design
from indep_spark.gaps.keyed_grid import ranges_of
from indep_spark.gaps.result import Grid
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, HOUR, MINUTE
from indep_spark.periods.numbered import LEAST_PERIODS, ONE_DAY
from indep_spark.series import thresholds as limits
from indep_spark.series.clock_choice import Timing, timing_of, young_timing
from indep_spark.series.counts import KeyedCounts, mask_of, spans_of
from indep_spark.series.event_reading import columns_to_follow
from indep_spark.series.routines import Routines
from indep_spark.series.spine import Spine
from indep_spark.series.timed_table import TimedTable
from indep_spark.series.tonight.record import ROWS, Followed, TableRecord
from indep_spark.watch.recording import keyed_record
from indep_spark.watch.result import Asked, Plan, View
from indep_spark.watch.sighting import Sight

_REWRITTEN = re.compile(r"updat|modif|chang|last", re.IGNORECASE)
"""Of two times that serve as well, this one may move a row to a new day whenever it changes."""


def learned(sight: Sight, asked: Asked) -> tuple[Plan, TableRecord]:
    """A plan for the table, and its counts, which were mostly read on the way."""
    choice, young, keyed = sight.choice, _young(sight, asked), None
    try:
        choice.spines = [spine for spine in choice.spines if _is_usable(spine, young)]
    except InputError:
        if not young:
            raise
        choice.spines = []  # the time that was named has one value so far
    with suppress(InputError):  # here `by` needs no time
        keyed = choice.keyed()
    if keyed and (timing := timing_of(spine := keyed.counts.spine, choice.times)):
        given = [ranges.given] if (ranges := ranges_of(keyed)) else []
        plan = Plan(asked, *timing, [View(list(keyed.counts.series.columns), True, given)], True)
        if not spine.timeline:
            return _as_grid(sight, plan)
        # If series come and go, as a timetable's do, the values of single columns tell more.
        if asked.by is None and _is_patchy(keyed.counts):
            timing = timing_of(spine, choice.times, is_of_events=True)
            if (as_events := _without_key(sight, asked, timing, spine, []))[0].views:
                return as_events
        return plan, keyed_record(plan, spine, keyed.read, keyed.counts.nulls)

    daily = [s for s in choice.spines if s.timeline and s.step and s.step.length >= DAY]
    events = min(daily, key=lambda s: _rank(s, sight.today), default=None)
    events = events or (None if young else choice.event_spine)
    timing = timing_of(events, choice.times, is_of_events=True) if events else young
    return _without_key(sight, asked, timing, events, sight.grids() if asked.by is None else [])


def revised(old: Plan, new: Plan, is_sure: bool, is_broken: bool) -> Plan:
    """The plan to go on with. A bad load can spoil a guess, so a change needs a reason.

    The new one `is_sure` if it could tell a step. The old one `is_broken` if its key repeats.
    """

    def worth(plan: Plan) -> tuple[bool, ...]:
        return bool(plan.time), plan.is_keyed, plan.is_regular, any(v.is_grid for v in plan.views)

    is_alike = (old.time, old.clock.step) == (new.time, new.clock.step)
    new = replace(new, clock=old.clock) if is_alike and old.clock.detail else new
    if old.time and not new.time:
        return old
    if worth(new) > worth(old) or is_broken or (is_sure and not is_alike):
        return new
    if worth(new) < worth(old) or not is_alike:
        return old
    if new.clock != old.clock or (is_sure and set(new.columns) > set(old.columns)):
        return new
    views = old.views + [view for view in new.views if view not in old.views]
    return old if worth(old)[-1] else replace(new, views=views[: limits.MOST_FOLLOWED_COLUMNS])


def _without_key(
    sight: Sight, asked: Asked, timing: Timing | None, spine: Spine | None, grids: list[Grid]
) -> tuple[Plan, TableRecord]:
    """A grid of one day or of no time, a grid with several rows in each cell, or events."""
    if spine:
        grids, axes = by_design(grids, spine, sight.rows)
        timing = None if grids and not (axes or asked.time or spine.step) else timing
        grids = [grid for grid in grids if not timing or grid.time_axis == list(spine.names)]
    plan = Plan(asked, *timing) if timing else Plan(asked, is_regular=False)
    by = asked.by or [n for g in grids[:1] for axis in g.axes for n in axis if n not in plan.time]
    is_full = bool(grids) and (not spine or grids[0].fill >= 1 - limits.SELDOM)
    if by and (is_full or not plan.time):
        return _as_grid(
            sight, replace(plan, views=[View(by, True, grids[0].given if grids else [])])
        )
    if not plan.time or (timeline := sight.timeline(plan)) is None:
        return plan, sight.record(plan)
    has_hours = np.ptp(timeline.periods.scale.own_clocks % DAY) >= LEAST_PERIODS * HOUR
    plan = replace(plan, has_hours=bool(has_hours and plan.clock.step == ONE_DAY))

    def read(timed: TimedTable, counts: SetCounts) -> tuple[Plan, TableRecord]:
        guessed = columns_to_follow(timed, counts) if asked.by is None else {}
        views = [View(list(names), False) for names in guessed or [by] * bool(by)]
        record = sight.counted_events(replace(plan, views=views), timed, counts)
        is_kept = [*map(_is_worth, record.views[1:], guessed.values()), True, True]
        record = replace(record, views=list(compress(record.views, [True, *is_kept])))
        return replace(plan, views=list(compress(views, is_kept))), record

    plan, record = sight.choice.with_counts(Spine.of_timeline(timeline), read)
    if asked.by and _is_even(record.views[1]):
        return _as_grid(sight, replace(plan, views=[View(by, True)], has_hours=False))
    return plan, record


def _as_grid(sight: Sight, plan: Plan) -> tuple[Plan, TableRecord]:
    """The grid has a key if nearly all its cells have one row."""
    record = sight.record(keyed := replace(plan, is_keyed=True))
    if record.rows.sum() <= (1 + limits.MOST_RELOADED) * record.views[1].cells[ROWS].total:
        return keyed, record
    return (plan := replace(plan, is_keyed=False)), sight.record(plan)


def _young(sight: Sight, asked: Asked) -> Timing | None:
    """Unless it is named, a single date is the time only if it is about now."""
    names = asked.time or [name for name in sight.names if name not in (asked.by or ())]
    timing = young_timing(sight.choice.times, names, is_given=bool(asked.time))
    is_guess = not asked.time and timing is not None and len(timing.time) == 1
    if timing and is_guess and (timeline := sight.timeline(Plan(asked, *timing))):
        age = abs(sight.today - timeline.periods.clock[-1] // DAY)
        return (
            timing if age <= limits.RESTLESS_WITHIN + 2 * timing.clock.step.length // DAY else None
        )
    return timing


def _is_usable(spine: Spine, young: Timing | None) -> bool:
    """A watch must know which day a period is on, and seconds are too fine to be due."""
    if not (spine.timeline and spine.step):
        return not (young and set(spine.names) < set(young.time))
    return spine.clock is not None and spine.step.length >= MINUTE


def _rank(spine: Spine, today: int) -> tuple[bool, ...]:
    """The time of events is in every row, is not in the future, and is written only once."""
    assert spine.timeline
    time, periods = spine.timeline.time, spine.timeline.periods
    is_ahead, is_rewritten = periods.clock[-1] // DAY > today, _REWRITTEN.search(time.name)
    return bool(time.is_null.any()), bool(is_ahead), bool(is_rewritten), not periods.merges


def _is_patchy(counts: KeyedCounts) -> bool:
    """Have its series lately lacked many cells, or stopped, for no routine?"""
    end = len(counts.spine)
    present = counts.series.present.clipped(end - limits.RESTLESS_WITHIN, end)
    due = replace(spans := spans_of(present), end=np.full(len(spans), end))
    holes = due.minus_subset(present).within(None, mask_of(present, end))
    if holes.total > limits.SELDOM * present.total:
        holes = Routines(counts.spine, False).unexplained(holes, present)[0]
    return holes.total > limits.SELDOM * (present.total + holes.total)


def _is_worth(followed: Followed, is_number: bool) -> bool:
    """Has it values that could be missed? Unlike numbered stores, a measure has many rare ones."""
    recent = followed.volumes[:, -limits.NEIGHBOURS :]
    is_large = recent.sum(axis=1) >= limits.LEAST_ROWS * max(recent.shape[1], 1)
    return bool(is_large.any() and (2 * is_large.sum() >= len(is_large) or not is_number))


def _is_even(followed: Followed) -> bool:
    """Have nearly all cells the same number of rows, and are they not just rare events?"""
    rows = followed.volumes[followed.volumes > 0]
    is_same = len(rows) and (rows == np.median(rows)).mean() >= limits.LEAST_IN_STEP
    return bool(is_same and 2 * len(rows) >= followed.volumes.size)
