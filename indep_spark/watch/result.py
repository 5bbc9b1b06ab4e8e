"""What a watch looks at, and what it finds in one night. docs/watch.md lists the fields."""

from dataclasses import dataclass, field
from typing import Any

from indep_spark.model.picture import Picture
from indep_spark.series.clock import Clock
from indep_spark.series.result import Finding
from indep_spark.series.tonight.record import TableRecord

GONE = "column gone"
"""The one kind of incident that only a watch has."""
REPAIRED, NEW, DROPPED, EXPLAINED = "repaired", "new", "dropped", "explained"
"""The kinds that only a note has."""


@dataclass(frozen=True)
class Asked:
    """What the config says. Whatever is None is learned."""

    time: list[str] | None = None
    by: list[str] | None = None


@dataclass(frozen=True)
class View:
    """Some columns whose combinations are followed as series."""

    by: list[str]
    is_grid: bool
    """Each series is due in every period. Otherwise it is judged by its number of rows."""
    given: list[str] = field(default_factory=list)
    """The grid is whole only within these. A combination that never had a row is not due."""


@dataclass(frozen=True)
class Plan:
    """How a table is read each night."""

    asked: Asked
    time: list[str] = field(default_factory=list)
    """One column, or the parts of a time. Without any, each night is a period."""
    clock: Clock = field(default_factory=Clock)
    is_regular: bool = True
    """The periods keep to the clock's step, so that one without rows is noticed."""
    views: list[View] = field(default_factory=list)
    is_keyed: bool = False
    """The only view has one row for each series and period."""
    has_hours: bool = False
    """The hours of the day are followed too, which shows a load that was cut short."""

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.time, *(n for view in self.views for n in view.by)]))

    @property
    def time_name(self) -> str:
        return ", ".join(self.time) or "run date"

    @property
    def all_views(self) -> list[View]:
        """The whole table, the views, and any hours. A record has its series in this order."""
        hours = [View([f"hour of {self.time_name}"], False)] * self.has_hours
        return [View([], False), *self.views, *hours]

    @property
    def blank(self) -> TableRecord:
        """Its counts of a table without rows."""
        return TableRecord.none([view.by for view in self.all_views])


@dataclass(frozen=True)
class WatchFinding(Finding):
    """An incident, a known gap or a note. An empty `where` stands for what a list leaves out."""

    rows: int | None = None
    """The rows that came, where `expected` were due."""
    weekday: str | None = None
    """The day of the week by whose rows `expected` was told."""
    renamed_to: dict[str, Any] | None = None
    """A value that began just as this one stopped."""
    silenced_by: list[dict[str, Any]] = field(default_factory=list)
    """Keys of the watch, each of which would keep this from failing, and hide no later loss."""

    def to_dict(self) -> dict[str, Any]:
        names = ("rows", "weekday", "renamed_to", "silenced_by")
        more = {name: getattr(self, name) for name in names}
        return super().to_dict() | {
            n: value for n, value in more.items() if value not in (None, [])
        }


@dataclass(frozen=True)
class Watch:
    """One night of one table's watch."""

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
    filling_loads: int = 0
    """So many of the newest loads usually still get rows, and are judged in full only later."""
    blind_spots: list[str] = field(default_factory=list)
    """What a watch could usually see, and this one cannot."""
    severity: str = "error"
    picture: Picture | None = None
