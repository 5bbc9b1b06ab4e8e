"""The dictionaries of the `sql` engine, from one aggregation over all cells."""

from collections.abc import Sequence
from itertools import starmap

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.dictionaries import Dictionaries, buckets_for, read_dictionaries
from indep_spark.engines.cluster.keyed_table import KeyedTable
from indep_spark.engines.cluster.queries import aggregate
from indep_spark.engines.kernel.exchange import BYTES_PER_VALUE, ROWS_SEEN_ID, Buckets, ValueCounts
from indep_spark.engines.protocol import CountSettings


def merged_dictionaries(
    table: KeyedTable, settings: CountSettings, actions: Actions
) -> Dictionaries:
    """Runs the first pass, which gives each column's profile and dictionary."""
    buckets = buckets_for(table.survey.rows, len(table.is_number), settings)
    summaries = _summaries(_cells(table), buckets)
    return read_dictionaries(summaries, _parse, table.is_number, table.survey, settings, actions)


def _cells(table: KeyedTable) -> DataFrame:
    """A row for each cell. The checksum travels as the nulls of a column ROWS_SEEN_ID.

    Spark's fastest hash map takes neither nulls nor bytes as keys, hence the flag and the hex.
    """
    cells = [(ROWS_SEEN_ID, "true", "0L", "''", "checksum")]
    for column, is_number in enumerate(table.is_number):
        key = f"k{column}"
        value = (f"coalesce({key}, 0L)", "''") if is_number else ("0L", f"coalesce(hex({key}), '')")
        cells.append((column, f"{key} IS NULL", *value, "1L"))
    struct = "named_struct('col', {}, 'is_null', {}, 'number', {}, 'digits', {}, 'n', {})"
    return table.frame.selectExpr(f"inline(array({', '.join(starmap(struct.format, cells))}))")


def _summaries(cells: DataFrame, buckets: Buckets) -> DataFrame:
    """A row for each bucket of each column, so that no task gets all of a huge column."""
    counted = aggregate(cells, ["col", "is_null", "number", "digits"], "sum(n) AS n").selectExpr(
        "*",
        f"pmod(xxhash64(number, digits), {buckets.number}) AS bucket",
        f"CAST({BYTES_PER_VALUE} + length(digits) DIV 2 AS BIGINT) AS size",
    )
    window = "OVER (PARTITION BY col, bucket)"
    few = f"count(*) {window} <= {buckets.most_values}"
    fits = f"{few} AND sum(size) {window} <= {buckets.column_bytes}"
    # Text reaches Python much faster than a row for each value.
    listed = "concat_ws(',', CAST(number AS STRING), digits, CAST(n AS STRING), '')"
    return aggregate(
        counted.selectExpr("*", f"{fits} AS fits"),
        ["col", "bucket"],
        "sum(n) AS total",
        "count(*) AS distinct_values",
        "sum(if(is_null, n, 0)) AS nulls",
        "min(n) AS rarest",
        f"if(bool_and(fits), sum(size), {buckets.column_bytes + 1}) AS size",
        f"array(concat_ws('', collect_list(if(fits AND NOT is_null, {listed}, '')))) AS listing",
    )


def _parse(texts: Sequence[str], is_number: bool) -> ValueCounts:
    items = pc.split_pattern(pa.array(["".join(texts)], pa.large_string()), ",").values[:-1]
    frequencies = items[2::3].cast(pa.int64()).to_numpy()
    if is_number:
        return items[::3].cast(pa.int64()), frequencies
    return pa.array(map(bytes.fromhex, items[1::3].to_pylist()), pa.binary()), frequencies
