"""One view in one night: which cells are newly missing, which are known, and which are back."""

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.watch.clock import cycles_of
from indep_spark.watch.followed import Followed, aligned
from indep_spark.watch.frequent import Rates, exposures, not_by_chance, spans
from indep_spark.watch.loads import LoadReview
from indep_spark.watch.result import Plan, View
from indep_spark.watch.routine import without_routine
from indep_spark.watch.sighting import Series

_NEVER = np.iinfo(np.int64).max


class SeriesReview:
    """All its runs have the series of both nights as lefts, and all known periods as rights."""

    def __init__(
        self, plan: Plan, view: View, before: Followed, now: Series, loads: LoadReview
    ) -> None:
        self._plan, self._view, self._loads = plan, view, loads
        periods, is_seen = loads.after.periods, loads.after.is_seen
        values, codes, old, new = aligned(before, now)
        self._size = len(codes[view.by[0]])
        old_places = periods.searchsorted(loads.before.periods)
        self._was_present = before.present.renumbered(old, old_places)
        self._was_missing = before.missing.renumbered(old, old_places)
        runs, places = now.present.within(None, loads.is_judged), loads.places
        # A period that was lost may lie within a run. It has no rows, so it is cut out.
        runs = Runs.of_overlapping(new[runs.left], places[runs.start], places[runs.end - 1] + 1)
        self.present = runs.within(None, is_seen)
        self._remembered = self.present.union(self._was_present.within(None, ~is_seen))
        self._occurs = occurs = self.present.per_left(self._size) > 0
        is_old = self._spread(old, 1) > 0

        span = spans(self.present)
        first = np.minimum(
            self._spread(old, before.first, _NEVER),
            self._spread(span.left, periods[span.start], _NEVER),
        )
        exposure = exposures(span, loads.after.rows * is_seen, self._size)
        rates = Rates(self._spread(new, now.rows), exposure)
        old_rates = Rates(self._spread(old, before.rows), self._spread(old, before.exposure))
        unreported, missing = self._missing(first, old_rates.where(is_old, rates))

        self.new = unreported if len(old_places) else Runs.none()
        self.known = missing.minus_subset(self.new).within(None, is_seen)
        self.repaired = self._repaired(old_places)
        self.is_new = occurs & ~is_old & (view.is_grid | rates.are_many) & bool(len(before))
        self.old_values = {name: len(own) for name, own in before.values.items()}
        """For each column, how many of its values are from earlier nights. They come first."""
        rates = rates.where(occurs, old_rates)
        last_day = np.where(occurs, loads.after.today, self._spread(old, before.last_day))
        self.after = Followed(
            values, codes, rates.rows, self._remembered, missing, first, rates.exposure, last_day
        )

    def _missing(self, first: Array, rates: Rates) -> tuple[Runs, Runs]:
        """The missing cells that no night has reported, and all of them.

        A cell is judged when its period arrives, and again only if it had rows and lost them.
        """
        loads, present, size = self._loads, self._remembered, self._size
        periods = loads.after.periods
        started = Runs.of_disjoint(
            np.arange(size), periods.searchsorted(first), np.full(size, len(periods))
        )
        lacking = started.difference(present)
        fresh = lacking.within(None, ~np.isin(periods, loads.before.periods))
        vanished = self._was_present.intersection(lacking)
        # An absence that goes on from the period before was reported with that one. So was that
        # of a purged series, when a lost period comes back without it.
        follows = (fresh.start > 0) & self._was_missing.has(
            fresh.left, np.maximum(fresh.start - 1, 0)
        )
        was_seen = np.isin(periods, loads.before.periods[loads.before.is_seen])
        was_purged = self._was_present.per_left(size, rights=was_seen) == 0
        was_purged &= self._was_missing.per_left(size, rights=was_seen) > 0
        goes_on = fresh.take(follows).union(vanished.within(was_purged, None))
        fresh, vanished = fresh.difference(goes_on), vanished.difference(goes_on)

        def irregular(cells: Runs) -> Runs:
            return without_routine(cells, lacking, present, periods, cycles_of(self._plan.clock))

        if self._view.is_grid:
            new = irregular(fresh).union(vanished)
        else:
            likely = not_by_chance(
                rates, lacking, present.union(self._was_present), loads, irregular
            )
            purged = vanished.within(~self._occurs & rates.are_many, None)
            new = fresh.union(vanished).intersection(likely).union(purged)
        return new, self._was_missing.difference(present).union(goes_on).union(new)

    def _repaired(self, old_places: Array) -> Runs:
        """In a table without a time, the night before stands for the same rows as tonight."""
        if self._plan.time or not len(old_places):
            return self._was_missing.intersection(self.present)
        lacked = self._was_missing.has(np.arange(self._size), np.full(self._size, old_places[-1]))
        return self.present.within(lacked, None)

    def _spread(self, numbers: Array, own: Array | int, others: int = 0) -> Array:
        whole = np.full(self._size, others, np.int64)
        whole[numbers] = own
        return whole
