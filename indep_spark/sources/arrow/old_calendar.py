"""Dates that Spark stored in the Julian calendar, turned into those that were meant.

Spark 2, and later ones in their LEGACY mode and in ORC, count the days before 15 October 1582 as
the Julian calendar does. Arrow knows only the Gregorian, in which 0001-01-01 has another number.
"""

import datetime
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, EPOCH, TICK
from indep_spark.model.zone_names import java_zone

SPARK_VERSION = b"org.apache.spark.version"
FIRST_GREGORIAN_DAY = -141_427
_START_OF_1900 = -25_567 * DAY
"""Before this instant, Java's old clocks also take a zone's offset of today for its local time."""
_MARCH_OF_YEAR_0 = -719_470
_DAYS_IN_FOUR_YEARS = 1461
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31])  # from March


class OldCalendar(NamedTuple):
    """What one column of one file holds in the old way."""

    dates: bool
    instants: bool = False
    zone: str | None = None
    """The writer's time zone, which Spark records from 3.2 on."""

    @classmethod
    def of(cls, metadata: Mapping[bytes, bytes], kind: str, is_int96: bool) -> "OldCalendar":
        """What the notes that Spark leaves in a file say, by the rules of Spark's own reader."""
        if kind == "orc":  # Arrow cannot read ORC's oldest instants at all
            return cls(dates=True)
        version = metadata[SPARK_VERSION]
        dates = version < b"3.0.0" or b"org.apache.spark.legacyDateTime" in metadata
        int96 = version < b"3.1.0" or b"org.apache.spark.legacyINT96" in metadata
        zone = metadata.get(b"org.apache.spark.timeZone", b"").decode() or None
        return cls(dates, int96 if is_int96 else dates, zone)

    def applies_to(self, kind: pa.DataType) -> bool:
        if kind.num_fields:
            return any(self.applies_to(kind.field(i).type) for i in range(kind.num_fields))
        return self.instants if _is_instant(kind) else self.dates and kind == pa.date32()

    def rebased(self, values: pa.Array) -> pa.Array:
        """The values with the times that were meant."""
        kind = values.type
        if not self.applies_to(kind):
            return values
        if kind.num_fields:
            return _with_members(values, self.rebased)
        if kind == pa.date32():
            return _changed(values, pa.int32(), FIRST_GREGORIAN_DAY, _gregorian_days)
        precise = values.cast(pa.timestamp("us", kind.tz))
        return _changed(precise, pa.int64(), _START_OF_1900, self._gregorian_instants).cast(kind)

    def _gregorian_instants(self, instants: Any) -> Any:
        zone = _time_zone(self.zone or "UTC")
        today = datetime.datetime.now(zone)
        offset = (today.utcoffset() or 0 * TICK) - (today.dst() or 0 * TICK)
        days, times = np.divmod(instants + offset // TICK, DAY)
        clock = np.where(days < FIRST_GREGORIAN_DAY, _gregorian_days(days), days) * DAY + times
        # Python's dates begin with the year 1. No zone changed its offset that early.
        earliest = (datetime.datetime(2, 1, 1) - EPOCH) // TICK
        local = (EPOCH + ticks * TICK for ticks in np.maximum(clock, earliest).tolist())
        return clock - np.array([(zone.utcoffset(time) or 0 * TICK) // TICK for time in local])


def may_be_old(values: pa.Array) -> bool:
    """Does the array hold a time so early that its file's calendar matters?"""
    kind = values.type
    if pa.types.is_struct(kind):
        return any(map(may_be_old, values.flatten()))
    if kind.num_fields:
        return may_be_old(values.values)
    if kind == pa.date32():
        return _has_any_below(values.view(pa.int32()), FIRST_GREGORIAN_DAY)
    if not _is_instant(kind):
        return False
    return _has_any_below(values.cast(pa.timestamp("us")).view(pa.int64()), _START_OF_1900)


def _is_instant(kind: pa.DataType) -> bool:
    """Is it a timestamp that Spark may have stored in the old way?

    Spark writes no nanoseconds, and has always kept times without a zone as Arrow does.
    """
    return bool(pa.types.is_timestamp(kind) and kind.tz and kind.unit != "ns")


def _has_any_below(numbers: pa.Array, bound: int) -> bool:
    return bool((pc.min(numbers).as_py() or 0) < bound)


def _gregorian_days(days: Any) -> Any:
    """The days that have the same year, month and day in the Gregorian calendar."""
    years = (4 * (days - _MARCH_OF_YEAR_0) + 3) // _DAYS_IN_FOUR_YEARS
    in_year = days - _MARCH_OF_YEAR_0 - years * _DAYS_IN_FOUR_YEARS // 4
    month = _DAYS_BEFORE_MONTH.searchsorted(in_year, side="right") - 1
    firsts = (12 * (years - 1970) + 2 + month).astype("datetime64[M]").astype("datetime64[D]")
    return firsts.astype(np.int64) + in_year - _DAYS_BEFORE_MONTH[month]


def _changed(
    values: pa.Array, stored: pa.DataType, before: int, change: Callable[[Any], Any]
) -> pa.Array:
    """The values, with `change` applied to the stored numbers that lie `before` this one."""
    numbers = values.view(stored)
    if not _has_any_below(numbers, before):
        return values
    changed = np.array(numbers.fill_null(0), np.int64)
    is_old = changed < before
    distinct, places = np.unique(changed[is_old], return_inverse=True)
    changed[is_old] = change(distinct)[places]
    return pa.array(changed, stored, mask=np.asarray(values.is_null())).view(values.type)


def _with_members(values: pa.Array, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """The nested values, with `change` applied to their fields or items."""
    kind = values.type
    if pa.types.is_struct(kind):
        members = [change(values.field(place)) for place in range(kind.num_fields)]
        # With any mask on a map's entries, pyarrow 14 ends the process.
        mask = values.is_null() if values.null_count else None
        return pa.StructArray.from_arrays(members, fields=list(kind), mask=mask)
    own_buffers, items = values.buffers()[: kind.num_buffers], [change(values.values)]
    return pa.Array.from_buffers(kind, len(values), own_buffers, -1, values.offset, items)


def _time_zone(name: str) -> datetime.tzinfo:
    zone = java_zone(name)
    try:
        if zone[0] in "+-":
            return datetime.datetime.strptime(zone, "%z").tzinfo or datetime.timezone.utc
        return ZoneInfo(zone)
    except (KeyError, ValueError):
        raise InputError(
            f"A file has times before 1900 that Spark wrote in the time zone {name!r}, which is "
            "unknown here. Use --engine sql."
        ) from None
