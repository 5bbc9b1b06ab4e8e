"""Chooses a table's time, its key and the columns to follow.

An excerpt only proposes a key or a label. The record of all rows confirms or rejects it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.aggregation import Combinations, Names, columns_in
from indep_spark.engines.cells import BEYOND_DRIVER, distinct
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.resolve import counter_of
from indep_spark.engines.set_counts import SetCounts
from indep_spark.engines.table import Table
from indep_spark.model.column_sets import ColumnSet, members
from indep_spark.model.progress import Progress
from indep_spark.model.time_units import DAY
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.calendar.spines import given_spines, likely_spines, sparse_days
from indep_spark.monitor.calendar.times import TableTimes
from indep_spark.monitor.counters import numbers_each_periods_rows
from indep_spark.monitor.counts import PERIOD, UNDATED, PeriodCounts, Wishes, count_periods
from indep_spark.monitor.grids.listing import GridsFound, grids_of
from indep_spark.monitor.invariants import (
    KeyGuesses,
    columns_to_split_by,
    measures_in,
    varied_among,
)
from indep_spark.monitor.key_search import (
    KeySearch,
    SampleCounts,
    has_one_row_each,
    has_regular_series,
    is_by_design,
)
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.plan import Invariants, named_keys
from indep_spark.monitor.proposals import (
    Proposal,
    TimedExcerpt,
    columns_to_follow,
    likely_axes,
    likely_labels,
    mostly_repeats,
)
from indep_spark.monitor.record import TableRecord
from indep_spark.monitor.recording import keyed_record
from indep_spark.monitor.series import SeriesSet
from indep_spark.monitor.survey import Sample, TableSurvey

_MOST_SEARCHES = 4
"""A key is sought for at most so many times, since each may take an aggregation."""


class Keyed(NamedTuple):
    """A table that has a key, with the record that has confirmed it."""

    spine: Spine
    key: Names
    counts: PeriodCounts
    record: TableRecord
    labels: dict[str, list[str]]
    """For each column of the key and of the time, the others that it determines."""
    has_nulls: bool
    """The nulls were counted too. They are not if they are too scattered for the driver."""
    invariants: Invariants

    @property
    def series(self) -> SeriesSet:
        return self.record.views[1].series


class SeriesChoice:
    """The guesses about one table. `options` has what the user has said of its time and series."""

    def __init__(self, survey: TableSurvey, options: GapOptions, progress: Progress) -> None:
        self.survey, self._options, self._progress = survey, options, progress
        self._values = survey.time_values(options.time)
        self.times = TableTimes(self._values)
        self.complete, self.column_sets, self.warnings = True, 0, list[str]()
        self._excerpts: dict[Spine, TimedExcerpt] = {}
        self._repeats: Array = np.zeros(0)
        """For each period, how often the key that was counted last repeats in it."""

    def spines(self) -> list[Spine]:
        """The ways to divide the table into periods, the likeliest first."""
        if time := self._options.time:
            return [] if self._values.too_many else given_spines(self.times, time)
        by = self._options.by or ()
        return likely_spines(self.times, [name for name in self.survey.names if name not in by])

    def event_spine(self, spines: Sequence[Spine]) -> Spine | None:
        """The periods by which events are counted: days, or a longer step if the time has one."""
        timed = [s for s in spines if s.timeline and not s.timeline.is_of_years]
        daily = [spine for spine in timed if spine.step and spine.step.length >= DAY]
        time, by = self._options.time, self._options.by
        told = [s for s in spines if time or (by is not None and s.timeline)]
        if found := daily + timed + told:
            return found[0]
        return sparse_days(self.times, self.survey.names)

    def keyed(self, spines: Sequence[Spine]) -> Keyed | None:
        """The table with the first of these times that has a key."""
        searches, of_events = 0, self.event_spine(spines)
        for spine in spines:
            by = self._options.by
            if by is None and spine.seen_count >= (1 - limits.MOST_REPEATS) * self.survey.rows:
                by = ()  # the time alone tells the rows apart
            if by is None and (searches := searches + 1) > _MOST_SEARCHES:
                continue
            # Even a key that the user has named may be one of events, which go by longer periods.
            is_settled = self._options.by is not None and spine is of_events
            is_crowded = of_events and of_events.timeline and spine.seen_count > 2 * len(of_events)
            if self._options.by is None and by == () and not spine.timeline and is_crowded:
                continue  # these are the times of events, each of which would pass for a period
            if by == ():
                found = self._confirmed(spine, (), {}, 1, is_settled)
            else:
                # An excerpt of whole days also has whole hours, and that does not hold in reverse.
                self._sample(of_events or spine)
                found = self._with_key(spine, by, is_settled)
            if found:
                self.warn_of_strays(spine)
                return found
        return None

    def followed(
        self, spine: Spine, detailed: int, times: Combinations | None = None
    ) -> dict[Names, Proposal]:
        """The columns whose values may be series. Their rows are counted in `detailed` periods.

        `times` are those that the spine was made of, if this choice has not made it.
        """
        chosen, lines = {}, 0.0
        for name, proposal in columns_to_follow(
            self.survey, self._excerpt_of(spine, times)
        ).items():
            needed = min(proposal.values_a_period * detailed, limits.MOST_FOLLOWED_CELLS)
            # A third of the driver's budget is left for a wrong guess, and for the table to grow.
            if lines + needed <= self.survey.tuning.record_lines * 2 / 3:
                chosen[name], lines = proposal, lines + needed
            else:
                self.warnings.append(f"{name!r} is not followed: {BEYOND_DRIVER}")
        return {(name,): chosen[name] for name in self.survey.names if name in chosen}

    def invariants(
        self, spine: Spine | None, followed: Sequence[Names], times: Combinations | None = None
    ) -> Invariants:
        """The keys, the measures and the columns to split by, in a table that has no series."""
        survey, time = self.survey, spine.names if spine else ()
        timed = self._excerpt_of(spine, times) if spine else self._without_a_time()
        unique = named_keys(self._options.unique)
        if self._options.unique is None:
            unique = KeyGuesses(
                timed, survey.names, time, survey.kinds.__getitem__, self.is_time
            ).best()
        ids = [key.columns[0] for key in unique if len(key.columns) == 1]
        measures = measures_in(timed, [n for n in survey.names if n not in (*time, *ids)])
        single = [names[0] for names in followed if len(names) == 1]
        periods = len(spine) if spine else limits.RECENT_VOLUMES
        split = columns_to_split_by(timed.excerpt, single, survey.names, periods)
        return Invariants(unique, measures, varied_among(timed, measures), split)

    def categories(self) -> list[Names]:
        """In a table without a time, the columns whose values have enough rows to be judged."""
        timed = self._without_a_time()
        most = timed.excerpt.rows / limits.LEAST_ROWS
        proposals = columns_to_follow(self.survey, timed)
        return [(name,) for name, proposal in proposals.items() if proposal.values <= most]

    def is_time(self, name: str) -> bool:
        """Does the column hold dates or times, whatever their step?"""
        return bool(pa.types.is_temporal(self.survey.kinds[name])) or self.times.is_dated(name)

    def grids(self, spine: Spine | None) -> GridsFound:
        """The grids of the excerpt, or of the whole table if it has no time to take one by."""
        survey = self.survey
        if spine is None:
            return self.grids_in(survey.whole or survey.table, survey.names)
        excerpt, share = self._sample(spine)
        if share < 1:  # in a random share of its rows, no grid is fuller than chance would make it
            return GridsFound()
        names = likely_axes(excerpt, survey.names, spine.names)
        found = self.grids_in(excerpt, names)
        return replace(found, complete=found.complete and names == survey.names)

    def grids_in(self, rows: Table | Excerpt, names: Sequence[str]) -> GridsFound:
        """The grids among these columns. A table is encoded for that, as it is for `discover`."""
        kinds = {name: self.survey.kinds[name] for name in names}
        return grids_of(rows, kinds, self.times, self._options, self._progress, self.survey.tuning)

    def counted(self, spine: Spine, wishes: Wishes) -> PeriodCounts | None:
        """The whole table's counts, whose periods are places in the spine."""
        times = self._times_of(spine)
        places = spine.periods_of(times)
        periods = np.where(places < 0, UNDATED, places)
        return count_periods(self.survey, spine.names, times, periods, wishes)

    def warn_of_strays(self, spine: Spine) -> None:
        self.warnings += spine.timeline.about_strays(keeps_nulls=False) if spine.timeline else []

    def warn_beyond_driver(self, spine: Spine) -> None:
        names = ", ".join(spine.names)
        self.warnings.append(f"No period of {names!r} was checked: {BEYOND_DRIVER}")

    def _with_key(self, spine: Spine, by: Names | None, is_settled: bool) -> Keyed | None:
        self._progress.step(f"looking for a key, with {', '.join(spine.names)} as the time")
        self._repeats = np.zeros(len(spine))
        found = self._in_excerpt(spine, self._timed(spine), by, is_settled)
        worst = len(spine) - 1 - int(self._repeats[::-1].argmax())
        if found or by is not None or self.survey.whole or worst == len(spine) - 1:
            return found
        # A column of the key may have had one value lately. Where the rest repeats, it has more.
        times = self._times_of(spine)
        periods = spine.periods_of(times)
        sample = self.survey.last_periods(times, np.where(periods <= worst, periods, -1))
        return self._in_excerpt(spine, self._timed(spine, times, sample), by, is_settled)

    def _in_excerpt(
        self, spine: Spine, timed: TimedExcerpt, by: Names | None, is_settled: bool
    ) -> Keyed | None:
        if not timed.excerpt.rows:
            return None
        with counter_of(timed.columns(), self.survey.tuning) as counter:
            counts = SampleCounts(counter, timed.share)
            if by is not None:
                return self._confirmed(
                    spine, by, likely_labels(spine, timed, by, counts), 1, is_settled
                )
            found = self._searched(spine, timed, counts) if timed.time in counts.sizes else None
        self.column_sets += counts.counted
        return found

    def _searched(self, spine: Spine, timed: TimedExcerpt, counts: SetCounts) -> Keyed | None:
        """A counter of each period's rows is the key only if it is steady, and no other is."""
        search = KeySearch(counts, timed.time, self._options.max_candidates)
        found = self._best(search, 0, spine, timed, counts)
        if found and numbers_each_periods_rows(series := found.series):
            other = self._best(search, 1 << timed.names.index(found.key[0]), spine, timed, counts)
            found = other or (found if len(series.present) - len(series) <= limits.FEW else None)
        self.complete &= search.complete
        return found

    def _best(
        self,
        search: KeySearch,
        without: ColumnSet,
        spine: Spine,
        timed: TimedExcerpt,
        counts: SetCounts,
    ) -> Keyed | None:
        if (columns := search.best(without)) is None:
            return None
        columns = search.taken_apart(columns, timed.excerpt, timed.names)
        key = tuple(timed.names[column] for column in members(columns))
        if not self.survey.whole:
            times = self._times_of(spine)
            if mostly_repeats(timed, key, np.bincount(spine.periods_of(times) + 1, times.rows)[1:]):
                return None
        tries = counts.counted
        return self._confirmed(spine, key, likely_labels(spine, timed, key, counts), tries, False)

    def _confirmed(
        self, spine: Spine, key: Names, labels: dict[str, list[str]], tries: int, is_settled: bool
    ) -> Keyed | None:
        """Counts the whole table by this key, and sees whether it is one. `labels` are guesses."""
        is_guess = self._options.by is None
        if is_guess and not (key or spine.timeline or self._options.time):
            return None  # any row number would pass for a single series
        if spine.names[0] in self._values.rounded:
            labels = {name: labels[name] for name in key if name in labels}
        # All labels of the key share one count, which has about a line for each series.
        of_key = tuple(columns_in([key, *(labels.get(name, ()) for name in key)]))
        groups = {
            name: of_key if name in key else (*spine.names, *labels[name])
            for name in labels
            if labels[name]
        }
        invariants = self._invariants_under(spine, key)
        wishes = Wishes(key, overall=list(dict.fromkeys(groups.values())), invariants=invariants)
        self._progress.step("counting the rows of each period")
        counts = self.counted(spine, wishes)
        if has_no_nulls := counts is None:
            groups, counts = {}, self.counted(spine, Wishes(key, has_nulls=False))
        if counts is None:
            self.warnings.append(
                f"The series of {', '.join(key)} were not checked: {BEYOND_DRIVER}"
            )
            return None
        record = keyed_record(counts, np.arange(len(spine)), key)
        series, repeated = record.views[1].series, record.views[1].cells[DOUBLED]
        self._repeats = repeated.per_right(len(spine)) / record.rows.clip(1)
        if not (
            has_one_row_each(series, repeated, len(spine))
            and (is_settled or has_regular_series(series, spine))
            and (not is_guess or is_by_design(series, tries))
        ):
            return None
        if has_no_nulls:
            self.warnings.append(f"The table's nulls were not checked: {BEYOND_DRIVER}")
        confirmed = {}
        for name, group in groups.items():
            seen = counts.overall[group]
            owner = seen.codes[name] if name in key else spine.periods_of(seen)
            confirmed[name] = [n for n in labels[name] if _determines(owner, seen.codes[n])]
        invariants = Invariants() if has_no_nulls else invariants
        return Keyed(spine, key, counts, record, confirmed, not has_no_nulls, invariants)

    def _invariants_under(self, spine: Spine, key: Names) -> Invariants:
        others = [name for name in self.survey.names if name not in (*spine.names, *key)]
        timed = self._excerpt_of(spine, None)
        measures = measures_in(timed, others)
        return Invariants(named_keys(self._options.unique), measures, varied_among(timed, measures))

    def _excerpt_of(self, spine: Spine, times: Combinations | None) -> TimedExcerpt:
        """Rows of the spine's last periods, with the share that they are of those."""
        if spine not in self._excerpts:
            times = times or self._times_of(spine)
            timed, periods = self._timed(spine, times), spine.periods_of(times)
            if not timed.excerpt.rows:
                timed = self._timed(spine, times, self.survey.last_periods(times, periods))
            # If another date has chosen the excerpt, that has only a part of each of these periods.
            share = timed.excerpt.rows / times.rows[np.isin(periods, timed.period)].sum()
            self._excerpts[spine] = timed._replace(share=min(float(share), 1))
        return self._excerpts[spine]

    def _without_a_time(self) -> TimedExcerpt:
        """All rows, or a random share of them, as one period."""
        times = self.survey.times((), ())
        assert times, "a table has only one combination of no columns"
        rows, _ = self.survey.sample(times, np.zeros(len(times.rows), np.intp))
        share, names = min(rows.rows / self.survey.rows, 1), self.survey.names
        return TimedExcerpt(rows, share, np.zeros(rows.rows, np.intp), [*names, PERIOD], len(names))

    def _times_of(self, spine: Spine) -> Combinations:
        times = self.survey.times(spine.names, self._values.rounded)
        assert times, "the spine was made of them"
        return times

    def _sample(self, spine: Spine) -> Sample:
        if whole := self.survey.whole:
            return Sample(whole, 1)
        times = self._times_of(spine)
        return self.survey.sample(times, spine.periods_of(times))

    def _timed(
        self, spine: Spine, times: Combinations | None = None, sample: Sample | None = None
    ) -> TimedExcerpt:
        times = times or self._times_of(spine)
        period_of_time = spine.periods_of(times)
        excerpt, share = sample or self.survey.sample(times, period_of_time)
        period = np.append(period_of_time, -1)[excerpt.places_among(times)]
        names = columns_in([[PERIOD if n in spine.names else n for n in self.survey.names]])
        dated = excerpt.where(period >= 0)
        return TimedExcerpt(dated, share, period[period >= 0], names, names.index(PERIOD))


def _determines(owner: Array, label: Array) -> bool:
    pairs = distinct({"owner": owner, "label": label}, len(owner))[1]
    return len(pairs["owner"]) == len(np.unique(owner))
