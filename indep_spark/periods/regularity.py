"""Finds the step of an ordered axis, its weekly pattern, and the steps that it lacks."""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, SECOND, WEEKDAYS
from indep_spark.periods.calendars import CalendarSteps, clock_of, months_and_days, steps_of
from indep_spark.periods.clocks import weekday
from indep_spark.periods.scales import Scale, Times
from indep_spark.periods.steps import Calendar, Step

_LEAST_VALUES = 4
"""Fewer values are evenly spaced by coincidence too often."""
_MOST_OFF_CALENDAR = 0.02
"""This share of the values may lie between the steps, as a few stray ones do."""
_REPEATS_OF_A_PATTERN = 2
"""One Sunday without rows may be an outage. It takes so many to make a pattern."""
_STEP_DIGITS = 5
"""Distances count as equal if they agree to so many digits after the first."""


class Regularity(NamedTuple):
    """The step that a column keeps to, and its calendar."""

    step: Step
    pattern: str | None
    """What it always skips, such as "no Sundays". That is not among the steps."""
    steps: CalendarSteps


def regularity(scale: Scale) -> Regularity | None:
    """The column's regular step, if it has one.

    A step is regular if half of all neighbours are that far apart, and most steps occur.
    """
    seen = scale.magnitudes[np.diff(scale.places[scale.codes], prepend=-1) > 0]
    if len(seen) < _LEAST_VALUES:
        return None
    for step in _time_steps(seen, scale) if isinstance(scale, Times) else _number_steps(seen):
        try:
            steps = steps_of(Calendar(step), scale)
        except InputError:  # far too many, as after a placeholder such as the year 9999
            continue
        steps, pattern = _without_pattern(steps, step, scale)
        hits = steps.is_seen.sum()
        if hits >= (1 - _MOST_OFF_CALENDAR) * len(seen) and 2 * hits >= len(steps.is_seen):
            return Regularity(step, pattern, steps)
    return None


def _usual(distances: Array) -> list[Any]:
    """The distance that at least half of these have, as a list of one or of none."""
    found, counts = np.unique(distances, return_counts=True)
    return list(found[(2 * counts >= len(distances)) & (found > 0)][:1].tolist())


def _number_steps(seen: Array) -> list[Step]:
    if seen.dtype == np.int64:
        return [Step(Decimal(size)) for size in _usual(np.diff(seen))]
    numbers = seen.astype(np.float64)
    if not np.isfinite(numbers).all():
        return []
    distances = np.diff(numbers)
    digits = _STEP_DIGITS - int(np.floor(np.log10(np.median(distances) or 1)))
    # Twelfths are rounded in each value, so the whole length gives the step more exactly.
    sizes = [
        distances.sum() / np.rint(distances / d).sum() for d in _usual(distances.round(digits))
    ]
    return [Step(Decimal(f"{size:.12g}")) for size in sizes]


def _time_steps(seen: Array, scale: Times) -> list[Step]:
    clock = clock_of(seen, scale, scale.zone)
    months = _usual(np.diff(months_and_days(clock)[0]).astype(np.int64))
    lengths = _usual(np.diff(seen))
    days = [length // DAY for length in lengths if not length % DAY]
    return [
        *(Step(Decimal(size), "months") for size in months),
        *(Step(Decimal(size), "days") for size in days),
        *(Step(Decimal(size), "microseconds") for size in lengths if not days),
    ]


def _without_pattern(
    steps: CalendarSteps, step: Step, scale: Scale
) -> tuple[CalendarSteps, str | None]:
    """The steps without each weekday, or time of day, that recurs and never has a row.

    It also returns that pattern in words.
    """
    if not isinstance(scale, Times) or step.unit == "months" or step.size > DAY:
        return steps, None
    clock = clock_of(steps.magnitudes, scale, steps.zone)
    days, times = weekday(clock), clock % DAY
    closed_days = _never_seen(days, clock // DAY, steps.is_seen)
    kept = ~np.isin(days, closed_days)
    closed_times = _never_seen(times[kept], clock[kept] // DAY, steps.is_seen[kept])
    kept &= ~np.isin(times, closed_times)
    said = ["no " + " or ".join(f"{WEEKDAYS[day]}s" for day in closed_days)] * bool(closed_days)
    if closed_times:
        first, last = (f"{t // 60:02}:{t % 60:02}" for t in _ends(times[kept] // (60 * SECOND)))
        count = len(np.unique(times[kept]))
        said.append(f"only {count} times a day, from {first} to {last}")
    return CalendarSteps(steps.magnitudes[kept], steps.is_seen[kept], steps.zone), "; ".join(
        said
    ) or None


def _never_seen(slots: Array, days: Array, is_seen: Array) -> list[int]:
    unseen = ~np.isin(slots, slots[is_seen])
    occasions = np.unique(np.stack([slots[unseen], days[unseen]]), axis=1)[0]
    found, counts = np.unique(occasions, return_counts=True)
    return list(found[counts >= _REPEATS_OF_A_PATTERN].tolist())


def _ends(numbers: Array) -> tuple[int, int]:
    return int(numbers.min()), int(numbers.max())
