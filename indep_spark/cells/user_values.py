"""The values that a user writes, as values of a column."""

import datetime
import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.periods.scales import Numbers, Scale
from indep_spark.periods.times import Times

_TRUTHS = {"true": True, "false": False}


def as_column_values(given: Sequence[Any], column: Column, scale: Scale | None) -> pa.Array:
    """The user's values in the column's type, in any order. One that it cannot hold is an error."""
    kind = column.values.type
    known = [value for value in given if value is not None]
    nulls = pa.nulls(len(given) - len(known), kind)
    if kind == pa.large_string():
        return pa.concat_arrays([nulls, *_texts(known, column, scale)])
    if scale is not None and not _has_nanoseconds(column.values):
        return pa.concat_arrays([nulls, _measured(known, scale)])
    with suppress(KeyError, ValueError, pa.ArrowException):
        if pa.types.is_boolean(kind):
            return pa.concat_arrays([nulls, pa.array(_TRUTHS[str(v).lower()] for v in known)])
        if "binary" in str(kind) and not kind.num_fields:
            return pa.concat_arrays([nulls, pa.array(list(map(_bytes, known)), kind)])
    return pa.concat_arrays([nulls, _as_shown(known, column)])


def chosen_by(given: Sequence[Any], column: Column, scale: Scale | None) -> Array:
    """For each code, whether its value is among these."""
    return column.is_among(as_column_values(given, column, scale))


def _texts(given: Sequence[Any], column: Column, scale: Scale | None) -> list[pa.Array]:
    """The user's values as those of a text column.

    Text stands for itself, so 007 is not 7. A number or a time takes the column's spelling.
    """
    seen = set(column.values.to_pylist()) if isinstance(scale, Times) else None
    is_literal = [isinstance(v, str) and (seen is None or v in seen) for v in given]
    literal = [value for value, is_so in zip(given, is_literal, strict=True) if is_so]
    others = [value for value, is_so in zip(given, is_literal, strict=True) if not is_so]
    if len(column) == column.values.null_count and not isinstance(scale, Times):
        literal += [v.isoformat() if isinstance(v, datetime.date) else str(v) for v in others]
    elif others and scale is not None:
        return [pa.array(literal, pa.large_string()), _measured(others, scale)]
    elif others:
        raise not_text(others[0])
    return [pa.array(literal, pa.large_string())]


def not_text(value: Any) -> InputError:
    return InputError(f"{value!r} is not text, and the column holds text. Put it in quotes.")


def _measured(given: Sequence[Any], scale: Scale) -> pa.Array:
    """The user's values as those of an ordered column."""
    magnitudes = [scale.measure(value) for value in given]
    not_numbers = [m for m in magnitudes if m != m] if isinstance(scale, Numbers) else []
    values = scale.values_at([m for m in magnitudes if m == m])
    return pa.concat_arrays([values, pa.array(not_numbers, values.type)]) if not_numbers else values


def _has_nanoseconds(values: pa.Array) -> bool:
    """Are these timestamps finer than a scale, which could then take one of them for another?"""
    is_fine = pa.types.is_timestamp(values.type) and values.type.unit == "ns"
    return is_fine and bool((np.asarray(values.cast(pa.int64()).fill_null(0)) % 1000).any())


def _bytes(value: Any) -> bytes:
    if isinstance(value, str) and value.startswith("0x"):
        return bytes.fromhex(value[2:])
    if isinstance(value, bytes):
        return value
    raise ValueError


def _as_shown(given: Sequence[Any], column: Column) -> pa.Array:
    """The column's values that results show as these.

    The remaining types can be named in no other way.
    """

    def spelled(value: Any) -> str:
        return json.dumps(value, sort_keys=True, default=str)

    codes = {spelled(column.shown(code)): code for code in range(len(column))}
    for value in given:
        if spelled(value) not in codes:
            raise InputError(
                f"{value!r} is no value of the column, whose type is {column.values.type}. "
                "Write it as results show it, or cast the column to text."
            )
    return column.values.take(np.array([codes[spelled(value)] for value in given], np.int64))
