"""Judges a table of events by the number of its rows, in all and for each value that it follows."""

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model.amounts import roughly
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.series import result as said
from indep_spark.series import thresholds as limits
from indep_spark.series.counts import EventCounts, SeriesSet, Volumes, runs_of
from indep_spark.series.faulty_loads import all_but_null, doubled_periods, null_periods
from indep_spark.series.judgement import Amount, Judgement
from indep_spark.series.result import DOUBLED, MISSING, NULLS, THIN
from indep_spark.series.routines import Routines
from indep_spark.series.shortfalls import Shortfall, Shortfalls, causes
from indep_spark.series.stretches import Stretches


class EventJudge:
    """Judges each period by the table's other periods, and each value by its own."""

    def __init__(self, counts: EventCounts, routines: Routines, judgement: Judgement) -> None:
        self._counts, self._routines, self._judgement = counts, routines, judgement
        self._shortfalls = Shortfalls(counts.rows, counts.spine.is_due, routines)
        self._table = self._shortfalls.table

    def judge(self) -> list[SeriesSet]:
        """Returns the series that could be judged."""
        counts, judgement, judged = self._counts, self._judgement, []
        found, excuses, undecided, is_last_thin = self._shortfalls.of_table()
        judgement.excuse(excuses, self._table)
        judgement.note(said.SPARSE, undecided)
        usual = roughly(self._shortfalls.usual[-1])
        judgement.note(said.PART_PERIOD, is_last_thin, f"{counts.rows[-1]:,} of about {usual} rows")
        self._judge_repeats()
        is_null = {name: self._judge_nulls(name, nulls) for name, nulls in counts.nulls.items()}
        for volumes in counts.followed:
            blind = [~is_null[name] for name in volumes.series.columns if name in is_null]
            own = self._of_series(volumes, np.logical_and.reduce([counts.rows > 0, *blind]))
            found += own or []
            judged += [volumes.series] * (own is not None)
        for shortfall in causes(found):
            self._add(shortfall)
        return judged

    def _of_series(self, volumes: Volumes, is_judged: Array) -> list[Shortfall] | None:
        """Where values stop all the time, one more is routine. Numbers that do so are a measure."""
        series, tries = volumes.series, sum(own.rows.size for own in self._counts.followed)
        found, edges = self._shortfalls.of_series(volumes, is_judged, tries)
        stops = {(series.spans.end[number], 0) for number in edges[EARLY_END]}
        stops |= {(own.start, own.end) for own in found}
        is_restless = len(stops) > max(limits.FEW, limits.SELDOM / 2 * len(series))
        if is_restless and volumes.may_be_measure:
            return None
        self._judgement.shade(series, MISSING, Runs.none())
        for edge, at in ((LATE_START, series.spans.start), (EARLY_END, series.spans.end - 1)):
            largest = [number for number, _ in edges[edge].most_common()]
            self._judgement.explain(edge, series, largest, periods=at)
        return [own._replace(is_routine=is_restless) for own in found]

    def _judge_repeats(self) -> None:
        rows, copies = self._counts.rows, self._counts.rows - self._counts.distinct_rows
        is_doubled = doubled_periods(rows, copies)
        self._add_periods(DOUBLED, is_doubled, (rows > 0) & ~is_doubled, copies)

    def _judge_nulls(self, column: str, nulls: Array) -> Array:
        """Returns the periods in which the column tells nothing of its values."""
        rows = self._counts.rows
        is_found, is_empty = null_periods(rows, nulls, self._routines), all_but_null(rows, nulls)
        has_started = (rows - nulls).cumsum() > 0
        self._add_periods(NULLS, is_found, (rows > 0) & ~is_empty, nulls, column)
        self._judgement.note(said.LATE_COLUMN, nulls[~has_started].sum(), column)
        self._judgement.note(said.OPTIONAL, nulls[has_started & ~is_found].sum(), column)
        return np.asarray(is_empty | ~has_started)

    def _add_periods(
        self, kind: str, is_faulty: Array, is_sound: Array, rows: Array, column: str | None = None
    ) -> None:
        spans = Stretches.of(runs_of(is_faulty), runs_of(is_sound)).spans
        for periods in zip(spans.start.tolist(), spans.end.tolist(), strict=True):
            self._judgement.add(kind, {}, periods, _sum_of(rows * is_faulty), column=column)
        self._judgement.shade(self._table, kind, runs_of(is_faulty))

    def _add(self, shortfall: Shortfall) -> None:
        """A thin stretch is counted in the rows that it lacks, and an empty one in periods."""
        kind, series, number, start, end, lacking, rows, is_routine = shortfall
        where = {name: [value] for name, value in series.values(number).items()}
        count, expected = _sum_of(lacking > 0), None
        if kind == THIN:
            count, expected = (
                _sum_of(np.ceil(lacking)),
                _sum_of(np.ceil(lacking) + rows * (lacking > 0)),
            )
        self._judgement.add(kind, where, (start, end), count, expected, is_routine=is_routine)
        cells = runs_of(lacking[start:end] > 0)
        cells = Runs(cells.left + number, cells.start + start, cells.end + start)
        self._judgement.shade(series, kind, cells)
        self._judgement.lack(series, cells)


def _sum_of(numbers: Array) -> Amount:
    return lambda start, end: int(numbers[start:end].sum())
