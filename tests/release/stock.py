"""The table and the calls from which release 0.2.0 wrote tests/fixtures/release-0.2.0."""

import datetime
from itertools import product
from pathlib import Path

from indep_spark import discover, find_gaps, run_nightly, verify

REGIONS = {"Bude": "west", "Exeter": "west", "Hull": "north", "York": "north"}
RANGES = {"west": ["jam", "tea", "pie"], "north": ["jam", "tea", "ale"]}
SUNDAY = 6

# The table starts with these two gaps. Both are days of March 2026.
OUTAGE = [("Exeter", 9), ("Exeter", 10), ("Exeter", 11)]
LOST_LOAD = [(store, 17) for store in REGIONS]
# This one opens on the second night of the stored history.
YORK_ON_THE_24TH = [("York", 24)]

EXPECTATION = {
    "name": "every store, every day",
    "left": ["store"],
    "right": ["day"],
    "domains": {"day": {"every": "1 day", "weekdays": "mon-sat"}},
    "span": "started",
    "accept": [{"store": ["Exeter"]}],
    "severity": "warn",
}
CONFIG = {
    "history": "history",
    "keep_days": 400,
    "tables": [
        {
            "name": "stock",
            "source": "stock.csv",
            "watch": True,
            "min_rows": 100,
            "fail_on_drift": "losses",
            "expect": [EXPECTATION],
        }
    ],
}


def march(day):
    return datetime.date(2026, 3, day)


def write_stock(last_day=23, lost=()):
    """Writes a row for each store, product of its region and day. Nothing opens on Sundays."""
    absent = {*OUTAGE, *LOST_LOAD, *lost}
    rows = [
        f"{march(day)},{store},{region},{item}\n"
        for day, (store, region) in product(range(1, last_day + 1), REGIONS.items())
        for item in RANGES[region]
        if march(day).weekday() != SUNDAY and (store, day) not in absent
    ]
    Path("stock.csv").write_text("day,store,region,product\n" + "".join(rows))


def night_after(last_day, lost=()):
    write_stock(last_day, lost)
    return run_nightly(CONFIG, run_id=f"night-{last_day}", run_date=march(last_day + 1))


def results():
    """One result of each kind, with as many of its fields filled as one table allows."""
    write_stock()
    check = {key: EXPECTATION[key] for key in ("left", "right", "domains", "span", "accept")}
    found = {
        "gaps": find_gaps("stock.csv"),
        "verdict": verify("stock.csv", **check),
        "verdict-given": verify("stock.csv", "store", "day", given="region", min_contexts=0.5),
        "discovery": discover("stock.csv", exclude="day", find_given=True),
        "discovery-given": discover("stock.csv", given="region", min_contexts=0.5),
        "first-night": night_after(23),
    }
    return found | {"second-night": night_after(24, YORK_ON_THE_24TH)}
