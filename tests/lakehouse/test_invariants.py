"""What has always held, on Delta and Iceberg tables that are kept by MERGE and known by name."""

from tests.lakehouse.test_increments import night
from tests.support.spark_tables import FIRST_DAY

DAYS, EACH = 30, 200


def orders(first, end, email="concat(id, '@example.org')"):
    return f"""
        SELECT md5(CAST(id AS STRING)) AS order_id,
            date_add(DATE'{FIRST_DAY}', CAST(id DIV {EACH} AS INT)) AS day,
            named_struct('email', {email}, 'amount', 1.5D + pmod(hash(id), 900)) AS payload,
            concat('note ', id % 3) AS note
        FROM range({first * EACH}, {end * EACH}, 1, 1)"""


def test_a_week_of_faults(new_table, tmp_path):
    table = new_table("orders").create(orders(0, DAYS), "day")

    def incidents(number, **keys):
        table.append(orders(number - 1, number, **keys))
        outcome = night(tmp_path, table.name, number, discover=False)
        found = [(each.kind, each.column or each.key, each.count) for each in outcome.incidents]
        return found, outcome.full_read_reason is None

    night(tmp_path, table.name, DAYS, discover=False)
    assert incidents(DAYS + 1) == ([], True)
    table.sql(
        f"MERGE INTO {{}} t USING ({orders(3, 4)} LIMIT 5) s "
        "ON t.order_id = upper(s.order_id) WHEN NOT MATCHED THEN INSERT *"
    )
    assert incidents(DAYS + 2) == ([("doubled", ["order_id"], 5)], True)
    assert incidents(DAYS + 3, email="''") == ([("nulls", "payload.email", EACH)], True)
    lost = "day = DATE'2026-03-11' AND payload.email LIKE '%0@%'"
    table.sql(f"DELETE FROM {{}} WHERE {lost}")
    assert incidents(DAYS + 4) == ([("rows gone", None, EACH // 10)], True)
    table.sql("ALTER TABLE {} RENAME COLUMN payload.amount TO total")
    (incident,) = night(tmp_path, table.name, DAYS + 4, discover=False).incidents[:1]
    assert (incident.where, incident.renamed_to) == (
        {"column": ["payload.amount"]},
        {"column": ["payload.total"]},
    )
