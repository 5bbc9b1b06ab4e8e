"""Spark pads a CHAR(n) value with spaces, and also any text that is compared with it."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indep_spark import verify

ROWS = "('DE', 1), ('DE', 2), ('FR', 1), ('FR', 2), ('AT', 1)"


@pytest.fixture
def countries(spark):
    spark.sql("CREATE TABLE countries (country CHAR(4), day INT) USING parquet")
    spark.sql(f"INSERT INTO countries VALUES {ROWS}")
    yield "countries"
    spark.sql("DROP TABLE countries")


@pytest.fixture
def file(tmp_path):
    """As Spark 3.5 writes it. Later ones leave the note out."""
    note = {"name": "country", "type": "string", "nullable": True}
    note["metadata"] = {"__CHAR_VARCHAR_TYPE_STRING": "char(4)"}
    day = {"name": "day", "type": "long", "nullable": True, "metadata": {}}
    schema = json.dumps({"type": "struct", "fields": [note, day]})
    table = pa.table(
        {"country": ["DE  ", "DE  ", "FR  ", "FR  ", "AT  "], "day": [1, 2, 1, 2, 1]},
        metadata={"org.apache.spark.sql.parquet.row.metadata": schema},
    )
    pq.write_table(table, tmp_path / "t.parquet")
    return tmp_path / "t.parquet"


def assert_compares_as_spark_does(source, engine):
    expected = {"domains": {"country": ["DE", "FR  ", "IT"]}, "accept": [{"country": ["AT"]}]}
    verdict = verify(source, "country", "day", engine=engine, **expected)
    assert verdict.absent_values == {"country": ["IT  "]}
    assert verdict.accepted_count == 1
    assert (
        verify(source, "country", "day", engine=engine, where="country IN ('DE', 'AT     ')").rows
        == 3
    )


@pytest.mark.platform
def test_a_catalog_table(countries):
    assert_compares_as_spark_does(countries, "sql")


@pytest.mark.platform
def test_a_dataframe(spark, countries):
    assert_compares_as_spark_does(spark.table(countries), "spark")


def test_a_file_that_notes_the_type(file, engine):
    assert_compares_as_spark_does(file, engine)


def test_a_domain_from_a_column_of_another_length(spark, countries):
    longer = spark.createDataFrame([("DE      ",)], "country string")
    assert not verify(
        countries, "country", "day", domains={"country": {"source": longer}}
    ).absent_values


def test_spaces_still_count_in_a_plain_string():
    table = pa.table({"country": ["DE  "], "day": [1]})
    verdict = verify(table, "country", "day", domains={"country": ["DE"]})
    assert verdict.absent_values == {"country": ["DE"]}
