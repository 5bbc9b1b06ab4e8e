"""Columns of Python objects. Arrow guesses their type from the first, and may cut others to fit."""

import datetime
import numbers
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.model.limits import check_nesting
from indep_spark.sources.arrow.extensions import as_known
from indep_spark.sources.arrow.types import MIXED
from indep_spark.sources.source import UnreadableColumn

_EXACT_IN_ARROW = (str, bytes, bool, int, float, datetime.date, datetime.timedelta)
_KINDS: dict[str, Any] = {
    "truth": bool | np.bool_,
    "text": str,
    "bytes": bytes | bytearray,
    "duration": datetime.timedelta | np.timedelta64,
    "number": numbers.Number,
    "moment": datetime.date | np.datetime64,
    "sequence": list | tuple | np.ndarray,
    "set": set | frozenset,
}
_FAILURES = (pa.ArrowException, OverflowError, ValueError, TypeError)


def object_column(name: str, values: Sequence[Any]) -> pa.Array:
    """Python objects as an array in which those that Python tells apart stay apart.

    Null is None.
    """
    types = set(map(type, values)) - {type(None)}
    if len(types) == 1 and (types <= set(_EXACT_IN_ARROW) or _are_alike_in_zone(types, values)):
        with suppress(*_FAILURES):
            return pa.array(values)
    if len(set(map(_kind, types))) > 1:
        raise UnreadableColumn(MIXED)
    keys = [_key(value, name) for value in values]
    with suppress(*_FAILURES):
        array = pa.array(values)
        if [_key(value, name) for value in array.to_pylist()] == keys:
            return as_known(pa.field(name, array.type), array)
    return _as_text(values, keys)


def _are_alike_in_zone(types: set[type], values: Sequence[Any]) -> bool:
    if types != {datetime.datetime}:
        return False
    return len({value.tzinfo is None for value in values if value is not None}) == 1


def _kind(of: type) -> object:
    if issubclass(of, dict):
        return dict
    return next((name for name, members in _KINDS.items() if issubclass(of, members)), of)


def _key(value: Any, name: str, depth: int = 0) -> Hashable:
    """A hashable form of the value, which is equal just where the values are."""
    check_nesting(name, depth)
    if isinstance(value, np.ndarray):
        value = np.atleast_1d(value).tolist()
    if isinstance(value, list | tuple):
        return "sequence", tuple(_key(item, name, depth + 1) for item in value)
    if isinstance(value, set | frozenset):
        return "set", frozenset(_key(item, name, depth + 1) for item in value)
    if isinstance(value, dict):
        return "dict", frozenset((k, _key(item, name, depth + 1)) for k, item in value.items())
    if isinstance(value, bytearray):
        return bytes(value)
    if isinstance(value, datetime.datetime) and value.tzinfo:
        return value.astimezone(datetime.timezone.utc)
    if not isinstance(value, Hashable):
        raise UnreadableColumn(f"values of type {type(value).__name__} cannot be compared")
    return ("NaN",) if isinstance(value, numbers.Number) and value != value else value


def _as_text(values: Sequence[Any], keys: Sequence[Hashable]) -> pa.Array:
    """The values as text.

    Equal values take the spelling of the first. Different ones must be spelled differently.
    """
    spellings: dict[Hashable, str | None] = {None: None}
    for value, key in zip(values, keys, strict=True):
        if key not in spellings:
            kind: Any = type(value)
            if kind.__str__ is object.__str__ and kind.__repr__ is object.__repr__:
                raise UnreadableColumn(f"values of type {kind.__name__} have no text to show")
            text = value.isoformat() if isinstance(value, datetime.date) else str(value)
            spellings[key] = text.encode(errors="backslashreplace").decode()
    if len(set(spellings.values())) < len(spellings):
        raise UnreadableColumn("some of its values differ but print alike")
    return pa.array([spellings[key] for key in keys], pa.large_string())
