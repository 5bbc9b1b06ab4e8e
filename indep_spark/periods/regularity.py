"""Finds the step of a column of numbers, and the steps that it lacks."""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.periods.calendars import CalendarSteps, steps_of
from indep_spark.periods.cycles import MOST_ASTRAY
from indep_spark.periods.numbered import LEAST_PERIODS
from indep_spark.periods.scales import Scale
from indep_spark.periods.steps import Calendar, Step

_STEP_DIGITS = 5
"""Distances count as equal if they agree to so many digits after the first."""


class Regularity(NamedTuple):
    """The step that a column keeps to, and its calendar."""

    step: Step
    steps: CalendarSteps


def regularity(scale: Scale) -> Regularity | None:
    """The regular step of these numbers, if they have one.

    A step is regular if half of all neighbours are that far apart, and most steps occur.
    """
    seen = scale.magnitudes[np.diff(scale.places[scale.codes], prepend=-1) > 0]
    for step in _number_steps(seen) if len(seen) >= LEAST_PERIODS else ():
        try:
            steps = steps_of(Calendar(step), scale)
        except InputError:  # far too many
            continue
        hits = steps.is_seen.sum()
        if hits >= (1 - MOST_ASTRAY) * len(seen) and 2 * hits >= len(steps.is_seen):
            return Regularity(step, steps)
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
