"""Counts on the encoded table: executors mark bitmaps and merge them, and only counts return."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import or_

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Row

from indep_spark.engines.bitmap_plan import BitmapPlan, record
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.counter import ClusterCounter, rows_seen_query
from indep_spark.engines.cluster.grouping_sets import counts_per_context
from indep_spark.engines.cluster.keyed_table import require_same
from indep_spark.engines.cluster.queries import aggregate
from indep_spark.engines.kernel.bitmaps import Bitmap
from indep_spark.engines.kernel.exchange import ROWS_SEEN_ID
from indep_spark.engines.kernel.keys import MAX_CELLS, Array, cells_of, narrowest
from indep_spark.engines.protocol import (
    ContextRequest,
    Counts,
    CountSettings,
    Foreseen,
    Request,
    SliceQuestion,
)
from indep_spark.engines.slices import Slices, choose_slices
from indep_spark.engines.spark.dictionaries import merged_dictionaries
from indep_spark.engines.spark.encoding import EncodedChunks
from indep_spark.engines.spark.excerpt import SearchExcerpt
from indep_spark.engines.spark.task_runner import run_task
from indep_spark.engines.spark.tasks import byte_combinations, levels
from indep_spark.model.column_sets import ColumnSet, members, set_of

_KEYS_IN_BUCKET = 1 << 20
"""A bucket of packed keys has at most about so many, which one task sorts."""
_BUCKETS_IN_TASK = 12
"""A task holds all its buckets at once, so it gets only so many."""
_CHUNKS_IN_GROUP = 4
"""So many chunks mark one set of bitmaps, so that fewer bitmaps are shuffled."""
_MORE_CELLS_AS_CODES = 3
"""A code takes a third of the room that is allowed for a value."""
_MORE_SETS_WITHOUT_CACHE = 16
"""Without a cache each pass reads the source, so this many times more sets are counted early."""
_MARKERS_PER_MERGER = 3
"""Merging bitmaps is less work than marking them, so it gets fewer tasks."""


class SparkCounter(ClusterCounter):
    """The `Counter` whose executors run Python on the encoded chunks."""

    engine = "spark"

    def __init__(self, encoding: EncodedChunks, settings: CountSettings, actions: Actions) -> None:
        tuning = settings.tuning
        self._encoding = encoding
        least_tasks = min(tuning.least_tasks, max(actions.cores, 2))
        self._tasks = max(least_tasks, encoding.survey.rows // tuning.task_rows)
        dictionaries = merged_dictionaries(encoding, self._tasks, settings, actions)
        encoding.require_all(dictionaries.profile.rows)
        most_sets = tuning.foreseen_sets * (1 if encoding.is_cached else _MORE_SETS_WITHOUT_CACHE)
        excerpt = SearchExcerpt(dictionaries, settings, most_sets)
        self.preview = excerpt if tuning.foresee else None
        self._ranks: dict[ColumnSet, pa.Array] = {}
        """The keys of sparse sets that earlier passes counted.

        Each is one digit in later passes.
        """
        self._room_for_keys = tuning.rank_bytes // 8 if tuning.rank_sides else 0
        self._to_slice_by = dictionaries.frequencies if encoding.is_cached else {}
        super().__init__(dictionaries, excerpt.slices, settings, actions, tuning.pass_cells)

    def refute(self, questions: Sequence[SliceQuestion]) -> list[bool]:
        if self._to_slice_by and len(questions) >= self._settings.tuning.questions_for_a_pass:
            self._slices, self._to_slice_by = self._best_slices(self._to_slice_by), {}
        return super().refute(questions)

    def _best_slices(self, frequencies: Mapping[int, Array]) -> Slices:
        """Fetches slices of the truly rarest values.

        The first pass had to choose its own blindly.
        """
        most_rows = _MORE_CELLS_AS_CODES * self._settings.tuning.slice_cells // len(frequencies)
        if not (chosen := choose_slices(frequencies, self.profile, self._settings, most_rows)):
            return self._slices
        chunks, recoding = self._only([set_of(self._radices)])
        listed = {column: codes.tolist() for column, codes in chosen.items()}
        task = run_task(chunks, levels.slice_rows, levels.ANSWERS, recoding=recoding, chosen=listed)
        rows = self._actions.collect(task)
        require_same(self._rows_seen, np.sum([row["numbers"] for row in rows] or [[0]], 0).tolist())
        codes = {
            column: np.frombuffer(b"".join(row["keys"][place] for row in rows), narrowest(radix))
            for place, (column, radix) in enumerate(recoding.radices.items())
        }
        return Slices(codes, self._radices, chosen, self._settings)

    def _plan(self, requests: Sequence[Request], estimate: bool, foreseen: Foreseen) -> BitmapPlan:
        planner = self._planner(estimate)
        plan = planner.plan([*requests, *foreseen.ahead], estimate, self._ranks)
        if foreseen.ahead and sum(bitmap.cells for bitmap in plan.bitmaps) > self._pass_cells:
            plan = planner.plan(requests, estimate, self._ranks)
        asked = set(requests)
        plan.unplaced = [request for request in plan.unplaced if request in asked]
        plan.bitmaps += planner.floors(foreseen.floors)
        return plan

    def _mark(self, bitmaps: Sequence[Bitmap]) -> DataFrame:
        chunks, recoding = self._only(b.columns | b.present for b in bitmaps)
        ranks = {side: self._ranks[side] for bitmap in bitmaps for side in bitmap.ranked}
        level = {"bitmaps": bitmaps, "ranks": ranks}
        marking = {"recoding": recoding, "stop_when_full": self._settings.tuning.stop_when_full}
        marks = run_task(chunks, levels.mark_bitmaps, levels.MARKS, **level, **marking)
        mergers = min(len(bitmaps), max(self._tasks // _MARKERS_PER_MERGER, 2))
        by_bitmap = marks.repartition(mergers, "id")
        merging = {"radices": recoding.radices, "max_keys": self._room_for_keys // mergers}
        return run_task(by_bitmap, levels.merge_bitmaps, levels.ANSWERS, **level, **merging)

    def _read_marks(self, bitmaps: Sequence[Bitmap], rows: Sequence[Row], counts: Counts) -> None:
        for index, numbers, binaries in sorted(rows, key=lambda row: row["id"]):
            found = list(levels.answers_in(bitmaps[index], numbers, binaries))
            record(bitmaps[index], found, counts)
            for (columns, _), _, keys, _ in found:
                if keys is not None and columns not in self._ranks:
                    self._ranks[columns] = pa.array(keys)
                    self._room_for_keys -= len(keys)

    def _group(self, requests: Mapping[int, Request], estimate: bool) -> list[DataFrame]:
        """Groups encoded columns on packed keys, with no further read of the source."""
        packed = {index: request for index, request in requests.items() if self._packs(request)}
        others = super()._group({i: r for i, r in requests.items() if i not in packed}, estimate)
        return [self._by_bucket(packed, {}), *others] if packed else others

    def _tally(self, asked: Mapping[int, ContextRequest]) -> list[DataFrame]:
        packed = {index: request for index, (request, _) in asked.items() if self._packs(request)}
        queries = [self._by_bucket(packed, {i: asked[i][1] for i in packed})] if packed else []
        if spelled := {index: within for index, within in asked.items() if index not in packed}:
            used = members(reduce(or_, (c | present for (c, present), _ in spelled.values())))
            given = reduce(or_, (given for _, given in spelled.values()))
            chunks = self._encoding.chunks(used)
            rows = run_task(
                chunks,
                byte_combinations.spell_combinations,
                byte_combinations.COMBINATIONS,
                columns=used,
                dictionaries={column: self._dictionaries[column] for column in members(given)},
                asked=spelled,
            )
            queries += [counts_per_context(rows), rows_seen_query(chunks, "sum(rows)")]
        return queries

    def _packs(self, request: Request) -> bool:
        """Do the request's codes fit one integer?"""
        columns, present = request
        is_encoded = all(column in self._radices for column in members(columns | present))
        return is_encoded and cells_of(columns, self._radices) < MAX_CELLS

    def _by_bucket(self, packed: Mapping[int, Request], by: Mapping[int, ColumnSet]) -> DataFrame:
        """A query that shuffles each request's packed keys into buckets, and counts them there."""
        buckets = 1 + self.profile.rows // min(_KEYS_IN_BUCKET, self._settings.tuning.chunk_rows)
        chunks, recoding = self._only(columns | present for columns, present in packed.values())
        scattering = {"recoding": recoding, "requests": packed, "buckets": buckets}
        keys = run_task(chunks, levels.scatter_keys, levels.MARKS, **scattering)
        counting = {"requests": packed, "radices": recoding.radices, "by": by}
        by_bucket = keys.repartition(1 + len(packed) * buckets // _BUCKETS_IN_TASK, "id", "start")
        counted = run_task(by_bucket, levels.count_keys, levels.ANSWERS, **counting)
        # The buckets' counts add up. Each task's rows seen are those of the whole table.
        is_count = f"id <> {ROWS_SEEN_ID}"
        return aggregate(
            counted.selectExpr("*", f"if({is_count}, NULL, numbers) AS rows_seen"),
            ["id", "rows_seen"],
            f"array(sum(if({is_count}, numbers[0], 0))) AS total",
            "flatten(collect_list(keys)) AS keys",
        ).selectExpr("id", "coalesce(rows_seen, total) AS numbers", "keys")

    def _only(self, sets: Iterable[ColumnSet]) -> tuple[DataFrame, levels.LevelCodes]:
        """The encoded table, without the columns that no set needs."""
        used, tuning = members(reduce(or_, sets)), self._settings.tuning
        dictionaries = {column: self._dictionaries[column] for column in used}
        group_rows = _CHUNKS_IN_GROUP * tuning.task_rows
        recoding = levels.LevelCodes(dictionaries, group_rows, tuning.drop_duplicates)
        return self._encoding.chunks(used).coalesce(self._tasks), recoding

    def _groupable(self) -> tuple[DataFrame, Sequence[bool]]:
        table = self._encoding.keyed()
        return table.frame, table.is_number
