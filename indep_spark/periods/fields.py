"""Days as years, quarters, months, weeks and days of the month, and back again."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, MONTHS
from indep_spark.periods.clocks import weekday
from indep_spark.periods.steps import Step

YEAR, HALF, QUARTER, MONTH, WEEK = "year", "half", "quarter", "month", "week"
DAY_OF_MONTH, DAY_OF_YEAR = "day", "day of the year"
SLOT = "slot"
"""One of a day's numbered hours or half hours."""
NEXT_YEAR = "next year"
"""The second year of a label such as 2008-09."""
LIKELY_YEARS = range(1800, 2200)
"""Where only its digits say that a number is a year, it must lie in this range."""

Fields = Mapping[str, Array]
"""For some of the roles above, each value's number."""

_MONTHS_IN = {HALF: 6, QUARTER: 3, MONTH: 1}
_ISO, _SPREADSHEET, _STRFTIME = 4, 1, 7
_USUAL_FIRST_MONTHS = (1, 4, 7, 10)
"""Most fiscal years begin with a quarter. Another month must explain more than one hole."""


@dataclass(frozen=True)
class Numbering:
    """How a year's months and weeks are counted."""

    first_month: int = 1
    """Above 1, years are fiscal, and are named for the calendar year in which they end."""
    is_named_for_start: bool = False
    """Fiscal years are named for the year in which they start, as 2008-09 is."""
    first_weekday: int = 0
    in_first_week: int = _ISO
    """Week 1 is the week with this day of January."""

    def days_of(self, fields: Fields) -> tuple[Array, Array]:
        """The first day of each, counted from 1970, and whether such a day or period exists."""
        year = fields[YEAR]
        exists = np.ones(len(year), np.bool_)
        if NEXT_YEAR in fields:
            exists &= (fields[NEXT_YEAR] == year + 1) | (fields[NEXT_YEAR] == (year + 1) % 100)
        if WEEK in fields:
            days = self._first_week(year) + 7 * (fields[WEEK] - 1)
            return days, exists & self._has_week(year, days)
        months = 12 * (year - 1970)
        for role in _MONTHS_IN.keys() & fields.keys():
            exists &= (fields[role] >= 1) & (fields[role] <= 12 // _MONTHS_IN[role])
            months = months + (fields[role] - 1) * _MONTHS_IN[role]
        if MONTH in fields:
            months = months - 12 * self._years_ahead(fields[MONTH])
        days = first_days(months)
        for role, length in ((DAY_OF_MONTH, 1), (DAY_OF_YEAR, 12)):
            if role in fields:
                days = days + fields[role] - 1
                exists &= (fields[role] >= 1) & (days < first_days(months + length))
        return days, exists

    def fields_of(self, days: Array, in_weeks: bool) -> dict[str, Array]:
        """All fields of these days. `in_weeks` asks for the year that their week belongs to."""
        months = months_of(days)
        year, month = months // 12 + 1970, months % 12 + 1
        fields = {role: (month - 1) // size + 1 for role, size in _MONTHS_IN.items()}
        fields[DAY_OF_MONTH] = days - first_days(months) + 1
        fields[DAY_OF_YEAR] = days - first_days(months - months % 12) + 1
        if in_weeks:
            year = year + (days >= self._first_week(year + 1)) - (days < self._first_week(year))
            fields[WEEK] = (days - self._first_week(year)) // 7 + 1
        else:
            year = year + self._years_ahead(month)
        return fields | {YEAR: year, NEXT_YEAR: year + 1}

    def for_weeks(self, fields: Fields) -> "Numbering":
        """ISO's weeks, unless a week 53 or 0 rules them out. Then the numbering that fits best.

        Another numbering could always explain a lost week 53 away, so ISO's is not compared.
        """
        if self.days_of(fields)[1][(fields[WEEK] == 0) | (fields[WEEK] == 53)].all():
            return self
        others = [
            replace(self, first_weekday=day, in_first_week=rule)
            for rule in (_ISO, _SPREADSHEET, _STRFTIME)
            for day in ((0, 6, 1, 2, 3, 4, 5) if rule == _ISO else (6, 0))
        ]

        def faults(numbering: Numbering) -> tuple[int, int]:
            days, exists = numbering.days_of(fields)
            return int((~exists).sum()), _holes(days[exists] // 7)

        return min(others, key=faults)

    def for_fiscal_months(self, fields: Fields) -> "Numbering":
        """The numbering whose first month leaves the fewest months without a row."""

        def holes(numbering: Numbering) -> int:
            days, exists = numbering.days_of(fields)
            is_unusual = numbering.first_month not in _USUAL_FIRST_MONTHS
            return _holes(months_of(days[exists])) + is_unusual

        months = dict.fromkeys([*_USUAL_FIRST_MONTHS, *range(1, 13)])
        return min((replace(self, first_month=month) for month in months), key=holes)

    def name_of(self, grain: Step | None) -> str:
        """What periods of this length are called, such as "ISO weeks"."""
        name = f"{grain.noun if grain else 'day'}s".replace("step of 6 months", "half year")
        if self.first_month > 1:
            return f"{name} of a fiscal year that begins in {MONTHS[self.first_month - 1]}"
        is_iso = (self.first_weekday, self.in_first_week) == (0, _ISO)
        return f"ISO {name}" if name == "weeks" and is_iso else name

    def _years_ahead(self, month: Array) -> Array:
        """How far each month's fiscal year is ahead of its calendar year."""
        is_early = (month >= self.first_month).astype(np.int64)
        ahead: Array = is_early - int(self.is_named_for_start or self.first_month == 1)
        return ahead

    def _first_week(self, year: Array) -> Array:
        day = first_days(12 * (year - 1970)) + self.in_first_week - 1
        first: Array = day - (weekday(day * DAY) - self.first_weekday) % 7
        return first

    def _has_week(self, year: Array, days: Array) -> Array:
        """Outside ISO's rule, the week of New Year has a number in both years."""
        if self.in_first_week == _ISO:
            first, end = self._first_week(year), self._first_week(year + 1)
        else:
            first, end = first_days(12 * (year - 1970)) - 6, first_days(12 * (year - 1969))
        has: Array = (days >= first) & (days < end)
        return has


def grain_of(roles: Collection[str]) -> Step | None:
    """The period that a value with these fields names, if it is longer than a day."""
    if not roles or DAY_OF_MONTH in roles or DAY_OF_YEAR in roles:
        return None
    if HALF in roles:
        return Step.of(_MONTHS_IN[HALF], MONTH)
    return Step.of(1, next(role for role in (WEEK, MONTH, QUARTER, YEAR) if role in roles))


def most_common(numbers: Array) -> int:
    """The number that occurs most often, and the least of those that tie."""
    found, counts = np.unique(numbers, return_counts=True)
    return int(found[counts.argmax()])


def ascending(numbers: Array) -> Array:
    """The distinct numbers. Times are mostly in order already, and `np.unique` would not notice."""
    if (numbers[1:] < numbers[:-1]).any():
        numbers = np.sort(numbers)
    return np.append(numbers[:1], numbers[1:][numbers[1:] != numbers[:-1]])


def first_days(months: Array) -> Array:
    """The day on which each month begins. Both are counted from 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def months_of(days: Array) -> Array:
    """The month of each day. Both are counted from 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _holes(numbers: Array) -> int:
    """How many whole numbers are lacking between the least and the greatest of these."""
    return int(np.ptp(numbers)) + 1 - len(np.unique(numbers)) if len(numbers) else 0
