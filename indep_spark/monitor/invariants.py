"""Proposes what has always held in a table: its keys, its measures, and the columns to split by.

An excerpt only proposes a key. `confirmed` then decides on the counts of all rows.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations
from math import prod

import numpy as np
import pyarrow as pa

from indep_spark.cells.chance import FALSE_ALARMS, is_beyond_chance, surprise
from indep_spark.engines.aggregation import Names
from indep_spark.engines.cells import EncodedTable
from indep_spark.engines.column import Column
from indep_spark.engines.empties import as_numbers, is_empty
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.kernel.keys import Array, count_distinct, pack
from indep_spark.engines.key_counts import repeats_in
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.values import sample_in
from indep_spark.monitor.plan import BY_DESIGN, LIKELY, NAMED, UniqueKey
from indep_spark.monitor.proposals import TimedExcerpt
from indep_spark.monitor.record import TableRecord, surplus_of

MOST_KEYS = 3
"""Each takes a count of all rows. A history of versions has so many: its own id, and two pairs."""
_MOST_CANDIDATES = 24
"""Pairs are sought among so many columns, the ids first."""
_BLOCKS = 16
"""A key is judged in so many parts of its table, of which a bad load spoils few."""
_ID = re.compile(
    r"(?i:(^|[\W_])(id|key|uuid|guid|no|nr|number|code|sku|pk|sk))$|[a-z](Id|ID|Key)$|..key$"
)
_FEWEST_NUMBERS = 3
"""A measure has so many values in a period. With fewer it is a flag, or the number of a load."""
_MOST_SPLIT_VALUES = 50
"""The rarer values of a column that has more are no large share of a load."""
_MOST_SPLIT_GROUPS = 200_000
"""Spark counts by period and all split columns together, which is quick while groups are so few."""
_MOST_SPLIT_SERIES, _MOST_SPLIT_CELLS = 2_000, 1_000_000
"""Their values times the columns with empty cells, which each night stores, and in all periods."""
_LONGEST_BYTES = 128
"""A column of longer values holds text, and no ids."""


def holds(surplus: Array, rows: Array) -> bool:
    """Is it a key, apart from a few bad loads? Both arrays have a number for each period."""
    is_rare = surplus.sum() <= limits.MOST_RELOADED * rows.sum()
    return bool(is_rare and _ordinary_repeats(surplus, rows) <= limits.MOST_REPEATS)


def confirmed(keys: Sequence[UniqueKey], record: TableRecord) -> list[UniqueKey]:
    """The keys that the user has named, and those guesses that all rows bear out."""
    surplus = [record.tallies.get(surplus_of(key.columns), record.rows) for key in keys]
    return [
        key
        for key, repeats in zip(keys, surplus, strict=True)
        if key.origin == NAMED or holds(repeats, record.rows)
    ]


class KeyGuesses:
    """The keys that an excerpt shows. `is_dated` tells which columns hold times."""

    def __init__(
        self,
        timed: TimedExcerpt,
        names: Sequence[str],
        time: Names,
        kind_of: Callable[[str], pa.DataType],
        is_dated: Callable[[str], bool],
    ) -> None:
        self._timed, self._rows, self._time = timed, timed.excerpt, time
        self._is_dated = is_dated
        plain = [n for n in names if n not in time and not pa.types.is_nested(kind_of(n))]
        self._names = [name for name in plain if self._may_be_in_a_key(name)]
        self._surplus = cache(self._count_surplus)

    def best(self) -> list[UniqueKey]:
        """Single columns and pairs. Failing those, the time with enough columns to tell a copy."""
        if self._rows.rows < limits.LEAST_ROWS:
            return []
        unique = [name for name in self._names if self._holds((name,))]
        found = list(self._single_columns(unique))
        others = [name for name in self._names if name not in unique]
        others.sort(key=lambda name: not _ID.search(name))
        parts = [(name,) for name in others[:_MOST_CANDIDATES] if not self._has_fractions(name)]
        times = [self._time] if self._time and not self._holds(self._time) else []
        pairs = [one + other for one, other in combinations(parts + times, 2)]
        has_gaps = cache(lambda name: _has_empty_cells(self._rows, name))
        pairs = [pair for pair in pairs if not all(map(has_gaps, pair))]
        if any(key.origin == BY_DESIGN for key in found):
            # Beside an id of its own, a table's natural key has another id, or a time, in it.
            pairs = [
                pair for pair in pairs if any(_ID.search(n) or self._is_dated(n) for n in pair)
            ]
        found += self._by_design(pairs)
        if times and not found:
            found = self._by_design([a + b + self._time for a, b in combinations(parts, 2)])[:1]
        found.sort(key=lambda key: key.origin != BY_DESIGN)
        return found[:MOST_KEYS] or self._telling_columns()

    def _single_columns(self, unique: Sequence[str]) -> Iterator[UniqueKey]:
        """Values that fill their range without a repeat were handed out one by one.

        So were those of the first id, if they are too far apart ever to meet, as UUIDs are. A
        later id may refer to another table, and may so far have been unique by chance.
        """
        is_first_id = True
        for name in unique:
            if self._is_dated(name) or self._has_fractions(name):
                continue
            values = sample_in(self._rows, name).drop_null()
            is_number = not np.isnan(as_numbers(values)).all()
            is_id = bool(_ID.search(name)) or (name == self._names[0] and not is_number)
            by_chance = self._rows.rows**2 / 2 / self._room(name, values, is_number)
            is_dense = is_beyond_chance(by_chance, len(unique))
            is_apart = is_id and is_first_id and by_chance < FALSE_ALARMS**2
            if (is_dense or is_apart) and self._is_clean((name,)):
                yield UniqueKey([name], BY_DESIGN)
            elif is_dense or is_id or (not is_number and is_first_id):
                yield UniqueKey([name], LIKELY)
            is_first_id = is_first_id and not is_id

    def _room(self, name: str, values: pa.Array, is_number: bool) -> float:
        """About how many values of this form there are. Words count as few, since names recur."""
        if is_number:
            numbers = as_numbers(self._rows.plain(name))
            return float(np.nanmax(numbers) - np.nanmin(numbers) + 1)
        texts = [str(value) for value in values.to_pylist()]
        if any(" " in text for text in texts):
            return float(self._rows.rows**2)
        places = range(min(max(map(len, texts)), limits.FEW**2))
        return float(prod(len({text[place : place + 1] for text in texts}) for place in places))

    def _by_design(self, candidates: Sequence[Names]) -> list[UniqueKey]:
        """Those whose columns would often meet again if they had nothing to do with each other."""
        by_chance = {key: self._repeats_by_chance(key) for key in candidates}
        found: list[UniqueKey] = []
        for key in sorted(candidates, key=by_chance.__getitem__, reverse=True):
            if len(found) == MOST_KEYS or not is_beyond_chance(by_chance[key], len(candidates)):
                break
            if self._holds(key):
                usual = _ordinary_repeats(self._surplus(key), self._period_rows) * self._rows.rows
                is_far = usual <= limits.SELDOM * by_chance[key]
                if is_far and is_beyond_chance(surprise(usual, by_chance[key]), len(candidates)):
                    # Chance alone makes some sets nearly unique, and those may repeat any day.
                    most = limits.MOST_REPEATS * self._rows.rows * self._timed.share
                    is_sure = np.count_nonzero(self._surplus(key)) <= 1 and not usual
                    is_sure = is_sure and by_chance[key] > most
                    found.append(UniqueKey(list(key), BY_DESIGN if is_sure else LIKELY))
        return found

    def _telling_columns(self) -> list[UniqueKey]:
        """Another time is taken last, since a load that comes again may have a new stamp."""
        telling = sorted(self._names, key=lambda name: self._repeats_by_chance((name,)))
        telling = telling[:_MOST_CANDIDATES]
        for candidates in ([name for name in telling if not self._is_dated(name)], telling):
            key = self._time
            for name in candidates[:MOST_KEYS]:
                key = (*key, name)
                is_enough = self._repeats_by_chance(key) < FALSE_ALARMS * self._timed.share**2
                if is_enough and len(key) > 1 and self._is_clean(key):
                    break
            if len(key) > 1 and self._holds(key):
                return [UniqueKey(list(key), LIKELY)]
        return []

    @property
    def _period_rows(self) -> Array:
        return np.bincount(self._timed.period)

    def _holds(self, key: Names) -> bool:
        """Of two rows with one value, a random share has the second as often as it has any row."""
        least = (1 - limits.MOST_RELOADED * self._timed.share) * self._rows.rows
        if prod(map(self._size, key)) < least:
            return False
        digits = [(self._rows.encoded(name).codes, self._size(name)) for name in key]
        if (count := count_distinct(pack(digits))) < least:
            return False
        return count == self._rows.rows or holds(
            self._surplus(key) / self._timed.share, self._period_rows
        )

    def _is_clean(self, key: Names) -> bool:
        return not _ordinary_repeats(self._surplus(key), self._period_rows)

    def _count_surplus(self, key: Names) -> Array:
        encoded = {name: self._rows.encoded(name) for name in key}
        table = EncodedTable.of(
            [(Column(n, each.values), each.codes) for n, each in encoded.items()]
        )
        return repeats_in(table, key, self._timed.period, len(self._period_rows)).surplus

    def _repeats_by_chance(self, key: Names) -> float:
        """How many pairs of rows would agree in all these columns, if those were shuffled."""
        pairs = float(self._rows.rows * (self._rows.rows - 1))
        counts = (self._rows.encoded(name).frequencies.astype(np.float64) for name in key)
        return pairs / 2 * prod(float(rows @ (rows - 1)) / pairs for rows in counts)

    def _may_be_in_a_key(self, name: str) -> bool:
        values = self._rows.encoded(name).values
        return bool(len(values) > 1 and values.nbytes <= _LONGEST_BYTES * len(values))

    def _size(self, name: str) -> int:
        return len(self._rows.encoded(name).values)

    def _has_fractions(self, name: str) -> bool:
        """Such a column is a measure. Whole numbers are floats too where pandas has met a null."""
        return bool((np.nan_to_num(as_numbers(sample_in(self._rows, name))) % 1).any())


def measures_in(timed: TimedExcerpt, names: Sequence[str]) -> list[str]:
    """Those of these columns that hold numbers, and have several of them in a period."""
    rows, periods = timed.excerpt, len(np.unique(timed.period))
    least, found = min(_FEWEST_NUMBERS * periods, rows.rows / 2), []
    for name in names:
        encoded = rows.encoded(name)
        if len(encoded.values) < _FEWEST_NUMBERS:
            continue
        is_number = ~np.isnan(as_numbers(sample_in(rows, name)))
        digits = (encoded.codes, len(encoded.values)), (timed.period, int(timed.period.max()) + 1)
        if is_number.mean() > 1 / 2 and count_distinct(pack(digits)) >= least:
            found.append(name)
    return found


def varied_among(timed: TimedExcerpt, measures: Sequence[str]) -> list[str]:
    """The measures, other than ids, that are all but never the same in all rows of a period."""
    rows = timed.excerpt
    if rows.rows < limits.LEAST_ROWS * len(np.unique(timed.period)):
        return []
    found = []
    for name in (name for name in measures if not _ID.search(name)):
        encoded = rows.encoded(name)
        counts = encoded.frequencies[np.asarray(encoded.values.is_valid())]
        if len(counts) >= limits.FEW and 2 * counts.max() < counts.sum():
            found.append(name)
    return found


def columns_to_split_by(
    rows: Excerpt, followed: Sequence[str], names: Sequence[str], periods: int
) -> list[str]:
    """Those of the followed columns for whose values the empty cells are counted, fewest first."""
    if not followed:
        return []
    with_empties = sum(_has_empty_cells(rows, name) for name in names)
    sizes = {name: len(rows.encoded(name).values) for name in followed}
    chosen: dict[str, int] = {}
    for name in sorted(sizes, key=sizes.__getitem__):
        together = [*chosen.values(), sizes[name]]
        series = sum(together) * (with_empties + 1)
        is_affordable = series <= min(_MOST_SPLIT_SERIES, _MOST_SPLIT_CELLS / periods)
        is_affordable &= prod(together) * periods <= _MOST_SPLIT_GROUPS
        if 1 < sizes[name] <= _MOST_SPLIT_VALUES and is_affordable:
            chosen[name] = sizes[name]
    return list(chosen)


def _has_empty_cells(rows: Excerpt, name: str) -> bool:
    mask = is_empty(rows.plain(name))
    return mask is not None and bool(mask.any())


def _ordinary_repeats(surplus: Array, rows: Array) -> float:
    """The share of the rows that repeat, in a part of the table that no bad load has spoiled."""
    block = (rows.cumsum() - rows) * _BLOCKS // max(rows.sum(), 1)
    of_blocks = np.bincount(block, rows)
    shares = np.bincount(block, surplus)[of_blocks > 0] / of_blocks[of_blocks > 0]
    return (
        float(np.quantile(shares, 1 - limits.MOST_RELOADED, method="inverted_cdf"))
        if rows.any()
        else 0
    )
