"""Arrow's types in the form that Spark holds, and their values back as evidence shows them."""

from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema

from indep_spark.sources.arrow.extensions import as_known, spelling_of
from indep_spark.sources.arrow.json_values import shown
from indep_spark.sources.arrow.types import with_leaves


def spark_type(kind: pa.DataType) -> T.DataType:
    return from_arrow_schema(pa.schema([("c", kind)]), prefer_timestamp_ntz=True)[0].dataType


def held_type(kind: pa.DataType, in_microseconds: bool = True) -> pa.DataType:
    """A type that Spark has, and that keeps all values of `kind` apart."""

    def leaf(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_timestamp(kind):
            return pa.timestamp("us", kind.tz and "UTC") if in_microseconds else pa.string()
        if pa.types.is_unsigned_integer(kind):
            wider = {8: pa.int16(), 16: pa.int32(), 32: pa.int64(), 64: pa.decimal128(20, 0)}
            return wider[kind.bit_width]
        if pa.types.is_floating(kind):
            return pa.float64() if kind.bit_width == 64 else pa.float32()
        if pa.types.is_date(kind):
            return pa.date32()
        if pa.types.is_duration(kind):
            return pa.int64()
        if pa.types.is_decimal(kind) and 0 <= kind.scale <= kind.precision <= 38:
            return pa.decimal128(kind.precision, kind.scale)
        if "binary" in str(kind):
            return pa.binary()
        return kind if pa.types.is_integer(kind) or pa.types.is_boolean(kind) else pa.string()

    return with_leaves(kind, leaf)


def restored(value: Any, field: pa.Field) -> Any:
    """A value as its source's type shows it, from how it shows in the form that Spark holds."""
    kind = with_leaves(field.type, lambda leaf: leaf)
    if isinstance(value, int | str) and spelling_of(field):
        stored = bytes.fromhex(value[2:]) if isinstance(value, str) else value
        return shown(as_known(field, pa.array([stored], kind))[0])
    if isinstance(value, dict) and pa.types.is_struct(kind):
        return {f.name: restored(value.get(f.name), f) for f in kind}
    if isinstance(value, list) and pa.types.is_map(kind):
        pair = pa.field("", pa.struct([("key", kind.key_type), ("value", kind.item_type)]))
        return sorted((restored(item, pair) for item in value), key=str)
    if isinstance(value, list) and pa.types.is_nested(kind):
        return [restored(item, kind.value_field) for item in value]
    if isinstance(value, int) and pa.types.is_temporal(kind):
        return shown(pa.scalar(value, kind))
    if isinstance(value, str) and pa.types.is_time(kind):
        return value.rstrip("0").rstrip(".") if "." in value else value
    if isinstance(value, str) and (
        kind == pa.uint64() or (pa.types.is_timestamp(kind) and " " in value)
    ):
        with suppress(pa.ArrowInvalid):
            return shown(pa.scalar(value).cast(kind))
    return value
