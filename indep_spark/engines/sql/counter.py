"""Counts on the encoded table: SQL ORs the bitmaps together, and the driver reads them."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np
from pyspark.sql import DataFrame, Row

from indep_spark.engines.bitmap_plan import BitmapPlan, record
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.counter import ClusterCounter, rows_seen_query
from indep_spark.engines.cluster.dictionaries import Dictionaries
from indep_spark.engines.cluster.grouping_sets import tally_sets
from indep_spark.engines.cluster.keyed_table import KeyedTable, require_same
from indep_spark.engines.cluster.queries import (
    NO_KEYS,
    aggregate,
    comma_separated,
    element,
    for_each,
    slots,
)
from indep_spark.engines.kernel.bitmaps import Bitmap, answers
from indep_spark.engines.kernel.keys import strides_of
from indep_spark.engines.protocol import ContextRequest, Counts, CountSettings, Foreseen, Request
from indep_spark.engines.slices import Slices, choose_slices
from indep_spark.engines.sql.dictionaries import merged_dictionaries
from indep_spark.engines.sql.encoding import encoded, within_sql_limits
from indep_spark.model.column_sets import members

_ROWS_PER_SLICED_ROW = 8
"""On a short table, the slices keep to one row in so many, or counting all is as cheap."""
_BITMAPS_IN_A_PASS = 8
"""No bitmap takes more than one part in so many of a pass, since the driver unpacks each whole."""


class SqlCounter(ClusterCounter):
    """The `Counter` that needs no Python on the executors."""

    engine = "sql"

    def __init__(self, table: KeyedTable, settings: CountSettings, actions: Actions) -> None:
        dictionaries = within_sql_limits(
            merged_dictionaries(table, settings, actions), settings.detailed
        )
        self._is_number = [
            is_number or column in dictionaries.values
            for column, is_number in enumerate(table.is_number)
        ]
        self._codes = encoded(table, dictionaries, settings, actions)
        slices = self._sliced(dictionaries, settings, actions)
        super().__init__(dictionaries, slices, settings, actions, settings.tuning.sql_pass_cells)

    def _sliced(self, known: Dictionaries, settings: CountSettings, actions: Actions) -> Slices:
        """Fetches all rows of a few rare values."""
        profile, radices, codes = known.profile, known.radices, {}
        in_budget = settings.tuning.slice_cells // max(len(radices), 1)
        most_rows = min(profile.rows // _ROWS_PER_SLICED_ROW, in_budget)
        frequencies = {column: known.frequencies[column] for column in radices}
        if chosen := choose_slices(frequencies, profile, settings, most_rows):
            # Null may be a chosen value. Only its code can be `IN` a list.
            hit = " OR ".join(
                f"{self._code(column)} IN ({', '.join(map(str, rare))})"
                for column, rare in chosen.items()
            )
            row = comma_separated(map(self._code, radices))
            text = f"concat_ws(',', collect_list(if({hit}, {row}, NULL)))"
            gathered = aggregate(self._codes, [], "count(*)", "sum(checksum)", text)
            *rows_seen, listed = actions.collect(gathered)[0]
            require_same(known.rows_seen, rows_seen)
            rows = np.array(listed.split(","), np.int32).reshape(-1, len(radices))
            codes = dict(zip(radices, rows.T, strict=True))
        return Slices(codes, radices, chosen, settings)

    def _largest_bitmap(self, estimate: bool) -> int:
        tuning = self._settings.tuning
        largest = min(tuning.bitmap_cells, tuning.sql_pass_cells // _BITMAPS_IN_A_PASS)
        return min(largest, tuning.sketch_from_cells) if estimate else largest

    def _plan(self, requests: Sequence[Request], estimate: bool, foreseen: Foreseen) -> BitmapPlan:
        return self._planner(estimate).plan(requests, estimate=False, ranks={})

    def _tally(self, asked: Mapping[int, ContextRequest]) -> list[DataFrame]:
        tallies = tally_sets(self._codes, self._is_number, asked, self._radices)
        return [tallies, rows_seen_query(self._codes)]

    def _mark(self, bitmaps: Sequence[Bitmap]) -> DataFrame:
        """A query for all bitmaps end to end, ORed together as 64-bit words."""
        used = sorted({c for bitmap in bitmaps for c in members(bitmap.columns | bitmap.present)})
        place = {column: index for index, column in enumerate(used, start=1)}
        digits = max(bitmap.columns.bit_count() for bitmap in bitmaps)
        checks = max(bitmap.present.bit_count() for bitmap in bitmaps)
        sets = []
        for bitmap, first_word in zip(bitmaps, _first_words(bitmaps), strict=False):
            strides = strides_of(bitmap.columns, self._radices)
            sets.append(
                {"start": 64 * first_word}
                | slots("digit", [place[column] for column in strides], digits, 0)
                | slots("stride", list(strides.values()), digits, 0)
                | slots("present", [place[c] for c in members(bitmap.present)], checks, 0)
            )
        # Slot 0 pads: its 1 passes the check for null, and its stride is 0.
        codes = self._codes.selectExpr(f"array(1L, {', '.join(map(self._code, used))}) AS codes")
        complete = ["true", *(f"{element('codes', f'present{i}')} > 0" for i in range(checks))]
        terms = ["start", *(f"{element('codes', f'digit{i}')} * stride{i}" for i in range(digits))]
        cells = for_each(codes, sets).where(" AND ".join(complete))
        cells = cells.selectExpr(f"{' + '.join(terms)} AS cell")
        bits = cells.selectExpr(
            "shiftright(cell, 6) AS word", "shiftleft(1L, CAST(cell & 63 AS INT)) AS bit"
        )
        words = aggregate(bits, ["word"], "bit_or(bit) AS bits")
        pages = aggregate(
            words.selectExpr("*", "word & 63 AS page"),
            ["page"],
            "flatten(collect_list(array(word, bits))) AS numbers",
        )
        return pages.selectExpr("0L AS id", "numbers", NO_KEYS).union(rows_seen_query(self._codes))

    def _read_marks(self, bitmaps: Sequence[Bitmap], rows: Sequence[Row], counts: Counts) -> None:
        first_words = _first_words(bitmaps)
        words = np.zeros(first_words[-1], "<i8")
        for row in rows:
            pairs = np.array(row["numbers"], np.int64)
            words[pairs[::2]] = pairs[1::2]
        for bitmap, first, end in zip(bitmaps, first_words, first_words[1:], strict=False):
            marks = np.unpackbits(
                words[first:end].view(np.uint8), count=bitmap.cells, bitorder="little"
            )
            record(bitmap, answers(bitmap, marks.view(np.bool_), self._radices, {}), counts)

    def _groupable(self) -> tuple[DataFrame, Sequence[bool]]:
        return self._codes, self._is_number

    def _code(self, column: int) -> str:
        """SQL for the column's code with null as 0.

        The frame keeps nulls as nulls, for grouping sets.
        """
        return f"coalesce(k{column}, 0)"


def _first_words(bitmaps: Sequence[Bitmap]) -> list[int]:
    """The word at which each bitmap starts, and then the number of all words."""
    return list(accumulate((-(-bitmap.cells // 64) for bitmap in bitmaps), initial=0))
