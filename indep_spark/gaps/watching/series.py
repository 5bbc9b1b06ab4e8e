"""One view in one night: which cells are newly missing, which are known, and which are back."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from indep_spark.engines.cells import distinct
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.gaps.watching.frequent import Rates, not_by_chance, spans
from indep_spark.gaps.watching.loads import LoadReview, Loads
from indep_spark.gaps.watching.periods import WEEK, cycles_of
from indep_spark.gaps.watching.routine import routine, shorter_than
from indep_spark.gaps.watching.sighting import Series, Sighting
from indep_spark.model.watch import Plan, View

_KNOWN_FOR_DAYS = 90
_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Followed(Series):
    """What a night remembers of a view. The rights of its runs are places in `Loads.periods`."""

    missing: Runs
    """Reported, or there from the start."""
    first: Array
    """For each series, the period from which it is expected."""
    exposure: Array
    """The table's rows in the periods that its own `rows` come from."""
    last_day: Array
    """The last night on which it had a row."""

    @classmethod
    def none(cls, names: list[str]) -> "Followed":
        own = Series.none(names)
        return cls(own.values, own.codes, own.rows, own.present, Runs.none(), *[own.rows] * 3)

    def kept(self, today: int, first_place: int) -> "Followed":
        """Without the periods before that place, and the series that have long been gone."""
        has_gaps = self.missing.per_left(len(self)) > 0
        is_kept = self.last_day >= today - np.where(has_gaps, _KNOWN_FOR_DAYS, WEEK)
        numbers, values, codes = np.cumsum(is_kept) - 1, {}, {}
        for name, own in self.codes.items():
            used, codes[name] = np.unique(own[is_kept], return_inverse=True)
            values[name] = [self.values[name][code] for code in used]

        def moved(runs: Runs) -> Runs:
            runs = runs.chosen(is_kept[runs.left] & (runs.end > first_place))
            start = np.maximum(runs.start - first_place, 0)
            return Runs(numbers[runs.left], start, runs.end - first_place)

        others = (a[is_kept] for a in (self.first, self.exposure, self.last_day))
        runs = moved(self.present), moved(self.missing)
        return Followed(values, codes, self.rows[is_kept], *runs, *others)


class SeriesReview:
    def __init__(
        self,
        plan: Plan,
        view: View,
        memory: tuple[Loads, Followed],
        tonight: tuple[Sighting, Series],
        loads: LoadReview,
    ) -> None:
        (earlier, before), (sighting, now), after = memory, tonight, loads.after
        periods, is_seen = after.periods, after.is_seen
        values, codes, old, new = _aligned(before, now)
        size = len(codes[view.by[0]])
        old_places = periods.searchsorted(earlier.periods)
        was_present = before.present.renumbered(old, old_places)
        was_missing = before.missing.renumbered(old, old_places)
        runs = now.present.within(None, loads.is_judged)
        places = periods.searchsorted(sighting.periods)
        # A period that was lost may lie within a run. It has no rows, so it is cut out.
        runs = Runs.merging(new[runs.left], places[runs.start], places[runs.end - 1] + 1)
        self.present = runs.within(None, is_seen)
        present = self.present.union(was_present.within(None, ~is_seen))

        def spread(numbers: Array, own: Array, others: int = 0) -> Array:
            whole = np.full(size, others, np.int64)
            whole[numbers] = own
            return whole

        occurs, is_old = self.present.per_left(size) > 0, np.isin(np.arange(size), old)
        span = spans(self.present)
        first = np.minimum(
            spread(old, before.first, _NEVER), spread(span.left, periods[span.start], _NEVER)
        )
        total = np.append(0, np.cumsum(after.rows * is_seen))
        rates = Rates(spread(new, now.rows), spread(span.left, total[span.end] - total[span.start]))
        old_rates = Rates(spread(old, before.rows), spread(old, before.exposure))

        started = Runs.sorting(
            np.arange(size), periods.searchsorted(first), np.full(size, len(periods))
        )
        lacking = started.without(present)
        fresh = lacking.within(None, ~np.isin(periods, earlier.periods))
        # An absence that goes on from the period before was reported with that one.
        goes_on = fresh.chosen(
            was_missing.has(fresh.left, np.maximum(fresh.start - 1, 0)) & (fresh.start > 0)
        )
        cycles = cycles_of(plan.clock)

        def irregular(cells: Runs) -> Runs:
            brief = cells.common(shorter_than(lacking, periods, max(cycles, default=0)))
            return cells.minus(routine(brief, lacking, present, periods, cycles))

        fresh, vanished = fresh.minus(goes_on), was_present.common(lacking)
        if view.is_grid:
            fresh = irregular(fresh).union(vanished)
        else:
            usual = old_rates.where(is_old, rates)
            was_there = present.union(was_present)
            likely = not_by_chance(usual, lacking, was_there, loads, irregular)
            purged = vanished.within(~occurs & usual.are_many, None)
            fresh = fresh.union(vanished).common(likely).union(purged)
        missing = was_missing.without(present).union(goes_on).union(fresh)

        self.new = fresh if len(earlier.periods) else Runs.none()
        self.known = missing.minus(self.new).within(None, is_seen)
        self.repaired = was_missing.common(self.present)
        if not plan.time and len(earlier.periods):  # the night before stands for the same rows
            lacked = was_missing.has(np.arange(size), np.full(size, old_places[-1]))
            self.repaired = self.present.within(lacked, None)
        self.is_new = occurs & ~is_old & (view.is_grid | rates.are_many) & bool(len(before))
        self.old_values = {name: len(own) for name, own in before.values.items()}
        """For each column, how many of its values are from earlier nights. They come first."""
        rates = rates.where(occurs, old_rates)
        last_day = np.where(occurs, after.today, spread(old, before.last_day))
        self.after = Followed(
            values, codes, rates.rows, present, missing, first, rates.exposure, last_day
        )


def _aligned(
    before: Series, now: Series
) -> tuple[dict[str, list[Any]], dict[str, Array], Array, Array]:
    """The values and series of both nights, and each night's numbers among them."""
    values, both = {}, {}
    for name, known in before.values.items():
        places = {_key(value): code for code, value in enumerate(known)}
        values[name] = list(known)
        for value in now.values[name]:
            if places.setdefault(_key(value), len(places)) == len(values[name]):
                values[name].append(value)
        moved = np.array([places[_key(value)] for value in now.values[name]], np.int64)
        both[name] = np.append(before.codes[name], moved[now.codes[name]])
    numbers, codes = distinct(both, len(before) + len(now))
    numbers = numbers.astype(np.int64)
    return values, dict(codes), numbers[: len(before)], numbers[len(before) :]


def _key(value: Any) -> str | None:
    """A column's type may change between nights, as a partition's does, and 7 is still 7."""
    return value if isinstance(value, str | None) else json.dumps(value, sort_keys=True)
