"""What one aggregation gives, by period. Such counts add up, so a night reads only its new rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.aggregation import (
    LEFT_OUT,
    Aggregation,
    Combinations,
    KeyBound,
    Names,
    Placement,
    SlotRows,
)
from indep_spark.engines.cells import Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.kernel.keys import Array
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.key_repeats import KeyRepeats
from indep_spark.monitor.plan import NAMED, Invariants
from indep_spark.monitor.record import nulls_of, placeholders_of, surplus_of
from indep_spark.monitor.survey import TableSurvey

PERIOD = "\0period"
"""The column that has a cell's period. No user's column has this name."""
UNDATED = np.iinfo(np.int64).min
"""The period of the rows whose time is null, unreadable, or far from all others."""


class Wishes(NamedTuple):
    """What to count in each period, besides its rows and each column's empty cells."""

    key: Names | None = None
    """The columns that should have one row in each period. It is None among events."""
    followed: Sequence[Names] = ()
    overall: Sequence[Names] = ()
    has_nulls: bool = True
    has_copies: bool = False
    """Whole rows are compared, unless a unique key would show their copies anyway."""
    invariants: Invariants = Invariants()
    are_keys_guessed: bool = False
    """A unique key is then left out if its bound shows that it is none."""
    detailed_from: int = UNDATED
    """Before this period, it is enough to know whether a followed series has rows."""
    most_series: int | None = None


class DistinctRows(NamedTuple):
    """For some periods, how many of their rows differ as whole rows."""

    periods: Array
    rows: Array
    distinct: Array
    """A lower bound, unless it `is_exact`."""
    is_exact: Array

    @property
    def has_few_copies(self) -> bool:
        """Do even the bounds show that no period came twice?"""
        return bool((self.distinct > limits.FAR_FEWER * self.rows).all())

    def on(self, periods: Array) -> "DistinctRows":
        """The same for these periods. One that it lacks has no rows."""
        places = np.where(np.isin(periods, self.periods), self.periods.searchsorted(periods), -1)
        rows, distinct = (np.append(counts, 0)[places] for counts in (self.rows, self.distinct))
        return DistinctRows(periods, rows, distinct, np.append(self.is_exact, True)[places])


@dataclass(frozen=True)
class PeriodCounts:
    """The counts of some rows. The rights of all cells are the partitions and then `PERIOD`."""

    names: list[str]
    """The columns that were read."""
    times: Combinations
    period_of_time: Array
    partitions: list[str]
    series: Mapping[Names, KeptCells]
    """For the key, and for each set of followed columns."""
    empty_names: list[str]
    """For each place of `NULL_COLUMN`, what a record calls that count."""
    empties: Mapping[Names, KeptCells]
    """For the whole table, for the key, and for each split column."""
    constants: KeptCells
    keys: Mapping[Names, KeyRepeats]
    distinct: DistinctRows | None
    detailed_from: int
    """The rows of a followed series are exact from this period on."""
    overall: Mapping[Names, Combinations] = field(default_factory=dict)

    def rows_in(self, periods: Array) -> Array:
        """The rows of each of these periods, which must include all that have any."""
        is_dated = self.period_of_time != UNDATED
        places = periods.searchsorted(self.period_of_time[is_dated])
        return np.bincount(places, self.times.rows[is_dated], len(periods)).astype(np.int64)

    @property
    def examples(self) -> dict[str, Mapping[int, list[dict[str, Any]]]]:
        """For the name of each key's surplus, and each period, a few of the repeated values."""
        return {surplus_of(key): repeats.examples for key, repeats in self.keys.items()}

    def by_period(self, cells: KeptCells) -> KeptCells:
        """The cells of all partitions together."""
        apart = list(map(partition_column, self.partitions))
        return cells.plus(without=apart) if apart else cells


def partition_column(name: str) -> str:
    """What cells call a partition column, which may also be among their series' columns."""
    return f"\0partition {name}"


def places_of(cells: KeptCells, periods: Array) -> Array:
    """The place among `periods` of each of the cells' rights, which must have no partitions."""
    return periods.searchsorted(np.asarray(cells.columns[PERIOD].values)[cells.rights[PERIOD]])


def rows_by_period(cells: KeptCells, periods: Array, width: int) -> Array:
    """The rows of each left in the last so many periods."""
    columns = places_of(cells, periods) - (len(periods) - width)
    lefts, rights = np.arange(cells.left_count), np.flatnonzero(columns >= 0)
    matrix = np.zeros((len(lefts), width), np.int64)
    matrix[:, columns[rights]] = cells.rows_at(lefts, rights)
    return matrix


def count_periods(
    survey: TableSurvey,
    time: Sequence[str],
    times: Combinations,
    period_of_time: Array,
    wishes: Wishes,
    exactly: bool = False,
) -> PeriodCounts | None:
    """Counts a table in one aggregation. It gives None if the counts are too many for the driver.

    Whole rows are compared only in periods that may have come twice, or if asked for `exactly`.
    """
    placement, slot_columns, slots = _placement(times, period_of_time, survey.partitions)
    key, invariants = wishes.key or (), wishes.invariants
    nullable = [name for name in survey.names if name not in (*time, *key) and wishes.has_nulls]
    measures = [name for name in nullable if name in invariants.measures]
    has_copies = wishes.has_copies and not invariants.unique
    periods = np.asarray(slot_columns[PERIOD].values)
    asked = Aggregation(
        placement,
        followed=wishes.followed,
        key=key,
        nullable=nullable,
        measures=measures,
        varied=invariants.varied,
        split=invariants.split,
        unique_keys=invariants.keys if len(periods) else (),
        overall=wishes.overall,
        unique=survey.telling_columns if has_copies else (),
        detailed_from=int(periods.searchsorted(wishes.detailed_from)),
        most_series=wishes.most_series,
    )
    if (found := survey.aggregate(asked)) is None:
        return None

    def with_periods(rows: SlotRows) -> KeptCells:
        return KeptCells({**rows.columns, **slot_columns}, rows.series, slots, rows.runs, rows.rows)

    keys, least = {}, (1 - limits.MOST_RELOADED) * placement.rows.sum()
    for names, unique in zip(invariants.keys, invariants.unique, strict=True):
        bound = found.bounds.get(names, KeyBound(0, {}))
        if bound.distinct >= least or unique.origin == NAMED or not wishes.are_keys_guessed:
            keys[names] = KeyRepeats.counted(survey, placement, periods, names, bound)
    return PeriodCounts(
        survey.names,
        times,
        period_of_time,
        list(survey.partitions),
        {names: with_periods(rows) for names, rows in found.series.items()},
        [*map(nulls_of, nullable), *map(placeholders_of, measures)],
        {names: with_periods(rows) for names, rows in found.empties.items()},
        with_periods(found.constants),
        keys,
        _distinct_rows(survey, placement, periods, found.unique, exactly) if has_copies else None,
        wishes.detailed_from,
        found.overall,
    )


def repeats_of(
    survey: TableSurvey, times: Combinations, period_of_time: Array, key: Names
) -> KeyRepeats:
    """Counts just this key, exactly. Its ranges are left to the caller."""
    placement, slot_columns, _ = _placement(times, period_of_time, ())
    periods = np.asarray(slot_columns[PERIOD].values)
    return KeyRepeats.counted(survey, placement, periods, key, KeyBound(0, {}))


def _placement(
    times: Combinations, period_of_time: Array, partitions: Sequence[str]
) -> tuple[Placement, dict[str, Column], Tuples]:
    """A slot for each period of each partition, and the columns and codes that name the slots."""
    dated = np.flatnonzero(period_of_time != UNDATED)
    periods, period_codes = np.unique(period_of_time[dated], return_inverse=True)
    columns = {partition_column(name): times.columns[name] for name in partitions}
    codes = {partition_column(name): times.codes[name][dated] for name in partitions}
    columns[PERIOD], codes[PERIOD] = Column(PERIOD, pa.array(periods)), period_codes
    slot_of_time = np.full(len(period_of_time), LEFT_OUT)
    slot_of_time[dated], slots = distinct(codes, len(dated))
    return Placement(times, slot_of_time, slots[PERIOD]), columns, slots


def _distinct_rows(
    survey: TableSurvey, placement: Placement, periods: Array, bound: Array, exactly: bool
) -> DistinctRows:
    """Rows that differ in a hash of some columns differ as whole rows, so `bound` is a floor."""
    rows = np.bincount(placement.period_of_slot, placement.rows, len(periods)).astype(np.int64)
    found = DistinctRows(periods, rows, bound, bound == rows)
    if found.is_exact.all() or (found.has_few_copies and not exactly):
        return found
    doubtful = placement.only(~found.is_exact[placement.period_of_slot])
    again = survey.aggregate(Aggregation(doubtful, unique=tuple(survey.names), may_hash=False))
    assert again, "it has a line for each period, and the first aggregation had more"
    distinct_rows = np.where(found.is_exact, bound, again.unique)
    return DistinctRows(periods, rows, distinct_rows, np.ones(len(rows), np.bool_))
