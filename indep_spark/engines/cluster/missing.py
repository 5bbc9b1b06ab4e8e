"""Moves missing cells from the driver to a lazy DataFrame, or the other way."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from indep_spark.engines.cells import Missing, Tuples
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.column import uploaded
from indep_spark.engines.kernel.keys import Array

_PAGE_ROWS = 1 << 22
"""The driver fetches about so many missing combinations at a time."""


def missing_frame(missing: Missing, names: Sequence[str]) -> DataFrame:
    """A row for each missing cell.

    Only the runs and the two sides are sent, and Spark expands them.
    """

    def side(tuples: Tuples, number: str, chosen: Array) -> DataFrame:
        values = {
            f"c{names.index(name)}": missing.columns[name].values.take(codes[chosen])
            for name, codes in tuples.items()
        }
        return uploaded({number: pa.array(chosen), **values})

    runs = missing.runs
    own_rights = {n: codes for n, codes in missing.rights.items() if n not in missing.lefts}
    lacked = runs.per_right(len(next(iter(own_rights.values()))))
    bounds = {"l": runs.left, "first": runs.start, "last": runs.end - 1}
    cells = uploaded({name: pa.array(numbers) for name, numbers in bounds.items()})
    return (
        cells.join(side(missing.lefts, "l", np.unique(runs.left)), "l")
        .selectExpr("*", "explode(sequence(first, last)) AS r")
        .join(side(own_rights, "r", np.flatnonzero(lacked)), "r")
        .select(*(f"c{place}" for place in range(len(names))))
        .toDF(*names)
    )


def in_pages(missing: DataFrame) -> pa.RecordBatchReader:
    """The rows of a frame that the driver may not be able to hold. A row's hash is its page."""
    frame = missing.toDF(*(f"c{place}" for place in range(len(missing.columns))))

    def fetched(rows: DataFrame) -> pa.Table:
        with Actions(frame.sparkSession) as actions:
            return actions.stream(rows).rename_columns(missing.columns)

    def batches() -> Iterator[pa.RecordBatch]:
        with Actions(frame.sparkSession) as actions:
            pages = -(-actions.collect(frame.selectExpr("count(*)"))[0][0] // _PAGE_ROWS)
        for page in range(pages):
            is_on_page = f"pmod(xxhash64({', '.join(frame.columns)}), {pages}) = {page}"
            yield from fetched(frame.where(is_on_page) if pages > 1 else frame).to_batches()

    return pa.RecordBatchReader.from_batches(fetched(frame.limit(0)).schema, batches())
