"""These tests need Spark's own packages, which `make test-lakehouse` fetches."""

import uuid

import pytest

from tests.support.spark_tables import DeltaTable, IcebergTable

KINDS = {"delta": DeltaTable, "iceberg": IcebergTable}


@pytest.fixture(params=KINDS)
def new_table(request, spark):
    """Gives a function that names a table, in a schema of this test's own."""
    kind = KINDS[request.param]
    schema = f"{kind.catalog}.s{uuid.uuid4().hex[:8]}"
    spark.sql(f"CREATE SCHEMA {schema}")
    return lambda name="stock": kind(spark, f"{schema}.{name}")
