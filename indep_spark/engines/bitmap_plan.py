"""Packs a level's requests into few bitmaps."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from indep_spark.engines.kernel.bitmaps import Answer, Bitmap, Ranks
from indep_spark.engines.kernel.keys import MAX_CELLS, Radices, cells_of
from indep_spark.engines.kernel.sketch import SKETCH_CELLS
from indep_spark.engines.protocol import (
    ContextRequest,
    Counts,
    CountSettings,
    Request,
    TooManyContexts,
)
from indep_spark.model.column_sets import ColumnSet, members, set_of

_OPEN_BITMAPS = 48
"""A request may join one of so many recent bitmaps. Trying all would take quadratic time."""
_CELLS_PER_ROW = 64
"""A bitmap with more cells for each row is mostly empty, and sorting keys is cheaper."""
_LEAST_CELLS = 1 << 12
"""A bitmap of this size costs next to nothing, however few the rows are."""


@dataclass
class BitmapPlan:
    """The bitmaps that answer a level's requests, and the requests that fit none."""

    bitmaps: list[Bitmap] = field(default_factory=list)
    unplaced: list[Request] = field(default_factory=list)
    """The requests that are too large for a bitmap, or about a column that has no dictionary."""
    unplaced_within: list[ContextRequest] = field(default_factory=list)


@dataclass(frozen=True)
class Planner:
    """Plans the bitmaps for one encoded table. `bitmap_cells` is the size of the largest."""

    settings: CountSettings
    radices: Radices
    rows: int
    bitmap_cells: int

    def plan(self, requests: Iterable[Request], estimate: bool, ranks: Ranks) -> BitmapPlan:
        """Places each request in a shared bitmap, one of its own, a sketch, or none."""
        tuning = self.settings.tuning
        # Beyond these sizes a bitmap is mostly empty, and reading it costs more than filling it.
        largest = min(self.bitmap_cells, max(_CELLS_PER_ROW * self.rows, _LEAST_CELLS))
        if estimate:
            largest = min(largest, tuning.sketch_from_cells)
        shared_cells = min(tuning.shared_cells, largest, max(2 * self.rows, _LEAST_CELLS))
        shared = _SharedBitmaps(self.radices, shared_cells)

        plan, encoded, sizes = BitmapPlan(), set_of(self.radices), {}
        for request in self.settings.deadline.watching(requests):
            span = request[0] | request[1]
            if span & ~encoded:
                plan.unplaced.append(request)
            else:
                sizes[request] = cells_of(span, self.radices)

        for request in sorted(sizes, key=lambda request: (-sizes[request], request)):
            self.settings.deadline.check()
            columns, present = request
            if tuning.share_bitmaps and shared.take_within(request):
                continue
            cells = cells_of(columns, self.radices)
            ranked: tuple[ColumnSet, ...] = ()
            if cells > shared_cells:
                cells, ranked = self._through_ranks(columns, cells, ranks)
            if tuning.share_bitmaps and not ranked and sizes[request] <= largest:
                shared.take(request, sizes[request])
            elif cells <= largest:
                plan.bitmaps.append(Bitmap(columns, cells, [request], present, ranked))
            elif estimate and cells > tuning.sketch_from_cells:
                plan.bitmaps.append(Bitmap(columns, SKETCH_CELLS, [request], present, sketch=True))
            else:
                plan.unplaced.append(request)
        plan.bitmaps += shared.bitmaps
        return plan

    def plan_within(self, asked: Collection[ContextRequest]) -> BitmapPlan:
        """The same for counts in contexts.

        A set is marked once, however many conditions ask for it.
        """
        by: defaultdict[Request, list[ColumnSet]] = defaultdict(list)
        for request, given in asked:
            by[request].append(given)
        self.require_numbered_contexts(asked)
        plan = self.plan(by, estimate=False, ranks={})
        return BitmapPlan(
            [bitmap._replace(by={r: by[r] for r in bitmap.requests}) for bitmap in plan.bitmaps],
            unplaced_within=[(r, given) for r in plan.unplaced for given in by[r]],
        )

    def require_numbered_contexts(self, asked: Collection[ContextRequest]) -> None:
        """Raises TooManyContexts unless each condition's values fit one key."""
        encoded = set_of(self.radices)
        for given in {given for _, given in asked}:
            if given & ~encoded or cells_of(given, self.radices) >= MAX_CELLS:
                raise TooManyContexts(given)

    def floors(self, requests: Iterable[Request]) -> list[Bitmap]:
        """Folded bitmaps, which give lower bounds for these requests.

        With two cells for each row, even a key's count comes out at four fifths.
        """
        cells, encoded = min(2 * self.rows, self.bitmap_cells), set_of(self.radices)
        return [
            Bitmap(columns, cells, [(columns, present)], present, folded=True)
            for columns, present in requests
            if not (columns | present) & ~encoded
        ]

    def _through_ranks(
        self, columns: ColumnSet, cells: int, ranks: Ranks
    ) -> tuple[int, tuple[ColumnSet, ...]]:
        """The cells that remain if known sets are one digit each, and those sets.

        They are disjoint, and those that save the most are taken first.
        """
        inside = [side for side in ranks if not side & ~columns]
        inside.sort(key=lambda side: len(ranks[side]) / cells_of(side, self.radices))
        ranked: list[ColumnSet] = []
        for side in inside:
            if not side & sum(ranked):
                ranked.append(side)
                cells = cells // cells_of(side, self.radices) * len(ranks[side])
        return cells, tuple(ranked)


class _SharedBitmaps:
    """Bitmaps that answer every request within their columns."""

    def __init__(self, radices: Radices, most_cells: int) -> None:
        self.bitmaps: list[Bitmap] = []
        self._radices = radices
        self._most_cells = most_cells
        self._holders: defaultdict[int, int] = defaultdict(int)

    def take_within(self, request: Request) -> bool:
        """Adds the request to a bitmap that already has all its columns. False if there is none."""
        holders = -1
        for column in members(request[0] | request[1]):
            holders &= self._holders[column]
        if holders:
            # Larger requests come first, so the last holder tends to be the smallest.
            self.bitmaps[holders.bit_length() - 1].requests.append(request)
        return bool(holders)

    def take(self, request: Request, cells: int) -> None:
        """Adds the request to the recent bitmap that grows least, or to a new one."""
        span = request[0] | request[1]
        best, least_growth = len(self.bitmaps), cells + 1
        for index in range(max(len(self.bitmaps) - _OPEN_BITMAPS, 0), len(self.bitmaps)):
            bitmap = self.bitmaps[index]
            room = self._most_cells // bitmap.cells
            if room > 1:
                growth = cells_of(span & ~bitmap.columns, self._radices)
                if growth <= room and growth < least_growth:
                    best, least_growth = index, growth
        if best == len(self.bitmaps):
            self.bitmaps.append(Bitmap(span, cells, []))
        else:
            old = self.bitmaps[best]
            self.bitmaps[best] = Bitmap(old.columns | span, old.cells * least_growth, old.requests)
        self.bitmaps[best].requests.append(request)
        for column in members(span):
            self._holders[column] |= 1 << best


def passes(bitmaps: Sequence[Bitmap], most_cells: int) -> Iterator[list[Bitmap]]:
    """The bitmaps in groups that each fit one pass. A level without any is one empty group."""
    group: list[Bitmap] = []
    cells = 0
    for bitmap in bitmaps:
        if group and cells + bitmap.cells > most_cells:
            yield group
            group, cells = [], 0
        group.append(bitmap)
        cells += bitmap.cells
    yield group


def record(bitmap: Bitmap, found: Iterable[Answer], counts: Counts) -> None:
    """Adds a bitmap's answers to `counts`."""
    target = counts.estimated if bitmap.sketch else counts.exact
    target = counts.floors if bitmap.folded else target
    for request, distinct, _, tallies in found:
        target[request] = distinct
        for given, tally in zip(bitmap.by[request] if bitmap.by else (), tallies, strict=True):
            counts.tallies[request, given] = tally
