"""Values as evidence shows them. Python's own types end at year 9999 and at microseconds."""

import datetime
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.model.evidence import json_scalar

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def shown(value: pa.Scalar) -> Any:
    """One value in a form that JSON holds."""
    kind = value.type
    if not value.is_valid:
        return None
    if isinstance(kind, pa.BaseExtensionType) or pa.types.is_dictionary(kind):
        return shown(value.value)
    if pa.types.is_timestamp(kind):
        return _iso(value.value, kind.unit, in_utc=kind.tz is not None)
    if pa.types.is_date(kind):
        return _iso(value.cast(pa.date32()).value, "D")
    if pa.types.is_time(kind):
        return _iso(value.value, kind.unit).partition("T")[2]
    if pa.types.is_duration(kind):
        return _duration(value.value * _NANOSECONDS[kind.unit])
    if pa.types.is_floating(kind) and kind.bit_width < 64:
        return _single_precision(value.as_py())
    if pa.types.is_struct(kind):
        return {kind.field(i).name: shown(value[i]) for i in range(kind.num_fields)}
    if pa.types.is_nested(kind):
        items = [shown(item) for item in value.values]
        return sorted(items, key=str) if pa.types.is_map(kind) else items
    if "string" in str(kind):  # it need not be valid UTF-8
        return value.as_buffer().to_pybytes().decode(errors="replace")
    return json_scalar(value.as_py())


def _iso(ticks: int, unit: Any, in_utc: bool = False) -> str:
    text = str(np.datetime64(ticks, unit))
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return text + "Z" * in_utc


def _single_precision(number: float) -> Any:
    """A 32-bit float with its shortest digits: 0.1, and not 0.10000000149011612."""
    return json_scalar(float(str(np.float32(number))))


def _duration(nanoseconds: int) -> str:
    microseconds, rest = divmod(nanoseconds, 1000)
    days, within_day = divmod(microseconds, 86_400 * 10**6)
    clock = str(datetime.timedelta(microseconds=within_day))
    if rest:
        clock += f"{'' if '.' in clock else '.000000'}{rest:03}"
    return f"{days} day{'s' * (abs(days) != 1)}, {clock}" if days else clock
