"""What `find_gaps` makes of a time axis: its step, its pattern, and its parts."""

import datetime

import pyarrow as pa
import pytest

from indep_spark import find_gaps
from tests.support.grids import days, grid


def hours(count):
    return [datetime.datetime(2026, 3, 2) + datetime.timedelta(hours=n) for n in range(count)]


@pytest.mark.parametrize(
    ("times", "step", "pattern", "absent"),
    [
        (
            [d for d in days(40) if d.weekday() < 5 and d.day != 11],
            "1 day",
            "no Saturdays or Sundays",
            ["2026-03-11"],
        ),
        (
            [h for h in hours(120) if 9 <= h.hour < 18],
            "1 hour",
            "only 9 times a day, from 09:00 to 17:00",
            None,
        ),
        (days(140)[::7][:5] + days(140)[::7][6:], "1 week", None, ["2026-04-05"]),
        (
            [f"{day:%b} 1 2000" for day in days(310)[::31] if day.month != 5],
            "1 month",
            None,
            ["May 1 2000"],
        ),
        ([year for year in range(1952, 2012, 5) if year != 1977], "5", None, [1977]),
        ([2000 + month / 12 for month in range(30) if month != 6], "0.0833333", None, [2000.5]),
        ([n * n for n in range(20)], None, None, None),
        ([*days(20), datetime.date(2026, 4, 20)], "1 day", None, [str(d) for d in days(50)[20:]]),
    ],
)
def test_a_regular_step_shows_what_no_row_has(times, step, pattern, absent):
    (found,) = find_gaps(grid(store="abcdef", t=times)).grids
    said = found.steps.get("t"), found.patterns.get("t"), found.absent_values.get("t")
    assert said == (step, pattern, absent)
    assert found.missing_count == 0


def test_year_month_and_day_are_one_axis_with_its_own_lost_day():
    dates = [day for day in days(700, "2023-03-10") if day != datetime.date(2024, 2, 29)]
    table = grid(lambda store, t: store == "b" and t == dates[0], store="abc", t=dates)
    parts = {
        part: [getattr(t, part) for t in table["t"].to_pylist()]
        for part in ("year", "month", "day")
    }
    (found,) = find_gaps(pa.table({"store": table["store"], **parts})).grids
    assert found.axes == [["store"], ["year", "month", "day"]]
    assert found.missing_count == 1
    assert found.absent_values == {"year, month, day": [[2024, 2, 29]]}
    assert found.gaps[0].edge == "late start"


def test_of_two_columns_that_say_the_same_the_date_is_the_axis():
    dates = days(9) + days(9, "2026-03-11")
    table = grid(period=range(18), store="abcd")
    (found,) = find_gaps(table.append_column("d", pa.array(dates).take(table["period"]))).grids
    assert found.axes == [["store"], ["d"]]
    assert found.labels == [[], ["period"]]
    assert found.absent_values == {"d": ["2026-03-10"]}


def test_a_lost_stretch_is_named_however_long_it_is():
    times = hours(5000)
    result = find_gaps(grid(store="ab", t=times[:1000] + times[2500:]))
    (found,) = result.grids
    assert found.absent_counts == {"t": 1500}
    listed_at_most = 1000
    assert len(found.absent_values["t"]) == listed_at_most
    assert found.absent_ranges == {"t": [[times[1000].isoformat(), times[2499].isoformat()]]}
    assert "no rows  t from 2026-04-12 16:00 to 2026-06-14 03:00 (1,500 hours)" in str(result)
