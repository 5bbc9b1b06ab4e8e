"""Brings the encoded table to the driver, if it is within a budget."""

import math
from collections.abc import Iterable, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from indep_spark.engines.cluster.actions import ATTEMPTS, Actions, planned_anew
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.spark.encoding import EncodedChunks
from indep_spark.engines.spark.task_runner import run_task
from indep_spark.engines.spark.tasks.batches import TaskRow, rows_of, rows_seen_in
from indep_spark.engines.spark.tasks.encoding import CHUNKS, column_in, with_balance
from indep_spark.model.errors import SourceChangedError

_USUAL_CELL_BYTES = 4
"""A cell's code and its share of the dictionary, from which an uncached table's size is guessed."""
_SIZE = "aggregate(concat(dictionaries, codes), 0L, (size, part) -> size + length(part))"


def fetch_columns(
    encoding: EncodedChunks,
    columns: Sequence[int],
    budget: float,
    partition_bytes: int,
    actions: Actions,
) -> list[list[EncodedColumn]] | None:
    """Each column's chunks on the driver, or None if they exceed the budget.

    They come in small partitions, because the driver's JVM holds several copies of each.
    """
    table_rows = encoding.survey.rows
    usual_size = _USUAL_CELL_BYTES * table_rows * len(columns)
    # Without a cache, a try that fails costs a whole read.
    if (table_rows * len(columns) if encoding.is_cached else usual_size) > budget:
        return None
    if encoding.on_driver:
        return _made_here(encoding, encoding.on_driver(columns), columns, budget)
    chunks = encoding.chunks(columns)
    if encoding.is_cached or budget == math.inf:
        totals = chunks.selectExpr(f"sum({_SIZE})", "sum(rows)", "sum(checksum)")
        size, *expected = (total or 0 for total in actions.collect(totals)[0])
        if size > budget:
            return None
    else:
        # So would asking for the size. Instead, a chunk comes empty if it exceeds its share.
        fits, size = f"{_SIZE} <= rows * {budget / max(table_rows, 1)}D", int(budget)
        parts = (f"if({fits}, {part}, NULL) AS {part}" for part in ("dictionaries", "codes"))
        chunks = chunks.selectExpr("rows", "checksum", *parts)
    if not encoding.is_cached:
        chunks, expected = run_task(chunks, with_balance, CHUNKS), [0, 0]
    if size > partition_bytes:
        # Its place among its task's chunks decides where a chunk goes, so none arrives twice.
        chunks = chunks.repartition(1 + size // partition_bytes, F.monotonically_increasing_id())
    rows = _checked(chunks, expected, actions)
    if not all(row["codes"].is_valid for row in rows):
        return None
    encoding.require_all(rows_seen_in(rows)[0])
    # The same order in every run gives the same codes, slices and measured pairs.
    rows.sort(key=lambda row: (row["checksum"].as_py(), row["dictionaries"][0].as_py()))
    return [[column_in(row, place) for row in rows] for place in range(len(columns))]


def _made_here(
    encoding: EncodedChunks, chunks: Iterable[pa.RecordBatch], columns: Sequence[int], budget: float
) -> list[list[EncodedColumn]] | None:
    """For a table that ends on the driver anyway, reading it there beats fetching it."""
    rows: list[TaskRow] = []
    for chunk in chunks:
        if (budget := budget - chunk.nbytes) < 0:
            return None
        rows += rows_of([chunk])
    encoding.require_all(rows_seen_in(rows)[0])
    return [[column_in(row, place) for row in rows] for place in range(len(columns))]


def _checked(chunks: DataFrame, expected: list[int], actions: Actions) -> list[TaskRow]:
    """The chunks, once their rows and checksums add up to what is expected.

    A task that Spark repeats may get its rows in another order, and cut them into other chunks.
    If some chunks of the lost attempt were already delivered, rows are then missing or doubled.
    """
    for _ in range(ATTEMPTS):
        rows = list(rows_of(actions.stream(chunks).to_batches()))
        if rows_seen_in(rows) == expected:
            return [row for row in rows if row["rows"].as_py() > 0]
        del rows  # before the next attempt fills the budget again
        chunks = planned_anew(chunks)
    raise SourceChangedError
