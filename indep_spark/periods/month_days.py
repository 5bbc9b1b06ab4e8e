"""On which day of its month a period is recorded: a fixed day, a business day, or a weekday."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY
from indep_spark.periods.clocks import weekday
from indep_spark.periods.fields import first_days, months_of, most_common

_LAST = 30
"""Counted from 0. In a shorter month it stands for the last day."""
_BUSINESS_DAYS = "1111100"
_RETAIL_LENGTHS = (28, 35)
_RETAIL_QUARTER = 91


class MonthRule(NamedTuple):
    """Gives the day of each month. Both are counted from 1970."""

    days_in: Callable[[Array], Array]
    name: str | None = None


def rule_of(months: Array, days: Array) -> MonthRule:
    """The rule that gives most of these days, and the simplest of those that tie.

    `months` has the month that each day stands for, which may be the one before or after its own.
    """
    best = max(_rules(months, days), key=lambda rule: int((rule.days_in(months) == days).sum()))
    is_exact = (best.days_in(months) == days).all()
    return best if is_exact else _retail_rule(months, days) or best


def _rules(months: Array, days: Array) -> Iterator[MonthRule]:
    in_month = days - first_days(months_of(days))
    only = "".join("01"[day == most_common(weekday(days * DAY))] for day in range(7))
    week = 7 * most_common(in_month // 7)
    # From 28 February, the next month's day is the 28th or the 31st. The month's end goes first.
    fixed = dict.fromkeys([_LAST, most_common(in_month), int(in_month.max()), 0])
    for ahead in np.unique(months_of(days) - months).tolist():
        on = partial(_day, ahead)
        yield from (MonthRule(partial(on, day, "1" * 7, "forward")) for day in fixed)
        yield MonthRule(partial(on, _LAST, _BUSINESS_DAYS, "backward"), "the last business day")
        yield MonthRule(partial(on, 0, _BUSINESS_DAYS, "forward"), "the first business day")
        for day in fixed:
            yield MonthRule(partial(on, day, _BUSINESS_DAYS, "backward"), "a business day")
            yield MonthRule(partial(on, day, _BUSINESS_DAYS, "forward"), "a business day")
        yield MonthRule(partial(on, week, only, "forward"), "a fixed weekday")
        yield MonthRule(partial(on, _LAST, only, "backward"), "a fixed weekday")


def _day(
    ahead: int, day: int, weekdays: str, roll: Literal["forward", "backward"], months: Array
) -> Array:
    """That day of each month, or the nearest in one direction that is one of the weekdays."""
    days = np.minimum(first_days(months + ahead) + day, first_days(months + ahead + 1) - 1)
    return np.asarray(np.busday_offset(days.astype("datetime64[D]"), 0, roll, weekdays), np.int64)


def _retail_rule(months: Array, days: Array) -> MonthRule | None:
    """The rule of periods of four or five whole weeks, thirteen weeks to a quarter.

    A period is counted from the one before it, as a week is added every five or six years.
    """
    months, first = np.unique(months, return_index=True)
    days, follows = days[first], np.diff(months) == 1
    lengths, place = np.diff(days)[follows], months[:-1][follows] % 3
    if len(set(place)) < 3 or not np.isin(lengths, _RETAIL_LENGTHS).all():
        return None
    usual = [most_common(lengths[place == at]) for at in range(3)]
    if sum(usual) != _RETAIL_QUARTER:
        return None

    def even(some: Array) -> Array:
        return np.asarray(some // 3 * _RETAIL_QUARTER + np.cumsum([0, *usual])[some % 3])

    def days_in(some: Array) -> Array:
        before = (months.searchsorted(some, side="right") - 1).clip(0)
        return np.asarray(days[before] + even(some) - even(months[before]))

    return MonthRule(days_in, "periods of 4 or 5 weeks")
