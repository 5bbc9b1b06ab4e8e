"""Every column's profile and dictionary, gathered from the executors in one action."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.keyed_table import Survey, require_same
from indep_spark.engines.cluster.queries import aggregate
from indep_spark.engines.kernel.exchange import (
    EXCERPT_ID,
    ROWS_SEEN_ID,
    Buckets,
    RowsSeen,
    ValueCounts,
)
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.protocol import ColumnProfile, CountSettings, Profile
from indep_spark.model.errors import SourceChangedError

_MOST_COLUMN_BYTES = 32 << 20
"""No larger dictionary is listed, since it reaches the driver as one row."""
_OFFERED_BUDGETS = 32
"""The task that chooses among the dictionaries is offered at most this many times the budget."""
_LEAST_BUCKETS = 1 << 8
"""Even a short table has so many buckets, so that its values spread over all tasks."""
_ROWS_IN_BUCKET = 1 << 14
"""There is one more bucket for so many rows, which bounds a bucket of a unique column."""


@dataclass(frozen=True)
class Dictionaries:
    """What the first pass tells the driver."""

    profile: Profile
    rows_seen: RowsSeen
    values: dict[int, pa.Array]
    """The sorted values, with null first, of each column that is needed and within the budget."""
    frequencies: dict[int, Array]
    """The rows of each of those values."""
    excerpts: Sequence[bytes] = ()

    @property
    def radices(self) -> dict[int, int]:
        return {column: len(values) for column, values in self.values.items()}


def buckets_for(rows: int, width: int, settings: CountSettings) -> Buckets:
    """Enough buckets that no task holds much of a column, even if all its values differ."""
    # One task chooses among the dictionaries, so even those on offer must be bounded.
    offered = _OFFERED_BUDGETS * settings.tuning.dictionary_bytes // width
    column_bytes = min(offered, _MOST_COLUMN_BYTES)
    return Buckets(_LEAST_BUCKETS + rows // _ROWS_IN_BUCKET, column_bytes)


def read_dictionaries(
    summaries: DataFrame,
    parse: Callable[[Sequence[Any], bool], ValueCounts],
    is_number: Sequence[bool],
    survey: Survey,
    settings: CountSettings,
    actions: Actions,
) -> Dictionaries:
    """Collects the summaries of all columns, and checks that they are of the same rows.

    Each row of `summaries` describes one column's values in some buckets. It has col, total,
    distinct_values, nulls, rarest, size, and a `listing` that `parse` reads. The rows of the column
    ROWS_SEEN_ID have the table's checksum as their `rarest`.
    """
    width = len(is_number)
    summary = _by_column(
        summaries, buckets_for(survey.rows, width, settings), _budget(settings, actions), settings
    )
    found = {row["col"]: row for row in actions.collect(summary)}
    if not found:
        return Dictionaries(Profile(0, [ColumnProfile(0, False, 0)] * width), (0, 0), {}, {})

    if not found.keys() >= {ROWS_SEEN_ID, *range(width)}:
        raise SourceChangedError
    rows = [found[column] for column in range(width)]
    columns = [
        ColumnProfile(row["distinct_values"], row["nulls"] > 0, row["rarest"]) for row in rows
    ]
    profile = Profile(rows[0]["total"], columns, survey.coarse)
    values, frequencies = {}, {}
    for column, row in enumerate(rows):
        if row["listing"] and settings.needs(columns[column]):
            counted = parse(row["listing"], is_number[column])
            values[column], frequencies[column] = _sorted(*counted, row["nulls"])
            row["listing"].clear()  # frees the bytes before the next column is copied
    rows_seen = profile.rows, found[ROWS_SEEN_ID]["rarest"]
    for row in rows:
        require_same(rows_seen, (row["total"], found[ROWS_SEEN_ID]["greatest"]))
    excerpts = [data for at, row in found.items() if at <= EXCERPT_ID for data in row["listing"]]
    return Dictionaries(profile, rows_seen, values, frequencies, excerpts)


def _budget(settings: CountSettings, actions: Actions) -> int:
    """How many bytes of dictionaries the driver takes.

    Spark Connect inlines the dictionaries in a plan, which it caps at 128 MiB. A pass can hold them
    twice, and the `sql` engine spells each byte with two characters.
    """
    tuning = settings.tuning
    is_connect = "connect" in type(actions.session).__module__
    return (
        min(tuning.dictionary_bytes, tuning.plan_bytes) if is_connect else tuning.dictionary_bytes
    )


def _by_column(
    summaries: DataFrame, buckets: Buckets, budget: int, settings: CountSettings
) -> DataFrame:
    """One row for each column.

    The smallest useful dictionaries are listed, as far as the budget goes.
    """
    column = "OVER (PARTITION BY col)"
    small = f"sum(size) {column} <= {buckets.column_bytes}"
    summary = aggregate(
        summaries.selectExpr(
            "*", f"{small} AND min(rarest) {column} >= {settings.least_rows} AS fits"
        ),
        ["col"],
        "sum(total) AS total",
        "sum(distinct_values) AS distinct_values",
        "sum(nulls) AS nulls",
        "min(rarest) AS rarest",
        "max(rarest) AS greatest",
        "sum(if(fits, size, 0)) AS size",
        "flatten(collect_list(if(fits, listing, NULL))) AS listing",
    )
    so_far = "sum(size) OVER (PARTITION BY col < 0 ORDER BY size, col)"
    listed = f"if({so_far} <= {budget}, listing, NULL)"
    return summary.withColumn("listing", F.expr(listed))


def _sorted(values: pa.Array, frequencies: Array, nulls: int) -> ValueCounts:
    order = pc.sort_indices(values).to_numpy()
    null_rows = np.array([nulls] if nulls else [], np.int64)
    return (
        pa.concat_arrays([pa.nulls(len(null_rows), values.type), values.take(order)]),
        np.concatenate([null_rows, frequencies[order]]),
    )
