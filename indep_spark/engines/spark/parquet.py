"""The encoded table, straight from Parquet files. No cell passes through the JVM."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed_table import KeyedTable, Survey
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.key_guesses import SAMPLE_ROWS, probes_of
from indep_spark.engines.local.counter import threads_for
from indep_spark.engines.protocol import CountSettings
from indep_spark.engines.spark.encoding import EncodedChunks
from indep_spark.engines.spark.task_runner import run_task
from indep_spark.engines.spark.tasks.encoding import CHUNKS
from indep_spark.engines.spark.tasks.parquet import (
    ParquetColumns,
    Stretch,
    batches_of,
    encode_stretches,
    keys_in,
)
from indep_spark.model.column_sets import set_of
from indep_spark.model.limits import MAX_CELL_BYTES
from indep_spark.sources.spark.direct_files import DirectFiles

_CHUNKS_IN_TASK = 4
"""On a long table a task reads about so many chunks, which repays its start."""
_SAMPLED_STRETCHES, _LEAST_SHARE = 4, 1 / 64
"""Under a filter, the driver tries so many stretches for a sample in which this share is left."""
_STRETCHES_IN_CHUNK = 8
"""Files are cut into stretches smaller than a chunk, so that the tasks get even shares."""


def from_files(
    files: DirectFiles,
    names: Sequence[str],
    keyed: Callable[[Survey], KeyedTable],
    settings: CountSettings,
    actions: Actions,
) -> EncodedChunks:
    """The chunks of Parquet files that the executors open themselves.

    `keyed` is Spark's reading of the files. Their sizes and times stand in for a checksum.
    """
    rows, chunk_rows = files.rows, settings.tuning.chunk_rows
    stretches = list(_stretches(files, chunk_rows // _STRETCHES_IN_CHUNK))
    tasks = min(len(stretches), max(actions.cores, rows // (_CHUNKS_IN_TASK * chunk_rows)))
    if rows < settings.tuning.one_task_below_rows:
        tasks = 1

    def columns_at(places: Sequence[int]) -> ParquetColumns:
        chosen, apart = [names[place] for place in places], (files.store, files.condition)
        return ParquetColumns(chosen, files.as_codes, MAX_CELL_BYTES, pickle.dumps(apart))

    probes: list[pa.Array | None] = [None] * len(names)
    # A file that cannot be read here fails on the executors too, and Spark's reader says why.
    with suppress(pa.ArrowException, OSError, ValueError):
        if settings.may_coarsen(rows):
            for place, keys in enumerate(_first_keys(stretches, columns_at(range(len(names))))):
                if not settings.detailed >> place & 1:
                    probes[place] = probes_of(keys, rows, settings.skips_keys)
    coarse = set_of(place for place, kept in enumerate(probes) if kept is not None)

    def chunks(places: Sequence[int]) -> DataFrame:
        return run_task(
            actions.session.range(0, len(stretches), 1, tasks),
            encode_stretches,
            CHUNKS,
            stretches=stretches,
            columns=columns_at(places),
            probes=[probes[place] for place in places],
            chunk_rows=chunk_rows,
        )

    def on_driver(places: Sequence[int]) -> Iterator[pa.RecordBatch]:
        def encoded(part: Array) -> list[pa.RecordBatch]:
            ids = [pa.record_batch([pa.array(part)], ["id"])]
            own = [probes[place] for place in places]
            return list(encode_stretches(ids, stretches, columns_at(places), own, chunk_rows))

        parts = min(len(stretches), 1 + rows // chunk_rows)
        with threads_for(rows) as pool:
            for batches in pool.map(encoded, np.array_split(np.arange(len(stretches)), parts)):
                yield from batches

    is_number = [not files.is_text(n) or bool(coarse >> i & 1) for i, n in enumerate(names)]
    by_spark = cache(lambda: keyed(Survey(rows)))
    encoding = EncodedChunks(is_number, Survey(rows, coarse), chunks, by_spark, reads_files=True)
    return encoding if files.store else replace(encoding, on_driver=on_driver)


def _first_keys(stretches: Sequence[Stretch], columns: ParquetColumns) -> list[pa.Array]:
    """The keys of the first batch in which enough rows meet the condition, if that comes soon."""
    firsts = (next(batches_of(own, columns, SAMPLE_ROWS)) for own in stretches[:_SAMPLED_STRETCHES])
    for batch in firsts:
        keys = list(keys_in(pa.Table.from_batches([batch]), columns, [None] * len(columns.names)))
        if _LEAST_SHARE * len(batch) <= len(keys[0]):
            return keys
    return []


def _stretches(files: DirectFiles, least_rows: int) -> Iterator[Stretch]:
    """The files' row groups, joined into stretches of at least so many rows where possible."""
    for file in files.files:
        first = rows = 0
        for group, in_group in enumerate(file.group_rows, start=1):
            rows += in_group
            if rows >= least_rows or (rows and group == len(file.group_rows)):
                yield Stretch(file.path, file.stamp, range(first, group), file.constants)
                first, rows = group, 0
