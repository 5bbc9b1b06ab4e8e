"""Makes a plan from what `find_gaps` would take a table for, and revises it as the table grows."""

from dataclasses import replace

import numpy as np

from indep_spark.engines.runs import Runs
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, HOUR, MINUTE
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.routines import Routines
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.calendar.timing import Timing, timing_of, young_timing
from indep_spark.monitor.choice import Keyed, SeriesChoice
from indep_spark.monitor.grids.listing import GridsFound
from indep_spark.monitor.invariants import MOST_KEYS, confirmed
from indep_spark.monitor.keyed_grid import ranges_of
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.plan import LIKELY, NAMED, REWRITTEN, Asked, Invariants, Plan, View
from indep_spark.monitor.proposals import is_followable
from indep_spark.monitor.record import ROWS, Followed, TableRecord
from indep_spark.monitor.recording import recorded, timeline_under
from indep_spark.monitor.series import mask_of, spans_of
from indep_spark.monitor.survey import TableSurvey
from indep_spark.periods.numbered import LEAST_PERIODS, ONE_DAY

_GROWTH = 5 / 4
"""A plan is reconsidered when the table has grown by so much, which adds little to its cost."""
_LONG_ROWS = 250_000
"""A table without a time that has so many rows is no young one, whose time may yet show."""


def learned(choice: SeriesChoice, asked: Asked, today: int) -> Plan:
    """A plan for the table. The counts that confirm it stay in the survey, and serve the night."""
    plan, survey = _proposed(choice, asked, today), choice.survey
    invariants = plan.invariants
    if any(key.origin != NAMED for key in invariants.unique):
        record = recorded(survey, plan, today, limits.RECENT_VOLUMES, are_keys_guessed=True).record
        invariants = replace(invariants, unique=confirmed(invariants.unique, record))
    return _fitted(plan, invariants)


def with_invariants(plan: Plan, old: Plan, new: Plan, record: TableRecord | None) -> Plan:
    """The plan with the invariants of both, so that a bad load makes the watch forget none.

    An old key is given up only if the `record` shows that it now repeats in most loads.
    """
    before, now = old.invariants, new.invariants
    keys = [key for key in before.unique if key.origin != NAMED]
    if record and old.time:
        keys = confirmed(keys, record)
    known = [set(key.columns) for key in keys]
    keys += [key for key in now.unique if not any(each <= set(key.columns) for each in known)]
    keys.sort(key=lambda key: key.origin == LIKELY)
    measures = list(dict.fromkeys([*before.measures, *now.measures]))
    varied = list(dict.fromkeys([*before.varied, *now.varied]))
    split = now.split or before.split
    return _fitted(plan, Invariants(keys[:MOST_KEYS], measures, varied, split))


def _fitted(plan: Plan, invariants: Invariants) -> Plan:
    """Under a key of series, a guessed one adds nothing. Only a followed column can be split."""
    is_guessed = not (plan.is_keyed and plan.time)
    of_series = set(plan.columns) if plan.is_keyed else set()
    unique = [
        key
        for key in invariants.unique
        if key.origin == NAMED or (is_guessed and set(key.columns) != of_series)
    ]
    split = [name for name in invariants.split if View([name], False) in plan.views]
    return replace(plan, invariants=replace(invariants, unique=unique, split=split))


def _proposed(choice: SeriesChoice, asked: Asked, today: int) -> Plan:
    young = _young(choice, asked, today)
    try:
        spines = [spine for spine in choice.spines() if _is_usable(spine, young)]
    except InputError:
        if not young:
            raise
        spines = []  # the time that was named has one value so far
    keyed = choice.keyed(spines)
    if keyed and keyed.has_nulls and (timing := timing_of(spine := keyed.spine, choice.times)):
        given = [ranges.given] if (ranges := ranges_of(keyed)) else []
        plan = Plan(asked, *timing, [View(list(keyed.key), True, given)], True)
        plan = replace(plan, invariants=keyed.invariants)
        if not spine.timeline:
            return _as_grid(choice.survey, plan, today)
        # If series come and go, as a timetable's do, the values of single columns tell more.
        if asked.by is None and _is_patchy(keyed):
            timing = timing_of(spine, choice.times, is_of_events=True)
            if (as_events := _without_key(choice, asked, timing, spine, GridsFound(), today)).views:
                return as_events
        return plan

    daily = [s for s in spines if s.timeline and s.step and s.step.length >= DAY]
    events = min(daily, key=lambda s: _rank(s, today), default=None)
    events = events or (None if young else choice.event_spine(spines))
    timing = timing_of(events, choice.times, is_of_events=True) if events else young
    grids = choice.grids(events) if asked.by is None else GridsFound()
    return _without_key(choice, asked, timing, events, grids, today)


def revised(old: Plan, new: Plan, is_sure: bool, is_broken: bool) -> Plan:
    """The plan to go on with. A bad load can spoil a guess, so a change needs a reason.

    The new one `is_sure` if it could tell a step. The old one `is_broken` if its key repeats.
    """

    def worth(plan: Plan) -> tuple[bool, ...]:
        return bool(plan.time), plan.is_keyed, plan.is_regular, plan.has_grid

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
    choice: SeriesChoice,
    asked: Asked,
    timing: Timing | None,
    spine: Spine | None,
    found: GridsFound,
    today: int,
) -> Plan:
    """A grid of one day or of no time, a grid with several rows in each cell, or events."""
    survey, grids = choice.survey, [grid for grid in found.grids if grid.designed]
    if spine:
        grids, axes = found.by_design(spine)
        timing = None if grids and not (axes or asked.time or spine.step) else timing
        grids = [grid for grid in grids if not timing or grid.time_axis == list(spine.names)]
    plan = Plan(asked, *timing) if timing else Plan(asked, is_regular=False)
    by = asked.by or [n for g in grids[:1] for axis in g.axes for n in axis if n not in plan.time]
    is_full = bool(grids) and (not spine or grids[0].fill >= 1 - limits.SELDOM)
    timeline, times = timeline_under(survey, plan) if plan.time else (None, None)
    days = Spine.of_timeline(timeline) if timeline else None
    if by and (is_full or not plan.time):
        view = View(by, True, grids[0].given if grids else [])
        plan = replace(plan, views=[view], invariants=choice.invariants(days, [], times))
        return _as_grid(survey, plan, today)
    if not (timeline and days):
        return plan if plan.time else _without_a_time(choice, plan)
    has_hours = np.ptp(timeline.periods.scale.own_clocks % DAY) >= LEAST_PERIODS * HOUR
    detailed = min(len(days), 2 * limits.RECENT_VOLUMES)
    guessed = choice.followed(days, detailed, times) if asked.by is None else {}
    views = [View(list(names), False) for names in guessed or ([by] if by else [])]
    plan = replace(plan, views=views, has_hours=bool(has_hours and plan.clock.step == ONE_DAY))
    plan = replace(plan, invariants=choice.invariants(days, [tuple(v.by) for v in views], times))
    record, counts, _ = recorded(survey, plan, today, limits.RECENT_VOLUMES, are_keys_guessed=True)
    if guessed:
        worth = [
            view
            for view, followed, (names, proposal) in zip(
                views, record.views[1:], guessed.items(), strict=False
            )
            if is_followable(counts.series[names]) and _is_worth(followed, proposal.has_numbers)
        ]
        return _fitted(replace(plan, views=worth), plan.invariants)
    if asked.by and _is_even(record.views[1]):
        return _as_grid(survey, replace(plan, views=[View(by, True)], has_hours=False), today)
    return plan


def _without_a_time(choice: SeriesChoice, plan: Plan) -> Plan:
    """Its values may come and go, so they are followed only for the empty cells of their rows."""
    invariants = choice.invariants(None, choice.categories() if plan.asked.by is None else [])
    views = [View([name], False) for name in invariants.split]
    return replace(plan, views=views, invariants=invariants)


def _as_grid(survey: TableSurvey, plan: Plan, today: int) -> Plan:
    """The grid has a key if nearly all its cells have one row."""
    keyed = _fitted(replace(plan, is_keyed=True), plan.invariants)
    record = recorded(survey, keyed, today, 0, are_keys_guessed=True).record
    most_rows = (1 + limits.MOST_RELOADED) * record.views[1].cells[ROWS].total
    if record.rows.sum() <= most_rows:
        return keyed
    plan = replace(plan, views=[view for view in plan.views if view.by], is_keyed=False)
    return _fitted(plan, plan.invariants)


def _young(choice: SeriesChoice, asked: Asked, today: int) -> Timing | None:
    """Unless it is named, a single date is the time only if it is about now."""
    names = asked.time or [name for name in choice.survey.names if name not in (asked.by or ())]
    timing = young_timing(choice.times, names, is_given=bool(asked.time))
    if asked.time or timing is None or len(timing.time) > 1:
        return timing
    timeline, _ = timeline_under(choice.survey, Plan(asked, *timing))
    age = abs(today - timeline.periods.clock[-1] // DAY) if timeline else 0
    return timing if age <= limits.RESTLESS_WITHIN + 2 * timing.clock.step.length // DAY else None


def _is_usable(spine: Spine, young: Timing | None) -> bool:
    """A watch must know which day a period is on, and seconds are too fine to be due."""
    if not (spine.timeline and spine.step):
        return not (young and set(spine.names) < set(young.time))
    return spine.clock is not None and spine.step.length >= MINUTE


def _rank(spine: Spine, today: int) -> tuple[bool, ...]:
    """The time of events is in every row, is not in the future, and is written only once."""
    assert spine.timeline
    time, periods = spine.timeline.time, spine.timeline.periods
    is_ahead, is_rewritten = periods.clock[-1] // DAY > today, REWRITTEN.search(time.name)
    return bool(time.is_null.any()), bool(is_ahead), bool(is_rewritten), not periods.merges


def _is_patchy(keyed: Keyed) -> bool:
    """Have its series lately lacked many cells, or stopped, for no routine?"""
    end = len(keyed.spine)
    present = keyed.series.present.clipped(end - limits.RESTLESS_WITHIN, end)
    due = replace(spans := spans_of(present), end=np.full(len(spans), end))
    holes = due.minus_subset(present).within(None, mask_of(present, end))
    if holes.total > limits.SELDOM * present.total:
        holes = Routines(keyed.spine, False).unexplained(holes, present)[0]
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


def may_stay(plan: Plan, planned_at: int, record: TableRecord) -> bool:
    """Is there no reason to reconsider the plan? The table had so many periods when it was made."""
    rows = record.rows[record.rows > 0]
    if not plan.time and 0 < planned_at <= len(rows) and rows[planned_at - 1] >= _LONG_ROWS:
        # Each night is a period here, and a search for grids is too dear to follow their number.
        has_grown = rows[-1] >= _GROWTH * rows[planned_at - 1]
    else:
        has_grown = len(rows) >= _GROWTH * planned_at
    return not (has_grown or has_lost_its_key(plan, record))


def has_lost_its_key(plan: Plan, record: TableRecord) -> bool:
    """Have most series had several rows in each of the last periods?"""
    last = np.flatnonzero(record.rows)[-limits.LEAST_LENGTH :]
    if not plan.is_keyed or len(last) < limits.LEAST_LENGTH:
        return False
    repeated = record.views[-1].cells.get(DOUBLED, Runs.none()).per_right(len(record.periods))[last]
    return bool((repeated > limits.SELDOM * record.rows[last]).all())
