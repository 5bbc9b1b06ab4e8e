"""Types whose stored form means nothing to a reader, as the text that their owner knows.

Each spelling is one to one, so no count changes.
"""

import json
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.sources.arrow.json_values import shown
from indep_spark.sources.arrow.types import EXTENSION_NAME, decoded

_EXTENSION_DETAILS = b"ARROW:extension:metadata"
PARQUET_INTERVAL = "parquet.interval"
_HEX = np.frombuffer(bytes(range(256)).hex().encode(), np.uint16)

ToText = Callable[[pa.Array], pa.Array]


def spelling_of(field: pa.Field) -> ToText | None:
    """The function that turns this field's values into what their owner knows, if it needs one.

    An extension that no library has registered shows only in the field's metadata.
    """
    kind, metadata = field.type, field.metadata or {}
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if isinstance(kind, pa.BaseExtensionType):
        name, details = kind.extension_name, getattr(kind, "__arrow_ext_serialize__", bytes)()
    else:
        name, details = metadata.get(EXTENSION_NAME, b"").decode(), metadata.get(_EXTENSION_DETAILS)
    if name in ("arrow.uuid", "uuid") and "fixed_size_binary[16]" in str(
        getattr(kind, "storage_type", kind)
    ):
        return _uuids
    if name == "arrow.bool8":
        return lambda values: decoded(values).cast(pa.bool_())
    if name == "pandas.interval":
        return partial(_each, partial(_interval, json.loads(details)["closed"]))
    if name == PARQUET_INTERVAL or pa.types.is_interval(kind):
        return partial(_each, _calendar_interval)
    if name == "pandas.period":
        # Without pandas, or with one that has dropped this frequency, the numbers stay.
        with suppress(ImportError, ValueError):
            import pandas

            unit = pandas.Period(ordinal=0, freq=json.loads(details)["freq"]).freq
            return partial(
                _each, lambda value: str(pandas.Period(ordinal=value.as_py(), freq=unit))
            )
    return None


def as_known(field: pa.Field, values: pa.Array) -> pa.Array:
    """The field's values as their owner knows them."""
    spelling = spelling_of(field)
    return spelling(values) if spelling else values


def known_type(field: pa.Field) -> pa.DataType:
    stored = getattr(field.type, "storage_type", field.type)
    return as_known(field, pa.nulls(0, stored)).type if spelling_of(field) else field.type


def known_column(field: pa.Field, column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not spelling_of(field):
        return column
    return pa.chunked_array([as_known(field, chunk) for chunk in column.chunks], known_type(field))


def _uuids(stored: pa.Array) -> pa.Array:
    values = decoded(stored)
    raw = np.frombuffer(values.buffers()[1] or b"", np.uint8)[16 * values.offset :]
    digits = _HEX[raw[: 16 * len(values)]].view(np.uint8).reshape(-1, 32)
    dashed = np.ascontiguousarray(np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1))
    offsets = 36 * np.arange(len(values) + 1, dtype=np.int64)
    texts = pa.LargeStringArray.from_buffers(
        len(values), pa.py_buffer(offsets), pa.py_buffer(dashed)
    )
    return pc.if_else(values.is_valid(), texts, None)


def _each(spell: Callable[[pa.Scalar], str], stored: pa.Array) -> pa.Array:
    """The values as text. Where it can, it spells each distinct value only once."""
    values, places = decoded(stored), None
    if not pa.types.is_struct(values.type):
        encoded = pc.dictionary_encode(values)
        values, places = encoded.dictionary, encoded.indices
    texts = pa.array([spell(value) if value.is_valid else None for value in values], pa.string())
    return texts if places is None else texts.take(places)


def _interval(closed: str, bounds: pa.Scalar) -> str:
    opening = "[" if closed in ("left", "both") else "("
    closing = "]" if closed in ("right", "both") else ")"
    return f"{opening}{shown(bounds[0])}, {shown(bounds[1])}{closing}"


def _calendar_interval(value: pa.Scalar) -> str:
    stored: Any = value.as_py()
    is_parquet = isinstance(stored, bytes)
    months, days, ticks = struct.unpack("<III", stored) if is_parquet else stored
    clock = shown(pa.scalar(ticks, pa.duration("ms" if is_parquet else "ns")))
    return f"{months} months, {days} days and {clock}"
