"""Searches for the key: the columns with which a table has one row in each period.

Any measure makes the rows unique, but only by making many short series. So the best set is the one
with the fewest series plus repeated rows. The search is a beam, since wide tables have too many
sets. It only proposes a key, and `has_regular_series` decides on the record.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import expm1

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.protocol import Counter
from indep_spark.engines.runs import Runs
from indep_spark.engines.set_counts import SetCounts
from indep_spark.model.column_sets import ColumnSet, members, set_of, singletons
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.series import SeriesSet

_BEAM = 4
"""So many sets of each size are extended."""
_MOST_COLUMNS = 8
"""No real key has more."""
_WORTH_A_COLUMN = 1 / 100
"""A longer key is sought only if it could have this share fewer series."""
_LIKE_RANDOM = 1 / 4
"""Repeats within this share of what random rows would give show no design."""
_SAMPLED_VALUES = 20
"""So many values of a column are sought in the text of one that may join it to another."""


class SampleCounts(SetCounts):
    """The counts that some rows would have, going by a random share of them.

    If N rows have D combinations with equally many rows each, a share f of the rows shows
    D (1 - (1 - f)^(N / D)) of them. Solving that for D tells series from ids even where the share
    has hardly two rows of one series. Equal counts stay equal, so labels are still found.
    """

    def __init__(self, counter: Counter, share: float) -> None:
        super().__init__(counter)
        self._share, self._sampled = share, self.rows
        self.rows = round(self.rows / share)
        self.sizes = {column: self._estimated(size) for column, size in self.sizes.items()}
        self.update({1 << column: size for column, size in self.sizes.items()})

    def count(self, sets: Iterable[ColumnSet]) -> None:
        new = {columns for columns in sets if columns not in self}
        super().count(new)
        self.update({columns: self._estimated(self[columns]) for columns in new})

    def _estimated(self, seen: int) -> int:
        if self._share == 1:
            return seen
        if seen == self._sampled:
            return self.rows

        def shown(count: int) -> float:
            return float(count * (1 - (1 - self._share) ** (self.rows / count)))

        return seen + bisect_left(range(seen, self.rows), seen - 1 / 2, key=shown)


class KeySearch:
    """`counts` has the time as a column, with one value for each period."""

    def __init__(self, counts: SetCounts, time: int, most_sets: int) -> None:
        self._counts, self._time, self._most_sets = counts, 1 << time, most_sets
        self._periods = counts.sizes[time]
        self._most_series = counts.rows / min(limits.LEAST_LENGTH, (1 + self._periods) / 2)
        self._too_fine: list[ColumnSet] = []
        """The sets that make more series than the best key so far."""
        self.complete = True

    def best(self, without: ColumnSet = 0) -> ColumnSet | None:
        """The likeliest key that has none of these columns. It may be empty."""
        counts, left_out = self._counts, without | self._time
        columns = [1 << c for c, size in counts.sizes.items() if size <= self._most_series]
        columns = [column for column in columns if not column & left_out]
        best, level = 0, [0]
        self._too_fine.clear()
        # No key has fewer series than a period has rows on average.
        while level and self._cost(best) > (1 + _WORTH_A_COLUMN) * counts.rows / self._periods:
            wider = self._counted_extensions(level, columns, self._cost(best))
            best = min([best, *wider], key=self._rank)
            if level == [0]:  # a column that the time determines can add nothing
                columns = [column for column in columns if column in wider]
            hopeful = [key for key in wider if self._may_grow(key, self._cost(best))]
            level = sorted(hopeful, key=self._promise)[:_BEAM]
        best = self._without_spare_columns(best)
        most_repeats = (limits.MOST_REPEATS + limits.MOST_RELOADED) * self._cells(best)
        return best if self._repeats(best) <= most_repeats else None

    def taken_apart(self, key: ColumnSet, rows: Excerpt, names: Sequence[str]) -> ColumnSet:
        """The key with the parts of each column that only joins others, as Albania1987 does."""

        def texts(column: int) -> pa.Array | None:
            if names[column] in rows.held:
                with suppress(pa.ArrowException):
                    return rows.column(names[column])[0].values.drop_null().cast(pa.large_string())
            return None

        for column, labels in self._counts.labels(members(key)).items():
            size, sizes = self._counts.sizes[column], self._counts.sizes
            smaller = [label for label in labels if sizes[label] < size]
            if len(smaller) > 1 and (joined := texts(column)) is not None:
                found = {label: texts(label) for label in smaller}
                parts = {c: own for c, own in found.items() if own and _is_within(own, joined)}
                fits = sum(map(_shortest, parts.values())) <= _shortest(joined)
                self._counts.count([set_of(parts)] * (fits and len(parts) > 1))
                if fits and self._counts.get(set_of(parts)) == size:
                    key = key ^ 1 << column | set_of(parts)
        return key

    def _counted_extensions(
        self, level: Sequence[ColumnSet], columns: Sequence[ColumnSet], cost: float
    ) -> list[ColumnSet]:
        """The sets with one more column that tells further rows apart, and makes few series."""
        counts, most = self._counts, min(cost, self._most_series)
        parents = {
            key | c: key for key in reversed(level) for c in columns if self._may_add(key, c)
        }
        self.complete &= len(parents) <= self._most_sets
        keys = sorted(parents, key=lambda key: level.index(parents[key]))[: self._most_sets]
        # Counting the cells of many series is dear, so it waits until they are known to be few.
        counts.count([*keys, *(key | self._time for key in keys if counts.cells(key) <= most)])
        self._too_fine += [key for key in keys if counts[key] > most]
        keys = [key for key in keys if counts[key] <= most]
        counts.count(key | self._time for key in keys)
        return [key for key in keys if self._cells(key) > self._cells(parents[key])]

    def _may_add(self, key: ColumnSet, column: ColumnSet) -> bool:
        """A column that the key determines adds no cell, and no column makes fewer series."""
        counts, wider = self._counts, key | column
        is_label = any(counts.get(own | column) == counts[own] for own in singletons(key))
        return not is_label and all(own & ~wider for own in self._too_fine)

    def _may_grow(self, key: ColumnSet, cost: float) -> bool:
        """A further column never makes fewer series, and does not put scattered rows in order."""
        rows, room = self._counts.rows, self._series(key) * self._periods
        by_chance = rows + room * expm1(-rows / room)
        is_random = abs(self._repeats(key) - by_chance) <= _LIKE_RANDOM * by_chance
        is_scattered = is_random and self._cells(key) < limits.LEAST_CONTINUED * room
        has_room = key.bit_count() < _MOST_COLUMNS and self._series(key) < cost
        return has_room and self._repeats(key) > 0 and not is_scattered

    def _without_spare_columns(self, key: ColumnSet) -> ColumnSet:
        """Drops a column that a later one has made needless, as a store does its region."""
        while key.bit_count() > 1:
            smaller = [key ^ column for column in singletons(key)]
            self._counts.count([*smaller, *(own | self._time for own in smaller)])
            if (best := min([key, *smaller], key=self._rank)) == key:
                break
            key = best
        return key

    def _rank(self, key: ColumnSet) -> tuple[object, ...]:
        return self._cost(key), key.bit_count(), members(key)

    def _promise(self, key: ColumnSet) -> tuple[object, ...]:
        """Part of a key tells many rows apart, and its series are nearly full."""
        fill = self._cells(key) / self._series(key) / self._periods
        return -self._cells(key) * fill**2, members(key)

    def _cost(self, key: ColumnSet) -> int:
        return self._series(key) + self._repeats(key)

    def _series(self, key: ColumnSet) -> int:
        return self._counts[key] if key else 1

    def _cells(self, key: ColumnSet) -> int:
        return self._counts[key | self._time]

    def _repeats(self, key: ColumnSet) -> int:
        return self._counts.rows - self._cells(key)


def has_one_row_each(series: SeriesSet, repeated: Runs, periods: int) -> bool:
    """Have nearly all cells one row, but for a few periods or stretches that came twice?"""
    cells, twice = series.present.per_right(periods), repeated.per_right(periods)
    is_reloaded = 2 * twice > cells
    others = repeated.within(None, ~is_reloaded)
    is_rare = is_reloaded.sum() <= limits.MOST_RELOADED * np.count_nonzero(cells)
    is_rare &= others.total <= limits.MOST_RELOADED * cells.sum()
    # Enough columns make any rows nearly unique, so a longer key must come closer.
    most = limits.MOST_REPEATS * cells.sum() / max(len(series.columns) - 1, 1)
    reloads = len(np.unique(others.start * (periods + 1) + others.end))
    is_close = others.total <= most or (reloads <= limits.FEW and len(others) <= max(most, 1))
    return bool(is_rare and is_close)


def has_regular_series(series: SeriesSet, spine: Spine) -> bool:
    """Do the series go on from one period to the next, or keep to one longer step?"""
    present = series.present
    # Where each value is taken for a period, lone rows follow each other whatever they are.
    if series.columns and not spine.timeline and 2 * present.total < 3 * spine.seen_count:
        return False
    distances = (present.start[1:] - present.end[:-1] + 1)[present.left[1:] == present.left[:-1]]
    steps = present.total - len(series)
    if steps - len(distances) >= limits.LEAST_CONTINUED * steps:
        return True
    usual = np.median(distances)
    in_step = np.count_nonzero(abs(distances - usual) <= limits.STEP_SLACK / 2 * usual)
    return bool(in_step >= limits.LEAST_IN_STEP * steps)


def is_by_design(series: SeriesSet, tries: int) -> bool:
    """This is the birthday problem: would random rows not all fall into different cells?"""
    room, present = series.spans.total, series.present
    return not series.columns or bool(is_beyond_chance(surprise(room - present.total, room), tries))


def _is_within(part: pa.Array, joined: pa.Array) -> bool:
    sought = part[:_SAMPLED_VALUES].to_pylist()
    return all(text and pc.any(pc.match_substring(joined, text)).as_py() for text in sought)


def _shortest(texts: pa.Array) -> int:
    return int(pc.min(pc.utf8_length(texts)).as_py() or 0)
