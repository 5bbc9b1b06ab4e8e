"""The folder from which release 0.3.0 wrote tests/fixtures/release-0.3.0/history.

It ran `night_after(20)` and `night_after(21)`. York stopped on the 21st, and that gap is open. The
history has the state of all three checks, in which that release kept the tokens as they are.
"""

import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from indep_spark import run_nightly

STORES, PRODUCTS = ["Bude", "Exeter", "Hull", "York"], ["ale", "jam", "tea"]
YORK_STOPS = 21
CONFIG = {
    "history": "history",
    "tables": [
        {
            "name": "deliveries",
            "source": "deliveries/",
            "watch": True,
            "expect": [{"left": "store", "right": "product"}],
        }
    ],
}


def march(day):
    return datetime.date(2026, 3, day)


def load(day, lost=()):
    closed = [*lost, "York"] if day >= YORK_STOPS else lost
    rows = [
        {"day": march(day), "store": store, "product": item, "token": f"tok-{day}-{store}-{item}"}
        for store in STORES
        for item in PRODUCTS
        if store not in closed
    ]
    Path("deliveries").mkdir(exist_ok=True)
    pq.write_table(pa.Table.from_pylist(rows), f"deliveries/{day:02}.parquet")


def night_after(last_day, lost=()):
    """Loads the days that the folder lacks. The `lost` stores have no rows on the last one."""
    for day in range(1, last_day + 1):
        if not Path(f"deliveries/{day:02}.parquet").exists():
            load(day, lost if day == last_day else ())
    return run_nightly(CONFIG, run_id=f"night-{last_day}", run_date=march(last_day + 1))
