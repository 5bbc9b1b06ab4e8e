"""Brings the encoded table to the driver, if it is within a budget."""

import math
from collections.abc import Sequence

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.spark.encoding import Encoding
from indep_spark.engines.spark.tasks.batches import rows_of
from indep_spark.engines.spark.tasks.encoding import column_in

_PARTITION_BYTES = 12 << 20
_USUAL_CELL_BYTES = 4
_SIZE = "aggregate(concat(dictionaries, codes), 0L, (size, part) -> size + length(part))"


def fetch_columns(
    encoding: Encoding, columns: Sequence[int], budget: float, actions: Actions
) -> list[list[EncodedColumn]] | None:
    """In small partitions, because the driver's JVM holds several copies of each."""
    table_rows = encoding.survey.rows
    usual_size = _USUAL_CELL_BYTES * table_rows * len(columns)
    # Without a cache, a try that fails costs a whole read.
    if (table_rows * len(columns) if encoding.is_cached else usual_size) > budget:
        return None
    chunks = encoding.chunks(columns)
    if encoding.is_cached or budget == math.inf:
        size = actions.collect(chunks.selectExpr(f"sum({_SIZE})"))[0][0] or 0
        if size > budget:
            return None
    else:
        # So would asking for the size. Instead, a chunk comes empty if it exceeds its share.
        fits, size = f"{_SIZE} <= rows * {budget / max(table_rows, 1)}D", int(budget)
        parts = (f"if({fits}, {part}, NULL) AS {part}" for part in ("dictionaries", "codes"))
        chunks = chunks.selectExpr("rows", "checksum", *parts)
    spread = chunks.repartition(1 + size // _PARTITION_BYTES) if size > _PARTITION_BYTES else chunks
    fetched = actions.stream(spread)
    if fetched["codes"].null_count:
        return None
    rows = list(rows_of(fetched.to_batches()))
    encoding.require_all(sum(row["rows"].as_py() for row in rows))
    # The same order in every run gives the same codes, slices and measured pairs.
    rows.sort(key=lambda row: (row["checksum"].as_py(), row["dictionaries"][0].as_py()))
    return [[column_in(row, place) for row in rows] for place in range(len(columns))]
