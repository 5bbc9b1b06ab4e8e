"""The encoded table of the `spark` engine. The source is read once, into a row for each chunk."""

from collections.abc import Sequence

from pyspark.sql import DataFrame

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.dictionaries import Dictionaries
from indep_spark.engines.cluster.keyed import KeyedTable
from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.spark.shipping import run_task
from indep_spark.engines.spark.tasks.batches import rows_of
from indep_spark.engines.spark.tasks.encoding import CHUNKS, CODES, column_in, encode_chunks, recode
from indep_spark.model.tuning import Tuning

_FETCH_BYTES = 12 << 20


def encoded_chunks(table: KeyedTable, chunk_rows: int) -> DataFrame:
    """Spark turns one array into Arrow faster than a column for each number."""
    numbers = [f"k{column}" for column, is_number in enumerate(table.is_number) if is_number]
    others = [f"k{column}" for column, is_number in enumerate(table.is_number) if not is_number]
    keys = table.frame.selectExpr(f"array({', '.join([*numbers, 'checksum'])}) AS numbers", *others)
    return run_task(keys, encode_chunks, CHUNKS, is_number=table.is_number, chunk_rows=chunk_rows)


def recoded(chunks: DataFrame, dictionaries: Dictionaries, tuning: Tuning) -> DataFrame:
    """The chunks with the codes that they all share."""
    return run_task(
        chunks,
        recode,
        CODES,
        dictionaries=dictionaries.values,
        group_rows=tuning.chunk_rows,
        deduplicate=tuning.drop_duplicates,
    )


def only_columns(chunks: DataFrame, columns: Sequence[int]) -> DataFrame:
    parts = {part: [f"{part}[{c}]" for c in columns] for part in ("dictionaries", "codes")}
    size = " + ".join(f"length({binary})" for binaries in parts.values() for binary in binaries)
    arrays = [f"array({', '.join(binaries)}) AS {part}" for part, binaries in parts.items()]
    return chunks.selectExpr("rows", "checksum", f"0L + {size} AS size", *arrays)


def fetch_columns(
    chunks: DataFrame, size: int, width: int, actions: Actions
) -> list[list[EncodedColumn]]:
    """In small partitions, because the driver's JVM holds several copies of each."""
    spread = chunks.repartition(1 + size // _FETCH_BYTES) if size > _FETCH_BYTES else chunks
    rows = list(rows_of(actions.stream(spread).to_batches()))
    # The same order in every run gives the same codes, slices and measured pairs.
    rows.sort(key=lambda row: row["checksum"].as_py())
    return [[column_in(row, column) for row in rows] for column in range(width)]
