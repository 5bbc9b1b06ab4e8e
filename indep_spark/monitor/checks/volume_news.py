"""Tells where tonight's rows, in all or of some value, are so few that it is news."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.past import Past
from indep_spark.monitor.checks.shortfalls import Shortfall, Shortfalls, causes
from indep_spark.monitor.kinds import THIN
from indep_spark.monitor.series import SeriesSet


class RecentVolumes(NamedTuple):
    """The rows of some series in each period from `first` on."""

    series: SeriesSet
    rows: Array
    first: int
    is_telling: Array
    """The periods that are judged, and in which the series' columns have values."""

    @property
    def tries(self) -> int:
        return int(self.rows.any(axis=1).sum())


class VolumeNews:
    """Fitting a series takes time, so only one that falls short of its weekday is fitted."""

    def __init__(self, past: Past, rows: Array, is_judged: Array, is_fresh: Array) -> None:
        """`rows` ends with the last period that is judged, and is 0 for any that is not."""
        self._past, self._rows, self._is_fresh = past, rows, is_fresh
        self._shortfalls = Shortfalls(rows, is_judged, past.routines, is_complete=True)

    def shortfalls(self, followed: Sequence[RecentVolumes]) -> list[Shortfall]:
        """Those that reach into a fresh period. Of those that begin together, only the causes."""
        rows, fresh = self._rows, np.flatnonzero(self._is_fresh)
        is_low = np.zeros(len(rows), np.bool_)
        is_low[fresh] = (
            rows[fresh] <= limits.FAR_FEWER * self._usual(rows[None], rows > 0, fresh)[0]
        )
        is_low |= self._is_fresh & (rows == 0)
        tries = limits.FEW * sum(own.tries for own in followed)
        suspects = [(own, self._suspects(own, tries)) for own in followed]
        if not (rows.any() and (is_low.any() or any(len(lines) for _, lines in suspects))):
            return []
        found = [
            own._replace(is_routine=own.kind == THIN and self._is_quiet_day(own))
            for own in self._shortfalls.of_table().shortfalls
            if is_low[own.start : own.end].any()
        ]
        for own, lines in suspects:
            found += self._of_series(own, lines, tries) if len(lines) else []
        found.sort(key=lambda own: own.start)
        return [
            one for _, alike in groupby(found, lambda own: own.start) for one in causes([*alike])
        ]

    def _is_quiet_day(self, thin: Shortfall) -> bool:
        """People's weeks have quiet days that nothing foretells, such as the eve of a holiday."""
        rows = thin.rows[thin.start : thin.end]
        is_mild = (rows > limits.QUIET_DAY * (rows + thin.lacking[thin.start : thin.end])).all()
        return bool(is_mild) and self._past.follows_the_week(self._rows, thin.start)

    def _usual(self, rows: Array, is_telling: Array, periods: Array, first: int = 0) -> Array:
        """In its first week a table has no such weekday, and any day may be a quiet one."""
        usual = self._past.usual(rows, is_telling, periods, first)
        if np.isnan(usual).any():
            quiet = 2 * limits.SELDOM * self._past.latest(rows, is_telling, periods, first)
            usual = np.nan_to_num(np.where(np.isnan(usual), quiet, usual))
        return usual

    def _dips(self, volumes: RecentVolumes, periods: Array) -> tuple[Array, Array]:
        """Each series' rows in these periods, and those expected where it has half or less."""
        _, matrix, first, is_telling = volumes
        rows, usual = matrix[:, periods - first], self._usual(matrix, is_telling, periods, first)
        usual_rest = self._usual(self._rows[None], is_telling, periods) - usual
        expected = usual * np.minimum((self._rows[periods] - rows + 1) / usual_rest.clip(1), 1)
        return rows, expected * (2 * rows <= expected)

    def _suspects(self, volumes: RecentVolumes, tries: int) -> Array:
        """The series that may fall short. An absence may take a few loads to show."""
        periods = np.flatnonzero((self._is_fresh & volumes.is_telling)[volumes.first :])
        if not len(periods):
            return periods
        rows, expected = self._dips(volumes, periods + volumes.first)
        surprises = np.where(rows > 0, surprise(rows, expected), expected * limits.LEAST_LENGTH)
        return np.flatnonzero(is_beyond_chance(surprises * (expected > 0), tries).any(axis=1))

    def _of_series(self, volumes: RecentVolumes, lines: Array, tries: int) -> list[Shortfall]:
        series, matrix, first, is_telling = volumes
        rows = np.zeros((len(lines), len(self._rows)), np.int64)
        rows[:, first:] = matrix[lines] * is_telling[first:]
        some = SeriesSet(runs_of(rows > 0), series.columns, dict.fromkeys(series.codes, lines))
        found, _ = self._shortfalls.of_series(some, rows, is_telling, tries)
        return [
            own._replace(
                series=series,
                number=int(lines[own.number]),
                is_routine=own.lacking[own.start] <= 2 * self._ordinary(volumes, own.start),
            )
            for own in found
            if (self._is_fresh & (own.lacking > 0))[own.start : own.end].any()
        ]

    def _ordinary(self, volumes: RecentVolumes, end: int) -> float:
        """Where values came and went all the time before `end`, the rows of the largest. Else 0."""
        periods = volumes.first + np.flatnonzero(volumes.is_telling[volumes.first : end])
        rows, expected = self._dips(volumes, periods)
        is_dip = is_beyond_chance(surprise(rows, expected) * (expected > 0), volumes.tries)
        began, dipped = (rows > 0).argmax(axis=1), is_dip.argmax(axis=1)
        level = rows.sum(axis=1) / (len(periods) - began)
        came, went = is_beyond_chance(level * (began > 0), volumes.tries), is_dip.any(axis=1)
        if len(np.union1d(began[came], dipped[went])) <= limits.SELDOM * len(periods):
            return 0
        return float(np.append(level[came], expected[went, dipped[went]]).max())
