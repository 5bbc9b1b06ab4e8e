"""Rounds fine times down, so that a column with a new time in each row has few values.

Every day and every hour of every time zone begins on a rounded time, so no row changes its day or
its hour.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.sources.arrow.types import decoded

ROUNDED_SECONDS = 300
"""Timestamps, and clock times in text, are rounded down to five minutes."""
CLOCK_PATTERNS = {
    r"(\d:\d)[0-4]:\d\d": "0:00",
    r"(\d:\d)[5-9]:\d\d": "5:00",
    r"(\d:\d\d:00[.,])\d+": "0",
}
"""Patterns that do so in a text. The first group stays, and the rest is replaced."""
ROUNDED_DIGITS = {9: 2, 10: 2, 12: 5, 13: 5, 14: 2, 15: 8, 16: 8, 18: 11, 19: 11}
"""For a number of so many digits, how many of the last become 0.

A count of seconds, milliseconds, microseconds or nanoseconds since 1970 is so rounded to 100
seconds, and 20260301093015 to its minute.
"""
LONG_NUMBER = r"^[1-9]\d{8,17}$"
"""A text that is rounded as a number."""
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def can_be_rounded(kind: pa.DataType) -> bool:
    """`kind` is a type that `Table.type_of` gives."""
    return pa.types.is_timestamp(kind) or kind in (
        pa.large_string(),
        pa.int32(),
        pa.int64(),
        pa.float64(),
    )


def rounded(values: pa.Array) -> pa.Array:
    """The rounded values, in their own type."""
    values = decoded(values)
    kind = values.type
    if pa.types.is_timestamp(kind):
        step = ROUNDED_SECONDS * _PER_SECOND[kind.unit]
        ticks = np.asarray(values.view(pa.int64()).fill_null(0))
        is_null = np.asarray(values.is_null()) if values.null_count else None
        return pa.array(ticks // step * step, mask=is_null).view(kind)
    if pa.types.is_integer(kind):
        return _whole_numbers(values.cast(pa.int64())).cast(kind)
    if pa.types.is_floating(kind):
        return pc.multiply(pc.floor(pc.divide(values, 100.0)), 100.0)
    is_number = pc.match_substring_regex(values, LONG_NUMBER)
    numbers = pc.if_else(is_number, values, pa.scalar(None, kind)).cast(pa.int64())
    for pattern, rest in CLOCK_PATTERNS.items():
        values = pc.replace_substring_regex(values, pattern, rf"\1{rest}")
    return pc.coalesce(_whole_numbers(numbers).cast(kind), values)


def _whole_numbers(values: pa.Array) -> pa.Array:
    numbers = np.asarray(values.fill_null(0))
    digits = (10 ** np.arange(19)).searchsorted(numbers, "right")
    steps = np.array([10 ** ROUNDED_DIGITS.get(count, 0) for count in range(20)])[digits]
    return pa.array(numbers - numbers % steps, mask=np.asarray(values.is_null()))
