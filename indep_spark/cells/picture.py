"""A picture of the missing cells, whose size does not depend on the table's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from indep_spark.cells.layout import Layout, Side
from indep_spark.engines.cells import distinct
from indep_spark.engines.column import first_places
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model import picture as drawn
from indep_spark.model.picture import Band, Panel, Picture, Tick
from indep_spark.periods.timeline import Timeline

BINS = 360
"""The axis that runs across has at most so many bins, so that each is a few pixels wide."""
BANDS = 20
"""A panel has at most so many lines of its own, so that it fits a screen."""
PANELS = 3
"""At most so many axes get a panel, for the same reason."""
TICKS = 5
"""So many dates fit side by side as labels."""
NO_MARK = -1


@dataclass(frozen=True)
class Axis:
    """Some columns of one side. Their values are numbered in the order in which they read."""

    names: Sequence[str]
    side: Side
    number: Array
    """The number of the axis's value in each of the side's tuples."""
    examples: Array
    """For each of those numbers, one tuple that has it."""

    @classmethod
    def of(cls, layout: Layout, names: Sequence[str], timeline: Timeline | None = None) -> "Axis":
        """The axis of these columns. Several that are one time are ordered by its timeline."""
        side, digits = layout.side_of(names[0]), {}
        if timeline and len(names) > 1:
            digits["\0"] = timeline.periods_of(layout.columns, side.codes) + 1
        for name in names:
            if scale := layout.scale(name):
                digits[f"\0{name}"] = scale.places[side.codes[name]] + 1
            digits[name] = side.codes[name]
        number = distinct(digits, len(side))[0].astype(np.intp)
        return cls(names, side, number, first_places(number, int(number.max()) + 1))

    def __len__(self) -> int:
        return len(self.examples)

    def values(self, layout: Layout, number: Any) -> dict[str, Any]:
        values = layout.values(self.side, self.examples[number])
        return {name: values[name] for name in self.names}


def picture(
    layout: Layout, across: Axis, others: Sequence[Axis], absent_before: Array | None = None
) -> Picture:
    """Draws the missing cells along one axis, with a panel for each of the first few others.

    For each step that no row has, `absent_before` holds the number of the value after it.
    """
    absent = np.zeros(0, np.intp) if absent_before is None else absent_before
    places = np.arange(len(across)) + absent.searchsorted(np.arange(len(across)), side="right")
    length = len(across) + len(absent)
    bins = min(length, BINS)
    bin_of = places * bins // length
    lacked = np.full(bins, NO_MARK)
    lacked[(absent + np.arange(len(absent))) * bins // length] = drawn.ALL_MISSING
    marked = np.unique(places[:-1].searchsorted(np.linspace(0, length - 1, TICKS).round()))
    ticks = [Tick(int(bin_of[number]), across.values(layout, number)) for number in marked]
    panels = [_panel(layout, across, bin_of, bins, axis) for axis in others[:PANELS]]
    return Picture(list(across.names), bins, ticks, panels, marks_of(lacked))


def _panel(layout: Layout, across: Axis, bin_of: Array, bins: int, axis: Axis) -> Panel:
    """The bands of one axis. The values that lack the most get one each, and the rest share one.

    Among many values, those that lack the same share a band too.
    """
    (per_tuple,) = layout.counts(axis.side, {}, layout.missing)
    lacking, group = np.bincount(axis.number, per_tuple), np.arange(len(axis))
    if len(axis) > BANDS and axis.side is layout.left:
        # Should two patterns share a sum, their band is still drawn from the cells themselves.
        weights = np.random.default_rng(0).integers(1 << 20, size=len(across))[across.number]
        if across.side is layout.left:
            sums = per_tuple * weights
        else:
            sums = layout.missing.per_left(len(layout.left), rights=weights)
        _, first, same = np.unique(
            np.bincount(axis.number, sums), return_index=True, return_inverse=True
        )
        group = first[same]
    totals = np.bincount(group, lacking)
    banded = np.argsort(-totals, kind="stable")[:BANDS]
    banded = np.sort(banded if len(axis) <= BANDS else banded[totals[banded] > 0])
    rest = np.flatnonzero(~np.isin(group, banded))

    def band(numbers: Array, values: dict[str, Any] | None) -> Band:
        chosen = np.isin(axis.number, numbers)
        masks = (chosen, None) if axis.side is layout.left else (None, chosen)
        count = Runs.per_left if across.side is layout.left else Runs.per_right
        possible, missing = (
            np.bincount(across.number, count(runs, len(across.side), *masks))
            for runs in (layout.possible, layout.missing)
        )
        shades = shades_of(possible, missing, bin_of, bins)
        return Band(values, len(numbers), int(lacking[numbers].sum()), marks_of(shades))

    bands = [band(np.flatnonzero(group == n), axis.values(layout, n)) for n in banded]
    return Panel(list(axis.names), bands + ([band(rest, None)] if len(rest) else []))


def shades_of(possible: Array, missing: Array, bin_of: Array, bins: int) -> Array:
    """Each bin's shade. It is that of its worst step, so one lost hour shows among 17,000."""
    lacks = missing > 0
    shade = lacks * (1 + (2 * missing >= possible) + (missing == possible))
    shades = np.full(bins, NO_MARK)
    shades[bin_of] = drawn.NOT_EXPECTED
    shades[bin_of[possible > 0]] = NO_MARK
    for darker in (drawn.SOME_MISSING, drawn.MOST_MISSING, drawn.ALL_MISSING):
        shades[bin_of[shade == darker]] = darker
    return shades


def marks_of(shades: Array) -> list[list[int]]:
    """The stretches of equal shade, each as its first bin, its length and that shade."""
    starts = np.flatnonzero(np.diff(shades, prepend=NO_MARK - 1))
    marks = np.stack([starts, np.diff(starts, append=len(shades)), shades[starts]], axis=1)
    return list(marks[marks[:, 2] != NO_MARK].tolist())
