"""Finds the few times of a column that are placeholders or typing errors."""

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY
from indep_spark.periods.fields import ascending

_LEAST_DISTANCE = 300 * DAY
"""A wrong year is at least this far from the others. Nearer than that, an outage is as likely."""
_SPANS_AWAY = 3
"""A time is stray if it is so many times as far from the others as they are long."""
_STEPS_AWAY = 10
"""A well-known placeholder is stray if it is so many usual distances from the others."""
_FEW = 1 / 10
"""At most this share of the times at either end are stray for their distance alone."""
_EARLY_DEFAULTS = ("1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01")
"""The zero of SQL Server, of spreadsheets and of Unix."""
_BEFORE, _AFTER = (int(np.datetime64(day, "us").astype(np.int64)) for day in ("1000", "2099"))


def strays_among(ticks: Array) -> Array:
    """Which of these sorted times lie far from all the others."""
    is_default = (ticks < _BEFORE) | (ticks >= _AFTER)
    for day in np.array(_EARLY_DEFAULTS, "datetime64[us]").astype(np.int64):
        is_default |= abs(ticks - day) < DAY  # a zone may have moved it
    others = ascending(ticks[~is_default])
    if not len(others):
        return np.zeros(len(ticks), np.bool_)
    distances = np.diff(others)
    few = min(int(_FEW * len(others)) + 1, max(len(others) - 3, 0) // 2)
    span = float(others[-1 - few] - others[few])
    cuts = np.flatnonzero(distances > max(_SPANS_AWAY * span, _LEAST_DISTANCE))
    first = others[max(cuts[cuts < few], default=-1) + 1]
    last = others[min(cuts[cuts >= len(distances) - few], default=len(distances))]
    usual = float(np.median(distances)) if len(distances) else 0.0
    near = is_default * max(_STEPS_AWAY * usual, _LEAST_DISTANCE)
    is_outside: Array = (ticks < first - near) | (ticks > last + near)
    return is_outside
