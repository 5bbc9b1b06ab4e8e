"""The options of `find_gaps`, of a watch and of `backtest`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from indep_spark.model.column_names import require_disjoint
from indep_spark.model.declarations import Declared, option
from indep_spark.model.errors import InputError
from indep_spark.model.help_headings import Heading
from indep_spark.model.option_kinds import Choice, ColumnNames, Ratio, Structured, Texts, Whole
from indep_spark.model.options import (
    by_option,
    columns_option,
    engine_option,
    exclude_option,
    holidays_option,
    time_option,
    where_option,
)
from indep_spark.monitor.calendar.holidays import HolidayChoice, HolidayOption
from indep_spark.monitor.kinds import GONE, WATCH_KINDS
from indep_spark.monitor.plan import Asked
from indep_spark.verify.domains import Accepted

_MOST_PARTS = 4
"""A time is at most a year, a month, a day and an hour."""
_LONGEST_LAG = 3660
_MOST_NIGHTS = 3660


class UniqueKeys(Structured):
    """A list of keys, each of which is a list of columns, or the name of one."""

    def checked(self, value: Any, name: str, flag: str) -> tuple[tuple[str, ...], ...]:
        listed = value if isinstance(value, list | tuple) else [value]
        keys = [tuple(key) if isinstance(key, list | tuple) else (key,) for key in listed]
        if not all(key and all(isinstance(column, str) for column in key) for key in keys):
            raise InputError(
                f"{name} must be a list of keys, each with its columns in quotes, such as "
                "[['order_id'], ['customer_id', 'valid_to']]."
            )
        return tuple(dict.fromkeys(tuple(dict.fromkeys(key)) for key in keys))

    def from_config(self, value: Any) -> Any:
        return self.checked(value, "it", "")


_unique_option = partial(
    option,
    UniqueKeys(),
    None,
    "Columns that have each combination once. Repeat it for further keys. Default: a guess.",
    Heading.RULE,
)


@dataclass(frozen=True)
class GapOptions(Declared):
    """The options of `find_gaps`. Those that choose rows and columns serve a watch too."""

    columns: tuple[str, ...] | None = columns_option()
    exclude: tuple[str, ...] = exclude_option()
    where: str | None = where_option()
    min_fill: float = option(
        Ratio(), 0.5, "List only grids that have this share of their combinations.", Heading.RULE
    )
    engine: str = engine_option()
    limit: int = option(
        Whole(1), 50, "List up to this many findings, and gaps for each grid.", Heading.OUTPUT
    )
    max_candidates: int = option(
        Whole(1),
        20_000,
        "Try up to this many pairs of columns, and a tenth as many sets of each larger size.",
        Heading.COST,
    )
    time: tuple[str, ...] | None = time_option(ColumnNames())
    by: tuple[str, ...] | None = by_option()
    holidays: HolidayChoice = holidays_option(HolidayOption())  # noqa: RUF009 (it is None)
    unique: Sequence[Sequence[str]] | None = _unique_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        require_disjoint(self.time or (), self.by or ())


class _TimeColumns(ColumnNames):
    """One column, or the parts of a time."""

    def checked(self, value: Any, name: str, flag: str) -> Any:
        if not 0 < len(value) <= _MOST_PARTS:
            raise InputError(f"{name} must be one column, or parts such as the year and the month.")
        return value


class _Kinds(Texts):
    """Kinds of incident."""

    def checked(self, value: Any, name: str, flag: str) -> tuple[str, ...]:
        kinds, known = super().checked(value, name, flag), (*WATCH_KINDS, GONE)
        for kind in sorted(set(kinds) - set(known)):
            raise InputError(f"{name} ({flag}) takes {', '.join(known)}, not {kind!r}.")
        return kinds


class _Holidays(HolidayOption):
    """In a config, YAML has already made dates of dates, and false of Norway's NO."""

    def from_config(self, value: Any) -> Any:
        return self.checked(value, "it", "--holidays")


@dataclass(frozen=True)
class WatchOptions(Declared):
    """What the user has said about a watch."""

    time: tuple[str, ...] | None = time_option(_TimeColumns())
    by: tuple[str, ...] | None = by_option()
    holidays: HolidayChoice = holidays_option(_Holidays())  # noqa: RUF009 (it is None)
    lag: int | None = option(
        Whole(-_LONGEST_LAG, _LONGEST_LAG),
        None,
        "A day's rows are all there so many days after it. Default: learned.",
        Heading.RULE,
    )
    ignore: tuple[str, ...] = option(
        _Kinds(), (), "A kind of incident not to look for, such as nulls. Repeatable.", Heading.RULE
    )
    accept: Iterable[Any] | None = option(
        Accepted(), None, "A known gap, as in 'store: [Exeter]'. Repeatable.", Heading.RULE
    )
    severity: str = option(Choice("error", "warn"), "error", "With warn, an incident fails no run.")
    unique: Sequence[Sequence[str]] | None = _unique_option()

    def __post_init__(self) -> None:
        super().__post_init__()
        require_disjoint(self.time or (), self.by or ())

    def within(self, scope: GapOptions) -> GapOptions:
        """These rows and columns, with what was said of the time, the series and the keys."""
        return replace(scope, time=self.time, by=self.by, unique=self.unique)

    @property
    def asked(self) -> Asked:
        """The keys that decide what is read."""
        return Asked(*(None if names is None else list(names) for names in (self.time, self.by)))


@dataclass(frozen=True)
class BacktestOptions(Declared):
    """The options that only a backtest has."""

    nights: int = option(
        Whole(1, _MOST_NIGHTS), 60, "Play so many of the last nights.", Heading.RUN
    )
