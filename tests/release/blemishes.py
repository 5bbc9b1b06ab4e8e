"""The tables from which release 0.3.0 wrote tests/fixtures/release-0.3.0/blemishes-history.

It ran `night_after(30)` and `night_after(31)`. Both tables have what that release did not see:
NaN, empty text, zeros, a null field, and ids that repeat.
"""

import datetime
import random

import pyarrow as pa
import pyarrow.parquet as pq

from indep_spark import run_nightly

FIRST_DAY = datetime.datetime(2026, 1, 1)


def rows_of(day):
    dice, rows = random.Random(day), []
    for number in range(200 + int(20 * dice.random())):
        rows.append(
            {
                "id": 250 * day + number - (day == 12 and number % 2),
                "at": FIRST_DAY + datetime.timedelta(day + dice.random()),
                "amount": float("nan") if day in (9, 30, 31, 32) else dice.random(),
                "weight": 0.0 if day == 15 else dice.random(),
                "note": "" if dice.random() < 0.4 else f"note {dice.random()}",
                "payload": {"email": None if day == 20 else f"{dice.random()}@example.org"},
            }
        )
    return rows


def night_after(last_day, changed=lambda table: table):
    orders = pa.Table.from_pylist([row for day in range(last_day + 1) for row in rows_of(day)])
    pq.write_table(changed(orders), "orders.parquet")
    pq.write_table(changed(orders[:5000].drop(["at"])), "customers.parquet")
    tables = [{"name": name, "source": f"{name}.parquet"} for name in ("orders", "customers")]
    config = {
        "history": "history",
        "defaults": {"watch": True, "discover": False},
        "tables": tables,
    }
    run_date = FIRST_DAY + datetime.timedelta(last_day + 1)
    return run_nightly(config, run_id=f"night-{last_day}", run_date=run_date)
