"""The tables' states beside a history that only Spark reaches."""

import hashlib
from contextlib import suppress

import pyarrow as pa
from pyspark.sql import DataFrame, DataFrameWriter, SparkSession
from pyspark.sql import functions as F

from indep_spark.engines.cluster.actions import Actions
from indep_spark.model.errors import IndepSparkError
from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.resolve import as_dataframe
from indep_spark.sources.spark.catalog import is_absent, refresh
from indep_spark.sources.spark.views import temporary_view

_PIECE_BYTES = 1 << 18
"""A state is cut into rows of this size, since Spark holds several copies of each."""


class SparkStates:
    """Each table's state has a folder of its own, or a partition of the table `<history>_state`.

    If two runs write at once, their pieces may mix. The state's checksum then tells.
    """

    def __init__(self, spark: SparkSession, history: str, is_table: bool) -> None:
        """A table's name is in quotes."""
        self._spark, self._is_table = spark, is_table
        self._target = f"{history[:-1]}_state`" if is_table else f"{history.rstrip('/')}/_state"

    def read(self, table_name: str) -> bytes | None:
        with suppress(IndepSparkError), Actions(self._spark) as actions:
            if (frame := self._pieces(_key(table_name))) is not None:
                pieces = sorted(actions.collect(frame.select("place", "piece")))
                return b"".join(piece for _, piece in pieces) or None
        return None

    def write(self, table_name: str, content: bytes | None) -> None:
        if content is None and self.read(table_name) is None:
            return
        key, content = _key(table_name), content or b""
        starts = range(0, len(content) or 1, _PIECE_BYTES)
        pieces = {
            "place": list(starts),
            "piece": [content[at : at + _PIECE_BYTES] for at in starts],
        }
        with Actions(self._spark) as actions:
            frame = as_dataframe(InMemorySource("state", pa.table(pieces))).coalesce(1)
            if not self._is_table:
                frame.write.mode("overwrite").parquet(f"{self._target}/{key}")
                return
            if is_absent(self._target):
                writer = frame.withColumn("table_key", F.lit(key)).write.mode("append")
                create_table(writer.partitionBy("table_key"), self._target)
                return
            with temporary_view(frame) as view:
                into = f"{self._target} PARTITION (table_key = '{key}')"
                actions.collect(self._spark.sql(f"INSERT OVERWRITE {into} SELECT * FROM {view}"))

    def _pieces(self, key: str) -> DataFrame | None:
        if not self._is_table:
            return self._spark.read.schema("place BIGINT, piece BINARY").parquet(
                f"{self._target}/{key}"
            )
        if is_absent(self._target):
            return None
        refresh(self._target)
        return self._spark.read.table(self._target).where(F.col("table_key") == key)


def create_table(writer: DataFrameWriter, name: str) -> None:
    """Creates a table in the default format, or in Iceberg if its catalog takes no other."""
    try:
        writer.saveAsTable(name)
    except Exception as error:
        if "Unsupported format in USING" not in str(error):
            raise
        writer.format("iceberg").saveAsTable(name)


def _key(table_name: str) -> str:
    return f"t{hashlib.sha256(table_name.encode()).hexdigest()[:32]}"
