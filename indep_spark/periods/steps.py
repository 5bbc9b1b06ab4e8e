"""The step of an ordered column, and a calendar as the user describes it."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from indep_spark.model.time_units import SECOND

UNITS = {
    "year": (12, "months"),
    "quarter": (3, "months"),
    "month": (1, "months"),
    "week": (7, "days"),
    "day": (1, "days"),
    "hour": (3_600 * SECOND, "microseconds"),
    "minute": (60 * SECOND, "microseconds"),
    "second": (SECOND, "microseconds"),
    "microsecond": (1, "microseconds"),
}


class Step(NamedTuple):
    """The distance between two neighbouring values of an ordered column."""

    size: Decimal
    unit: str | None = None
    """`months` and `days` on the calendar, `microseconds` of real time, or None for a number."""

    def __str__(self) -> str:
        for name, (size, unit) in UNITS.items():
            if unit == self.unit and not self.size % size:
                return f"{self.size // size} {name}{'s' * (self.size != size)}"
        return f"{float(self.size):.6g}"


@dataclass(frozen=True)
class Calendar:
    """A column's expected steps. Without a step it only says how the column's times are spelled."""

    step: Step | None
    first: Any = None
    last: Any = None
    weekdays: frozenset[int] | None = None
    timezone: str | None = None
    format: str | None = None
