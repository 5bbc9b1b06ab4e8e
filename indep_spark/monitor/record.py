"""The record: a table's counts in each period. All checks look at this, and at nothing else."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.engines.cells import Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.kinds import DOUBLED, NULLS
from indep_spark.monitor.series import SeriesSet, spans_of

ROWS = "rows"
"""The name of the rows among a record's counts. Faults go by their kind."""
_PLACEHOLDERS, _SURPLUS = "placeholders", "surplus"


def nulls_of(column: str) -> str:
    """The name of a column's empty cells among a record's counts."""
    return f"{NULLS}:{column}"


def placeholders_of(column: str) -> str:
    """The same for the rows in which a measure has a placeholder, or its period's only value."""
    return f"{_PLACEHOLDERS}:{column}"


def surplus_of(key: Sequence[str]) -> str:
    """The same for the rows beyond one for each value of a unique key."""
    return f"{_SURPLUS}:{json.dumps(list(key))}"


def repeated_of(key: Sequence[str]) -> str:
    """The same for its values that have several rows."""
    return f"repeated values:{json.dumps(list(key))}"


def is_of_placeholders(name: str) -> bool:
    return name.startswith(placeholders_of(""))


def key_in(name: str) -> list[str] | None:
    """The key of which this is the surplus, if it is one's."""
    prefix, _, key = name.partition(":")
    return list(json.loads(key)) if prefix == _SURPLUS else None


def kind_and_column(name: str) -> tuple[str, str | None]:
    """The kind of finding that a count is about, and the column whose empty cells it has."""
    prefix, _, column = name.partition(":")
    if prefix in (NULLS, _PLACEHOLDERS):
        return NULLS, column
    return DOUBLED if prefix == _SURPLUS else prefix, None


class ShownValues(Sequence[Any]):
    """A column's values as results show them. Only those that are asked for are worked out."""

    def __init__(self, column: Column) -> None:
        self.column = column

    def __len__(self) -> int:
        return len(self.column)

    def __getitem__(self, code: Any) -> Any:
        return self.column.shown(code)

    def __iter__(self) -> Iterator[Any]:
        return map(self.column.show, self.column.values)


@dataclass(frozen=True)
class Followed:
    """The series of one view. Its runs have them as lefts, and a record's periods as rights."""

    values: Mapping[str, Sequence[Any]]
    """For each column, what each code stands for."""
    codes: Tuples
    cells: dict[str, Runs]
    """The cells that have rows, and with a key also those that have copies or a column's nulls."""
    volumes: Array = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    """Unless it is a grid, the rows of each series in the record's last periods."""
    marks: Mapping[str, Runs] = field(default_factory=dict)
    """What earlier nights have said of the cells, such as which they reported as missing."""
    empties: Mapping[str, Array] = field(default_factory=dict)
    """If its column is split, how many of those rows are empty in each column that has any."""

    @classmethod
    def none(cls, names: list[str]) -> "Followed":
        codes = dict.fromkeys(names, np.zeros(0, np.int64))
        return cls({name: [] for name in names}, codes, {ROWS: Runs.none()})

    def __len__(self) -> int:
        return len(next(iter(self.codes.values()))) if self.codes else 1

    @cached_property
    def series(self) -> SeriesSet:
        def column(name: str, values: Sequence[Any]) -> Column:
            if isinstance(values, ShownValues):
                return values.column
            return Column(name, pa.array(np.arange(len(values))), lambda code: values[code.as_py()])

        columns = {name: column(name, values) for name, values in self.values.items()}
        return SeriesSet(self.cells[ROWS], columns, self.codes)

    @cached_property
    def first(self) -> Array:
        """For each series, the first period in which it has a row. Without any, a very late one."""
        spans, first = spans_of(self.cells[ROWS]), np.full(len(self), np.iinfo(np.int32).max)
        first[spans.left] = spans.start
        return first

    @property
    def has_cells(self) -> Array:
        return np.asarray(sum(own.per_left(len(self)) for own in self.cells.values()) > 0)

    @property
    def is_frequent(self) -> Array:
        """Which series are of a grid, or have enough rows ever to be missed."""
        if not self.volumes.size:
            return np.ones(len(self), np.bool_)
        rows, periods = self.volumes.sum(axis=1), np.count_nonzero(self.volumes, axis=1)
        return np.asarray((rows >= limits.LEAST_ROWS) & (rows >= 2 * periods))

    def moved(
        self, series: Array, size: int, places: Array, periods: int, width: int
    ) -> "Followed":
        """Its counts with each series and period at a new number. One that gets -1 is left out.

        The caller gives it the values and the codes of the `size` new series.
        """

        def of_runs(runs: Runs) -> Runs:
            runs = runs if (series >= 0).all() else runs.within(series >= 0, None)
            runs = runs if (places >= 0).all() else runs.within(None, places >= 0)
            return runs.renumbered(series, places) if len(runs) else runs

        # The volumes and the empty cells of each column move alike, and so do it together.
        matrices = np.zeros((1 + len(self.empties), size, width), np.int64)
        if self.volumes.size:
            columns = places[len(places) - self.volumes.shape[1] :] - (periods - width)
            old = np.stack([self.volumes, *self.empties.values()])
            kept = old[:, np.flatnonzero(series >= 0)[:, None], np.flatnonzero(columns >= 0)]
            matrices[:, series[series >= 0, None], columns[columns >= 0]] = kept
        volumes, empties = matrices[0], dict(zip(self.empties, matrices[1:], strict=True))
        cells, marks = ({n: of_runs(r) for n, r in own.items()} for own in (self.cells, self.marks))
        return replace(self, cells=cells, marks=marks, volumes=volumes, empties=empties)

    def only(self, is_kept: Array, periods: int) -> "Followed":
        """These of its series, without the values that only the others have."""
        numbers, width = np.where(is_kept, np.cumsum(is_kept) - 1, -1), self.volumes.shape[1]
        moved = self.moved(numbers, int(is_kept.sum()), np.arange(periods), periods, width)
        values, codes = {}, {}
        for name, own in self.codes.items():
            used, codes[name] = np.unique(own[is_kept], return_inverse=True)
            values[name] = [self.values[name][code] for code in used.tolist()]
        return replace(moved, values=values, codes=codes)


@dataclass(frozen=True)
class TableRecord:
    """The counts of some periods."""

    periods: Array
    """Their numbers on the plan's clock, in order."""
    tallies: Mapping[str, Array]
    """The rows of each period, the repeats among them, and the empty cells of each column."""
    views: list[Followed]

    @classmethod
    def of(
        cls, periods: Array, rows: Array, tallies: Mapping[str, Array], views: list[Followed]
    ) -> "TableRecord":
        """It gets the whole table as a first view."""
        return cls(
            periods, {ROWS: rows, **tallies}, [Followed({}, {}, {ROWS: runs_of(rows > 0)}), *views]
        )

    @classmethod
    def none(cls, columns: list[list[str]]) -> "TableRecord":
        nothing = np.zeros(0, np.int64)
        return cls(nothing, {ROWS: nothing}, list(map(Followed.none, columns)))

    @property
    def rows(self) -> Array:
        return self.tallies[ROWS]

    @property
    def filled_count(self) -> int:
        """How many periods have rows."""
        return int(np.count_nonzero(self.rows))

    @property
    def surplus(self) -> Array:
        """The rows that came twice. Their removal is a repair, and no loss."""
        repeats = [n for name, n in self.tallies.items() if kind_and_column(name)[0] == DOUBLED]
        return np.asarray(np.max(repeats, axis=0)) if repeats else np.zeros_like(self.rows)

    def rows_due_in(self, later: "TableRecord") -> Array:
        """The rows that a later record of the same periods should still have."""
        return np.asarray((self.rows - (self.surplus - later.surplus).clip(0)).clip(0))

    def tally(self, name: str) -> Array:
        return self.tallies[name] if name in self.tallies else np.zeros_like(self.rows)

    def on(self, periods: Array, widths: list[int] | None = None) -> "TableRecord":
        """The counts of these periods. Each view has volumes for the last of its `widths`."""
        places = np.where(np.isin(self.periods, periods), periods.searchsorted(self.periods), -1)
        tallies = {name: np.zeros(len(periods), np.int64) for name in self.tallies}
        for name, own in self.tallies.items():
            tallies[name][places[places >= 0]] = own[places >= 0]
        widths = widths or [min(view.volumes.shape[1], len(periods)) for view in self.views]
        views = [
            view.moved(np.arange(len(view)), len(view), places, len(periods), width)
            for view, width in zip(self.views, widths, strict=True)
        ]
        return TableRecord(periods, tallies, views)


def overlaid(
    before: TableRecord, sight: TableRecord, start: int
) -> tuple[TableRecord, TableRecord]:
    """Both records with the series of both. The second gets the first's counts before `start`.

    They must have the same periods.
    """
    count = len(before.periods)
    tallies = {
        name: np.append(before.tally(name)[:start], sight.tally(name)[start:])
        for name in {**sight.tallies, **before.tallies}
    }
    olds, news = [], []
    for old, new in (
        _aligned(*pair, count) for pair in zip(before.views, sight.views, strict=True)
    ):
        cells = {
            name: old.cells.get(name, Runs.none())
            .clipped(0, start)
            .union(new.cells.get(name, Runs.none()).clipped(start, count))
            for name in {**new.cells, **old.cells}
        }
        is_past = np.arange(count - new.volumes.shape[1], count) < start
        empties = {
            name: np.where(is_past, old.empties.get(name, 0), new.empties.get(name, 0))
            for name in {**new.empties, **old.empties}
        }
        volumes = np.where(is_past, old.volumes, new.volumes)
        news.append(replace(new, cells=cells, volumes=volumes, empties=empties))
        olds.append(old)
    return replace(before, views=olds), TableRecord(before.periods, tallies, news)


def key_of(value: Any) -> str | None:
    """A column's type may change between nights, as a partition's does, and 7 is still 7."""
    return value if isinstance(value, str | None) else json.dumps(value, sort_keys=True)


def _aligned(old: Followed, new: Followed, periods: int) -> tuple[Followed, Followed]:
    """Tonight's values come first, so that lists of them are in the table's own order."""
    values, both = {}, {}
    for name, own in new.values.items():
        values[name] = list(own)
        places = {key_of(value): code for code, value in enumerate(values[name])}
        for value in old.values[name]:
            if key_of(value) not in places:
                places[key_of(value)] = len(values[name])
                values[name].append(value)
        moved = np.array([places[key_of(value)] for value in old.values[name]], np.int64)
        both[name] = np.append(moved[old.codes[name]], new.codes[name])
    numbers, codes = distinct(both, len(old) + len(new))
    codes = dict(codes)
    size, each = int(numbers.max()) + 1 if len(numbers) else 0, np.arange(periods)
    first, second = (
        view.moved(series, size, each, periods, view.volumes.shape[1])
        for view, series in zip(
            (old, new), np.split(numbers.astype(np.int64), [len(old)]), strict=True
        )
    )
    return replace(first, values=values, codes=codes), replace(second, values=values, codes=codes)
