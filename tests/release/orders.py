"""The events from which release 0.2.0 wrote tests/fixtures/release-0.2.0/orders-history.

It ran `night_after(30)` and `night_after(31)`. It counted their days in UTC, and could see neither
the copies nor the nulls.
"""

import datetime
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq

from indep_spark import run_nightly

COUNTRIES = ["DE", "DE", "FR", "IT"]
LOST, DOUBLED, ITALY_STOPS, NULLS_BEGIN = 20, 24, 28, 31
"""Days, of which 1 January 2026 is the first."""


def day(number):
    return datetime.datetime(
        2025, 12, 31, tzinfo=ZoneInfo("America/New_York")
    ) + datetime.timedelta(number)


def night_after(last, stopped=()):
    """The `stopped` countries have no rows on the last day."""
    rows = [
        {
            "at": day(number) + datetime.timedelta(seconds=n * 211 + number * n % 197),
            "country": country,
            "amount": None if number >= NULLS_BEGIN else n * number / 7,
        }
        for number in [*range(1, last + 1), DOUBLED]
        for n, country in enumerate(COUNTRIES * 100)
        if number != LOST and (country != "IT" or number < ITALY_STOPS)
        if number < last or country not in stopped
    ]
    pq.write_table(pa.Table.from_pylist(rows), "orders.parquet")
    table = {"source": "orders.parquet", "watch": True, "discover": False}
    return run_nightly({"history": "history", "tables": [table]}, run_date=day(last + 1).date())
