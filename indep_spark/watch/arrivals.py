"""Learns when a table's loads arrive, and for how long they then go on getting rows."""

import statistics
from dataclasses import dataclass, field

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, WEEKDAYS
from indep_spark.series import thresholds as limits
from indep_spark.series.clock import Clock

_WEEK = len(WEEKDAYS)
_ARRIVALS = 7
"""So many arrivals tell what is usual, so three late nights do not make lateness a habit."""
_STALE_DAYS = 31
"""A table that is so far behind on its first night is taken to be no longer loaded."""
_MONTHS_DIFFER_BY = 3
_HABIT = 3
"""Loads must come early, or get more rows, so many times for that to be believed."""
DEEPEST = 60
"""A depth is the number of newer loads. Each has a bit in one number."""
NIGHT, AGE, HAS_ARRIVED, DEPTHS = range(4)
UNSEEN = -1


@dataclass(frozen=True)
class Arrivals:
    """A line for each recent night, and for each of the last nights on which a load arrived."""

    lines: Array = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    """The night, the age in days of the newest load, whether that was new, and the depths of the
    loads that got more rows."""
    is_behind: bool = False
    """A load of the last two weeks is still absent."""

    def with_night(
        self, today: int, age: int, is_new: bool, depths: Array, clock: Clock
    ) -> "Arrivals":
        """Rows that come on a night without a new load count for the next."""
        lines = self.lines[self.lines[:, NIGHT] < today]
        bits = int(np.bitwise_or.reduce(1 << (depths + (not is_new)).clip(1, DEEPEST)))
        if not len(lines):
            is_new, bits = age <= _STALE_DAYS + 2 * clock.step.length // DAY, UNSEEN
        elif not lines[-1, HAS_ARRIVED]:
            bits |= max(lines[-1, DEPTHS], 0)
        lines = np.vstack([lines, [today, age, is_new, bits]])
        is_kept = lines[:, NIGHT] >= today - 2 * _WEEK
        is_kept[np.flatnonzero(lines[:, HAS_ARRIVED])[-_ARRIVALS:]] = True
        return Arrivals(lines[is_kept], self.is_behind)

    def lag(self, today: int, clock: Clock) -> int | None:
        """How many days after its own a load is due tonight, if one is expected.

        Loads that twice paused on this weekday, and then caught up, may do so again.
        """
        ages = self._of_arrivals(AGE)
        if not ages:
            return None
        # A run that is dated before the table's last rows sees loads that seem to come early.
        if len(ages) < _HABIT or max(ages[-_HABIT:]) >= 0:
            ages = [age for age in ages if age >= 0] or [1]
        usual = statistics.median_low(ages) + _MONTHS_DIFFER_BY * (clock.unit == "months")
        nights = self.lines[:, NIGHT]
        weekly = self.lines[(nights == today - _WEEK) | (nights == today - 2 * _WEEK), AGE]
        pauses = not self.is_behind and len(weekly) == 2 and clock.step.length <= DAY
        return max(usual, int(weekly.min())) if pauses else usual

    @property
    def filling(self) -> int:
        """How many of the newest loads usually still get rows. One night shows at most one.

        A repair may come at any time, so it takes the same depth on several nights.
        """
        nights = np.array([own for own in self._of_arrivals(DEPTHS) if own != UNSEEN], np.int64)
        times = (nights[:, None] >> np.arange(DEEPEST + 1) & 1).sum(axis=0)
        deepest = int(np.flatnonzero(times >= np.clip(len(nights), 1, _HABIT)).max(initial=0))
        return deepest if len(nights) > 1 else min(deepest, 1)

    def _of_arrivals(self, column: int) -> list[int]:
        return list(self.lines[self.lines[:, HAS_ARRIVED] > 0, column][-_ARRIVALS:].tolist())


def quiet_rows(rows: Array) -> float:
    """The rows of a quiet load, lately. The very least does not count, as it may be unfinished."""
    recent = np.sort(rows[rows > 0][-limits.LOOK_BACK * _WEEK :])
    return float(recent[min(max(len(recent) // _WEEK, 1), len(recent) - 1)]) if len(recent) else 0
