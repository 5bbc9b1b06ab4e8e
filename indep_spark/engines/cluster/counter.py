"""What the two Spark engines share: a level as one action over an encoded table."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Row

from indep_spark.engines.bitmap_plan import BitmapPlan, Planner, passes
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.dictionaries import Dictionaries
from indep_spark.engines.cluster.grouping_sets import count_sets
from indep_spark.engines.cluster.keyed_table import require_same
from indep_spark.engines.cluster.queries import NO_KEYS, aggregate
from indep_spark.engines.kernel.bitmaps import Bitmap
from indep_spark.engines.kernel.exchange import ROWS_SEEN_ID
from indep_spark.engines.kernel.keys import histogram
from indep_spark.engines.kernel.tallies import Tally, from_bytes, tallied
from indep_spark.engines.protocol import (
    ContextRequest,
    Counts,
    CountSettings,
    Foreseen,
    Preview,
    Request,
    SliceQuestion,
)
from indep_spark.engines.slices import Slices
from indep_spark.sources.spark.scans import united


class ClusterCounter(ABC):
    """The part of a `Counter` that both Spark engines share.

    Each query of a pass gives rows of `levels.ANSWERS`, and reports the data it saw.
    """

    engine: str
    preview: Preview | None = None

    def __init__(
        self,
        dictionaries: Dictionaries,
        slices: Slices,
        settings: CountSettings,
        actions: Actions,
        pass_cells: int,
    ):
        self.profile = dictionaries.profile
        self._rows_seen = dictionaries.rows_seen
        self._radices, self._dictionaries = dictionaries.radices, dictionaries.values
        self._frequencies = {c: histogram(rows) for c, rows in dictionaries.frequencies.items()}
        self._slices = slices
        self._settings = settings
        self._actions = actions
        self._pass_cells = pass_cells

    def frequencies(self, column: int) -> Mapping[int, int]:
        if column in self._frequencies:
            return self._frequencies[column]
        by_value = aggregate(self._groupable()[0], [f"k{column}"], "count(*) AS n")
        return dict(map(tuple, self._actions.collect(aggregate(by_value, ["n"], "count(*)"))))

    def refute(self, questions: Sequence[SliceQuestion]) -> list[bool]:
        return self._slices.refute(questions)

    def count(
        self,
        ceilings: Mapping[Request, int],
        estimate: bool,
        foreseen: Foreseen | None = None,
        on_counted: Callable[[int], None] = lambda _: None,
    ) -> Counts:
        plan = self._plan(list(ceilings), estimate, foreseen or Foreseen())
        return self._carried_out(plan, estimate, on_counted)

    def count_within(
        self, asked: Collection[ContextRequest], on_counted: Callable[[int], None] = lambda _: None
    ) -> Counts:
        return self._carried_out(self._planner(False).plan_within(asked), False, on_counted)

    def dictionary(self, column: int) -> pa.Array | None:
        return self._dictionaries.get(column)

    def _carried_out(
        self, plan: BitmapPlan, estimate: bool, on_counted: Callable[[int], None]
    ) -> Counts:
        """Runs the plan, in one action unless its bitmaps exceed the budget of a pass."""
        # Their ids follow those of all bitmaps. They go out with the first pass.
        unplaced = dict(enumerate(plan.unplaced, start=len(plan.bitmaps)))
        within = dict(enumerate(plan.unplaced_within, start=len(plan.bitmaps) + len(unplaced)))
        counts = Counts()
        for bitmaps in passes(plan.bitmaps, self._pass_cells):
            queries = [self._mark(bitmaps)] if bitmaps else []
            queries += self._group(unplaced, estimate) + (self._tally(within) if within else [])
            rows = self._actions.collect(united(queries))
            for rows_seen in [row["numbers"] for row in rows if row["id"] == ROWS_SEEN_ID] or [()]:
                require_same(self._rows_seen, rows_seen)
            marks = [row for row in rows if 0 <= row["id"] < len(bitmaps)]
            self._read_marks(bitmaps, marks, counts)
            grouped = {row["id"]: row["numbers"][0] for row in rows if row["id"] in unplaced}
            target = counts.estimated if estimate else counts.exact
            target.update((request, grouped.get(i, 0)) for i, request in unplaced.items())
            counts.tallies |= _tallies_in(rows, within)
            counts.passes += 1
            on_counted(len(unplaced) + len(within) + sum(len(b.requests) for b in bitmaps))
            unplaced, within = {}, {}
        return counts

    def _planner(self, estimate: bool) -> Planner:
        largest = self._largest_bitmap(estimate)
        return Planner(self._settings, self._radices, self.profile.rows, largest)

    def _largest_bitmap(self, estimate: bool) -> int:
        return self._settings.tuning.bitmap_cells

    def _group(self, requests: Mapping[int, Request], estimate: bool) -> list[DataFrame]:
        """Queries for what fits no bitmap. They give a count for each id, and the rows seen."""
        if not requests:
            return []
        frame, is_number = self._groupable()
        counted = count_sets(frame, is_number, requests, estimate)
        return [counted.selectExpr("id", "array(n) AS numbers", NO_KEYS), rows_seen_query(frame)]

    @abstractmethod
    def _tally(self, asked: Mapping[int, ContextRequest]) -> list[DataFrame]:
        """Queries like those of `_group`, for counts in contexts.

        A row has shares of a tally, as bytes in its keys or as pairs in its numbers.
        """

    @abstractmethod
    def _plan(
        self, requests: Sequence[Request], estimate: bool, foreseen: Foreseen
    ) -> BitmapPlan: ...

    @abstractmethod
    def _mark(self, bitmaps: Sequence[Bitmap]) -> DataFrame:
        """A query that marks the bitmaps.

        It gives rows with ids below len(bitmaps), and the rows seen.
        """

    @abstractmethod
    def _read_marks(self, bitmaps: Sequence[Bitmap], rows: Sequence[Row], counts: Counts) -> None:
        """Adds what the rows of `_mark` say to `counts`."""

    @abstractmethod
    def _groupable(self) -> tuple[DataFrame, Sequence[bool]]:
        """A frame of k0, k1, ... and checksum for grouping sets, and which keys are numbers."""


def rows_seen_query(frame: DataFrame, rows: str = "count(*)") -> DataFrame:
    """A query that reports the frame's number of rows and their checksum."""
    totals = aggregate(frame, [], f"array({rows}, sum(checksum)) AS numbers")
    return totals.selectExpr(f"CAST({ROWS_SEEN_ID} AS BIGINT) AS id", "numbers", NO_KEYS)


def _tallies_in(
    rows: Sequence[Row], asked: Mapping[int, ContextRequest]
) -> dict[ContextRequest, Tally]:
    nothing = np.zeros(0, np.int64)
    shares: dict[int, list[Tally]] = {index: [(nothing, nothing)] for index in asked}
    for index, numbers, keys in (row for row in rows if row["id"] in asked):
        if keys:
            shares[index] += map(from_bytes, keys)
        else:
            shares[index].append((np.array(numbers[::2]), np.array(numbers[1::2])))
    return {
        asked[index]: tallied(*map(np.concatenate, zip(*parts, strict=True)))
        for index, parts in shares.items()
    }
