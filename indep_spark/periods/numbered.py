"""Numbers a column's times as periods: on the user's calendar, or on a step that they keep to."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_CALENDAR
from indep_spark.model.time_units import DAY, MINUTE
from indep_spark.periods.calendars import REVERSED, places_for
from indep_spark.periods.clocks import on_clock, weekday
from indep_spark.periods.cycles import MOST_ASTRAY, Cycle, cycle_of
from indep_spark.periods.dials import Dial, Dials
from indep_spark.periods.fields import ascending, months_of, most_common
from indep_spark.periods.patterns import pattern_of
from indep_spark.periods.steps import Calendar, Step
from indep_spark.periods.times import Times

ONE_DAY, ONE_YEAR = Step.of(1, "day"), Step.of(1, "year")
LEAST_PERIODS = 4
"""Fewer are evenly spaced by coincidence too often."""
_COMMON_STEPS = [
    Step.of(count, unit)
    for unit, counts in {
        "second": (1, 5, 10, 15, 30),
        "minute": (1, 2, 5, 10, 15, 20, 30),
        "hour": (1, 2, 3, 4, 6, 8, 12),
        "day": (1, 7, 14, 28),
        "half month": (1,),
        "month": (1, 3, 6, 12),
    }.items()
    for count in counts
]
"""Times beside their step give no exact distance, so these steps are tried."""
_BY_CHANCE = 1e-3
"""Times beside a step keep to it only if random times would lie so close this seldom."""
_MOST_STEPS_PER_TIME = 100
"""With more, a step is not tried, unless it is the usual distance of the times."""
_MOSTLY, _NEARLY_ALL = 0.8, 0.9
_CLOSE = 1 / 10
"""Times within this share of a step are as good as on it: 17:51:59 is no step of seconds."""
_SAME_COUNT = 0.97
"""Steps that give nearly as many periods group the times in the same way."""


@dataclass(frozen=True)
class Periods:
    """The periods that are due or have a row, numbered from 0 in the order of time."""

    scale: Times
    cycle: Cycle
    dial: Dial
    number: Array
    """The period of each of the scale's magnitudes."""
    ticks: Array
    """The time at which each period is recorded, or would be."""
    is_due: Array
    pattern: str | None = None
    """What it always skips, such as "no Sundays". That is not among the periods."""

    @cached_property
    def is_seen(self) -> Array:
        return np.bincount(self.number, minlength=len(self.ticks)) > 0

    @cached_property
    def seen_count(self) -> int:
        return int(self.is_seen.sum())

    @cached_property
    def is_exact(self) -> bool:
        """Are all but a few of the times just those at which their periods are recorded?"""
        return bool((self.ticks[self.number] != self.scale.magnitudes).sum() <= self._few)

    @property
    def merges(self) -> bool:
        """Has some period more than one value?"""
        return self.seen_count < len(self.number)

    @property
    def is_of_events(self) -> bool:
        return self.cycle.width is None

    @property
    def clock(self) -> Array:
        """The periods' times on the clock that tells their weekday."""
        if self.cycle.step.unit == "microseconds":
            return self.scale.clock(self.ticks)
        return on_clock(self.ticks, self.dial.zone)

    def only(self, is_due: Array) -> "Periods":
        """These periods without those that are not due. One that has a row stays."""
        kept = (is_due & self.is_due) | self.is_seen
        number = (np.cumsum(kept) - 1)[self.number]
        due = (is_due & self.is_due)[kept]
        return replace(self, number=number, ticks=self.ticks[kept], is_due=due)

    @property
    def _few(self) -> float:
        return MOST_ASTRAY * len(self.number)


def on_calendar(scale: Times, calendar: Calendar) -> Periods:
    """The periods of the user's calendar. Without ends, it runs from the first row to the last."""
    assert calendar.step
    first = None if calendar.first is None else scale.measure(calendar.first)
    last = None if calendar.last is None else scale.measure(calendar.last, is_last=True)
    if first is not None and last is not None and first > last:
        raise InputError(REVERSED)
    periods = _periods(scale, Dials(scale), calendar.step, first, last)
    if calendar.weekdays is None:
        return periods
    return periods.only(np.isin(weekday(periods.clock), list(calendar.weekdays)))


def learned(scale: Times) -> list[Periods]:
    """The periods of each step that the times keep to, the finest first.

    Times that are finer than days also get their days, if most days have a row.
    """
    if len(ascending(scale.magnitudes)) < LEAST_PERIODS:
        return []
    dials, found = Dials(scale), []
    for step in _steps_to_try(scale, dials):
        with suppress(InputError):  # far too many steps
            if periods := _if_regular(scale, dials, step):
                found.append(periods)
    best: list[Periods] = []
    while found:
        most = _SAME_COUNT * max(periods.seen_count for periods in found)
        best.append(max((p for p in found if p.seen_count >= most), key=_merit))
        found = [periods for periods in found if periods.seen_count < most]
    return best


def may_have_step(sample: Times) -> bool:
    """Do these few times keep to some step of a minute or more? Then their column may too."""
    steps = (step for step in _COMMON_STEPS if step.length >= MINUTE)
    return any(cycle_of(step, ascending(sample.magnitudes)).width is not None for step in steps)


def _merit(periods: Periods) -> tuple[bool, bool, bool, int]:
    """Of steps that group the times alike, the longest wins, if the times are close to it."""
    step, width = periods.cycle.step, periods.cycle.width
    is_close = periods.is_exact or (width is not None and width <= _CLOSE)
    return not periods.is_of_events, is_close, step.unit == "months", step.length


def _periods(
    scale: Times, dials: Dials, step: Step, first: int | None = None, last: int | None = None
) -> Periods:
    dial, shown = dials.for_step(step)
    start, end = (None if t is None else int(dial.shown(np.array([t]))[0]) for t in (first, last))
    cycle = cycle_of(step, dials.distinct(step), 0 if start is None and not len(shown) else start)
    seen, due = cycle.numbers(shown), np.zeros(0, np.int64)
    if len(seen) or (start is not None and end is not None):
        low = seen.min() if start is None else cycle.numbers(np.array([start]))[0] - 1
        high = seen.max() if end is None else cycle.numbers(np.array([end]))[0] + 1
        spare = (start is not None) + (end is not None)
        due = low + places_for(max(high - low + 1, 0), spare)
    numbers = ascending(np.append(due, ascending(seen)))
    times = cycle.times(numbers)
    ticks = dial.ticks(times)
    is_due = (
        (numbers >= due[0]) & (numbers <= due[-1]) if len(due) else np.zeros(len(numbers), bool)
    )
    is_due &= (first is None or ticks >= first) & (last is None or ticks <= last)
    if step.unit == "microseconds":  # a clock cannot show the hour that it skips or repeats
        is_due &= dial.shown(ticks) == times
    everything = Periods(scale, cycle, dial, numbers.searchsorted(seen), ticks, is_due)
    return everything.only(is_due)


def _steps_to_try(scale: Times, dials: Dials) -> Iterator[Step]:
    ticks, days = ascending(scale.magnitudes), ascending(dials.distinct(ONE_DAY) // DAY)
    distance = most_common(np.diff(ticks))
    usual = [Step(Decimal(distance), "microseconds")] if distance % DAY else []
    for unit, counted in (("days", days), ("months", months_of(days))):
        if len(counted) > 1 and (size := most_common(np.diff(counted))):
            usual.append(Step(Decimal(size), unit))
    span, grain = int(ticks[-1] - ticks[0]), scale.traits.grain
    most = min(_MOST_STEPS_PER_TIME * len(ticks), MAX_CALENDAR)
    for step in dict.fromkeys([*usual, *_COMMON_STEPS]):
        if (
            (grain is None or grain.divides(step))
            and 2 * step.length <= span
            and (step in usual or span <= most * step.length)
        ):
            yield step


def _if_regular(scale: Times, dials: Dials, step: Step) -> Periods | None:
    """A step is regular if half of all neighbours are that far apart, and half of all steps occur.

    One of the two is enough if it is nearly all: around a long outage, or with a weekly pattern.
    """
    cycle = cycle_of(step, dials.distinct(step))
    if cycle.width is None and (step != ONE_DAY or not scale.traits.has_date):
        return None
    periods = _periods(scale, dials, step)
    count = periods.seen_count
    if count < LEAST_PERIODS:
        return None
    if cycle.width and not periods.is_exact and count * cycle.width ** (count - 1) > _BY_CHANCE:
        return None
    adjacent = float((np.diff(np.flatnonzero(periods.is_seen)) == 1).mean())
    may_have_pattern = scale.traits.has_date and step.unit != "months" and step.length <= DAY
    if may_have_pattern and (periods.is_exact or 2 * adjacent >= 1):
        is_due, pattern = pattern_of(periods.clock, periods.is_seen)
        periods = replace(periods.only(is_due), pattern=pattern)
    occurring = count / len(periods.ticks)
    is_regular = (
        min(adjacent, occurring) >= 1 / 2 or adjacent >= _NEARLY_ALL or occurring >= _MOSTLY
    )
    return periods if is_regular else None
