"""Between instants and the clocks of a time zone, in microseconds. Arrow knows the zones."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.domains import DAY, SECOND
from indep_spark.model.errors import InputError

_FIRST_WEEKDAY = 3  # 1970 began on a Thursday


def on_clock(instants: Array, zone: str | None) -> Array:
    if (offset := _fixed_offset(zone)) is not None:
        return instants + offset
    try:
        return ticks_of(pc.local_timestamp(pa.array(instants).cast(pa.timestamp("us", zone))))
    except pa.ArrowInvalid:
        raise _unknown(zone) from None


def as_instants(clock: Array, zone: str | None) -> Array:
    """A time that occurs twice is the first. One that is skipped is the instant after it."""
    if (offset := _fixed_offset(zone)) is not None:
        return clock - offset
    times = pa.array(clock).cast(pa.timestamp("us"))
    try:
        return ticks_of(pc.assume_timezone(times, zone, ambiguous="earliest", nonexistent="latest"))
    except pa.ArrowInvalid:
        raise _unknown(zone) from None


def weekday(clock: Array) -> Array:
    """Monday is 0."""
    days: Array = (clock // DAY + _FIRST_WEEKDAY) % 7
    return days


def ticks_of(times: pa.Array) -> Array:
    """Microseconds, rounded down, of dates or timestamps. Null gives 0."""
    if pa.types.is_timestamp(times.type) and times.type.unit == "ns":
        return np.asarray(np.asarray(times.cast(pa.int64()).fill_null(0)) // 1000)
    in_microseconds = times.cast(pa.timestamp("us", getattr(times.type, "tz", None)))
    return np.asarray(in_microseconds.cast(pa.int64()).fill_null(0))


def _fixed_offset(zone: str | None) -> int | None:
    if zone in (None, "UTC"):
        return 0
    if zone and zone[0] in "+-":
        return int(zone[0] + "60") * (60 * int(zone[1:3]) + int(zone[4:])) * SECOND
    return None


def _unknown(zone: str | None) -> InputError:
    return InputError(f"Arrow cannot find the time zone {zone!r}. Install the system's tzdata.")
