"""The `spark` engine: the source is read once into blobs, and executors mark bitmaps on them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame, Row
from pyspark.sql.pandas.types import from_arrow_schema

from indep_spark.counting import kernel
from indep_spark.counting.kernel.bitmaps import Bitmap
from indep_spark.counting.kernel.encode import Piece
from indep_spark.counting.kernel.keys import MAX_CELLS, Array, cells_of
from indep_spark.counting.kernel.tasks import entries, levels
from indep_spark.counting.kernel.tasks.pieces import CODES, PIECES, encode_chunks, piece_of, recode
from indep_spark.counting.local.counter import LocalCounter, threads_for
from indep_spark.counting.plan import Plan, Planner
from indep_spark.counting.protocol import Counter, Counts, Job, Request
from indep_spark.counting.spark.actions import Actions
from indep_spark.counting.spark.counter import NO_KEYS, ClusterCounter
from indep_spark.counting.spark.dictionaries import buckets_for, read_dictionaries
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
    pieces = actions.hold(_encoded(table, tuning.chunk_rows))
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


def _encoded(table: KeyedTable, chunk_rows: int) -> DataFrame:
    """Spark turns one array into Arrow faster than a column for each number."""
    numbers = [f"k{column}" for column, is_number in enumerate(table.is_number) if is_number]
    others = [f"k{column}" for column, is_number in enumerate(table.is_number) if not is_number]
    keys = table.frame.selectExpr(f"array({', '.join([*numbers, 'checksum'])}) AS numbers", *others)
    return _run(keys, encode_chunks, PIECES, is_number=table.is_number, chunk_rows=chunk_rows)


def _fetch(pieces: DataFrame, size: int, width: int, actions: Actions) -> list[list[Piece]]:
    """In small parts, because the driver's JVM holds several copies of each."""
    parts = pieces.repartition(1 + size // _FETCH_BYTES) if size > _FETCH_BYTES else pieces
    with actions.cancellable():
        rows = list(parts.toLocalIterator(prefetchPartitions=True))
    # The same order in every run gives the same codes, slices and measured pairs.
    rows.sort(key=lambda row: row["checksum"])
    return [
        [piece_of(row["entries"][column], row["codes"][column]) for row in rows]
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
        pieces = pieces.coalesce(self._tasks)
        parts = self._merged_entries(pieces, job)
        dictionaries = read_dictionaries(parts, entries.listed_entries, table, job, actions)
        codes = _run(
            pieces,
            recode,
            CODES,
            dictionaries=dictionaries.values,
            group_rows=job.tuning.chunk_rows,
            deduplicate=job.tuning.drop_duplicates,
        )
        self._codes = actions.hold(codes)
        self._ranks: dict[ColumnSet, pa.Array] = {}
        self._next_ranks: dict[ColumnSet, pa.Array] = {}
        self._max_keys = 0
        super().__init__(dictionaries, job, actions, job.tuning.pass_cells)

    def _merged_entries(self, pieces: DataFrame, job: Job) -> DataFrame:
        given = {
            "buckets": buckets_for(self._table, job),
            "held_bytes": job.tuning.held_entry_bytes,
        }
        scattered = _run(pieces, entries.scatter_entries, entries.ENTRIES, **given)
        by_bucket = scattered.repartition(max(self._tasks // 3, 1), "bucket")
        in_order = by_bucket.sortWithinPartitions("col", "bucket")
        is_number = self._table.is_number
        return _run(in_order, entries.merge_entries, entries.PARTS, is_number=is_number, **given)

    def _slice_rows(self, chosen: Mapping[int, Array]) -> Array:
        wanted = {column: pa.array(codes) for column, codes in chosen.items()}
        found = _run(self._codes, levels.slice_rows, CODES, radices=self._radices, chosen=wanted)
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
        codes, radices = self._only(b.columns | b.present for b in bitmaps)
        level = {"bitmaps": bitmaps, "radices": radices, "ranks": self._ranks}
        tuning = self._job.tuning
        marking = {"group_rows": 2 * tuning.task_rows, "stop_when_full": tuning.stop_when_full}
        marks = _run(codes, levels.mark_bitmaps, levels.MARKS, **level, **marking)
        by_bitmap = marks.repartition(min(len(bitmaps), -(-self._tasks // 2)), "id")
        return _run(
            by_bitmap, levels.merge_bitmaps, levels.ANSWERS, max_keys=self._max_keys, **level
        )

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
        codes, radices = self._only(columns | present for columns, present in packed.values())
        level = {"requests": packed, "radices": radices}
        scattering = {"buckets": buckets, "group_rows": 2 * self._job.tuning.task_rows}
        keys = _run(codes, levels.scatter_keys, levels.MARKS, **level, **scattering)
        by_bucket = keys.repartition(1 + len(packed) * buckets // _BUCKETS_IN_TASK, "id", "start")
        totals = aggregate(
            _run(by_bucket, levels.count_keys, levels.ANSWERS, **level),
            ["id"],
            "array(sum(numbers[0]), sum(numbers[1])) AS numbers",
        )
        return [totals.selectExpr("*", NO_KEYS), *others]

    def _only(self, sets: Iterable[ColumnSet]) -> tuple[DataFrame, dict[int, int]]:
        """The encoded table and its radices, without the columns that no set needs."""
        used = reduce(or_, sets)
        blobs = [f"codes[{place}]" for place, c in enumerate(self._radices) if used >> c & 1]
        picked = f"array({', '.join(blobs)}) AS codes"
        radices = {column: radix for column, radix in self._radices.items() if used >> column & 1}
        return self._codes.selectExpr("rows", "checksum", picked), radices

    def _groupable(self) -> tuple[DataFrame, Sequence[bool]]:
        return self._table.frame, self._table.is_number
