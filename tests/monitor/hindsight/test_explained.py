"""What a table lacks for a reason is said in a line, and hides no real hole."""

import datetime as dt

import holidays
import numpy as np
import pyarrow as pa
import pytest

from indep_spark import find_gaps
from indep_spark.monitor.calendar.holidays import in_each_calendar
from tests.support.grids import days, grid, named
from tests.support.series import between, found, reasons

YEARS = days(3 * 365, "2022-01-03")
LOST = dt.date(2023, 6, 14)
LOST_DAY = ("no rows", {"day": [str(LOST)]}, 1)


def open_days(closed):
    return [day for day in YEARS if day.weekday() < 5 and day not in closed and day != LOST]


def line(result, heading):
    (own,) = [text.strip() for text in str(result).splitlines() if text.startswith(f"  {heading}")]
    return own


def test_all_late_starts_share_a_line_and_bury_no_hole():
    def lacks(store, day):
        number = int(store[1:])
        return day.day <= number % 12 or day.day > 30 - number % 2 or (number, day.day) == (0, 20)

    result = find_gaps(grid(lacks, store=named("s", 60), day=days(30)))
    assert found(result) == [("missing", {"store": ["s00"], "day": ["2026-03-20"]}, 1)]
    assert line(result, "Late start").endswith("(from 2026-03-12) and 53 more")
    assert line(result, "Early end").endswith("(to 2026-03-29) and 28 more")


def test_a_new_store_is_one_late_start_unless_its_products_begin_apart():
    axes = {"store": "abc", "item": "pqrs", "day": days(30)}
    together = find_gaps(grid(lambda store, item, day: store == "b" and day.day < 5, **axes))
    assert line(together, "Late start") == "Late start: store = b (from 2026-03-05)"
    apart = grid(lambda store, item, day: store == "b" and day.day < 5 + (item == "q"), **axes)
    assert line(find_gaps(apart), "Late start").endswith("item = q (from 2026-03-06) and 3 more")


def test_a_store_that_closes_on_mondays_still_has_its_other_holes():
    def lacks(store, day):
        return store == "b" and (day.weekday() == 0 or str(day) == "2026-04-01")

    result = find_gaps(grid(lacks, store="abcd", day=days(70)))
    assert found(result) == [("missing", {"store": ["b"], "day": ["2026-04-01"]}, 1)]
    assert line(result, "Pattern") == "Pattern: no Mondays for store = b"


def test_a_series_with_its_own_step_lacks_only_its_own_turns():
    dates = days(91)
    turns = dates[::3][:10] + dates[::3][11:]
    result = find_gaps(grid(lambda s, day: s == "b" and day not in turns, s="abcd", day=dates))
    assert found(result) == [("missing", {"s": ["b"], "day": [str(dates[30])]}, 1)]
    assert line(result, "Own step") == "Own step: every 3 days for s = b"


def test_days_between_the_windows_of_all_series_are_not_lost():
    dates = days(100)
    windows = {"a": dates[:30], "b": dates[5:35], "c": dates[60:], "d": dates[65:90]}
    result = find_gaps(grid(lambda s, day: day not in windows[s], s=windows, day=dates))
    assert result.findings == []
    assert line(result, "Between") == "Between the series' windows: 25 days"


@pytest.mark.parametrize(
    ("closed", "code"), [(holidays.NYSE(), "XNYS"), (holidays.DE(), "DE"), (holidays.JP(), "JP")]
)
def test_the_calendar_that_explains_the_past_is_chosen_and_named(closed, code):
    result = find_gaps(grid(store="ab", day=open_days(closed)))
    assert found(result) == [LOST_DAY]
    assert f"calendar {code} " in line(result, "Holidays")


def test_each_series_may_have_its_own_calendar():
    closed = {"Lyon": holidays.FR(), "Ohio": holidays.US(), "web": ()}
    result = find_gaps(grid(lambda s, day: day in closed[s], s=closed, day=open_days(())))
    assert found(result) == [LOST_DAY]
    assert {(e.detail, e.examples[0]["s"]) for e in result.explained if e.reason == "holiday"} == {
        ("calendar FR", "Lyon"),
        ("calendar US", "Ohio"),
    }


def test_a_date_that_is_absent_each_year_is_a_holiday():
    dates = [day for day in YEARS if (day.month, day.day) != (9, 9) and day != LOST]
    result = find_gaps(grid(store="ab", day=dates))
    assert (found(result), reasons(result)) == ([LOST_DAY], ["holiday"])


@pytest.mark.parametrize("choice", ["gb", ["2026-04-03"], [dt.date(2026, 4, 3)], "2026-04-03"])
def test_named_holidays_explain_what_the_past_cannot(choice):
    table = grid(store="abcd", day=[day for day in days(60) if str(day) != "2026-04-03"])
    assert found(find_gaps(table)) == [("no rows", {"day": ["2026-04-03"]}, 1)]
    result = find_gaps(table, holidays=choice)
    assert (result.findings, reasons(result)) == ([], ["holiday"])


def test_without_holidays_each_closed_day_is_a_finding():
    dates = open_days(holidays.NYSE())
    result = find_gaps(grid(store="ab", day=dates), holidays=False)
    closed = [day for day in YEARS if day.weekday() < 5 and day not in dates and day < dates[-1]]
    assert sum(finding.count for finding in result.findings) == len(closed)


def test_a_week_of_outage_is_no_feast_of_some_country():
    dates = days(400, "2025-03-01")
    result = find_gaps(pa.table({"day": dates[:213] + dates[221:]}))
    assert found(result) == [("no rows", {"day": between(dates[213], dates[220])}, 8)]


def test_the_hours_that_a_clock_change_skips_and_repeats():
    hours = [dt.datetime(2025, 3, 1) + dt.timedelta(hours=n) for n in range(24 * 250)]
    hours.remove(dt.datetime(2025, 3, 30, 2))
    hours.remove(dt.datetime(2025, 5, 11, 2))
    result = find_gaps(pa.table({"at": [*hours, dt.datetime(2025, 10, 26, 2)]}))
    assert found(result) == [("no rows", {"at": ["2025-05-11T02:00:00"]}, 1)]
    assert reasons(result) == ["clock change"] * 2


def test_a_column_that_was_added_later_is_no_finding():
    table = grid(store="abcd", day=days(40))
    margins = [None if day.month == 3 and day.day < 15 else 0.5 for day in table["day"].to_pylist()]
    result = find_gaps(
        table.append_column("margin", [[m and m + n for n, m in enumerate(margins)]])
    )
    assert result.findings == []
    assert line(result, "Null at first") == "Null at first: margin"


@pytest.mark.platform
@pytest.mark.parametrize(
    ("code", "lost", "is_a_holiday"),
    [
        ("GB", "2026-04-06", True),  # Easter Monday, in all parts but Scotland
        ("GB-SCT", "2026-04-06", False),
        ("GB", "2026-03-17", False),  # St Patrick's Day, in Northern Ireland alone
        ("SE", "2026-04-06", True),
        ("SE", "2026-03-22", False),  # a Sunday
    ],
)
def test_a_country_has_the_holidays_of_most_of_its_parts_and_no_sundays(code, lost, is_a_holiday):
    table = grid(store="abcd", day=[day for day in days(60) if str(day) != lost])
    assert find_gaps(table, holidays=code).is_whole == is_a_holiday


@pytest.mark.platform
def test_no_calendar_has_every_sunday():
    sundays = np.arange("2026-01-04", "2027-01-01", 7, "datetime64[D]").astype(np.int64)
    assert in_each_calendar(None, sundays).sum(axis=0).max() < len(sundays) / 2
