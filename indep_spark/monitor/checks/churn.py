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
    """The largest amount that is no single incident, however long that has lasted.

    It has come twice with a lull between, or on both of the last two nights, or on most nights.
    """
    each = np.asarray(amounts, np.float64)
    if len(each) < 2:
        return 0
    earlier, later = np.maximum.accumulate(each), np.maximum.accumulate(each[::-1])[::-1]
    twice = np.minimum(earlier, later)
    has_lull = 2 * each <= twice + each.min()
    middle = np.sort(each)[(len(each) - 1) // 2]
    return float(max(twice[has_lull].max(initial=0), each[-2:].min(), middle))
