"""The `spark` engine: the source is read once into blobs, and executors mark bitmaps on them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame, Row
from pyspark.sql.pandas.types import from_arrow_schema

from indep_spark.counting import kernel
from indep_spark.counting.kernel import tasks
from indep_spark.counting.kernel.bitmaps import Bitmap
from indep_spark.counting.kernel.encode import Piece
from indep_spark.counting.kernel.keys import MAX_CELLS, Array, cells_of
from indep_spark.counting.local.counter import LocalCounter, threads_for
from indep_spark.counting.plan import Plan, Planner
from indep_spark.counting.protocol import Counter, Counts, Job, Request
from indep_spark.counting.spark.actions import Actions
from indep_spark.counting.spark.counter import NO_KEYS, ClusterCounter
from indep_spark.counting.spark.dictionaries import read_dictionaries
from indep_spark.counting.spark.keyed import KeyedTable, require_same
from indep_spark.counting.spark.queries import aggregate
from indep_spark.model import bits
from indep_spark.model.bits import ColumnSet, set_of

_FETCH_BYTES = 12 << 20
_KEYS_IN_BUCKET = 1 << 20
_BUCKETS_IN_TASK = 12

# Workers need not have this package: the kernel travels inside each task.
for _module in (kernel, bits):
    cloudpickle.register_pickle_by_value(_module)  # type: ignore[no-untyped-call]


@contextmanager
def open_arrow(table: KeyedTable, engine: str, job: Job, actions: Actions) -> Iterator[Counter]:
    """`auto` finishes on the driver if the encoded table is within budget; `local` always does."""
    tuning = job.tuning
    pieces = actions.hold(
        _run(table.frame, tasks.encode_chunks, tasks.PIECES, chunk_rows=tuning.chunk_rows)
    )
    may_fit = table.rows * len(table.is_number) <= tuning.driver_table_bytes
    if engine == "local" or (engine == "auto" and may_fit):
        size = actions.collect(pieces.selectExpr("sum(size)"))[0][0] or 0
        if engine == "local" or size <= tuning.driver_table_bytes:
            fetched = _fetch(pieces, size, len(table.is_number), actions)
            with threads_for(table.rows) as pool:
                name = "local" if engine == "local" else "spark+local"
                yield LocalCounter(fetched, table.coarse, job, pool, name)
            return
    yield ArrowCounter(table, pieces, job, actions)


def _fetch(pieces: DataFrame, size: int, width: int, actions: Actions) -> list[list[Piece]]:
    """In small parts, because the driver's JVM holds several copies of each."""
    parts = pieces.repartition(1 + size // _FETCH_BYTES) if size > _FETCH_BYTES else pieces
    with actions.cancellable():
        rows = list(parts.toLocalIterator(prefetchPartitions=True))
    # The same order in every run gives the same codes, slices and measured pairs.
    rows.sort(key=lambda row: row["checksum"])
    return [
        [tasks.piece_of(row["entries"][column], row["codes"][column]) for row in rows]
        for column in range(width)
    ]


def _run(frame: DataFrame, task: Callable[..., Any], schema: pa.Schema, **given: Any) -> DataFrame:
    """The arguments go to the executors with the task, as a broadcast when they are large."""
    return frame.mapInArrow(partial(task, **given), from_arrow_schema(schema))


class ArrowCounter(ClusterCounter):
    engine = "spark"

    def __init__(self, table: KeyedTable, pieces: DataFrame, job: Job, actions: Actions) -> None:
        self._table = table
        self._tasks = max(job.tuning.least_tasks, table.rows // job.tuning.task_rows)
        # Few, long tasks, since each sends every common value once.
        merging = pieces.coalesce(max(job.tuning.least_tasks // 2, self._tasks // 24, 1))
        held_bytes = job.tuning.dictionary_bytes // 4
        entries = _run(merging, tasks.list_entries, tasks.ENTRIES, held_bytes=held_bytes)
        dictionaries = read_dictionaries(entries, table, job, actions)
        codes = _run(
            pieces.coalesce(self._tasks),
            tasks.recode,
            tasks.CODES,
            dictionaries=dictionaries.values,
            deduplicate=job.tuning.drop_duplicates,
        )
        self._codes = actions.hold(codes)
        self._ranks: dict[ColumnSet, pa.Array] = {}
        self._next_ranks: dict[ColumnSet, pa.Array] = {}
        self._max_keys = 0
        super().__init__(dictionaries, job, actions, job.tuning.pass_cells)

    def _slice_rows(self, chosen: Mapping[int, Array]) -> Array:
        wanted = {column: pa.array(codes) for column, codes in chosen.items()}
        found = _run(
            self._codes, tasks.slice_rows, tasks.CODES, radices=self._radices, chosen=wanted
        )
        gathered = aggregate(
            found, [], "sum(rows)", "sum(checksum)", "flatten(collect_list(codes))"
        )
        *stamp, blobs = self._actions.collect(gathered)[0]
        require_same(self._stamp, stamp)
        return np.frombuffer(b"".join(blobs), np.int32)

    def _plan(self, requests: Sequence[Request], estimate: bool) -> Plan:
        """The sparse sets that the last level counted become single digits in this one."""
        tuning = self._job.tuning
        planner = Planner(
            self._job, self._radices, self.profile.rows, tuning.shared_cells, tuning.bitmap_cells
        )
        plan = planner.plan(requests, estimate, self._next_ranks)
        self._ranks = {side: self._next_ranks[side] for b in plan.bitmaps for side in b.ranked}
        self._next_ranks = {}
        self._max_keys = tuning.rank_bytes // (8 * len(requests)) if tuning.rank_sides else 0
        return plan

    def _mark(self, bitmaps: Sequence[Bitmap]) -> DataFrame:
        level = {"bitmaps": bitmaps, "radices": self._radices, "ranks": self._ranks}
        group_rows = 2 * self._job.tuning.task_rows
        marks = _run(self._codes, tasks.mark_bitmaps, tasks.MARKS, group_rows=group_rows, **level)
        by_bitmap = marks.repartition(min(len(bitmaps), -(-self._tasks // 2)), "id")
        return _run(by_bitmap, tasks.merge_bitmaps, tasks.ANSWERS, max_keys=self._max_keys, **level)

    def _read_marks(self, bitmaps: Sequence[Bitmap], rows: Sequence[Row], counts: Counts) -> None:
        for index, numbers, keys in sorted(rows, key=lambda row: row["id"]):
            bitmap = bitmaps[index]
            target = counts.estimated if bitmap.sketch else counts.exact
            target.update(zip(bitmap.requests, numbers, strict=True))
            for (columns, _), blob in zip(bitmap.requests, keys, strict=True):
                if blob:
                    self._next_ranks[columns] = pa.array(np.frombuffer(blob, np.int64))

    def _group(self, requests: Mapping[int, Request], estimate: bool) -> list[DataFrame]:
        """Encoded columns are grouped on packed keys, with no further read of the source."""
        encoded = set_of(self._radices)
        packed = {
            index: (columns, present)
            for index, (columns, present) in requests.items()
            if not (columns | present) & ~encoded and cells_of(columns, self._radices) < MAX_CELLS
        }
        others = super()._group({i: r for i, r in requests.items() if i not in packed}, estimate)
        if not packed:
            return others
        buckets = 1 + self.profile.rows // min(_KEYS_IN_BUCKET, self._job.tuning.chunk_rows)
        level = {"requests": packed, "radices": self._radices, "buckets": buckets}
        keys = _run(self._codes, tasks.scatter_keys, tasks.MARKS, **level)
        by_bucket = keys.repartition(1 + len(packed) * buckets // _BUCKETS_IN_TASK, "id", "start")
        totals = aggregate(
            _run(by_bucket, tasks.count_keys, tasks.ANSWERS),
            ["id"],
            "array(sum(numbers[0]), sum(numbers[1])) AS numbers",
        )
        return [totals.selectExpr("*", NO_KEYS), *others]

    def _groupable(self) -> tuple[DataFrame, Sequence[bool]]:
        return self._table.frame, self._table.is_number
