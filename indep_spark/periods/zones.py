"""Tells a time zone from what a column shows of it: an abbreviation, or offsets that change."""

import datetime
import zoneinfo
from functools import cache

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, HOUR, SECOND, TICK
from indep_spark.periods.clocks import as_instants, on_clock

COMMON_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "America/Halifax",
    "America/Anchorage",
    "Australia/Sydney",
    "Australia/Adelaide",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Mexico_City",
    "Asia/Kolkata",
    "Asia/Tokyo",
    "Asia/Seoul",
    "Asia/Jerusalem",
    "Europe/Lisbon",
    "Europe/Moscow",
)
"""These stand for all zones with the same clocks, and settle an abbreviation that several use."""
_FURTHEST_EAST = 13 * HOUR
"""Of the zones that change their clocks, New Zealand's is furthest ahead of UTC."""
_PROBES = 8
"""A zone is first tried at so many instants, since nearly every zone fails at once."""


def offset_named(abbreviation: str) -> int | None:
    """How far clocks that say CET or PDT are ahead of UTC, in microseconds."""
    return _abbreviations().get(abbreviation.upper())


def zone_with(instants: Array, offsets: Array) -> str | None:
    """A zone whose clocks have these offsets at these instants, if there is one."""
    if not (spread := np.ptp(offsets)):
        return fixed_zone(int(offsets[0]))
    if spread > HOUR:
        return None
    order = np.argsort(instants, kind="stable")
    changes = np.flatnonzero(np.diff(offsets[order]))[: _PROBES // 2]
    probes = order[np.append(changes, changes + 1)]
    for zone in dict.fromkeys([*COMMON_ZONES, *_all_zones()]):
        if all(
            np.array_equal(on_clock(instants[at], zone), instants[at] + offsets[at])
            for at in (probes, order)
        ):
            return zone
    return None


def zone_of_midnights(instants: Array) -> str | None:
    """The zone in which all these are midnights, if a change of its clocks shows in them."""
    offsets = _FURTHEST_EAST - (instants + _FURTHEST_EAST) % DAY
    has_change = len(instants) and np.ptp(offsets) == HOUR and not (offsets % (HOUR // 2)).any()
    return zone_with(instants, offsets) if has_change else None


def fixed_zone(offset: int) -> str:
    """The zone that is always so many microseconds ahead of UTC."""
    hours, minutes = divmod(abs(offset) // (60 * SECOND), 60)
    return f"{'+-'[offset < 0]}{hours:02}:{minutes:02}" if offset else "UTC"


def day_lengths(days: Array, zone: str) -> Array:
    """How long each of these days is in the zone, in microseconds."""
    lengths: Array = as_instants((days + 1) * DAY, zone) - as_instants(days * DAY, zone)
    return lengths


@cache
def _all_zones() -> list[str]:
    return sorted(zoneinfo.available_timezones())


@cache
def _abbreviations() -> dict[str, int]:
    times = [
        datetime.datetime(2020, month, 1, tzinfo=zoneinfo.ZoneInfo(zone))
        for zone in reversed(COMMON_ZONES)
        for month in (1, 7)
    ]
    found = {str(time.tzname()): (time.utcoffset() or 0 * TICK) // TICK for time in times}
    german = {"MEZ": found["CET"], "MESZ": found["CEST"]}
    return found | german | dict.fromkeys(["Z", "UT", "UTC", "GMT"], 0)
