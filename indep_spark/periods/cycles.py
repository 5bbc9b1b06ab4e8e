"""Divides time into periods of one step, so that a column's times fall well within them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, HOUR, MINUTE, SECOND
from indep_spark.periods.fields import ascending, first_days, months_of, most_common
from indep_spark.periods.month_days import MonthRule, rule_of
from indep_spark.periods.steps import EVEN_MONTH, Step

MOST_ASTRAY = 0.02
"""This share of the times may lie anywhere, and the others still keep to a step."""
_WIDEST = 0.48
"""Times keep to a step if they lie in so much of it. At a half, a shorter step would fit too."""
_WIDEST_IN_DAYS = 1 / 4
"""Beyond this, several times a day are events, which must count for their own day."""
_NARROW = 1 / 50
"""Times within this share of a step belong together, even if they fill under three periods."""
_FEBRUARY_LACKS = 2 * DAY
"""The end of February lies so far before that of the other months."""
_USUAL = 3 / 4
"""If this share of the times are at just one place in the step, the others are extra rows."""
_SAMPLED = 4096
"""So many times show where they lie in a step. Every time is then numbered."""
_FIRST_MONDAY = 4 * DAY
_ROUND_UNITS = (HOUR, 15 * MINUTE, MINUTE, SECOND)


class Spread(NamedTuple):
    """Where in their steps some times lie."""

    first: int
    width: int
    """All but a few lie from `first` to so much later, which may reach into the next step."""
    usual: int
    usual_share: float

    @classmethod
    def of(cls, places: Array, length: int) -> "Spread":
        phases = np.sort(_some(places) % length)
        kept = len(phases) - int(MOST_ASTRAY * len(phases))
        widths = np.append(phases, phases + length)[kept - 1 :][: len(phases)] - phases
        usual = most_common(phases)
        share = float((phases == usual).mean())
        return cls(int(phases[widths.argmin()]), int(widths.min()), usual, share)


@dataclass(frozen=True)
class Cycle:
    """Periods of one step on one clock. Each has a number, and a time at which it is recorded."""

    step: Step
    start: int
    """The place at which period 0 begins."""
    recorded: int
    """The place at which period 0 is recorded."""
    width: float | None
    """The share of a step in which the times lie. None if they lie anywhere, as events do."""
    rules: tuple[MonthRule, ...] = ()
    """For steps in months, the day of each period. Half months have two rules, which alternate."""
    time_of_day: int = 0

    def numbers(self, clock: Array) -> Array:
        """The period of each time."""
        return np.asarray((_places(clock, self.step) - self.start) // self.step.length)

    def times(self, numbers: Array) -> Array:
        """The time at which each period is recorded."""
        places: Array = self.recorded + numbers * self.step.length
        if self.step.unit != "months":
            return places
        months = places // EVEN_MONTH
        days = np.minimum(
            first_days(months) + places % EVEN_MONTH // DAY, first_days(months + 1) - 1
        )
        for turn, rule in enumerate(self.rules):
            own = numbers % len(self.rules) == turn
            days[own] = rule.days_in(months[own])
        return np.asarray(days * DAY + self.time_of_day)


def cycle_of(step: Step, clock: Array, origin: int | None = None) -> Cycle:
    """The periods that suit these ascending times. There must be one, or else an origin.

    Times that keep to one part of the step get periods around that part, so each counts for the
    nearest. Others get periods that begin at the origin, or where such periods usually do.
    """
    clock = clock if len(clock) else np.array([origin])
    spread, length = Spread.of(_places(_some(clock), step), step.length), step.length
    middle = spread.first + spread.width // 2
    if _keeps_to(step, spread, clock):
        least = _USUAL if step.unit == "microseconds" else 1 / 2
        recorded = spread.usual if spread.usual_share > least else _round_place(step, spread)
        recorded += (middle - recorded + length // 2) // length * length
        if step.unit == "days" and 2 * spread.usual_share <= 1:
            recorded = _day_within(spread)
        cycle = Cycle(step, middle - length // 2, recorded, spread.width / length)
        return _with_rules(cycle, clock) if step.unit == "months" else cycle
    is_usual = spread.usual_share >= _USUAL
    if origin is not None:
        start = int(_places(np.array([origin]), step)[0])
    else:
        start = (
            spread.usual
            if is_usual and length != DAY
            else _usual_start(step, _places(clock[:1], step))
        )
    recorded = start + (spread.usual - start) % length * is_usual
    return Cycle(step, start, recorded, 0.0 if is_usual else None, (), recorded % DAY)


def _some(times: Array) -> Array:
    return np.random.default_rng(0).choice(times, _SAMPLED) if len(times) > _SAMPLED else times


def _places(clock: Array, step: Step) -> Array:
    """The times on a line on which all periods of the step are equally long."""
    if step.unit != "months":
        return clock
    days = clock // DAY
    months = months_of(days)
    in_month = np.minimum(days - first_days(months), EVEN_MONTH // DAY - 1)
    return np.asarray(months * EVEN_MONTH + in_month * DAY + clock % DAY)


def _keeps_to(step: Step, spread: Spread, clock: Array) -> bool:
    share = spread.width / step.length
    is_narrow = share <= _NARROW or (step.unit == "months" and spread.width <= _FEBRUARY_LACKS)
    if is_narrow or share > _WIDEST:
        return is_narrow
    places = _places(clock, step)
    periods = len(ascending((places - spread.first + step.length // 4) // step.length))
    is_one_each = periods >= (1 - MOST_ASTRAY) * len(places)
    return periods >= 3 and (step.unit != "days" or share <= _WIDEST_IN_DAYS or is_one_each)


def _round_place(step: Step, spread: Spread) -> int:
    """The roundest time that is near the times: the hour for times a few seconds after it."""
    middle = spread.first + spread.width // 2
    for unit in (step.length, *_ROUND_UNITS) if step.unit == "microseconds" else ():
        nearest = (middle + unit // 2) // unit * unit
        if not step.length % unit and abs(nearest - middle) <= 2 * spread.width:
            return nearest
    return middle


def _day_within(spread: Spread) -> int:
    """The midnight that the times lie around, or else the one that begins their day."""
    last = spread.first + spread.width
    return (last if spread.width < DAY else last - spread.width // 2) // DAY * DAY


def _usual_start(step: Step, places: Array) -> int:
    """Weeks begin on Monday, and parts of a day or a year with it. Others begin with the times."""
    length = step.length
    if step == Step.of(1, "week"):
        return _FIRST_MONDAY
    if not (12 * EVEN_MONTH if step.unit == "months" else DAY) % length:
        return 0
    unit = {"months": EVEN_MONTH, "days": DAY}.get(step.unit or "", 1)
    return int(places.min()) // unit * unit


def _with_rules(cycle: Cycle, clock: Array) -> Cycle:
    numbers, turns = cycle.numbers(clock), 2 if cycle.step.size % 1 else 1
    months = (cycle.recorded + numbers * cycle.step.length) // EVEN_MONTH
    owns = [numbers % turns == turn for turn in range(turns)]
    rules = [rule_of(months[own], clock[own] // DAY) for own in owns if own.any()]
    time = most_common(clock % DAY)
    time *= bool(2 * (clock % DAY == time).mean() > 1)
    known = tuple(rules) if len(rules) == turns else ()
    return Cycle(cycle.step, cycle.start, cycle.recorded, cycle.width, known, time)
