"""Every column's profile and dictionary, in one aggregation."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from indep_spark.counting.kernel.keys import Array
from indep_spark.counting.kernel.tasks import STAMP_ID
from indep_spark.counting.protocol import ColumnProfile, Job, Profile
from indep_spark.counting.slices import choose_slices
from indep_spark.counting.spark.actions import Actions
from indep_spark.counting.spark.keyed import KeyedTable, Stamp
from indep_spark.counting.spark.queries import aggregate

_MOST_COLUMN_BYTES = 32 << 20


@dataclass(frozen=True)
class Dictionaries:
    profile: Profile
    stamp: Stamp
    values: dict[int, pa.Array]
    """Sorted with null first, for the columns that are needed and within the budget."""
    slices: dict[int, Array]

    @property
    def radices(self) -> dict[int, int]:
        return {column: len(values) for column, values in self.values.items()}


def read_dictionaries(
    entries: DataFrame, table: KeyedTable, job: Job, actions: Actions
) -> Dictionaries:
    """`entries` has the form of `tasks.ENTRIES`, with the checksums under STAMP_ID."""
    width = len(table.is_number)
    budget = min(job.tuning.dictionary_bytes // width, _MOST_COLUMN_BYTES)
    counted = entries.groupBy("col", "number", "bytes").sum("n").toDF("col", "number", "bytes", "n")
    sized = counted.selectExpr(
        "*",
        "number IS NULL AND bytes IS NULL AS is_null",
        "sum(8 + coalesce(octet_length(bytes), 0)) OVER (PARTITION BY col) AS size",
    )
    # One string for each column reaches Python much faster than a row for each value.
    entry = "concat(coalesce(CAST(number AS STRING), hex(bytes), '?'), ',', CAST(n AS STRING))"
    summary = aggregate(
        sized,
        ["col"],
        "sum(n) AS total",
        "count(*) AS distinct_values",
        "bool_or(is_null) AS has_nulls",
        "min(n) AS rarest",
        f"concat_ws(',', collect_list(if(size <= {budget}, {entry}, NULL))) AS entries",
    )
    found = {row["col"]: row for row in actions.collect(summary)}
    if not found:
        return Dictionaries(Profile(0, [ColumnProfile(0, False, 0)] * width), (0, 0), {}, {})

    rows = [found[column] for column in range(width)]
    columns = [
        ColumnProfile(row["distinct_values"], row["has_nulls"], row["rarest"]) for row in rows
    ]
    profile = Profile(rows[0]["total"], columns, table.coarse)
    values, frequencies = {}, {}
    for column, row in enumerate(rows):
        if row["entries"] and job.needs(columns[column]):
            values[column], frequencies[column] = _parse(row["entries"], table.is_number[column])
    most_rows = min(profile.rows // 8, job.tuning.slice_cells // max(len(values), 1))
    slices = choose_slices(frequencies, profile, job, most_rows)
    return Dictionaries(profile, (profile.rows, found[STAMP_ID]["total"]), values, slices)


def _parse(text: str, is_number: bool) -> tuple[pa.Array, Array]:
    items = pc.split_pattern(pa.array([text], pa.large_string()), ",").values
    spelled, frequencies = items[::2], items[1::2].cast(pa.int64()).to_numpy()
    is_null = pc.equal(spelled, "?")
    present = spelled.filter(pc.invert(is_null))
    if is_number:
        values = present.cast(pa.int64())
    else:
        values = pa.array(map(bytes.fromhex, present.to_pylist()), pa.binary())
    order = pc.sort_indices(values).to_numpy()
    nulls = np.asarray(is_null)
    return (
        pa.concat_arrays([pa.nulls(int(nulls.sum()), values.type), values.take(order)]),
        np.concatenate([frequencies[nulls], frequencies[~nulls][order]]),
    )
