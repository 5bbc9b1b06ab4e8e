"""Counts on an encoded table in memory."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from indep_spark.engines.bitmap_plan import BitmapPlan, Planner, record
from indep_spark.engines.kernel.bitmaps import Answer, Bitmap, answers, mark
from indep_spark.engines.kernel.encode import EncodedColumn, drop_duplicates, merge
from indep_spark.engines.kernel.keys import Array, Codes, histogram, row_count, select
from indep_spark.engines.kernel.tallies import Tally
from indep_spark.engines.protocol import (
    ColumnProfile,
    ContextRequest,
    Counts,
    CountSettings,
    Foreseen,
    Profile,
    Request,
    SliceQuestion,
)
from indep_spark.engines.slices import Slices, choose_slices, column_profile
from indep_spark.engines.sort_counts import count_by_sorting, count_together, tally_by_sorting
from indep_spark.model.column_sets import ColumnSet, set_of

_ROWS_FOR_THREADS = 10_000
"""On shorter arrays, numpy holds the GIL most of the time, and threads only fight for it."""
_WITNESS_ROWS = 4096
"""So many of the first rows are searched for a value that has only one row."""
_FEW_CHUNKS = 8
"""After more chunks than this are merged, their memory is worth handing back to the system."""
_FIRST_SAMPLE_IS_SMALLER = 16
"""Most small sets are full within a few rows, so a sample this many times smaller goes first."""
_ROWS_PER_COMBINATION = 6
"""A sample seldom shows every combination unless it has so many rows for each."""


@contextmanager
def threads_for(rows: int) -> Iterator[Executor]:
    """A pool with a thread for each core, or with just one for a short table."""
    pool = ThreadPoolExecutor(pa.cpu_count() if rows > _ROWS_FOR_THREADS else 1)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


class LocalCounter:
    """The `Counter` of this process. It empties the columns' lists of chunks as it merges them."""

    preview = None

    def __init__(
        self,
        columns: Sequence[list[EncodedColumn]],
        coarse: ColumnSet,
        settings: CountSettings,
        pool: Executor,
        engine: str = "local",
    ) -> None:
        self.engine = engine
        self._settings = settings
        self._pool = pool
        rows = sum(len(chunk.codes) for chunk in columns[0]) if columns else 0
        merged = list(pool.map(self._merge, columns))
        needed = {i: column for i, (_, column) in enumerate(merged) if column is not None}
        unique_beside = _unique_beside(needed) if settings.skip_nulls and settings.refutes else {}
        self.profile = Profile(rows, [profile for profile, _ in merged], coarse, unique_beside)
        self._radices = {i: len(column.values) for i, column in needed.items()}
        keeps_values = settings.in_contexts or settings.skips_keys
        self._values = {i: c.values for i, c in needed.items()} if keeps_values else {}
        self._codes: Codes = {i: column.codes for i, column in needed.items()}
        if settings.tuning.drop_duplicates:
            self._codes = drop_duplicates(self._codes, self._radices)
        frequencies = {i: column.frequencies for i, column in needed.items()}
        self._frequencies = frequencies
        chosen = choose_slices(frequencies, self.profile, settings, most_rows=rows * len(needed))
        self._slices = Slices(self._codes, self._radices, chosen, settings)

    def frequencies(self, column: int) -> Mapping[int, int]:
        return histogram(self._frequencies[column])

    def refute(self, questions: Sequence[SliceQuestion]) -> list[bool]:
        return self._slices.refute(questions)

    def count(
        self,
        ceilings: Mapping[Request, int],
        estimate: bool,
        foreseen: Foreseen | None = None,
        on_counted: Callable[[int], None] = lambda _: None,
    ) -> Counts:
        tuning, rows = self._settings.tuning, row_count(self._codes)
        if rows <= tuning.sample_rows:
            return Counts(self._count_together(self._codes, ceilings), passes=1)
        counts = Counts(self._confirm_on_samples(ceilings) if tuning.sample else {}, passes=1)
        plan = self._planner.plan((r for r in ceilings if r not in counts.exact), estimate, {})
        on_counted(len(counts.exact))
        return self._carried_out(plan, counts, on_counted)

    def count_within(
        self, asked: Collection[ContextRequest], on_counted: Callable[[int], None] = lambda _: None
    ) -> Counts:
        if row_count(self._codes) <= self._settings.tuning.sample_rows:
            # So few rows are sorted in less time than it takes to plan, or to wake a thread.
            self._planner.require_numbered_contexts(asked)
            return Counts(tallies={within: self._tally(within) for within in asked}, passes=1)
        return self._carried_out(self._planner.plan_within(asked), Counts(passes=1), on_counted)

    def dictionary(self, column: int) -> pa.Array | None:
        return self._values.get(column)

    def whole_columns(self) -> dict[int, EncodedColumn]:
        """The columns of which it holds the values, and the code of every row."""
        if row_count(self._codes) < self.profile.rows:
            return {}
        return {
            column: EncodedColumn(values, self._frequencies[column], self._codes[column])
            for column, values in self._values.items()
        }

    @property
    def _planner(self) -> Planner:
        largest = self._settings.tuning.bitmap_cells
        return Planner(self._settings, self._radices, row_count(self._codes), largest)

    def _carried_out(
        self, plan: BitmapPlan, counts: Counts, on_counted: Callable[[int], None]
    ) -> Counts:
        by_sorting = self._pool.map(self._sort, plan.unplaced)
        by_tallying = self._pool.map(self._tally, plan.unplaced_within)
        by_marking = self._pool.map(self._mark, plan.bitmaps)
        for request, distinct in zip(plan.unplaced, by_sorting, strict=True):
            counts.exact[request] = distinct
            on_counted(1)
        for within, tally in zip(plan.unplaced_within, by_tallying, strict=True):
            counts.tallies[within] = tally
            on_counted(1)
        for bitmap, found in zip(plan.bitmaps, by_marking, strict=True):
            record(bitmap, found, counts)
            on_counted(len(found))
        return counts

    def _merge(self, chunks: list[EncodedColumn]) -> tuple[ColumnProfile, EncodedColumn | None]:
        """A column's profile, and its chunks as one if the search can ask about it."""
        self._settings.deadline.check()
        if not chunks:
            return ColumnProfile(0, False, 0), None
        whole = merge(chunks)
        is_long = len(chunks) > _FEW_CHUNKS
        chunks.clear()
        if is_long:
            pa.default_memory_pool().release_unused()
        profile = column_profile(whole.frequencies, bool(whole.values.null_count))
        return profile, whole if self._settings.needs(profile) else None

    def _confirm_on_samples(self, ceilings: Mapping[Request, int]) -> dict[Request, int]:
        """The counts that a sample proves.

        A sample's count is a lower bound, so one that reaches the ceiling is the count.
        """
        confirmed: dict[Request, int] = {}
        random = np.random.default_rng(0)
        largest = self._settings.tuning.sample_rows
        for size in (largest // _FIRST_SAMPLE_IS_SMALLER, largest):
            most = size // _ROWS_PER_COMBINATION
            small = [r for r, ceiling in ceilings.items() if ceiling <= most and r not in confirmed]
            rows: Array = random.integers(row_count(self._codes), size=size)
            seen = self._count_together(select(self._codes, rows), small)
            confirmed.update((r, count) for r, count in seen.items() if count == ceilings[r])
        return confirmed

    def _count_together(self, codes: Codes, requests: Iterable[Request]) -> dict[Request, int]:
        return count_together(codes, self._radices, requests, self._settings.deadline)

    def _mark(self, bitmap: Bitmap) -> list[Answer]:
        stop_when_full, check = self._settings.tuning.stop_when_full, self._settings.deadline.check
        marks = mark(bitmap, self._codes, self._radices, stop_when_full, checkpoint=check)
        return list(answers(bitmap, marks, self._radices, {}))

    def _sort(self, request: Request) -> int:
        self._settings.deadline.check()
        return count_by_sorting(self._codes, self._radices, request)

    def _tally(self, within: ContextRequest) -> Tally:
        self._settings.deadline.check()
        return tally_by_sorting(self._codes, self._radices, within)


def _unique_beside(columns: Mapping[int, EncodedColumn]) -> dict[int, ColumnSet]:
    """The profile's `unique_beside`.

    One row is proof enough, so only the first rows are looked at.
    """
    heads = {position: column.codes[:_WITNESS_ROWS] for position, column in columns.items()}
    filled = np.array([heads[i] >= column.values.null_count for i, column in columns.items()])
    positions, beside = np.array(list(columns)), {}
    for (position, column), has_value in zip(columns.items(), filled, strict=True):
        unique = has_value & (column.frequencies[heads[position]] == 1)
        beside[position] = set_of(positions[filled[:, unique].any(axis=1)].tolist())
    return beside
