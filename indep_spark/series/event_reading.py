"""Reads the rows in each period of a table of events, in all and for some columns' values."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from indep_spark.engines.cells import Cells, Sides
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import Counter, TooManyContexts
from indep_spark.engines.set_counts import SetCounts
from indep_spark.engines.table import Reader
from indep_spark.model.column_sets import set_of
from indep_spark.periods.scales import numbers_of
from indep_spark.series import thresholds as limits
from indep_spark.series.counters import numbers_each_periods_rows
from indep_spark.series.counts import EventCounts, SeriesSet, Volumes, runs_of
from indep_spark.series.keyed_reading import is_flagged, periods_of_rights, rows_in_periods
from indep_spark.series.spine import Spine
from indep_spark.series.timed_table import TimedTable, null_flag

_TELLING_COLUMNS = 3
"""So many columns with the most values mostly show that no rows repeat, which spares a read."""


def event_counts(
    timed: TimedTable,
    counts: SetCounts,
    followed: Mapping[tuple[str, ...], bool],
    nullable: Sequence[str],
) -> EventCounts:
    """`followed` has the columns of each set of series, and whether they may be a measure."""
    spine, names = timed.spine, list(dict.fromkeys(name for own in followed for name in own))
    with timed.reader(names, nullable) as reader:
        rows = rows_in_periods(reader(Sides(spine.names)), spine)
        volumes = [
            _volumes(reader(Sides(own, spine.names)), spine, followed[own]) for own in followed
        ]
        nulls = nulls_in_periods(reader, nullable, spine)
    return EventCounts(
        spine, rows, distinct_rows(timed, counts, rows), nulls, list(filter(None, volumes))
    )


def nulls_in_periods(reader: Reader, nullable: Sequence[str], spine: Spine) -> dict[str, Array]:
    """For each of these columns that has nulls, their number in each period."""
    nulls = {}
    for name in nullable:
        cells = reader(Sides((null_flag(name),), spine.names))
        if len(flagged := np.flatnonzero(is_flagged(cells, name))):
            nulls[name] = _matrix(cells, flagged, spine)[0]
    return nulls


def columns_to_follow(timed: TimedTable, counts: SetCounts) -> dict[tuple[str, ...], bool]:
    """The columns whose values may be series: names first, then codes, and no fractions."""
    time, is_number = 1 << timed.time, {}
    few = [c for c, size in counts.sizes.items() if size <= limits.MOST_FOLLOWED_VALUES]
    counts.count(1 << column | time for column in few if timed.time in counts.sizes)
    for column in few:
        name, dictionary = timed.names[column], counts.counter.dictionary(column)
        kind = timed.table.type_of(name)
        is_label = timed.time in counts.sizes and counts.determines(timed.time, column)
        if is_label or pa.types.is_temporal(kind) or not dictionary:
            continue
        numbers = numbers_of(timed.table.column_of(name, dictionary)[0].values)
        if numbers is None or (np.nan_to_num(numbers.magnitudes.astype(float)) % 1 == 0).all():
            is_number[column] = numbers is not None
    ranked = sorted(is_number, key=lambda column: (is_number[column], counts.sizes[column]))
    return {(timed.names[c],): is_number[c] for c in sorted(ranked[: limits.MOST_FOLLOWED_COLUMNS])}


def _volumes(cells: Cells, spine: Spine, may_be_measure: bool) -> Volumes | None:
    """The series that have about a row or more in each period. Others tell too little.

    A null is no series. Where it takes over, the column has a finding of its own.
    """
    totals, periods = cells.margins()[0], periods_of_rights(cells, spine)
    columns = {name: cells.columns[name] for name in cells.lefts}
    every = SeriesSet(
        cells.present.renumbered(np.arange(len(totals)), periods), columns, cells.lefts
    )
    if may_be_measure and numbers_each_periods_rows(every):
        return None
    lengths = every.spans.end - every.spans.start
    is_busy = (totals >= limits.FAR_FEWER * lengths) & (lengths > limits.LEAST_LENGTH)
    if len(columns) == 1:
        ((name, column),) = columns.items()
        is_busy &= cells.lefts[name] >= column.values.null_count
    busy = np.flatnonzero(is_busy)
    most = limits.MOST_FOLLOWED_CELLS // len(spine)
    chosen = np.sort(busy[np.argsort(-totals[busy], kind="stable")[:most]])
    if not len(chosen):
        return None
    rows, codes = _matrix(cells, chosen, spine), {n: at[chosen] for n, at in cells.lefts.items()}
    return Volumes(SeriesSet(runs_of(rows > 0), columns, codes), rows, may_be_measure)


def _matrix(cells: Cells, lefts: Array, spine: Spine) -> Array:
    periods, rows = periods_of_rights(cells, spine), np.zeros((len(lefts), len(spine)), np.int64)
    rows[:, periods] = cells.rows_at(lefts, np.arange(len(periods)))
    return rows


def has_few_copies(distinct: Array, rows: Array) -> bool:
    """Do these distinct rows of each period show that none of them came twice?"""
    return bool(((distinct > limits.FAR_FEWER * rows) | (rows == 0)).all())


def distinct_rows(
    timed: TimedTable, counts: SetCounts, rows: Array, exactly: bool = False
) -> Array:
    """Each period's distinct whole rows, or unless `exactly` a bound which shows that few repeat.

    Rows that differ in some columns differ as whole rows, so a count of fewer columns is a lower
    bound. The cheap ones are tried first.
    """

    def within_periods(counter: Counter, time: int, columns: Sequence[int]) -> Array:
        varying = [c for c in columns if counter.profile.columns[c].distinct > 1]
        if counter.profile.columns[time].distinct == 1:
            whole = set_of(varying), 0
            count = counter.count({whole: int(rows.sum())}, False).exact[whole] if varying else 1
            return np.minimum(rows, count)
        asked = (set_of([time, *varying]), 0), 1 << time
        if (periods := timed.periods_of_codes(counter, time)) is None:
            raise TooManyContexts(1 << time)
        codes, found = counter.count_within([asked]).tallies[asked]
        return np.bincount(periods[codes], found, len(rows)).astype(np.int64)

    def read_in_full(names: Sequence[str]) -> Array:
        names = list(dict.fromkeys([timed.names[timed.time], *names]))
        return timed.counted(names, lambda c: within_periods(c, 0, range(len(names))), True)

    def is_enough(bound: Array) -> bool:
        return bool((bound == rows).all()) if exactly else has_few_copies(bound, rows)

    others = sorted(counts.sizes.keys() - {timed.time}, key=lambda c: (-counts.sizes[c], c))
    if is_enough(bound := within_periods(counts.counter, timed.time, others[:_TELLING_COLUMNS])):
        return bound
    if not (timed.recoding or counts.counter.profile.coarse):
        return within_periods(counts.counter, timed.time, others)
    if timed.recoding and is_enough(bound := np.maximum(bound, read_in_full(timed.raw_times))):
        return bound
    return read_in_full([*timed.raw_times, *timed.others])
