"""Searches level by level for the sets of columns that are full enough, and picks the grids."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from itertools import combinations
from math import ceil
from typing import NamedTuple

from indep_spark.engines.protocol import Counter
from indep_spark.model.column_sets import ColumnSet, members, set_of, singletons
from indep_spark.model.progress import Progress
from indep_spark.model.ratios import as_fraction
from indep_spark.monitor.grids.chance import Chance
from indep_spark.monitor.grids.counts import Counted
from indep_spark.monitor.grids.regional import RegionalSearch, may_be_condition
from indep_spark.monitor.options import GapOptions

_MOST_GRIDS = 8
_MOST_JUDGED = 2_000
"""Comparing a set with chance needs the counts of its subsets, so only the best are judged."""
_OFFERED = 8
"""A level is chosen from at most this many times the sets that it has room for."""
_LONG_FROM_ROWS = 100_000
_WIDE_FROM_COLUMNS = 500


class Found(NamedTuple):
    axes: list[int]
    sizes: list[int]
    labels: list[list[int]]
    present: int
    expected_missing: float
    designed: bool
    restates: list[tuple[int, ...]]
    """The axes of better grids that hide this one, unless they turn out to be no grids."""
    conditions: list[list[int]]
    """For each axis, the labels that may explain gaps."""
    needs_condition: bool


class GridSearch:
    def __init__(
        self,
        counter: Counter,
        options: GapOptions,
        progress: Progress,
        is_dated: Callable[[int], bool],
    ) -> None:
        """`is_dated` guesses whether a column holds times, which make the better axis."""
        self._is_dated = cache(is_dated)
        self._options, self._progress = options, progress
        self._counts = Counted(counter)
        self._rows, self._sizes = self._counts.rows, self._counts.sizes
        self._fill = as_fraction(options.min_fill)
        self._most_present = cache(self._most_combinations)
        self.complete = True

    @property
    def column_sets(self) -> int:
        return self._counts.counted

    def run(self) -> list[Found]:
        full = self._full_sets()
        chance = Chance(self._rows, self._counts.frequencies, self._counts, self.column_sets)
        shortlist = [
            axes for axes in sorted(full, key=self._counts.rank) if chance.may_stand_out(axes)
        ]
        self.complete &= len(shortlist) <= _MOST_JUDGED
        shortlist = shortlist[:_MOST_JUDGED]
        self._counts.count(axes ^ column for axes in shortlist for column in singletons(axes))
        listed = [a for a in shortlist if chance.is_designed(a) or chance.has_odd_gaps(a)]
        grids = self._not_restated(listed)
        hidden = self._behind_a_counter(grids, listed, chance)
        regional, restates = self._regional(grids, hidden, chance)
        for axes in hidden:
            restates[axes].append(grids[-1])
        found = regional + grids + hidden
        labels = self._counts.labels({column for axes in found for column in members(axes)})
        return [
            Found(
                list(members(axes)),
                [self._sizes[axis] for axis in members(axes)],
                [labels[axis] for axis in members(axes)],
                self._counts[axes],
                chance.expected_missing(axes),
                axes in regional or chance.is_designed(axes),
                [tuple(members(better)) for better in restates[axes]],
                [self._conditions(axis, labels[axis], axes) for axis in members(axes)],
                axes in regional,
            )
            for axes in found
        ]

    def _regional(
        self, grids: list[ColumnSet], hidden: list[ColumnSet], chance: Chance
    ) -> tuple[list[ColumnSet], defaultdict[ColumnSet, list[ColumnSet]]]:
        """The grids that need a condition. And for any grid, those of them that it restates."""
        counts, restates = self._counts, defaultdict[ColumnSet, list[ColumnSet]](list)
        if any(map(counts.tells_all_rows_apart, grids)):
            return [], restates
        search = RegionalSearch(counts, self._is_dated, self._options.min_fill)
        regional = [a for a in search.run(chance, self._options.max_candidates) if a not in hidden]
        for grid in grids:
            regional = counts.not_restating(grid, regional)
        for best in regional:
            worse = [
                axes for axes in regional + grids + hidden if counts.rank(axes) > counts.rank(best)
            ]
            for axes in set(worse) - set(counts.not_restating(best, worse)):
                restates[axes].append(best)
        return regional, restates

    def _conditions(self, axis: int, labels: list[int], axes: ColumnSet) -> list[int]:
        """A label explains nothing if each of its values has all values of the other axes."""
        counts, others = self._counts, singletons(axes ^ 1 << axis)
        return [
            label
            for label in (labels if counts[axes] < counts.cells(axes) else [])
            if may_be_condition(self._sizes[label], self._sizes[axis])
            and any(counts.get(c | 1 << label) != counts.cells(c | 1 << label) for c in others)
        ]

    def _full_sets(self) -> list[ColumnSet]:
        """A further axis multiplies the cells by its size, and the combinations by at most that.

        So it never raises the fill, and every subset of a set that is full enough is so too.
        """
        pairs = [1 << a | 1 << b for a, b in combinations(self._sizes, 2)]
        level = self._level(list(filter(self._may_fill, pairs)), self._options.max_candidates)
        columns = self._without_twins(level)
        level = [pair for pair in level if not pair & ~columns]
        partners = dict.fromkeys(self._sizes, 0)
        for pair in level:
            for column in members(pair):
                partners[column] |= pair ^ 1 << column
        found: list[ColumnSet] = []
        most = self._most_in_level()
        while level:
            found += level
            level = self._level(self._extensions(level, partners, most), most)
        return found

    def _most_in_level(self) -> int:
        """On a long table, a level should cost about as much as a read of its columns."""
        share = max(_LONG_FROM_ROWS / max(self._rows, 1), len(self._sizes) / _WIDE_FROM_COLUMNS)
        return ceil(self._options.max_candidates / 10 * min(share, 1))

    def _level(self, candidates: list[ColumnSet], most: int) -> list[ColumnSet]:
        if len(candidates) > most:
            self.complete = False
            candidates = sorted(candidates, key=self._promise)[:most]
        if candidates:
            arity = candidates[0].bit_count()
            self._progress.step(f"grids of {arity} columns: {len(candidates):,} to count")
        self._counts.count(candidates)
        return list(filter(self._is_full, candidates))

    def _extensions(
        self, level: list[ColumnSet], partners: dict[int, ColumnSet], most: int
    ) -> list[ColumnSet]:
        """The most promising sets are extended first, until the level has plenty to choose from."""
        full, found = set(level), dict[ColumnSet, bool]()
        kept = 0
        for axes in sorted(level, key=self._promise):
            common = -1
            for column in members(axes):
                common &= partners[column]
            for wider in (axes | column for column in singletons(common)):
                if wider not in found:
                    subsets = (wider ^ column for column in singletons(wider))
                    found[wider] = self._may_fill(wider) and all(
                        s in full or not (self.complete or s in self._counts) for s in subsets
                    )
                    kept += found[wider]
            if kept > _OFFERED * most:
                self.complete = False
                break
        return [axes for axes, is_kept in found.items() if is_kept]

    def _promise(self, axes: ColumnSet) -> tuple[int, float, ColumnSet]:
        """The parts of a designed grid have even columns, and are large and nearly full."""
        cells = self._counts.cells(axes)
        present = self._counts.get(axes, min(cells, self._rows))
        uneven = sum(not self._counts.is_even(column) for column in members(axes))
        return uneven, -present * (present / cells) ** 8, axes

    def _may_fill(self, axes: ColumnSet) -> bool:
        """Each combination needs a row of each of its values."""
        cells = self._counts.cells(axes)
        least = -(-cells * self._fill.numerator // self._fill.denominator)
        return least <= self._rows and all(
            least <= self._most_present(c, cells // self._sizes[c]) for c in members(axes)
        )

    def _most_combinations(self, column: int, partners: int) -> int:
        return sum(min(rows, partners) * n for rows, n in self._counts.frequencies(column).items())

    def _is_full(self, axes: ColumnSet) -> bool:
        """An axis that adds no combination here adds none to a larger set either."""
        present = self._counts[axes]
        adds = all(self._counts.get(axes ^ column, 0) < present for column in singletons(axes))
        return adds and present >= self._counts.cells(axes) * self._fill

    def _without_twins(self, pairs: list[ColumnSet]) -> ColumnSet:
        """Columns that determine each other have the same counts, so one stands for all."""
        used = members(set_of(column for pair in pairs for column in members(pair)))
        alike = [(a, b) for a, b in combinations(used, 2) if self._sizes[a] == self._sizes[b]]
        alike = alike[: self._options.max_candidates]
        self._counts.count(1 << a | 1 << b for a, b in alike)
        twins = [(a, b) for a, b in alike if self._counts.determines(a, b)]
        return set_of(used) & ~set_of(
            a if self._is_dated(b) > self._is_dated(a) else b for a, b in twins
        )

    def _not_restated(self, listed: list[ColumnSet]) -> list[ColumnSet]:
        grids: list[ColumnSet] = []
        while listed and len(grids) < _MOST_GRIDS:
            grids.append(listed[0])
            listed = self._counts.not_restating(listed[0], listed[1:])
        self.complete &= not listed
        return grids

    def _behind_a_counter(
        self, grids: list[ColumnSet], listed: list[ColumnSet], chance: Chance
    ) -> list[ColumnSet]:
        """Order and line look like a grid that determines all else, such as store and day."""
        if not grids or grids[-1].bit_count() > 2 or chance.is_nearly_full(grids[-1]):
            return []
        others = self._not_restated([axes for axes in listed if not axes & grids[-1]])
        return [axes for axes in others if axes not in grids]
