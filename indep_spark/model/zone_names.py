"""The names of time zones, as Spark and Arrow spell them and as we do."""

import re
import zoneinfo

_OFFSET = re.compile(r"(?:UTC|GMT|UT)?([+-])(?:(\d\d)(\d\d)(?:00)?|(\d\d?)(?::(\d\d?)(?::00)?)?)")
_MOST_HOURS = 23
"""An offset is shorter than a day."""
# What Java means by these. Elsewhere they mean other things: its BST is Bangladesh's time.
_JAVA_ABBREVIATIONS = {
    "ACT": "Australia/Darwin",
    "AET": "Australia/Sydney",
    "AGT": "America/Argentina/Buenos_Aires",
    "ART": "Africa/Cairo",
    "AST": "America/Anchorage",
    "BET": "America/Sao_Paulo",
    "BST": "Asia/Dhaka",
    "CAT": "Africa/Harare",
    "CNT": "America/St_Johns",
    "CST": "America/Chicago",
    "CTT": "Asia/Shanghai",
    "EAT": "Africa/Addis_Ababa",
    "ECT": "Europe/Paris",
    "IET": "America/Indiana/Indianapolis",
    "IST": "Asia/Kolkata",
    "JST": "Asia/Tokyo",
    "MIT": "Pacific/Apia",
    "NET": "Asia/Yerevan",
    "NST": "Pacific/Auckland",
    "PLT": "Asia/Karachi",
    "PNT": "America/Phoenix",
    "PRT": "America/Puerto_Rico",
    "PST": "America/Los_Angeles",
    "SST": "Pacific/Guadalcanal",
    "VST": "Asia/Ho_Chi_Minh",
}


def standard_zone(name: str) -> str | None:
    """The zone as a name of the zone database or an offset such as +08:00.

    None if it is unknown.
    """
    if name.upper() in ("UTC", "UT", "Z"):
        return "UTC"
    if offset := _OFFSET.fullmatch(name):
        hours, minutes = int(offset[2] or offset[4]), int(offset[3] or offset[5] or 0)
        is_valid = hours <= _MOST_HOURS and minutes < 60
        return f"{offset[1]}{hours:02}:{minutes:02}" if is_valid else None
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None
    return name


def java_zone(name: str) -> str:
    """The zone that Spark means by this name, in our spelling if we know it."""
    return standard_zone(_JAVA_ABBREVIATIONS.get(name, name)) or name
