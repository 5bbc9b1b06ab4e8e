"""What an excerpt proposes: columns to follow, labels and axes. The record then decides."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.aggregation import Names
from indep_spark.engines.cells import distinct
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.kept.cells import KeptCells
from indep_spark.engines.kernel.encode import EncodedColumn, encode
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.resolve import counter_of
from indep_spark.engines.set_counts import SetCounts
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.counts import PERIOD
from indep_spark.monitor.grids.chance import most_axis_values
from indep_spark.monitor.key_search import SampleCounts
from indep_spark.monitor.survey import TableSurvey
from indep_spark.periods.scales import numbers_of

_LEAST_ROWS_A_PERIOD = 3 / 5
"""A series of events needs about a row in each period. This leaves room for an excerpt's error."""
_MOST_AXES = 32
"""In a table with a time, a grid is sought among so many columns. Their sets can explode."""
_REPEATS_BY_ERROR = 2
"""An excerpt may show so many times the repeats that a key can have, before the key is given up."""


class Proposal(NamedTuple):
    """What an excerpt shows of a column that may be followed."""

    has_numbers: bool
    values: int
    values_a_period: float


class TimedExcerpt(NamedTuple):
    """Those rows of an excerpt that have a period."""

    excerpt: Excerpt
    share: float
    period: Array
    names: list[str]
    """The columns in the table's order, with the time as one."""
    time: int

    def columns(self) -> list[EncodedColumn]:
        return [
            encode(pa.array(self.period)) if place == self.time else self.excerpt.encoded(name)
            for place, name in enumerate(self.names)
        ]


def columns_to_follow(survey: TableSurvey, timed: TimedExcerpt) -> dict[str, Proposal]:
    """The columns whose values may be series: names first, then codes, and no fractions."""
    with counter_of(timed.columns(), survey.tuning) as counter:
        counts, time = SampleCounts(counter, timed.share), 1 << timed.time
        sizes, periods = counts.sizes, counts.sizes.get(timed.time, 1)
        few = [c for c, size in sizes.items() if size <= limits.MOST_FOLLOWED_VALUES]
        counts.count(1 << column | time for column in few if periods > 1)
    if timed.excerpt.rows < survey.rows and not survey.whole:
        # Sparse values take a line for each row, and none of them could ever be missed.
        least = _LEAST_ROWS_A_PERIOD * timed.share * periods
        few = [column for column in few if max(counts.frequencies(column)) >= least]
        # A column with one value in the last periods may have had more before.
        few += [column for column in range(len(timed.names)) if column not in sizes]
    found = {}
    for column in few:
        name, is_label = timed.names[column], periods > 1 and counts.determines(timed.time, column)
        if is_label or column == timed.time or pa.types.is_temporal(survey.kinds[name]):
            continue
        numbers = numbers_of(timed.excerpt.column(name)[0].values)
        if numbers is None or (np.nan_to_num(numbers.magnitudes.astype(float)) % 1 == 0).all():
            cells = counts.get(1 << column | time, sizes.get(column, periods))
            found[name] = Proposal(numbers is not None, sizes.get(column, 1), cells / periods)

    def rank(name: str) -> tuple[bool, bool, int]:
        return found[name].values == 1, found[name].has_numbers, found[name].values

    return {name: found[name] for name in sorted(found, key=rank)[: limits.MOST_FOLLOWED_COLUMNS]}


def likely_axes(rows: Excerpt, names: Sequence[str], time: Sequence[str]) -> list[str]:
    """The time, and the columns whose values have the most even rows, as a designed grid's do."""
    if len(names) <= _MOST_AXES:
        return list(names)

    def unevenness(name: str) -> float:
        counts = rows.encoded(name).frequencies
        is_axis = 1 < len(counts) <= most_axis_values(rows.rows)
        return float(counts.var() / counts.mean()) if is_axis else np.inf

    chosen = {*time, *sorted(names, key=unevenness)[:_MOST_AXES]}
    return [name for name in names if name in chosen]


def likely_labels(
    spine: Spine, timed: TimedExcerpt, key: Names, counts: SetCounts
) -> dict[str, list[str]]:
    """The columns that each column of the key, and the time, determines in the excerpt."""
    places = {name: timed.names.index(name) for name in key}
    places |= dict.fromkeys(spine.names, timed.time)
    found = counts.labels(set(places.values()) & counts.sizes.keys())
    return {
        name: [timed.names[label] for label in found.get(place, ()) if label != timed.time]
        for name, place in places.items()
    }


def mostly_repeats(timed: TimedExcerpt, key: Names, all_rows: Array) -> bool:
    """Do the key's values repeat in a typical period? That spares an aggregation of all rows.

    Of two rows in one cell, a random share has the second as often as it has any row. That share
    of a period's `all_rows` differs between periods if another date has chosen the excerpt.
    """
    codes = {name: timed.excerpt.encoded(name).codes for name in key}
    _, cells = distinct({PERIOD: timed.period, **codes}, len(timed.period))
    rows, present = np.bincount(timed.period), np.bincount(cells[PERIOD])
    seen = np.flatnonzero(rows)
    repeats = (1 - present[seen] / rows[seen]) / (rows[seen] / all_rows[seen])
    return bool(np.median(repeats) > _REPEATS_BY_ERROR * limits.MOST_REPEATS)


def is_followable(cells: KeptCells) -> bool:
    """Has a column that the excerpt proposed several values in all rows, and not too many?"""
    return 1 < cells.left_count <= limits.MOST_FOLLOWED_VALUES
