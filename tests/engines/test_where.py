"""The local engine's `where` means what Spark's does."""

import datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from indep_spark import InputError, discover
from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.arrow.where import filtered
from indep_spark.sources.source import Wanted
from tests.support.frames import frame_of

TABLE = pa.table(
    {
        "id": [0, 1, 2, 3],
        "n": [1, 2, None, -4],
        "x": [0.1, float("nan"), None, -0.0],
        "s": ["it's", "10", None, "Ab"],
        "digits": ["007", "7", None, "10"],
        "money": [Decimal("0.10"), Decimal("2.50"), None, Decimal("-1.00")],
        "day": [datetime.date(2026, 1, d) for d in (1, 2, 3, 4)],
        "at": [datetime.datetime(2026, 1, d, 12) for d in (1, 2, 3, 4)],
        "ok": [True, False, None, True],
        "odd name": [1, 1, 2, 2],
    }
)
CONDITIONS = {
    "n = 1 OR n IS NULL": [0, 2],
    "NOT (n > 1)": [0, 3],
    "n IS NOT NULL AND N <> -4": [0, 1],
    "n NOT IN (1, NULL)": [],
    "n IN (1, 2)": [0, 1],
    "n NOT BETWEEN 0 AND 1.5": [1, 3],
    "x = 0.1": [0],
    "x > 0": [0, 1],
    "x = x": [0, 1, 3],
    r"s = 'it\'s'": [0],
    's = "Ab" OR lower(s) LIKE "1_"': [1, 3],
    "s NOT LIKE 'A%'": [0, 1],
    "digits = 7": [0, 1],
    "digits = '7'": [1],
    "digits > 7.5": [3],
    "money = 0.1": [0],
    "day >= '2026-01-03'": [2, 3],
    "day < DATE '2026-01-02'": [0],
    "at < '2026-01-02'": [0],
    "at > day": [0, 1, 2, 3],
    "ok": [0, 3],
    "`odd name` = 2 AND true": [2, 3],
    "1 = 0": [],
}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_the_rows_that_a_condition_keeps(condition):
    data = filtered(InMemorySource("test", TABLE).arrow(Wanted()), condition)
    kept = pa.Table.from_batches(data.read(["id"]), TABLE.select(["id"]).schema)
    assert kept["id"].to_pylist() == CONDITIONS[condition]


def test_spark_keeps_the_same_rows(spark):
    frame = frame_of(spark, TABLE)
    truths = frame.selectExpr(*CONDITIONS).collect()
    for index, (condition, expected) in enumerate(CONDITIONS.items()):
        assert [row for row, truth in enumerate(truths) if truth[index]] == expected, condition


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("n = ", "not valid SQL"),
        ("n = 1; DROP TABLE t", "where"),
        ("year(day) = 2026", "Use --engine spark"),
        ("s > 5", "does not fit the data"),
        ("n", "true or false"),
    ],
)
def test_a_condition_that_cannot_be_evaluated_says_so(condition, message):
    with pytest.raises(InputError, match=message):
        discover(TABLE, where=condition)
