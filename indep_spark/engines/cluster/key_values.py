"""Turns keys back into values, as Arrow arrays. It is the inverse of `canonical.key`."""

import base64
import json
import re
from collections.abc import Sequence
from decimal import Context, Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import types as T

from indep_spark.engines.cluster.canonical import NESTED, is_number

_WHOLE = {"byte": pa.int8(), "short": pa.int16(), "integer": pa.int32(), "long": pa.int64()}
_SECONDS_IN_FIELD = (86_400, 3_600, 60, 1)
_ALL_DIGITS = Context(prec=80)


def decoded_keys(keys: pa.Array, kind: T.DataType) -> pa.Array:
    """The values of these keys, which are int64 or bytes. A type that Arrow lacks stays text."""
    if isinstance(kind, NESTED):
        return _nested([key and json.loads(key) for key in keys.to_pylist()], kind)
    if isinstance(kind, T.NullType):
        return pa.nulls(len(keys))
    if keys.type == pa.int64():
        return _from_numbers(keys, kind)
    if isinstance(kind, T.BinaryType):
        return keys
    text = keys.view(pa.large_string())
    if isinstance(kind, T.FloatType | T.DoubleType):
        return _floats(text.cast(pa.float64()), kind)
    if isinstance(kind, T.DecimalType):
        return _decimals(text.to_pylist(), kind, 0)
    if isinstance(kind, T.TimestampNTZType):
        times = np.array(text.fill_null("1970").to_pylist(), "datetime64[us]").view(np.int64)
        return pa.array(times, mask=np.asarray(text.is_null())).cast(pa.timestamp("us"))
    if isinstance(kind, T.DayTimeIntervalType):
        lengths = [each and _microseconds(each, kind.startField) for each in text.to_pylist()]
        return pa.array(lengths, pa.int64()).cast(pa.duration("us"))
    return text


def key_type(kind: T.DataType) -> pa.DataType:
    return pa.int64() if is_number(kind) else pa.large_binary()


def _from_numbers(keys: pa.Array, kind: T.DataType) -> pa.Array:
    if isinstance(kind, T.DateType):
        return keys.cast(pa.int32()).cast(pa.date32())
    if isinstance(kind, T.TimestampType):
        return keys.cast(pa.timestamp("us", "UTC"))
    if isinstance(kind, T.TimestampNTZType):
        return keys.cast(pa.timestamp("us"))
    if isinstance(kind, T.FloatType | T.DoubleType):
        return _floats(keys.view(pa.float64()), kind)
    if isinstance(kind, T.DecimalType):
        return _decimals(keys.to_pylist(), kind, -kind.scale)
    return keys.cast(_WHOLE.get(kind.typeName(), pa.bool_()))


def _floats(numbers: pa.Array, kind: T.DataType) -> pa.Array:
    return numbers.cast(pa.float32()) if isinstance(kind, T.FloatType) else numbers


def _decimals(numbers: Sequence[Any], kind: T.DecimalType, exponent: int) -> pa.Array:
    exact = [None if n is None else Decimal(n).scaleb(exponent, _ALL_DIGITS) for n in numbers]
    return pa.array(exact, pa.decimal128(kind.precision, kind.scale))


def _microseconds(interval: str, first_field: int) -> int:
    """The length of an interval, from text such as INTERVAL '-1 02:03:04.5' DAY TO SECOND."""
    fields = zip(re.findall(r"[\d.]+", interval), _SECONDS_IN_FIELD[first_field:], strict=False)
    length = int(sum(Decimal(number) * seconds for number, seconds in fields) * 10**6)
    return -length if "-" in interval else length


def _nested(items: Sequence[Any], kind: T.DataType) -> pa.Array:
    """Nested values, from their keys' parsed JSON.

    In a key's JSON, fields go by position, null fields are left out, and bytes are Base64.
    """
    is_null = np.array([item is None for item in items], np.bool_)
    if isinstance(kind, T.StructType):
        if not kind.fields:
            return pa.array(items, pa.struct([]))
        fields = [
            _nested([(item or {}).get(f"f{place}") for item in items], field.dataType)
            for place, field in enumerate(kind.fields)
        ]
        return pa.StructArray.from_arrays(fields, kind.names, mask=pa.array(is_null))
    if isinstance(kind, T.ArrayType | T.MapType):
        members = [member for item in items for member in item or ()]
        ends = np.cumsum([0, *(len(item or ()) for item in items)], dtype=np.int32)
        offsets = pa.array(ends, mask=np.append(is_null, False))
        if isinstance(kind, T.ArrayType):
            return pa.ListArray.from_arrays(offsets, _nested(members, kind.elementType))
        keys = _nested([member["key"] for member in members], kind.keyType)
        values = _nested([member.get("value") for member in members], kind.valueType)
        return pa.MapArray.from_arrays(offsets, keys, values)
    if not is_number(kind):
        items = [None if item is None else base64.b64decode(item) for item in items]
    return decoded_keys(pa.array(items, key_type(kind)), kind)
