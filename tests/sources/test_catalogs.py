"""Databricks' catalog, imitated on a real Spark by what its manual says."""

import re

import pytest

from indep_spark import InputError, discover, run_nightly
from tests.support.frames import frame_of
from tests.support.running import found
from tests.support.tables import factorial

FULL = factorial(2, 2, 2)
HOLED = FULL.slice(2)


class Catalog:
    """One table called orders. Each answer is SQL, a table, or the name of an error."""

    def __init__(self, spark, monkeypatch):
        self.answers, self.asked = {}, []
        self._spark, self._sql = spark, spark.sql
        catalog = self
        monkeypatch.setattr(type(spark), "sql", lambda _, text: catalog._answer(text, catalog._sql))
        monkeypatch.setattr(
            type(spark.read), "table", lambda _, name: catalog._answer(name, catalog._absent)
        )

    def has(self, provider, answers):
        details = f"VALUES ('# Detailed Table Information', ''), ('Provider', '{provider}')"
        self.answers = {"DESCRIBE TABLE EXTENDED.*": details} | answers

    def _answer(self, text, otherwise):
        self.asked.append(text)
        answer = next((a for p, a in self.answers.items() if re.fullmatch(p, text)), None)
        if answer is None:
            return otherwise(text)
        if not isinstance(answer, str):
            return frame_of(self._spark, answer)
        if answer.startswith("["):
            from pyspark.errors import AnalysisException

            raise AnalysisException(answer)
        return self._sql(answer)

    def _absent(self, name):
        return self._sql(f"SELECT * FROM {name}")


@pytest.fixture
def catalog(spark, monkeypatch):
    return Catalog(spark, monkeypatch)


HISTORY = "SELECT 7L AS version, TIMESTAMP'2024-01-01' AS timestamp"
REFUSALS = {
    "row filter": (
        "[ROW_LEVEL_SECURITY_FEATURE_NOT_SUPPORTED.DESCRIBE_HISTORY]",
        "[ROW_LEVEL_SECURITY_FEATURE_NOT_SUPPORTED.TIME_TRAVEL]",
    ),
    "column mask": (
        "[COLUMN_MASKS_FEATURE_NOT_SUPPORTED.DESCRIBE_HISTORY]",
        "[COLUMN_MASKS_FEATURE_NOT_SUPPORTED.TIME_TRAVEL]",
    ),
    "policy": (HISTORY, "[FGAC_TIME_TRAVEL_NOT_SUPPORTED.DEDICATED_COMPUTE]"),
    "materialized view": (
        "[EXPECT_TABLE_NOT_VIEW.NO_ALTERNATIVE]",
        "[UNSUPPORTED_FEATURE.TIME_TRAVEL]",
    ),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_governed_table_is_read_without_a_snapshot(catalog, tmp_path, case):
    history, time_travel = REFUSALS[case]
    catalog.has(
        "delta",
        {"DESCRIBE HISTORY.*": history, ".*VERSION AS OF.*": time_travel, "`orders`": HOLED},
    )
    result = discover("orders", engine="sql")
    assert found(result) == found(discover(HOLED))
    assert result.snapshot is None
    assert result.notes[0].startswith("The table was read without a snapshot")
    with pytest.raises(InputError, match=re.escape(time_travel)):
        discover("orders", snapshot=3)
    if case == "policy":  # a policy can change the rows of one version
        config = {"history": tmp_path, "tables": [{"source": "orders", "max_arity": 2}]}
        assert [run_nightly(config).tables[0].status for _ in "12"] == ["profiled"] * 2


def test_a_managed_iceberg_table_is_pinned_by_its_history(catalog):
    catalog.has(
        "iceberg", {"DESCRIBE HISTORY.*": HISTORY, ".*VERSION AS OF 7": HOLED, "`orders`": FULL}
    )
    result = discover("orders", engine="sql")
    assert result.snapshot.kind == "iceberg"
    assert result.snapshot.id == "7"
    assert result.rows == 6
