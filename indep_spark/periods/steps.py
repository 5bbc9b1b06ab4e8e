"""The step of an ordered column, and a calendar as the user describes it."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from indep_spark.model.time_units import DAY, HOUR, MINUTE, SECOND

UNITS: dict[str, tuple[int | Decimal, str]] = {
    "year": (12, "months"),
    "quarter": (3, "months"),
    "month": (1, "months"),
    "half month": (Decimal("0.5"), "months"),
    "week": (7, "days"),
    "day": (1, "days"),
    "hour": (HOUR, "microseconds"),
    "minute": (MINUTE, "microseconds"),
    "second": (SECOND, "microseconds"),
    "microsecond": (1, "microseconds"),
}
EVEN_MONTH = 30 * DAY
"""Where places within months are compared, every month counts as this long."""


class Step(NamedTuple):
    """The distance between two neighbouring values of an ordered column."""

    size: Decimal
    unit: str | None = None
    """`months` and `days` on the calendar, `microseconds` of real time, or None for a number."""

    @classmethod
    def of(cls, count: int, name: str) -> "Step":
        """So many of one of the `UNITS`."""
        size, unit = UNITS[name]
        return cls(Decimal(count * size), unit)

    @property
    def length(self) -> int:
        """About how many microseconds a step in time takes."""
        return int(self.size * {"months": EVEN_MONTH, "days": DAY}.get(self.unit or "", 1))

    @property
    def noun(self) -> str:
        """What one period is called, as in "day" or "step of 15 minutes"."""
        count, _, name = str(self).partition(" ")
        return name if count == "1" else f"step of {self}"

    def divides(self, other: "Step") -> bool:
        """Is the other step a whole number of these? Parts of a day divide all longer steps."""
        if self.unit == other.unit:
            return not other.size % self.size
        return self.unit == "microseconds" and not DAY % self.size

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

    @property
    def is_in_time(self) -> bool:
        """Is its step a length of time, and no number?"""
        return self.step is not None and self.step.unit is not None
