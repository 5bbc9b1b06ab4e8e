"""Which periods a night is about: from the first that is in sight to the last that is due."""

from enum import Enum, auto

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_CALENDAR
from indep_spark.model.time_units import DAY
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.memory import Memory
from indep_spark.monitor.plan import Plan
from indep_spark.periods.fields import first_days, months_of
from indep_spark.periods.patterns import pattern_of

_LONGEST_MONTH = 31
_LONGEST_PAUSE = 35
"""Retention that has not run for so many days is no habit. A monthly one may be a little late."""


class Window(Enum):
    """How the config's choice of rows moves from one night to the next."""

    FIXED = auto()
    SLIDES = auto()
    """By as many days as the run date."""
    JUMPS = auto()
    """By any amount, as the month to date does."""


def calendar(plan: Plan, filled: Array, first: int, last_day: int | None) -> Array:
    """The periods from `first` to that day or the last with rows, but for those always closed."""
    clock = plan.clock
    last = max(filled.max(initial=first), first if last_day is None else clock.last_on(last_day))
    if not plan.is_regular:
        return filled if plan.time else np.union1d(filled, [last])
    if last - first > MAX_CALENDAR and len(filled):
        # Among few periods, a placeholder is not known as one. No period is due on the way to it.
        is_near = abs(filled - filled[(len(filled) - 1) // 2]) < MAX_CALENDAR // 4
        if 0 < np.count_nonzero(~is_near) <= limits.FEW:
            near = filled[is_near]
            return np.union1d(calendar(plan, near, int(near[0]), last_day), filled)
    if last - first > MAX_CALENDAR:
        raise InputError(
            f"The watch's time, {plan.time_name}, spans more than {MAX_CALENDAR:,} steps. "
            "Leave out old or stray rows with `where`."
        )
    periods = np.arange(first, last + 1)
    if not clock.unit or clock.step.length > DAY:
        return periods
    return periods[pattern_of(clock.shown(periods), np.isin(periods, filled))[0]]


def has_lost_its_start(plan: Plan, memory: Memory, seen: Array) -> bool:
    """Have its first periods gone since the night before, while most others have stayed?"""
    record = memory.record
    if not (plan.time and len(seen)) or memory.start is None:
        return False
    filled = record.periods[(record.rows > 0) & (record.periods >= memory.start)]
    return bool(0 < 2 * np.count_nonzero(filled < seen.min()) < len(filled))


def _is_monthly_cut(plan: Plan, memory: Memory, seen: Array, today: int) -> bool:
    """An accident hardly takes just the first month, and just as a new one begins."""
    if not (plan.clock.unit and has_lost_its_start(plan, memory, seen)):
        return False
    old, new = plan.clock.days(np.array([memory.start, seen.min()]))
    days = np.array([new, today])
    day_of_start, day_of_run = days - first_days(months_of(days))
    return bool(new - old <= _LONGEST_MONTH and not day_of_start and day_of_run <= 1)


def first_in_sight(
    plan: Plan, memory: Memory, seen: Array, today: int, lag: int | None, window: Window
) -> tuple[int, Array]:
    """That period, and the older ones that retention has deleted since the night before.

    Retention deletes no more periods than time has added since the night before. Where it runs
    weekly or monthly, it is since it last ran. Any further ones count as lost.
    """
    clock, record, never = plan.clock, memory.record, np.iinfo(np.int64).max
    first, nothing = int(seen.min(initial=never)), seen[:0]
    if not plan.time:
        return today, nothing
    if memory.start is None or not len(record.periods):
        return first, nothing
    filled = record.periods[(record.rows > 0) & (record.periods >= memory.start)]
    dropped, added = filled[filled < first], max(seen.max(initial=0) - filled.max(initial=never), 0)
    if clock.unit and (lag is not None or window is Window.SLIDES):
        added = max(added, clock.last_on(today) - clock.last_on(memory.today))
    has_run = memory.cut_on is not None and 0 < today - memory.cut_on <= _LONGEST_PAUSE
    if clock.unit and has_run and window is Window.FIXED and has_lost_its_start(plan, memory, seen):
        assert memory.cut_on is not None
        added = max(added, clock.last_on(today) - clock.last_on(memory.cut_on))
    if window is Window.FIXED and _is_monthly_cut(plan, memory, seen, today):
        added = max(added, len(dropped))
    if window is Window.FIXED and not 0 < len(dropped) <= added:
        return min(first, memory.start), nothing
    if window is Window.SLIDES and len(dropped) > added + 1:
        return int(dropped[added]), nothing
    # The start has moved on. If no row shows how far, it is at what fell due tonight.
    due = never if lag is None else clock.last_on(today - lag - 1) + 1
    start = min(first, max(int(record.periods[-1]) + 1, due))
    return start, dropped if window is Window.FIXED else nothing
