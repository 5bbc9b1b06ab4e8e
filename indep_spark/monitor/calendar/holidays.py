"""Public holidays and market closures, from the `holidays` package, and their option."""

import datetime
import re
import warnings
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.option_kinds import Text
from indep_spark.periods.fields import first_days

Calendar = str | Sequence[str | datetime.date]
HolidayChoice = Calendar | bool | None
"""A calendar's code, a list of dates, False for none, or None for a guess."""

_PREFERRED = ("US", "GB", "DE", "FR", "XNYS", "XECB", "XLON")
"""Of calendars that fit equally well, as those of a country and its islands do, these are named."""


class HolidayOption(Text):
    """The code of a country, a part of one or a market, or some dates, or false."""

    metavar = "CODE|DATES|false"

    def checked(self, value: Any, name: str, flag: str) -> HolidayChoice:
        if isinstance(value, bool) or value is None:
            return False if value is False else None
        if isinstance(value, str) and not re.match(r"\s*\d", value):
            if (code := value.strip().upper()) == "FALSE":
                return False
            whole, _, part = code.partition("-")
            parts = _calendars(with_aliases=True).get(whole)
            known = {own.upper(): f"{whole}-{own}" for own in parts or ()}
            if parts is not None and (code == whole or part in known):
                return known.get(part, whole)
        else:
            is_list = isinstance(value, Iterable) and not isinstance(value, str)
            items = list(value) if is_list else str(value).split(",")
            dates = [_date_of(item) for item in items]
            if None not in dates:
                return tuple(sorted(map(str, set(dates))))
            value = items[dates.index(None)]
        raise InputError(
            f"{name} ({flag}) must be the code of a country or a market, such as GB, DE-BY or "
            f"NYSE, or dates such as 2026-12-25, or false. {value!r} is none of these."
        )


def codes(country: str | None) -> list[str]:
    """The codes of a country's parts, which may have more holidays, or else of all calendars."""
    if country:
        return [f"{country}-{part}" for part in _calendars(with_aliases=True).get(country, ())]
    known = _calendars(with_aliases=False)
    return list(dict.fromkeys(code for code in (*_PREFERRED, *sorted(known)) if code in known))


def are_markets(some: Sequence[str]) -> list[bool]:
    import holidays

    markets = holidays.list_supported_financial()
    return [code in markets for code in some]


def are_holidays(choice: Calendar, days: Array) -> Array:
    """Which of these days, counted from 1970, are holidays of a calendar or among some dates.

    The package gives a country only the days that all its parts share, so GB would lack Easter
    Monday for the sake of Scotland. Here it also has those that most of its parts keep.
    """
    if not isinstance(choice, str):
        return np.isin(days, np.array(choice, "M8[D]").astype(np.int64))
    parts = codes(choice)
    is_off = _looked_up((choice, *parts), days)
    return np.asarray(is_off[:, 0] | (2 * is_off[:, 1:].sum(axis=1) > len(parts)))


def in_each_calendar(country: str | None, days: Array) -> Array:
    """A matrix that tells for each day, and each of `codes(country)`, whether it is a holiday."""
    return _looked_up(tuple(codes(country)), days)


def _looked_up(some: tuple[str, ...], days: Array) -> Array:
    first, last = np.array([days.min(), days.max()], "M8[D]").astype("M8[Y]").astype(int).tolist()
    return np.asarray(
        _days_off(some, first + 1970, last + 1970)[days - first_days(np.array(12 * first))]
    )


@lru_cache(maxsize=64)
def _days_off(some: tuple[str, ...], first_year: int, last_year: int) -> Array:
    """For each day of these years and each of these calendars, whether it is a holiday."""
    import holidays

    start, end = first_days(12 * (np.array([first_year, last_year + 1]) - 1970))
    years, is_off = range(first_year, last_year + 1), np.zeros((end - start, len(some)), np.bool_)
    for column, code in enumerate(some):
        whole, _, part = code.partition("-")
        # Older versions of the package count each Sunday in Sweden, which would hide a lost one.
        options = {"include_sundays": False} if whole in ("SE", "SWE") else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # some calendars warn of years that they only estimate
            dates = getattr(holidays, whole)(years=years, subdiv=part or None, **options)
        days = np.array(list(dates), "M8[D]").astype(np.int64)
        is_off[days[(start <= days) & (days < end)] - start, column] = True
    return is_off


@cache
def _calendars(with_aliases: bool) -> dict[str, list[str]]:
    import holidays

    countries = holidays.list_supported_countries(include_aliases=with_aliases)
    return {**countries, **holidays.list_supported_financial(include_aliases=with_aliases)}


def _date_of(item: Any) -> datetime.date | None:
    """The day of a date, a timestamp or an ISO text."""
    found = re.fullmatch(r"(\d{4}-\d\d-\d\d)([T ].*)?", str(item).strip())
    try:
        return datetime.date.fromisoformat(found[1]) if found else None
    except ValueError:
        return None
