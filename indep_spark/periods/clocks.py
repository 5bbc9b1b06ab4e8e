"""Converts between instants and the clocks of a time zone, in microseconds.

`zoneinfo` knows the zones. Arrow's own conversions forget daylight saving after 2037.
"""

import datetime
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, EPOCH, SECOND, TICK

_FIRST_WEEKDAY = 3  # 1970 began on a Thursday
_EARLIEST, _LATEST = ((datetime.datetime(year, 6, 1) - EPOCH) // TICK for year in (1, 9999))


def on_clock(instants: Array, zone: str | None) -> Array:
    """What the zone's clocks show at these instants."""
    clock: Array = instants + _offsets(instants, zone, ZoneInfo.fromutc)
    return clock


def as_instants(clock: Array, zone: str | None) -> Array:
    """The instants at which the zone's clocks show these times.

    A time that occurs twice is the first. One that is skipped moves on with the clocks.
    """
    instants: Array = clock - _offsets(clock, zone, lambda _, time: time)
    return instants


def weekday(clock: Array) -> Array:
    """The day of the week of each clock time, with Monday as 0."""
    days: Array = (clock // DAY + _FIRST_WEEKDAY) % 7
    return days


def ticks_of(times: pa.Array) -> Array:
    """Dates or timestamps as microseconds, rounded down. Null gives 0."""
    if pa.types.is_timestamp(times.type) and times.type.unit == "ns":
        return np.asarray(np.asarray(times.cast(pa.int64()).fill_null(0)) // 1000)
    in_microseconds = times.cast(pa.timestamp("us", getattr(times.type, "tz", None)))
    return np.asarray(in_microseconds.cast(pa.int64()).fill_null(0))


def _offsets(
    ticks: Array,
    zone: str | None,
    as_local: Callable[[ZoneInfo, datetime.datetime], datetime.datetime],
) -> Array | int:
    if zone is None or zone == "UTC":
        return 0
    if zone[0] in "+-":
        return int(zone[0] + "60") * (60 * int(zone[1:3]) + int(zone[4:])) * SECOND
    rules = ZoneInfo(zone)
    epoch = EPOCH.replace(tzinfo=rules)

    def at(some: Array) -> Array:
        held = some.clip(_EARLIEST, _LATEST).tolist()
        times = (as_local(rules, epoch + tick * TICK) for tick in held)
        return np.array([(time.utcoffset() or 0 * TICK) // TICK for time in times], np.int64)

    # No zone changes its clocks twice in a day. So a day that ends with the offset that it began
    # with has that offset throughout, and only the other days' times are looked up one by one.
    days, of_tick = np.unique(ticks // DAY, return_inverse=True)
    if 2 * len(days) >= len(ticks):
        return at(ticks)
    first, last = at(days * DAY), at(days * DAY + DAY - 1)
    offsets, changes = first[of_tick], (first != last)[of_tick]
    offsets[changes] = at(ticks[changes])
    return np.asarray(offsets)
