"""The time budget, as the search and the engines see it."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from indep_spark.model.errors import Signal

_Item = TypeVar("_Item")
_ITEMS_BETWEEN_CHECKS = 256
"""Reading the clock costs as much as handling an item, so it is not read for each."""


class OutOfTime(Signal):
    """The time budget is used up. This unwinds to the search, which returns what it has."""


class Deadline:
    """The moment at which the work must stop. Without seconds it never comes."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    def later(self, seconds: float) -> "Deadline":
        return Deadline(self.remaining + seconds)

    @property
    def remaining(self) -> float:
        return self._end - time.monotonic()

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def check(self) -> None:
        if self.passed:
            raise OutOfTime

    def watching(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Gives the items one by one, and raises OutOfTime once the time is up."""
        for index, item in enumerate(items):
            if not index % _ITEMS_BETWEEN_CHECKS:
                self.check()
            yield item
