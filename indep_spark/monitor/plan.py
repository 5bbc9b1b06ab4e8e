"""What a watch counts each night. docs/watch.md lists the fields."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from indep_spark.model.column_names import SkippedColumn
from indep_spark.monitor.calendar.clock import Clock
from indep_spark.monitor.record import TableRecord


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


REWRITTEN = re.compile(r"updat|modif|chang|last", re.IGNORECASE)
"""A time of such a name may move a row to a new day whenever that changes."""
NAMED, BY_DESIGN, LIKELY = "named", "by design", "likely"


@dataclass(frozen=True)
class UniqueKey:
    """Columns whose combinations have one row each in the whole table."""

    columns: list[str]
    origin: str
    """The user has `named` it, chance cannot explain it (`by design`), or it is only `likely`."""


@dataclass(frozen=True)
class Invariants:
    """What is counted to see that what has always held still does."""

    unique: list[UniqueKey] = field(default_factory=list)
    measures: list[str] = field(default_factory=list)
    """The columns of numbers, which may collapse to a placeholder."""
    varied: list[str] = field(default_factory=list)
    """Those of them in which it is a collapse too if a period has only one value."""
    split: list[str] = field(default_factory=list)
    """The followed columns for each of whose values the empty cells are counted."""
    is_told: bool = False
    """The config has `unique`, so no key is guessed."""

    @property
    def keys(self) -> list[tuple[str, ...]]:
        return [tuple(key.columns) for key in self.unique]

    def among(self, names: Collection[str]) -> "Invariants":
        """Without whatever needs another column than these."""
        return Invariants(
            [key for key in self.unique if set(key.columns) <= set(names)],
            [name for name in self.measures if name in names],
            [name for name in self.varied if name in names],
            [name for name in self.split if name in names],
            self.is_told,
        )


def named_keys(unique: Iterable[Sequence[str]] | None) -> list[UniqueKey]:
    return [UniqueKey(list(columns), NAMED) for columns in unique or ()]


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
    invariants: Invariants = field(default_factory=Invariants)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.time, *(n for view in self.views for n in view.by)]))

    @property
    def has_grid(self) -> bool:
        return any(view.is_grid for view in self.views)

    @property
    def follows_values(self) -> bool:
        """Would a value be missed if it stopped? Without a time, only a grid's would."""
        return bool(self.views and (self.time or self.has_grid))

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
class Schema:
    """The columns that a night has found, apart from those that the config leaves out."""

    types: dict[str, str] = field(default_factory=dict)
    """Each one's type, or '' if that is not known."""
    reader: str = ""
    """In whose words the types are."""
    unchecked: list[SkippedColumn] = field(default_factory=list)
