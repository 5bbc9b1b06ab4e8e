"""Random calendars, written as people write them. Nothing here uses the product's own reader."""

import calendar
import datetime as dt
from itertools import dropwhile
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pyarrow as pa

UTC, BERLIN, NEW_YORK, LONDON = (
    ZoneInfo(name) for name in ("UTC", "Europe/Berlin", "America/New_York", "Europe/London")
)
STORES = ["Alder", "Birch", "Cedar", "Elm", "Hazel"]
NAMES = {
    "de": "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "fr": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "es": "ene feb mar abr may jun jul ago sept oct nov dic",
    "it": "gen feb mar apr mag giu lug ago set ott nov dic",
    "nl": "januari februari maart april mei juni juli augustus september oktober november december",
    "en": "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC",
}


class Written(NamedTuple):
    """One way to write periods. `write` gives a value, or a dict with those of several columns."""

    every: str
    periods: object
    write: object


def name(language, time):
    return NAMES[language].split()[time.month - 1]


def some_day(rng):
    return dt.datetime(1995, 1, 1) + dt.timedelta(rng.randrange(12_000))


def each(**step):
    def periods(rng):
        first = some_day(rng)
        return [first + n * dt.timedelta(**step) for n in range(rng.randint(40, 90))]

    return periods


def weeks(rng):
    first = some_day(rng)
    return [first + dt.timedelta(7 * n - first.weekday()) for n in range(rng.randint(60, 130))]


def months(size):
    def periods(rng):
        first = rng.randrange(12 * 1970 // size, 12 * 1990 // size) * size
        numbers = range(first, first + size * rng.randint(30, 45), size)
        return [dt.datetime(n // 12, n % 12 + 1, 1) for n in numbers]

    return periods


def from_may(rng):
    """Without names, only a first year that starts late tells months from twelve stores."""
    return list(dropwhile(lambda time: time.month != 5, months(1)(rng)))


def across_a_clock_change(zone, before, count, **step):
    """Instants around the start or the end of summer time, from a local midnight on."""

    def periods(rng):
        day = dt.datetime(rng.randint(2008, 2030), rng.choice([3, 10]), 1, tzinfo=zone)
        while (day + dt.timedelta(before)).utcoffset() == day.utcoffset():
            day += dt.timedelta(1)
        first = day if "days" in step else day.astimezone(UTC)
        return [(first + n * dt.timedelta(**step)).astimezone(zone) for n in range(count)]

    return periods


def last_day(time):
    return time.replace(day=calendar.monthrange(time.year, time.month)[1])


def business_day(time, direction):
    while time.weekday() > 4:
        time += dt.timedelta(direction)
    return time.date()


def half_months(late):
    return lambda rng: [t for m in months(1)(rng)[:25] for t in late(m)]


def retail_periods(rng):
    ends = [weeks(rng)[0] + dt.timedelta(5)]
    for n in range(rng.randint(30, 45)):
        ends.append(ends[-1] + dt.timedelta(weeks=(4, 5, 4)[n % 3]))
    return ends


def since_midnight(time):
    return time.astimezone(UTC) - time.replace(hour=0, minute=0, fold=0).astimezone(UTC)


def quarter(time):
    return (time.month + 2) // 3


def as_format(pattern):
    return lambda time: time.strftime(pattern)


def at_24(time):
    return f"{time - dt.timedelta(1):%Y-%m-%d} 24:00" if not time.hour else f"{time:%F %H:%M}"


DAYS, HOURS = each(days=1), each(hours=1)
EXACT = {
    **{
        pattern: Written(every, periods, as_format(pattern))
        for every, periods, patterns in [
            ("1 week", weeks, ["%G-W%V", "%GW%V", "%G-%V", "KW %V/%G", "Week %V %G"]),
            ("1 month", months(1), ["%YM%m", "%m/%Y", "%Y-%m", "%b %Y", "%b-%y", "%Y.%m"]),
            ("1 month", months(1), ["%m%Y", "%m/%y"]),
            ("1 day", DAYS, ["%d%m%Y"]),
            (
                "1 hour",
                HOURS,
                ["%F %H:%M UTC+1", "%d-%b-%y %I.%M.%S %p", "%a %b %d %Y %T GMT+0100 (CET)"],
            ),
            ("1 day", DAYS, ["%d.%m.%Y", "%m/%d/%Y", "%Y/%m/%d", "%d-%b-%y", "%a, %B %d, %Y"]),
            ("1 hour", HOURS, ["%F %T UTC", "%F %T +0100", "%F %T -05:00", "%F %I:%M %p"]),
            ("1 hour", HOURS, ["%F %T Asia/Tokyo", "%Y%m%dT%H%M%SZ", "%F %H", "%F %T.000 GMT"]),
        ]
        for pattern in patterns
    },
    "2022Q1": Written("1 quarter", months(3), lambda t: f"{t.year}Q{quarter(t)}"),
    "Q1 2022": Written("1 quarter", months(3), lambda t: f"Q{quarter(t)} {t.year}"),
    "2022-H1": Written("2 quarters", months(6), lambda t: f"{t.year}-H{1 + t.month // 7}"),
    "2008-09": Written("1 year", months(12), lambda t: f"{t.year}-{(t.year + 1) % 100:02}"),
    "2008/2009": Written("1 year", months(12), lambda t: f"{t.year}/{t.year + 1}"),
    "FY2008": Written("1 year", months(12), lambda t: f"FY{t.year}"),
    "YYYYMM": Written("1 month", months(1), lambda t: int(f"{t:%Y%m}")),
    "YYYYWW": Written("1 week", weeks, lambda t: int(f"{t:%G%V}")),
    "YYYYMMDD": Written("1 day", DAYS, lambda t: int(f"{t:%Y%m%d}")),
    "YYYYMMDDHH": Written("1 hour", HOURS, lambda t: int(f"{t:%Y%m%d%H}")),
    "epoch seconds": Written("1 hour", HOURS, lambda t: int(t.replace(tzinfo=UTC).timestamp())),
    "epoch ms": Written("1 day", DAYS, lambda t: 1000 * int(t.replace(tzinfo=UTC).timestamp())),
    "start and end": Written("1 week", weeks, lambda t: f"{t:%F}/{t + dt.timedelta(6):%F}"),
    "24:00": Written("1 hour", HOURS, at_24),
    "no zeros": Written("1 day", DAYS, lambda t: f"{t.month}/{t.day}/{t.year}"),
    **{
        f"days in {language}": Written(
            "1 day", DAYS, lambda t, language=language: f"{t.day} {name(language, t)} {t.year}"
        )
        for language in NAMES
    },
    **{
        f"months in {language}": Written(
            "1 month", months(1), lambda t, language=language: f"{name(language, t)} {t.year}"
        )
        for language in NAMES
    },
    "CET and CEST": Written(
        "1 hour", across_a_clock_change(BERLIN, 2, 90, hours=1), as_format("%F %H:%M %Z")
    ),
    "local midnights": Written(
        "1 day", across_a_clock_change(BERLIN, 20, 45, days=1), dt.datetime.isoformat
    ),
    "local midnights in UTC": Written(
        "1 day",
        across_a_clock_change(NEW_YORK, 7, 45, days=1),
        lambda t: f"{t.astimezone(UTC):%FT%TZ}",
    ),
    "last day": Written("1 month", months(1), lambda t: str(last_day(t).date())),
    "first business day": Written("1 month", months(1), lambda t: str(business_day(t, 1))),
    "last business day": Written(
        "1 month", months(1), lambda t: str(business_day(last_day(t), -1))
    ),
    "1st and 16th": Written(
        "1 half month", half_months(lambda m: (m, m.replace(day=16))), as_format("%F")
    ),
    "15th and last": Written(
        "1 half month", half_months(lambda m: (m.replace(day=15), last_day(m))), as_format("%F")
    ),
    "4-5-4": Written("1 month", retail_periods, as_format("%F")),
}
IN_PARTS = {
    "year and week": Written(
        "1 week", weeks, lambda t: {"year": t.isocalendar()[0], "week": t.isocalendar()[1]}
    ),
    "year and quarter": Written(
        "1 quarter", months(3), lambda t: {"a": t.year, "b": f"Q{quarter(t)}"}
    ),
    "year and month's name": Written(
        "1 month", months(1), lambda t: {"a": t.year, "b": name("de", t)}
    ),
    "unnamed year and month": Written("1 month", from_may, lambda t: {"a": t.year, "b": t.month}),
    "fiscal year and month": Written(
        "1 month", months(1), lambda t: {"fiscal_year": t.year + (t.month > 6), "month": t.month}
    ),
    "date_of_month": Written(
        "1 day",
        lambda rng: [d + dt.timedelta(n) for d in [some_day(rng)] for n in range(500)],
        lambda t: {"year": t.year, "month": t.month, "date_of_month": t.day},
    ),
    "date and hour": Written(
        "1 hour",
        lambda rng: [d + dt.timedelta(hours=n) for d in [some_day(rng)] for n in range(130)],
        lambda t: {"date": f"{t:%F}", "hour": t.hour},
    ),
    "date and time": Written(
        "30 minutes",
        lambda rng: [d + dt.timedelta(hours=n / 2) for d in [some_day(rng)] for n in range(230)],
        lambda t: {"a": f"{t:%F}", "b": f"{t:%H:%M}"},
    ),
    "hours 1 to 25": Written(
        "1 hour",
        across_a_clock_change(NEW_YORK, 6, 230, hours=1),
        lambda t: {"date": f"{t:%F}", "hour": since_midnight(t) // dt.timedelta(hours=1) + 1},
    ),
    "half hours 1 to 50": Written(
        "30 minutes",
        across_a_clock_change(LONDON, 6, 460, minutes=30),
        lambda t: {"date": f"{t:%F}", "period": since_midnight(t) // dt.timedelta(minutes=30) + 1},
    ),
}


class Planted(NamedTuple):
    """A table of stores and periods, in which all lack one period and Cedar lacks three more."""

    table: pa.Table
    time: list[str]
    lost: object
    periods: int


def planted(rng, every, periods, write):
    """`write` is called for each row, so it may give each its own jitter."""
    times = periods(rng)
    lost, first = rng.randrange(5, len(times) // 2), rng.randrange(len(times) // 2, len(times) - 4)

    def cells(time):
        return found if isinstance(found := write(time), dict) else {"at": found}

    rows = [
        {"store": store, **cells(time)}
        for place, time in enumerate(times)
        for store in STORES
        if place != lost and not (store == "Cedar" and first <= place < first + 3)
    ]
    rng.shuffle(rows)
    values = list(cells(times[lost]).values())
    shown = values if len(values) > 1 else values[0]
    return Planted(pa.Table.from_pylist(rows), list(cells(times[0])), shown, len(times) - 1)


def events(rng, days, is_lost=lambda store, day: False, rows=12):
    """So many rows for each store and day, at any second."""
    return pa.Table.from_pylist(
        [
            {"store": store, "at": dt.datetime(*day.timetuple()[:3]) + dt.timedelta(0, second)}
            for day in days
            for store in STORES
            for second in rng.sample(range(86_400), 0 if is_lost(store, day) else rows)
        ]
    )
