"""How much of each breach a table has had on earlier nights, and so how much of it is ordinary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.record import TableRecord

BEYOND_USUAL = 3
"""An amount is news if it is so many times the usual one. Churn varies by less."""
_HABIT = 3
"""Two incidents may be bad luck."""
_WEEK_AND_MONTH = (7, 7), (28, 31)
"""The least and the most days of each."""


@dataclass(frozen=True)
class Churn:
    """For each kind of breach, its amount on each of the last nights. One of only 0 is left out."""

    nights: int = 0
    amounts: dict[str, list[int]] = field(default_factory=dict)

    def usual(self, name: str) -> float:
        return recurring(self._of(name))

    def with_past(self, name: str, amounts: Sequence[int]) -> "Churn":
        """With amounts that the table's own periods show of the nights before the watch began."""
        return Churn(self.nights, self.amounts | {name: list(amounts)[-limits.RECORD :]})

    def with_night(self, tonight: Mapping[str, int]) -> "Churn":
        names = sorted({*self.amounts, *tonight})
        amounts = {n: [*self._of(n), tonight.get(n, 0)][-limits.RECORD :] for n in names}
        return Churn(self.nights + 1, {n: each for n, each in amounts.items() if any(each)})

    def _of(self, name: str) -> list[int]:
        return self.amounts.get(name) or [0] * min(self.nights, limits.RECORD)


class LastNight(NamedTuple):
    """What tonight's record is compared with."""

    record: TableRecord
    """It has tonight's periods. Without a time, tonight's has the counts of the night before."""
    is_settled: Array
    """The periods that were complete by then."""
    churn: Churn


def recurring(amounts: Sequence[float] | Array) -> float:
    """The largest amount that is a habit. One incident is none, however long it has lasted.

    It has come on most nights, on both of the last two, on a schedule, or time and again.
    """
    each = np.asarray(amounts, np.float64)
    if len(each) < 2:
        return 0
    median, lately = np.sort(each)[(len(each) - 1) // 2], each[-2:].min()
    return float(max(median, lately, _on_schedule(each), _time_and_again(each)))


def _on_schedule(amounts: Array) -> float:
    """What came one and two weeks ago, or one and two months ago, with a lull between."""
    back, found = amounts[::-1], 0.0
    for least, most in _WEEK_AND_MONTH:
        once, twice = (back[n * least - 1 : n * most].max(initial=0) for n in (1, 2))
        amount = min(once, twice)
        if amount and 2 * back[most : 2 * least - 1].min() <= amount + amounts.min():
            found = max(found, amount)
    return found


def _time_and_again(amounts: Array) -> float:
    """The largest amount that was reached on `_HABIT` occasions, with lulls between."""
    levels = np.unique(amounts)[:, None]
    is_reached, is_lull = amounts >= levels, 2 * amounts < levels + amounts.min()
    # A night between the two belongs to the occasion, or to the lull, that it follows.
    last = np.maximum.accumulate(np.arange(len(amounts)) * (is_reached | is_lull), axis=1)
    is_within = np.take_along_axis(is_reached, last, axis=1)
    occasions = is_within[:, 0] + (is_within[:, 1:] & ~is_within[:, :-1]).sum(axis=1)
    return float(levels[occasions >= _HABIT].max(initial=0))
