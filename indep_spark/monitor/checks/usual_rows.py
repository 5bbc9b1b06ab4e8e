"""How many rows a series of events should have had in each period, going by its own record."""

from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.monitor import thresholds as limits

_STEADY_DISPERSION = 1e-3
"""A series that has just the same rows in nearly all periods does not vary by chance."""
_FITS = 2
"""The second fit leaves out the faults that only the first one could show."""
_QUARTILE = NormalDist().inv_cdf(3 / 4)
"""Half of all normal deviations are within so many standard deviations."""


class VolumeRecord:
    """One series' rows in the periods that tell of it, with the weekday or other slot of each.

    The usual rows are a level times the slot's weight. Both come from the other ordinary periods,
    so a fault neither hides itself nor makes its neighbours look odd.
    """

    def __init__(self, rows: Array, slots: Array, table: tuple[Array, Array] | None = None) -> None:
        """`table` has all rows and the usual ones. A rise that all series share is no chance."""
        self._rows, self._slots = (rows := rows.astype(np.float64)), slots
        has_rows, self.usual = rows > 0, np.ones(len(rows))
        self.usual[has_rows] = _usual_by_medians(rows[has_rows], slots[has_rows])
        for _ in range(_FITS):
            is_ordinary = has_rows & ~_are_outliers(surprise(rows, self.usual), has_rows)
            level = _levels(rows, np.ones(len(rows)), is_ordinary)[0]
            weight = _weights(rows, level, slots, is_ordinary)
            self.usual, self._least = _levels(rows, weight, is_ordinary) * weight
        self._freedom = max(int(is_ordinary.sum()) - 1, 1)
        seen = rows[rows > 0]
        odd = np.count_nonzero(seen != np.median(seen))
        is_steady = len(seen) > limits.FEW and odd <= max(1, limits.MOST_REPEATS * len(seen))
        fits = [self.usual] + ([] if table is None else [self.usual * self.share_of(*table)])
        spread = min(
            np.square(rows - fit)[is_ordinary].sum() / fit[is_ordinary].sum() for fit in fits
        )
        self.dispersion = _STEADY_DISPERSION if is_steady else max(float(spread), 1)
        """How many times more its rows vary than independent events would."""
        # Rows that vary far less than that would not all fail by chance, however few they are.
        self._of_empty = min(self.dispersion, max(2 * float(spread), _STEADY_DISPERSION))

    def share_of(self, total: Array, usual_total: Array) -> Array:
        """How much of their usual rows the table's other series have in each period."""
        return np.asarray((total - self._rows + 1) / np.maximum(usual_total - self.usual, 1))

    def thin_surprises(self, share: Array | float = 1) -> Array:
        """For each period that has far fewer rows than those on both sides, how surprising it is.

        `share` is how much of their usual rows the other series had.
        """
        rows = self._rows
        is_thin = (rows > 0) & (rows <= limits.FAR_FEWER * self._least * share)
        return self._tempered(surprise(rows, self.usual * share) * is_thin / self.dispersion)

    def empty_surprises(self, share: Array | None = None) -> Array:
        """For each period without rows, how surprising its whole stretch is.

        Without `share` it is a whole table. That is due in each period however much its rows vary,
        unless it also has periods with hardly any.
        """
        is_empty, found = self._rows == 0, np.zeros(len(self._rows))
        at = np.flatnonzero(is_empty)
        stretch = np.cumsum(np.diff(at, prepend=-2) > 1) - 1
        lacking = np.bincount(stretch, (self._least * (1 if share is None else share))[at])
        is_faint = ~is_empty & (self._rows <= 2 * limits.SELDOM * self._least)
        is_due = share is None and np.count_nonzero(is_faint) <= 1
        surprises = np.maximum(self._tempered(lacking / self._of_empty), lacking * is_due)
        # Where rows come in bursts, the other empty periods show how likely one more is.
        habit = np.maximum(*(_habit(at, stretch, s) for s in (self._slots, self._slots * 0)))
        by_habit = np.bincount(stretch, surprise(1, habit, 1))
        found[at] = np.minimum(surprises, by_habit)[stretch]
        return found

    def _tempered(self, surprises: Array) -> Array:
        """As in Student's test, this allows for a short record that underrates the dispersion."""
        return np.asarray(self._freedom / 2 * np.log1p(2 * surprises.clip(0) / self._freedom))


def _usual_by_medians(rows: Array, slots: Array) -> Array:
    """A first, rough fit, which faults do not move."""
    width = min(limits.NEIGHBOURS, len(rows) - 1)
    windows = sliding_window_view(np.pad(rows, width, "reflect"), 2 * width + 1)
    level, counts = np.partition(windows, width)[:, width], np.bincount(slots)
    ranked = np.append((rows / level)[np.lexsort((rows / level, slots))], 1)
    middles = ranked[counts.cumsum() - (counts + 1) // 2]
    return np.asarray(level * np.where(counts > 2, middles, 1)[slots])


def _are_outliers(surprises: Array, among: Array) -> Array:
    """Which periods lie much further from a fit than most. They only stay out of the next fit."""
    # A slot's own median fits exactly, which says nothing of the spread.
    inexact = surprises[among & ~np.isclose(surprises, 0)]
    dispersion = max(2 * np.median(inexact) / _QUARTILE**2, 1) if len(inexact) else 1
    return np.asarray(is_beyond_chance(surprises / dispersion, 1))


def _levels(rows: Array, weight: Array, is_ordinary: Array) -> Array:
    """For each period, the level of its ordinary neighbours, and the lower of both sides'."""
    sums = np.stack([np.append(0, own[is_ordinary].cumsum()) for own in (rows, weight)])
    passed, width = is_ordinary.cumsum(), limits.NEAR_NEIGHBOURS
    end = passed - is_ordinary
    before = sums[:, end] - sums[:, (end - width).clip(0)]
    after = sums[:, (passed + width).clip(max=passed[-1])] - sums[:, passed]
    with np.errstate(invalid="ignore"):  # the first and the last period have only one side
        both, *sides = (own[0] / own[1] for own in (before + after, before, after))
    return np.asarray(np.nan_to_num(np.stack([both, np.fmin(*sides)]), nan=rows.max()))


def _weights(rows: Array, level: Array, slots: Array, is_ordinary: Array) -> Array:
    """For each period, how the other ordinary periods of its slot compare with their level."""
    has, due = (np.bincount(slots, n * is_ordinary)[slots] - n * is_ordinary for n in (rows, level))
    return np.asarray((has + 1) / (due + 1))


def _habit(empty: Array, stretch: Array, slots: Array) -> Array:
    """For each empty period, how often its slot is empty outside its stretch, or 0 if seldom."""
    own_slots = slots[empty]
    _, pair, own = np.unique(stretch * len(slots) + own_slots, False, True, True)
    others, also_empty = (np.bincount(s)[own_slots] - own[pair] for s in (slots, own_slots))
    is_habit = (also_empty > 1) & (also_empty >= limits.SELDOM * others)
    return np.asarray(is_habit * also_empty / np.maximum(others, 1))
