"""A DataFrame's column on the driver, with the values that the `local` engine would give it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.key_values import decoded_keys, key_type
from indep_spark.engines.column import Column, large_type
from indep_spark.engines.kernel.encode import EncodedColumn, encode
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.extensions import as_known, spelling_of
from indep_spark.sources.arrow.json_values import shown
from indep_spark.sources.arrow.types import decoded_type, with_leaves
from indep_spark.sources.source import EVERYTHING, ArrowData
from indep_spark.sources.spark.types import restored
from indep_spark.sources.spark.upload import upload

_FAMILIES = (pa.types.is_integer, pa.types.is_timestamp)


@dataclass(frozen=True)
class SparkColumn:
    """What it takes to turn one column's keys back into its values."""

    name: str
    kind: T.DataType
    stored: pa.Field | None
    """Its type in the source, which Spark may lack."""
    zone: str
    """The session's time zone."""

    def of_chunks(self, chunks: Sequence[EncodedColumn], actions: Actions) -> tuple[Column, Array]:
        """The column and its codes, from encoded keys."""
        is_number = chunks and pa.types.is_integer(chunks[0].values.type)
        kind = pa.int64() if is_number else key_type(self.kind)
        keys = pa.concat_arrays([pa.nulls(0, kind), *(c.values.cast(kind) for c in chunks)])
        values, stored = decoded_keys(keys, self.kind), self.stored
        collate = partial(self._collated, actions) if canonical.is_collated(self.kind) else None
        if (as_stored := self._as_stored(values)) is not None:
            values, stored = as_stored, None
        show = shown if stored is None else lambda value: restored(shown(value), stored)
        return Column(self.name, values, show, collate).merging(values, chunks)

    def of_keys(self, keys: pa.Array, actions: Actions) -> tuple[Column, Array]:
        return self.of_chunks([encode(keys)] if len(keys) else [], actions)

    def stored_type(self, held: pa.DataType) -> pa.DataType:
        """The source's own type, for values that the driver holds in a wider one of its family."""
        stored = decoded_type(self.stored.type) if self.stored else held
        if any(is_one(held) and is_one(stored) for is_one in _FAMILIES):
            return stored
        return pa.string() if held == pa.large_string() else held

    def _as_stored(self, values: pa.Array) -> pa.Array | None:
        """The values in the source's own type, where that matters to their order or calendar."""
        if pa.types.is_timestamp(values.type) and values.type.tz:
            stored = self.stored and decoded_type(self.stored.type)
            zone = self.zone if self.stored is None else getattr(stored, "tz", None)
            return values.cast(pa.timestamp("us", zone or "UTC"))
        if self.stored is None or values.type.num_fields:
            return None
        kind = with_leaves(self.stored.type, lambda leaf: leaf)
        is_disguised = pa.types.is_temporal(kind) and not pa.types.is_temporal(values.type)
        if is_disguised or kind == pa.uint64() or spelling_of(self.stored):
            with suppress(pa.ArrowException):
                known = as_known(self.stored, values.cast(kind))
                return known.cast(large_type(known.type))
        return None

    def _collated(self, actions: Actions, values: pa.Array) -> Array:
        """Each value's dense rank under the column's collation, which only Spark knows."""
        frame = uploaded({"place": pa.array(np.arange(len(values))), "value": values})
        in_order = Window.orderBy(F.col("value").cast(self.kind))
        ranks = frame.select("place", F.dense_rank().over(in_order) - 1)
        return np.array([rank for _, rank in sorted(actions.collect(ranks))])


def uploaded(columns: dict[str, pa.Array]) -> DataFrame:
    """A DataFrame of these arrays."""
    arrays = list(columns.values())
    data = ArrowData.of_columns(list(columns), len(arrays[0]), arrays.__getitem__, EVERYTHING)
    return upload(data, Tuning()).frame
