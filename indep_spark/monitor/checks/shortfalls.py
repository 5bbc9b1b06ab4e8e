"""Finds where a table of events, or one of its series, has no rows or too few."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from indep_spark.cells.chance import is_beyond_chance
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import runs_of
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.routines import Excuses, Routines
from indep_spark.monitor.checks.usual_rows import VolumeRecord
from indep_spark.monitor.kinds import MISSING, NO_ROWS, THIN
from indep_spark.monitor.series import SeriesSet, mask_of
from indep_spark.monitor.stretches import Stretches


class Shortfall(NamedTuple):
    """A stretch in which one series has no rows, or too few."""

    kind: str
    series: SeriesSet
    number: int
    start: int
    end: int
    lacking: Array
    """The rows that it lacks in each of the table's periods."""
    rows: Array
    is_routine: bool = False

    @property
    def size(self) -> float:
        return float(self.lacking[self.start : self.end].sum())


class OfTable(NamedTuple):
    """What the table's rows in all show."""

    shortfalls: list[Shortfall]
    excuses: Excuses
    undecided: int
    """The empty periods that chance may explain."""
    is_last_thin: bool


class OfSeries(NamedTuple):
    """What the rows of some series show."""

    shortfalls: list[Shortfall]
    edges: dict[str, Counter[int]]
    """The series that start late, and those that end early, with the rows that they so lack."""


class Shortfalls:
    """Judges the table's rows in all first, since its series are expected to follow them."""

    def __init__(
        self, rows: Array, is_due: Array, routines: Routines, is_complete: bool = False
    ) -> None:
        """`is_complete` says that the last period has all that it will get, as a watch knows."""
        self._total, self._is_due, self._routines = rows, is_due, routines
        self._slots, self._is_complete = routines.slots[: len(rows)], is_complete
        self.table = SeriesSet(runs_of(rows > 0))
        self.usual = rows.astype(np.float64)
        """The table's usual rows in each period, once `of_table` has run."""

    def of_table(self) -> OfTable:
        rows, table, periods = self._total, self.table, len(self._total)
        empty = runs_of((rows == 0) & self._is_due)
        unexplained, excuses = self._routines.unexplained(empty, table.present, has_steps=False)
        at = np.flatnonzero((rows > 0) | mask_of(unexplained, periods))
        record = VolumeRecord(rows[at], self._slots[at])
        self.usual[at] = record.usual
        of_empty, of_thin = self._in_all_periods(
            at, record.empty_surprises(), record.thin_surprises()
        )
        is_lost, is_thin = (is_beyond_chance(own, len(at)) for own in (of_empty, of_thin))
        is_last_thin = bool(is_thin[-1])
        is_thin = self._without_edges(is_thin, rows, at)
        if is_thin.any():
            # A holiday may close a source or only quieten it, so both count towards its calendar.
            low, sound = runs_of(is_thin).union(empty), runs_of((rows > 0) & ~is_thin)
            still_low, more = self._routines.unexplained(low, sound, is_thin, has_steps=False)
            for excuse, excused in more.items():
                excuses[excuse] += excused
            is_thin &= mask_of(still_low, periods)
        found = [
            *_stretches(NO_ROWS, table, 0, is_lost, rows, self.usual),
            *_stretches(THIN, table, 0, is_thin, rows, self.usual),
        ]
        return OfTable(found, excuses, unexplained.total - int(is_lost.sum()), is_last_thin)

    def of_series(
        self, series: SeriesSet, volumes: Array, is_judged: Array, tries: int
    ) -> OfSeries:
        """A series is expected to fall as far as the rest of the table has, and no further."""
        total, periods = self._total, len(self._total)
        spans = series.spans
        spans = replace(spans, end=np.full(len(spans), periods)) if self._is_complete else spans
        holes = spans.minus_subset(series.present).within(None, is_judged)
        unexplained, _ = self._routines.unexplained(holes, series.present, has_steps=False)
        found = OfSeries([], {LATE_START: Counter(), EARLY_END: Counter()})
        for number, rows in enumerate(volumes):
            is_empty = mask_of(unexplained.of_lefts(np.array([number])), periods)
            at = np.flatnonzero(is_empty | (rows > 0) & is_judged)
            if np.count_nonzero(rows[at]) <= limits.LEAST_LENGTH:
                continue
            table = total[at], self.usual[at]
            record = VolumeRecord(rows[at], self._slots[at], table)
            share = np.minimum(record.share_of(*table), 1)
            expected, of_empty, of_thin = self._in_all_periods(
                at,
                record.usual * share,
                record.empty_surprises(share),
                record.thin_surprises(share),
            )
            is_lost, is_thin = (is_beyond_chance(own, tries) for own in (of_empty, of_thin))
            is_thin = self._without_edges(is_thin, rows, at)
            if is_thin.any():
                sound = runs_of((rows > 0) & ~is_thin)
                still_thin, _ = self._routines.unexplained(runs_of(is_thin), sound, has_steps=False)
                is_thin = mask_of(still_thin, periods)
            found.shortfalls.extend(_stretches(MISSING, series, number, is_lost, rows, expected))
            found.shortfalls.extend(_stretches(THIN, series, number, is_thin, rows, expected))
            for edge, outside in ((LATE_START, total[: at[0]]), (EARLY_END, total[at[-1] + 1 :])):
                lacks = outside.sum() * rows.sum() / total[at].sum()
                if is_beyond_chance(lacks / max(record.dispersion, 1), len(series)):
                    found.edges[edge][number] = lacks
        return found

    def _without_edges(self, is_thin: Array, rows: Array, judged: Array) -> Array:
        """A series may start slowly, or fade before an early end. Its last period may be a part."""
        sound, is_inner = np.flatnonzero((rows > 0) & ~is_thin), np.zeros_like(is_thin)
        if len(sound):
            end = sound[-1] if judged[-1] < len(rows) - 1 else -1
            is_inner[sound[0] : None if self._is_complete else end] = True
        return np.asarray(is_thin & is_inner)

    def _in_all_periods(self, at: Array, *arrays: Array) -> Array:
        """Numbers for some periods, with a 0 for each other one."""
        spread = np.zeros((len(arrays), len(self._total)))
        spread[:, at] = arrays
        return spread


def causes(found: list[Shortfall]) -> list[Shortfall]:
    """Leaves out what follows from another shortfall: a store's city, or a thin day as a whole.

    A value that has no rows is the surest cause, then one that has few, and the largest first.
    """
    kinds, kept, lacking = [NO_ROWS, MISSING, THIN], [], dict[tuple[str, ...], Array]()
    for own in sorted(found, key=lambda s: (kinds.index(s.kind), not s.series.columns, -s.size)):
        columns, periods = tuple(own.series.columns), slice(own.start, own.end)
        others = (rows[periods] for names, rows in lacking.items() if names and names != columns)
        if all(2 * np.minimum(rows, own.lacking[periods]).sum() <= own.size for rows in others):
            kept.append(own)
            lacking.setdefault(columns, np.zeros(len(own.rows)))[periods] += own.lacking[periods]
    return kept


def _stretches(
    kind: str, series: SeriesSet, number: int, is_short: Array, rows: Array, expected: Array
) -> Iterator[Shortfall]:
    if is_short.any():
        spans = Stretches.of(runs_of(is_short), runs_of((rows > 0) & ~is_short)).spans
        lacking = np.maximum(expected - rows, np.finfo(float).tiny) * is_short
        for start, end in zip(spans.start.tolist(), spans.end.tolist(), strict=True):
            yield Shortfall(kind, series, number, start, end, lacking, rows)
