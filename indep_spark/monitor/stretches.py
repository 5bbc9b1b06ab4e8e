"""Gathers faulty cells into incidents, so that one cause is one finding."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from indep_spark.cells.block_conditions import LONGEST_LIST
from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.cells import distinct
from indep_spark.engines.column import first_places
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.series import SeriesSet

_MOST_NAMED = 2
"""An outage is sought in one or two columns of the key. More would seldom shorten a finding."""


@dataclass(frozen=True)
class Stretches:
    """Each series' faulty cells that no sound cell divides. A closed day does not divide them."""

    spans: Runs
    """From the first faulty cell of each to its last."""
    cells: Array
    of_run: Array
    """The stretch of each run of the faulty cells."""

    @classmethod
    def of(cls, faulty: Runs, sound: Runs) -> "Stretches":
        after = sound.runs_before(faulty.left, faulty.start)
        is_first = (np.diff(after, prepend=-1) != 0) | (np.diff(faulty.left, prepend=-1) != 0)
        of_run, is_last = np.cumsum(is_first) - 1, np.roll(is_first, -1)
        spans = Runs(faulty.left[is_first], faulty.start[is_first], faulty.end[is_last])
        return cls(spans, np.bincount(of_run, faulty.end - faulty.start).astype(np.int64), of_run)

    def __len__(self) -> int:
        return len(self.spans)


class Incidents:
    """Groups of stretches that begin and end together, and that have a cause in common."""

    def __init__(self, series: SeriesSet, faulty: Runs, sound: Runs, periods: int) -> None:
        self.series, self.faulty, self._sound, self._periods = series, faulty, sound, periods
        self.stretches = Stretches.of(faulty, sound)
        spans, count = self.stretches.spans, len(self.stretches)
        self._range = distinct({"start": spans.start, "end": spans.end}, count)[0].astype(np.intp)
        self._group, self._form = np.arange(count), np.zeros(count, np.intp)
        self._is_open = np.bincount(self._range)[self._range] > 1
        self._forms: list[tuple[str, ...] | None] = [tuple(series.columns)]
        for columns in _subsets(tuple(series.columns)):
            if self._is_open.any():
                self._gather_blocks(columns)
        if self._is_open.any():
            self._gather_crowds()
        self.of_stretch = distinct({"group": self._group}, count)[0].astype(np.intp)
        longest = np.argsort(spans.start - spans.end, kind="stable")
        incidents = int(self.of_stretch.max(initial=-1)) + 1
        self._first = longest[first_places(self.of_stretch[longest], incidents)]
        self.start, self.end = spans.start[self._first], spans.end[self._first]

    def __len__(self) -> int:
        return len(self._first)

    def summed(self, of_stretches: Array) -> Array:
        """For each incident, the sum of its stretches' numbers."""
        return np.bincount(self.of_stretch, of_stretches, len(self))

    @property
    def is_scattered(self) -> Array:
        """For each incident, whether it is of many series that no conditions name."""
        return np.array([form is None for form in self._forms])[self._form[self._first]]

    def conditions(self, incident: int) -> dict[str, Array]:
        """The codes that an incident has in the columns that name it."""
        order, ends = self._members
        members = self.stretches.spans.left[order[ends[incident] : ends[incident + 1]]]
        series, named = self.series, self._forms[self._form[self._first[incident]]] or ()
        found = {name: np.unique(series.codes[name][members]) for name in named}
        return {name: own for name, own in found.items() if len(own) < len(series.columns[name])}

    @cached_property
    def _members(self) -> tuple[Array, Array]:
        order = np.argsort(self.of_stretch, kind="stable")
        return order, self.of_stretch[order].searchsorted(np.arange(len(self) + 1))

    def _gather_blocks(self, columns: tuple[str, ...]) -> None:
        """Gathers the stretches in which some values of these columns have no sound cell at all."""
        series, sound, at = self.series, self._sound, np.flatnonzero(self._is_open)
        value = distinct({n: series.codes[n] for n in columns}, len(series))[0].astype(np.int64)
        spans = self.stretches.spans.take(at)
        own = value[spans.left]
        # A run overlaps a stretch if it starts before that ends, and has not ended by its start.
        base, own_base = value[sound.left] * (self._periods + 1), own * (self._periods + 1)
        begun = np.sort(base + sound.start).searchsorted(own_base + spans.end)
        ended = np.sort(base + sound.end).searchsorted(own_base + spans.start, "right")
        pair = distinct({"range": self._range[at], "value": own}, len(at))[0]
        is_block = (begun == ended) & (np.bincount(pair)[pair] > 1)
        # Values of one column go into one list. Pairs of values would not make a block together.
        groups = pair if len(columns) > 1 else self._range[at]
        if len(columns) == 1:
            values = np.bincount(groups[first_places(pair, int(pair.max()) + 1)])
            is_block &= values[groups] <= LONGEST_LIST
        self._gather(at[is_block], groups[is_block], columns)
        if is_block.any():
            self._absorb(at[is_block], value)

    def _absorb(self, blocks: Array, value: Array) -> None:
        """A series that starts or ends within a block has a shorter stretch, of the same cause."""
        spans = self.stretches.spans
        start, end = (value[spans.left] * (self._periods + 1) + n for n in (spans.start, spans.end))
        blocks = blocks[np.lexsort((-end[blocks], start[blocks]))]
        reach = np.maximum.accumulate(end[blocks])
        loose = np.append(np.flatnonzero(self._form == 0), blocks)
        before = start[blocks].searchsorted(start[loose], "right") - 1
        widest = blocks[reach.searchsorted(reach[before])]
        is_within = (before >= 0) & (end[loose] <= end[widest])
        loose, widest = loose[is_within], widest[is_within]
        self._group[loose], self._form[loose] = self._group[widest], self._form[widest]
        self._is_open[loose] = False

    def _gather_crowds(self) -> None:
        """Gathers the series that fail at once, where chance does not bring so many together."""
        spans, at = self.stretches.spans, np.flatnonzero(self._is_open)
        ranges, lengths = self._range[at], spans.end - spans.start
        together = np.bincount(ranges)[ranges]
        alone = np.bincount(lengths[self._form == 0])[lengths[at]] - together
        is_crowd = (together > np.maximum(alone / self._periods, 1)) & is_beyond_chance(
            surprise(together, alone / self._periods), self._periods
        )
        at, ranges, together = at[is_crowd], ranges[is_crowd], together[is_crowd]
        product, is_short = np.ones(len(at)), np.ones(len(at), np.bool_)
        for codes in self.series.codes.values():
            _, pairs = distinct({"range": ranges, "code": codes[spans.left[at]]}, len(at))
            values = np.bincount(pairs["range"])[ranges]
            product, is_short = product * values, is_short & (values <= LONGEST_LIST)
        is_block = (product == together) & is_short
        self._gather(at[is_block], ranges[is_block], tuple(self.series.columns))
        # They are one finding, which names no series, only if it is mostly they that lack then.
        before = np.append(0, self.faulty.per_right(self._periods).cumsum())
        own = np.bincount(ranges, self.stretches.cells[at])[ranges]
        is_main = 2 * own > before[spans.end[at]] - before[spans.start[at]]
        is_scattered = ~is_block & (together > limits.FEW) & is_main
        self._gather(at[is_scattered], ranges[is_scattered], None)

    def _gather(self, stretches: Array, groups: Array, named: tuple[str, ...] | None) -> None:
        self._group[stretches] = self._group.max() + 1 + groups.astype(np.intp)
        self._form[stretches], self._is_open[stretches] = len(self._forms), False
        self._forms.append(named)


def _subsets(key: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The parts of a key that may name an outage, from none, which is the whole table."""
    for size in range(min(len(key), _MOST_NAMED + 1)):
        yield from combinations(key, size)
