"""The tables' states beside a history that only Spark reaches."""

import hashlib
import os
import stat
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property

import pyarrow as pa
from pyspark.sql import DataFrame, DataFrameWriter, SparkSession
from pyspark.sql import functions as F

from indep_spark.engines.cluster.actions import Actions
from indep_spark.model.errors import IndepSparkError
from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.paths import is_remote, path_of_uri
from indep_spark.sources.resolve import as_dataframe
from indep_spark.sources.spark.catalog import is_absent, refresh, table_details
from indep_spark.sources.spark.views import temporary_view

_PIECE_BYTES = 1 << 18
"""A state is cut into rows of this size, since Spark holds several copies of each."""


class SparkStates:
    """Each table's state has a folder of its own, or a partition of the table `<history>_state`.

    If two runs write at once, their pieces may mix. The state's checksum then tells.
    """

    def __init__(self, spark: SparkSession, history: str, is_table: bool) -> None:
        """A table's name is in quotes."""
        self._spark, self._is_table, self._is_closed = spark, is_table, False
        self._target = f"{history[:-1]}_state`" if is_table else f"{history.rstrip('/')}/_state"

    def read(self, table_name: str) -> bytes | None:
        with suppress(IndepSparkError), Actions(self._spark) as actions:
            if (frame := self._pieces(_key(table_name))) is not None:
                pieces = sorted(actions.collect(frame.select("place", "piece")))
                return b"".join(piece for _, piece in pieces) or None
        return None

    def write(self, table_name: str, content: bytes | None) -> None:
        if content is not None or _key(table_name) in self._stored_keys:
            self._replace(_key(table_name), content or b"")

    def keep_only(self, table_names: Collection[str]) -> None:
        for key in self._stored_keys - set(map(_key, table_names)):
            self._replace(key, b"")

    @cached_property
    def _stored_keys(self) -> set[str]:
        """The keys that had a state when this was first asked."""
        with suppress(IndepSparkError), Actions(self._spark) as actions:
            if (frame := self._pieces(None)) is not None:
                keys = frame.where("place = 0 AND length(piece) > 0").select("table_key")
                return {key for (key,) in actions.collect(keys)}
        return set()

    def _replace(self, key: str, content: bytes) -> None:
        starts = range(0, len(content) or 1, _PIECE_BYTES)
        pieces = {
            "place": list(starts),
            "piece": [content[at : at + _PIECE_BYTES] for at in starts],
        }
        with Actions(self._spark) as actions:
            frame = as_dataframe(InMemorySource("state", pa.table(pieces))).coalesce(1)
            if not self._is_table:
                writer = frame.write.mode("overwrite").options(**_private_files(self._target))
                writer.parquet(f"{self._target}/{key}")
                return
            if is_absent(self._target):
                empty = frame.limit(0).withColumn("table_key", F.lit(key))
                create_table(empty.write.mode("append").partitionBy("table_key"), self._target)
            self._close_the_folder_to_others()
            with temporary_view(frame) as view:
                into = f"{self._target} PARTITION (table_key = '{key}')"
                actions.collect(self._spark.sql(f"INSERT OVERWRITE {into} SELECT * FROM {view}"))

    def _close_the_folder_to_others(self) -> None:
        """Does so if the table is on this machine. Elsewhere, the catalog's grants protect it."""
        if not self._is_closed:
            folder = table_details(self._target).get("Location", "")
            if folder and not is_remote(folder):
                with suppress(OSError):  # a Spark Connect server may be local to another machine
                    os.chmod(path_of_uri(folder), stat.S_IRWXU)
            self._is_closed = True

    def _pieces(self, key: str | None) -> DataFrame | None:
        """The pieces of one state, or of all, each with its `table_key`."""
        if not self._is_table:
            read = self._spark.read.schema("place BIGINT, piece BINARY")
            folder = F.regexp_extract("_metadata.file_path", "([^/]+)/[^/]+$", 1)
            return read.parquet(f"{self._target}/{key or 't*'}").withColumn("table_key", folder)
        if is_absent(self._target):
            return None
        refresh(self._target)
        frame = self._spark.read.table(self._target)
        return frame.where(F.col("table_key") == key) if key else frame


def _private_files(uri: str) -> dict[str, str]:
    """Options with which Hadoop writes files for their owner alone.

    A file system that Hadoop has cached would keep the mask that it was opened with.
    """
    scheme = uri.partition(":")[0]
    return {"fs.permissions.umask-mode": "077", f"fs.{scheme}.impl.disable.cache": "true"}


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
