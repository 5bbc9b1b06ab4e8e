"""Judges a table that has one row for each series and period."""

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.series import thresholds as limits
from indep_spark.series.counts import KeyedCounts, SeriesSet, mask_of, runs_of
from indep_spark.series.faulty_loads import since_first_value
from indep_spark.series.judgement import Judgement
from indep_spark.series.result import (
    DOUBLED,
    LATE_COLUMN,
    MISSING,
    NO_ROWS,
    NULLS,
    OPTIONAL,
    OWN_WINDOWS,
    THIN,
)
from indep_spark.series.routines import REPEATED, Routines
from indep_spark.series.stretches import Incidents


class KeyedJudge:
    """Judges each series against its own record, and the table against its own past."""

    def __init__(self, counts: KeyedCounts, routines: Routines, judgement: Judgement) -> None:
        self._counts, self._routines, self._judgement = counts, routines, judgement
        self._series, self._periods = counts.series, len(counts.spine)
        self._has_rows = mask_of(counts.series.present, self._periods)
        self._table = SeriesSet(runs_of(self._has_rows))

    def judge(self) -> None:
        self._explain_edges()
        self._judge_absences()
        self._judge_repeats()
        for name, nulls in self._counts.nulls.items():
            self._judge_nulls(name, nulls)

    def _explain_edges(self) -> None:
        """Those that lack the most come first."""
        series, spans, periods = self._series, self._series.spans, self._periods
        for reason, at, edge in (
            (LATE_START, spans.start, 0),
            (EARLY_END, spans.end - 1, periods - 1),
        ):
            order = np.argsort(-abs(at - edge), kind="stable")
            self._judgement.explain(reason, series, order[at[order] != edge], periods=at)
        self._judgement.note(OWN_WINDOWS, np.count_nonzero(~mask_of(spans, periods)))

    def _judge_absences(self) -> None:
        """A period without rows is lost unless each series, or the table, has a reason for it."""
        series, has_rows, judgement = self._series, self._has_rows, self._judgement
        holes = series.spans.minus_subset(series.present).within(None, self._counts.spine.is_due)
        has_own = holes.per_left(len(series), rights=has_rows) > 0
        own, excuses = self._routines.unexplained(
            holes.within(has_own, None), series.present, has_rows
        )
        is_wanted = mask_of(own, self._periods) | (holes.per_right(self._periods, ~has_own) > 0)
        empty = runs_of(mask_of(holes, self._periods) & ~has_rows)
        if (is_wanted & ~has_rows).any():
            lost, of_table = self._routines.unexplained(empty, self._table.present, is_wanted)
            judgement.excuse(of_table, self._table)
            lost = lost.within(None, is_wanted)
            judgement.add_incidents(NO_ROWS, self._incidents(self._table, lost))
            wanted = own.union(holes.within(~has_own, None))
            judgement.lack(series, wanted.within(None, mask_of(lost, self._periods)))
        judgement.excuse(excuses, series)
        incidents = self._incidents(series, own.within(None, has_rows))
        judgement.lack(series, incidents.faulty)
        is_routine = self._is_routine(incidents)
        judgement.add_incidents(MISSING, incidents, ~incidents.is_scattered, is_routine)

        def due(start: int, end: int) -> int:
            return series.present.between(start, end) + incidents.faulty.between(start, end)

        judgement.add_incidents(THIN, incidents, incidents.is_scattered, is_routine, expected=due)

    def _is_routine(self, incidents: Incidents) -> Array:
        """In a flaky table, an absence is news only if it is long for its series' record.

        Series that go at once add up. The absence itself is part of the record, so that a series
        with few rows cannot make it look surprising.
        """
        series, stretches = self._series, incidents.stretches
        of_series = stretches.spans.left
        lacking, has = (own.per_left(len(series)) for own in (incidents.faulty, series.present))
        rate = (lacking / (lacking + has))[of_series]
        surprises = surprise(stretches.cells, stretches.cells * rate, stretches.cells)
        tries = np.exp(incidents.summed(np.log(np.bincount(of_series)[of_series])))
        is_news = is_beyond_chance(incidents.summed(surprises), tries.clip(max=self._periods))
        return np.asarray(~is_news & (len(incidents) > limits.FEW))

    def _judge_repeats(self) -> None:
        series, repeated = self._series, self._counts.repeated
        doubled, excuses = self._routines.without_clock_changes(repeated, REPEATED)
        self._judgement.excuse(excuses, series)
        if len(doubled):
            sound = series.present.minus_subset(repeated)
            self._judgement.add_incidents(DOUBLED, Incidents(series, doubled, sound, self._periods))

    def _judge_nulls(self, column: str, nulls: Runs) -> None:
        """A stretch of nulls is a finding if nulls that fall at random would not make it."""
        series, judgement = self._series, self._judgement
        filled = series.present.minus_subset(nulls)
        values = filled.per_left(len(series))
        since, is_usual = since_first_value(nulls, filled, len(series))
        is_usual &= filled.total >= limits.USUALLY_FILLED * (filled.total + since.total)
        faulty, _ = self._routines.unexplained(since.within(is_usual, None), filled)
        incidents = Incidents(series, faulty, filled, self._periods)
        cells, of_series = incidents.stretches.cells, incidents.stretches.spans.left
        # A series is taken to have one more stretch than it shows, in as many cells as the table's
        # series have for one. So a short record leans on the table's.
        pooled = max(len(incidents) - 1, 1e-9) / max(filled.total, 1)
        rate = np.bincount(of_series)[of_series] / (values[of_series] + 1 / pooled + 1e-9)
        surprises = surprise(cells, cells * rate.clip(max=1), cells)
        is_odd = is_beyond_chance(incidents.summed(surprises), series.present.total)
        judgement.add_incidents(NULLS, incidents, is_odd, column=column)
        reported = incidents.summed(cells)[is_odd].sum()
        judgement.note(LATE_COLUMN, nulls.total - since.total, column)
        judgement.note(OPTIONAL, since.total - reported, column)

    def _incidents(self, series: SeriesSet, lacking: Runs) -> Incidents:
        return Incidents(series, lacking, series.present, self._periods)
