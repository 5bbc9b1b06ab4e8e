"""What a watch looks at, and what it finds in one night. docs/watch.md lists the fields."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

NO_ROWS, MISSING, REPAIRED, NEW, DROPPED, GONE = (
    "no rows",
    "missing",
    "repaired",
    "new",
    "dropped",
    "column gone",
)


class Window(Enum):
    """How the config's choice of rows moves from one night to the next."""

    FIXED = auto()
    SLIDES = auto()
    """By as many days as the run date."""
    JUMPS = auto()
    """By any amount, as the month to date does."""


@dataclass(frozen=True)
class Asked:
    """What the config says. Whatever is None is learned."""

    time: list[str] | None = None
    by: list[str] | None = None


@dataclass(frozen=True)
class Clock:
    """Numbers the periods of a time axis. Period p stands at `offset + p * size` units."""

    unit: str | None = "days"
    """`months`, `days` or `microseconds` since 1970, or None for plain numbers."""
    size: int = 1
    offset: int = 0
    zone: str | None = None
    """Of instants: where their days begin."""
    format: str | None = None
    """The spelling of a text column, which one night's few values may leave unclear."""
    by_day: bool = False
    """The engine turns timestamps into dates."""


@dataclass(frozen=True)
class View:
    by: list[str]
    is_grid: bool
    """Each combination is due in every period. Otherwise only the frequent ones are."""
    given: list[str] = field(default_factory=list)
    """The grid is whole only within these. A combination that never had a row is not due."""


@dataclass(frozen=True)
class Plan:
    asked: Asked
    time: list[str] = field(default_factory=list)
    """One column, or the parts of a date. Without any, each night is a period."""
    clock: Clock = Clock()
    is_regular: bool = True
    """Each period has a load, apart from a daily or weekly pattern."""
    views: list[View] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.time, *(n for view in self.views for n in view.by)]))

    @property
    def time_name(self) -> str:
        return ", ".join(self.time) or "run date"


@dataclass(frozen=True)
class WatchFinding:
    kind: str
    where: dict[str, Any]
    """As a gap's. It is empty where the finding stands for all that the list leaves out."""
    count: int
    """Of periods where it is about whole periods, else of combinations or values."""


@dataclass(frozen=True)
class Watch:
    plan: Plan
    learned: bool = False
    """The plan is new tonight."""
    lag_days: int | None = None
    """How long after its day a load is due. None if no load is expected."""
    closed_days: list[str] = field(default_factory=list)
    incidents: list[WatchFinding] = field(default_factory=list)
    known: list[WatchFinding] = field(default_factory=list)
    notes: list[WatchFinding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
