"""Counts for the monitor in one query of plain SQL, with no Python on the executors and no cache.

Each kind of count is an aggregate of its own that reads only its columns. The query is their union.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from indep_spark.engines.aggregation import (
    NULL_COLUMN,
    Aggregate,
    Aggregation,
    Combinations,
    Names,
    SlotRows,
    null_column,
)
from indep_spark.engines.cells import EncodedTable
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.empties import empties_in, empties_query, is_filled
from indep_spark.engines.cluster.grouped import Grouped
from indep_spark.engines.cluster.key_counts import bound_in, bound_query, unique_query
from indep_spark.engines.cluster.lines import (
    CELLS,
    UNIQUE,
    Lines,
    are_numbers,
    array_of,
    bit,
    in_form,
    keys_by_form,
    lines_of,
)
from indep_spark.engines.cluster.placed import placed, time_key
from indep_spark.engines.cluster.queries import aggregate
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of, spread
from indep_spark.model.errors import SourceChangedError
from indep_spark.sources.spark.scans import united

_ROWS = -1
"""Where nulls go by their column's place, this place stands for the rows themselves."""
_PAGE_LINES = 1 << 19
"""The JVM holds several copies of what one task returns, so that must stay small."""
_WORD = 64
"""So many slots share one number, as its bits."""


class SqlCounts:
    """Counts the rows of one frame."""

    def __init__(self, rows: Grouped, most: int, actions: Actions) -> None:
        self._rows, self._most, self._actions = rows, most, actions

    def count_times(
        self, groups: Sequence[Names], to_round: Collection[str]
    ) -> list[Combinations] | None:
        rows = self._rows
        keys = [f"{time_key(rows, c.name, to_round)} AS {at}" for at, c in rows.columns.items()]
        keyed = Grouped(rows.frame.selectExpr(*keys, "n"), rows.columns)
        sets = _GroupingSets(keyed, list(map(rows.named, groups)))
        if (found := self._fetched([sets.query()])) is None:
            return None
        return [
            self._combinations(names, sets.lines(found, part), to_round)
            for part, names in enumerate(groups)
        ]

    def aggregate(self, asked: Aggregation) -> Aggregate | None:
        rows, placement = self._rows, asked.placement
        with_slots = Grouped(_with_buckets(placed(rows, placement), asked), rows.columns)
        groups = [["bucket", *rows.named(names)] for names in asked.followed]
        sets = _GroupingSets(with_slots, groups + list(map(rows.named, asked.overall)))
        slot_bits = f"bit_or({bit('slot')})" if asked.detailed_from else "0L"
        queries = [sets.query(slot_bits, asked.most_series)] if sets.groups else []
        if asked.key:
            queries.append(self._cell_query(with_slots.frame, asked, is_exact=False))
        if asked.unique:
            queries.append(unique_query(with_slots, asked))
        queries += [bound_query(with_slots, key, n) for n, key in enumerate(asked.unique_keys)]
        if asked.counts_empties or not queries:
            queries.append(empties_query(with_slots, asked))
        if (found := self._fetched(queries, int(placement.rows.sum()))) is None:
            return None

        series = {
            names: self._followed(names, sets.lines(found, part), asked)
            for part, names in enumerate(asked.followed)
        }
        empties, constants = empties_in(found, with_slots, asked, self._actions)
        if asked.key:
            if (cells := self._key_cells(found, asked)) is None:
                return None
            series[asked.key], empties[asked.key] = cells
            placement.require(series[asked.key].per_slot(len(placement.rows)))
        overall = {
            names: self._combinations(names, sets.lines(found, part), ())
            for part, names in enumerate(asked.overall, len(asked.followed))
        }
        period, count = lines_of(found, UNIQUE, [], 2).numbers
        unique = np.bincount(period, count, placement.period_count).astype(np.int64)
        bounds = {key: bound_in(found, rows, key, n) for n, key in enumerate(asked.unique_keys)}
        return Aggregate(series, empties, constants, overall, unique, bounds)

    def _followed(self, names: Names, lines: Lines, asked: Aggregation) -> SlotRows:
        (buckets, *keys), (rows, bits) = lines
        table, bucket = self._decoded(names, keys), np.asarray(buckets)
        if asked.most_series is None and rows.sum() != asked.placement.rows.sum():
            raise SourceChangedError
        slots, words = np.flatnonzero(bucket >= 0), np.flatnonzero(bucket < 0)
        of_words = _set_bits(bits[words])
        first = (-1 - bucket[words][of_words.left]) * _WORD
        runs = Runs(
            np.append(slots, words[of_words.left]),
            np.append(bucket[slots], first + of_words.start),
            np.append(bucket[slots] + 1, first + of_words.end),
        )
        weights = np.append(rows[slots], np.ones(len(of_words), np.int64))
        return SlotRows.summed(table.columns, table.codes, runs, weights)

    def _cell_query(self, frame: DataFrame, asked: Aggregation, is_exact: bool) -> DataFrame:
        """The slots in which each series has rows, and nulls, as bits.

        A word has the bits of 64 slots. Equal words of a series are then listed once, with a bit
        for each of 64 places. So a series that lacks nothing takes two lines, however long it is.
        Unless it `is_exact`, each cell is taken to have one row.
        """
        key, nullable = self._rows.named(asked.key), self._rows.named(asked.nullable)
        has_value = [is_filled(value, self._rows.kinds[value]) for value in nullable]
        if is_exact:
            filled = [f"count_if({test}) AS filled{n}" for n, test in enumerate(has_value)]
            frame = aggregate(frame, [*key, "slot"], "count(*) AS n", *filled)
            has_value = [f"filled{n} > 0" for n in range(len(nullable))]
        present = f"bit_or({bit('slot')})"
        nulls = [f"{present} & ~bit_or(if({test}, {bit('slot')}, 0L))" for test in has_value]
        frame = frame.selectExpr("*", "shiftright(slot, 6) AS word")
        group = [*key, "word", "n"] if is_exact else [*key, "word"]
        words = aggregate(frame, group, f"array({', '.join([present, *nulls])}) AS each")
        words = words.selectExpr(
            *key,
            "n" if is_exact else "1L AS n",
            "word",
            "shiftright(word, 6) AS block",
            "posexplode(each) AS (place, bits)",
        ).where("bits <> 0")
        group = [*key, "n", "block", "place", "bits"]
        merged = aggregate(words, group, f"bit_or({bit('word')}) AS words")
        numbers, texts = keys_by_form(self._rows, key, key)
        return in_form(merged, CELLS, [*numbers, "place - 1", "n", "block", "words", "bits"], texts)

    def _key_cells(self, found: pa.Table, asked: Aggregation) -> tuple[SlotRows, SlotRows] | None:
        """The rows and the nulls of the key's cells.

        A slot with as many cells as rows has one row in each. Any others are counted again.
        """
        placement = asked.placement
        cells = self._cells_in(found, asked)
        is_repeated = cells.runs.take(cells.places == _ROWS).per_right(len(placement.rows))
        is_repeated = is_repeated != placement.rows
        if is_repeated.any():
            again = self._cell_query(placed(self._rows, placement.only(is_repeated)), asked, True)
            if (more := self._fetched([again], int(placement.rows[is_repeated].sum()))) is None:
                return None
            cells = cells.within(~is_repeated).joined(self._cells_in(more, asked))
        table, is_rows = self._decoded(asked.key, cells.keys), cells.places == _ROWS
        runs, rows = cells.runs, cells.rows
        columns = {NULL_COLUMN: null_column(asked), **table.columns}
        codes = {NULL_COLUMN: cells.place_of_line, **table.codes}
        return (
            SlotRows.summed(table.columns, table.codes, runs.take(is_rows), rows[is_rows]),
            SlotRows.summed(columns, codes, runs.take(~is_rows), rows[~is_rows]),
        )

    def _cells_in(self, found: pa.Table, asked: Aggregation) -> "_CellLines":
        forms = are_numbers(self._rows, self._rows.named(asked.key))
        keys, (place, rows, block, words, bits) = lines_of(found, CELLS, forms, 5)
        return _CellLines(keys, place, rows, _runs_in(block, words, bits))

    def _fetched(self, queries: Sequence[DataFrame], rows: int = 0) -> pa.Table | None:
        """The lines of these queries. Those of many `rows` may be many, and so come in pages."""
        lines = united(queries).limit(self._most + 1)
        if (pages := min(self._most, rows) // _PAGE_LINES) > 1:
            lines = lines.repartition(pages, "numbers", "texts")
        found = self._actions.stream(lines)
        return None if len(found) > self._most else found

    def _decoded(self, names: Names, keys: Sequence[pa.Array]) -> EncodedTable:
        return self._rows.decoded(self._rows.named(names), keys, self._actions)

    def _combinations(self, names: Names, lines: Lines, rounded: Collection[str]) -> Combinations:
        table, keys = self._decoded(names, lines.keys), dict(zip(names, lines.keys, strict=True))
        return Combinations(table.columns, table.codes, lines.numbers[0], frozenset(rounded), keys)


class _CellLines(NamedTuple):
    """The lines of a key's cells, and their runs, whose lefts are the numbers of the lines."""

    keys: list[pa.Array]
    place_of_line: Array
    rows_of_line: Array
    runs: Runs

    @property
    def places(self) -> Array:
        return np.asarray(self.place_of_line[self.runs.left])

    @property
    def rows(self) -> Array:
        return np.asarray(self.rows_of_line[self.runs.left])

    def within(self, is_chosen: Array) -> "_CellLines":
        return self._replace(runs=self.runs.within(None, is_chosen))

    def joined(self, other: "_CellLines") -> "_CellLines":
        mine, theirs = self.runs, other.runs
        return _CellLines(
            [pa.concat_arrays(list(pair)) for pair in zip(self.keys, other.keys, strict=True)],
            np.append(self.place_of_line, other.place_of_line),
            np.append(self.rows_of_line, other.rows_of_line),
            Runs(
                np.append(mine.left, theirs.left + len(self.place_of_line)),
                np.append(mine.start, theirs.start),
                np.append(mine.end, theirs.end),
            ),
        )


class _GroupingSets:
    """Counts the rows of several groups of columns in one aggregate.

    Each row is taken once for each group. Columns of one type share a lane, so the aggregate is
    only as wide as the widest group. SQL's GROUPING SETS are as wide as all, and end at 64 columns.
    """

    def __init__(self, rows: Grouped, groups: Sequence[Sequence[str]]) -> None:
        self._rows, self.groups = rows, groups

    def query(self, further: str = "0L", most_series: int | None = None) -> DataFrame:
        """Each line has its keys, its rows, and one `further` aggregate.

        With `most_series`, a group keeps only so many combinations of all columns but its first.
        """
        lanes: dict[tuple[str, int], dict[int, str]] = {}
        numbers, texts = {}, {}
        for part, group in enumerate(self.groups):
            seen, in_lanes = Counter[str](), []
            for value in group:
                kind = self._rows.kinds[value].simpleString()
                seen[kind] += 1
                lanes.setdefault((kind, seen[kind]), {})[part] = value
                in_lanes.append(f"lane{list(lanes).index((kind, seen[kind]))}")
            as_numbers, as_texts = keys_by_form(self._rows, group, in_lanes)
            numbers[part] = array_of([*as_numbers, "n", "further"], "BIGINT")
            texts[part] = array_of(as_texts, "BINARY")
        parts = ", ".join(map(str, range(len(self.groups))))
        each = f"explode(array({parts}))" if len(self.groups) > 1 else "0"
        filled = [f"{_by_part(values)} AS lane{n}" for n, values in enumerate(lanes.values())]
        expanded = self._rows.frame.selectExpr("*", f"{each} AS part").selectExpr("*", *filled)
        keys = ["part", *(f"lane{n}" for n in range(len(lanes)))]
        counts = aggregate(expanded, keys, "count(*) AS n", f"{further} AS further")
        if most_series is not None:
            series = ", ".join(keys[2:])
            totals = counts.selectExpr("*", f"sum(n) OVER (PARTITION BY part, {series}) AS total")
            rank = f"dense_rank() OVER (PARTITION BY part ORDER BY total DESC, {series}) AS place"
            counts = totals.selectExpr("*", rank).where(f"place <= {most_series}")
        return counts.selectExpr(
            "part", f"{_by_part(numbers)} AS numbers", f"{_by_part(texts)} AS texts"
        )

    def lines(self, found: pa.Table, part: int) -> Lines:
        return lines_of(found, part, are_numbers(self._rows, self.groups[part]), 2)


def _with_buckets(frame: DataFrame, asked: Aggregation) -> DataFrame:
    """A row's bucket is its slot. In an old period it is the slot's word, as a negative number."""
    is_detailed = f"period >= {asked.detailed_from}" if asked.detailed_from else "true"
    return frame.selectExpr("*", f"if({is_detailed}, slot, -1 - shiftright(slot, 6)) AS bucket")


def _by_part(values: Mapping[int, str]) -> str:
    return (
        f"CASE part {' '.join(f'WHEN {part} THEN {value}' for part, value in values.items())} END"
    )


def _runs_in(block: Array, words: Array, bits: Array) -> Runs:
    """The slots of each line: those that have their bit in `bits`, in each word of `words`."""
    of_words, of_bits = _set_bits(words), _set_bits(bits)
    line, word = of_words.cells(0, of_words.total)
    first, after = (of_bits.left.searchsorted(line, side) for side in ("left", "right"))
    run = spread(first, after)
    offset = np.repeat((block[line] * _WORD + word) * _WORD, after - first)
    return Runs(of_bits.left[run], offset + of_bits.start[run], offset + of_bits.end[run])


def _set_bits(words: Array) -> Runs:
    as_bytes = words.astype("<i8").view(np.uint8).reshape(-1, 8)
    return runs_of(np.unpackbits(as_bytes, axis=1, bitorder="little").view(np.bool_))
