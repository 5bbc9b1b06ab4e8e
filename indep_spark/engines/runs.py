"""A set of cells, as runs of consecutive right values for each left value.

Lefts and rights are numbered. A grid that is nearly full, or nearly empty, has few runs however
many cells it has, so no cross product is ever built.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_RUNS

Mask = Array | None
"""Which numbers are chosen. None chooses all."""

_RIGHT_BITS = 32
"""A cell is one integer, with its right in so many low bits and its left above them."""
_RUNS_PER_SEARCH = 16
"""With more runs than this for each chosen left, a binary search beats a look at every run."""


class TooManyRunsError(InputError):
    """A set of cells is too scattered to be held as runs."""

    def __init__(self) -> None:
        super().__init__(
            f"The combinations fall into more than {MAX_RUNS:,} separate stretches. "
            "Check fewer rows at once with where (--where), or expect fewer values."
        )


@dataclass(frozen=True)
class Runs:
    """A set of cells. In each run, `left` has the rights from `start` up to, not including, `end`.

    Runs are sorted, and do not overlap.
    """

    left: Array
    start: Array
    end: Array

    @classmethod
    def of_cells(cls, left: Array, right: Array) -> "Runs":
        """The set of these cells, which must be sorted and distinct."""
        is_first = np.ones(len(left) + 1, np.bool_)
        is_first[1:-1] = (left[1:] != left[:-1]) | (right[1:] - 1 != right[:-1])
        bounds = np.flatnonzero(is_first)
        first, last = bounds[:-1], bounds[1:] - 1
        return cls(*(a.astype(np.int64) for a in (left[first], right[first], right[last] + 1)))

    @classmethod
    def of_disjoint(cls, left: Array, start: Array, end: Array) -> "Runs":
        """The set of these runs, in any order. They may be empty or touch, but must not overlap."""
        return _between_edges([cls(*(a.astype(np.int64) for a in (left, start, end)))])

    @classmethod
    def of_overlapping(cls, left: Array, start: Array, end: Array) -> "Runs":
        """The set of these runs, which may overlap."""
        return _covered([cls(*(a.astype(np.int64) for a in (left, start, end)))], 1)

    @classmethod
    def none(cls) -> "Runs":
        return cls(*np.zeros((3, 0), np.int64))

    def __len__(self) -> int:
        return len(self.left)

    @cached_property
    def total(self) -> int:
        """The number of cells."""
        return int((self.end - self.start).sum())

    @cached_property
    def _offsets(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.end - self.start)])

    def cells(self, first: int, count: int) -> tuple[Array, Array]:
        """The lefts and rights of so many cells, from the one at place `first` on."""
        places = np.arange(first, min(first + count, self.total))
        run = self._offsets.searchsorted(places, side="right") - 1
        return self.left[run], self.start[run] + places - self._offsets[run]

    def minus_subset(self, subset: "Runs") -> "Runs":
        """This set without a subset of it.

        It is cheaper than `difference`, and wrong for other sets.
        """
        return _between_edges([self, subset]) if len(subset) else self

    def union(self, *others: "Runs") -> "Runs":
        return _covered([self, *others], 1) if any(map(len, others)) else self

    def intersection(self, other: "Runs") -> "Runs":
        return _covered([self, other], 2) if len(self) and len(other) else self.none()

    def difference(self, other: "Runs") -> "Runs":
        """The cells of this set that are not in the other."""
        return self.minus_subset(self.intersection(other))

    def take(self, runs: Array) -> "Runs":
        """The runs that this mask, or these places, choose."""
        return Runs(self.left[runs], self.start[runs], self.end[runs])

    def between(self, start: int, end: int) -> int:
        """How many cells have a right from `start` up to, not including, `end`."""
        return int((self.end.clip(start, end) - self.start.clip(start, end)).sum())

    def clipped(self, start: int, end: int) -> "Runs":
        """The cells that have a right from `start` up to, not including, `end`."""
        if not len(self):
            return self
        runs = self.take((self.end > start) & (self.start < end) & (start < end))
        return Runs(runs.left, np.maximum(runs.start, start), np.minimum(runs.end, end))

    def of_lefts(self, lefts: Array) -> "Runs":
        """The runs of these ascending lefts."""
        return self.take(spread(self.left.searchsorted(lefts), self.left.searchsorted(lefts + 1)))

    def runs_before(self, lefts: Array, rights: Array) -> Array:
        """For each of these cells, how many runs begin before it, in its left or an earlier one."""
        firsts = self.left << _RIGHT_BITS | self.start
        return np.asarray(firsts.searchsorted(lefts << _RIGHT_BITS | rights))

    def has(self, lefts: Array, rights: Array) -> Array:
        """For each of these cells, whether it is in the set."""
        run = self.runs_before(lefts, rights + 1) - 1
        found: Array = (np.append(self.left, -1)[run] == lefts) & (
            rights < np.append(self.end, 0)[run]
        )
        return found

    def within(self, lefts: Mask, rights: Mask) -> "Runs":
        """The cells whose left and right are both chosen."""
        runs = self._of(lefts)
        if rights is None or not len(runs):
            return runs
        edges = np.flatnonzero(np.diff(rights, prepend=False, append=False))
        return runs.cut(edges[::2], edges[1::2])

    def renumbered(self, lefts: Array, rights: Array) -> "Runs":
        """The same cells under new numbers. The arrays hold each old number's new one."""
        if all(np.array_equal(new, np.arange(len(new))) for new in (lefts, rights)):
            return self
        rights = rights.astype(np.int64)
        breaks = np.flatnonzero(np.diff(rights) != 1) + 1
        runs = self.cut(np.append(0, breaks), np.append(breaks, len(rights)))
        return Runs.of_disjoint(lefts[runs.left], rights[runs.start], rights[runs.end - 1] + 1)

    def per_left(self, size: int, lefts: Mask = None, rights: Mask = None) -> Array:
        """How many chosen cells each of `size` lefts has."""
        runs = self._of(lefts)
        if rights is None:
            lengths = runs.end - runs.start
        else:
            before = np.append(0, np.cumsum(rights))
            lengths = before[runs.end] - before[runs.start]
        return np.bincount(runs.left, lengths, minlength=size).astype(np.int64)

    def per_right(self, size: int, lefts: Mask = None, rights: Mask = None) -> Array:
        """How many chosen cells each of `size` rights has."""
        runs = self._of(lefts)
        opened, closed = (np.bincount(at, minlength=size + 1) for at in (runs.start, runs.end))
        counts: Array = np.cumsum(opened - closed)[:size]
        return counts if rights is None else counts * rights

    def _of(self, lefts: Mask) -> "Runs":
        """The runs of the chosen lefts."""
        if lefts is None:
            return self
        if _RUNS_PER_SEARCH * np.count_nonzero(lefts) < len(self):
            return self.of_lefts(np.flatnonzero(lefts))
        return self.take(np.flatnonzero(lefts[self.left]))

    def cut(self, starts: Array, ends: Array) -> "Runs":
        """What lies in these sorted stretches of rights."""
        first, last = ends.searchsorted(self.start, side="right"), starts.searchsorted(self.end)
        if int((last - first).sum()) > max(MAX_RUNS, len(self)):
            raise TooManyRunsError
        run, stretch = np.repeat(np.arange(len(self)), last - first), spread(first, last)
        return Runs(
            self.left[run],
            np.maximum(self.start[run], starts[stretch]),
            np.minimum(self.end[run], ends[stretch]),
        )


def runs_of(is_chosen: Array) -> Runs:
    """The chosen cells of one left, or of a matrix with a line for each left."""
    matrix = np.atleast_2d(is_chosen)
    edges = np.flatnonzero(np.diff(matrix, prepend=False, append=False))
    left, bounds = np.divmod(edges, matrix.shape[1] + 1)
    return Runs(left[::2], bounds[::2], bounds[1::2])


def sum_of_runs(weighted: Sequence[tuple[Runs, Array]]) -> tuple[Runs, Array]:
    """Adds up runs that each have a positive weight for their cells. They may overlap.

    The result has the longest runs in which all cells have the same sum, and those sums.
    """
    edges = _edges([runs for runs, _ in weighted])
    steps = np.concatenate([np.stack([own, -own], axis=1) for _, own in weighted]).ravel()
    order = np.argsort(edges, kind="stable")
    edges, sums = edges[order], np.cumsum(steps[order])
    is_last = np.diff(edges, append=-1) != 0
    edges, sums = edges[is_last], sums[is_last]
    is_change = np.diff(sums, prepend=0) != 0
    edges, sums = edges[is_change], sums[is_change]
    starts = np.flatnonzero(sums)
    return _of_edges(np.stack([edges[starts], edges[starts + 1]], axis=1).ravel()), sums[starts]


def spread(first: Array, last: Array) -> Array:
    """The ranges from each `first` to its `last`, end to end."""
    lengths = last - first
    numbers: Array = np.arange(lengths.sum()) + np.repeat(last - np.cumsum(lengths), lengths)
    return numbers


def _between_edges(sets: Sequence[Runs]) -> Runs:
    """The cells that lie in an odd number of runs. Each edge flips that, so equal edges cancel."""
    edges = np.sort(_edges(sets), kind="stable")
    firsts = np.flatnonzero(np.diff(edges, prepend=-1))
    return _of_edges(edges[firsts[np.diff(firsts, append=len(edges)) % 2 == 1]])


def _covered(sets: Sequence[Runs], times: int) -> Runs:
    """The cells that lie in at least so many runs."""
    edges = _edges(sets)
    order = np.argsort(edges, kind="stable")
    edges, depth = edges[order], np.cumsum(1 - 2 * (order % 2))
    is_last = np.diff(edges, append=-1) != 0
    return _of_edges(edges[is_last][np.diff(depth[is_last] >= times, prepend=False)])


def _edges(sets: Sequence[Runs]) -> Array:
    """Each run's start and end in turn, with its left in the high bits."""
    pairs = [np.stack([r.start, r.end], axis=1) | r.left[:, None] << _RIGHT_BITS for r in sets]
    return np.concatenate(pairs).ravel()


def _of_edges(edges: Array) -> Runs:
    rights = edges & (1 << _RIGHT_BITS) - 1
    return Runs(edges[::2] >> _RIGHT_BITS, rights[::2], rights[1::2])
