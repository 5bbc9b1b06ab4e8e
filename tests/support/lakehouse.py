"""Real Delta and Iceberg tables, from their Python libraries, and Spark's settings for them."""

import pytest


def lakehouse_settings(home):
    """Delta tables go in the session's catalog, and Iceberg tables in one called `ice`."""
    extensions = [
        "io.delta.sql.DeltaSparkSessionExtension",
        "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
    ]
    return {
        "spark.sql.extensions": ",".join(extensions),
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.ice.type": "hadoop",
        "spark.sql.catalog.ice.warehouse": str(home / "ice"),
        # Delta would read each small log with 50 tasks.
        "spark.databricks.delta.snapshotPartitions": "1",
    }


class Delta:
    kind = "delta"

    def __init__(self, folder):
        self._library = pytest.importorskip("deltalake")
        self.path = folder / "table"

    def write(self, table, **options):
        """Replaces the rows, which leaves the old data files behind. Returns the snapshot."""
        self._library.write_deltalake(self.path, table, mode="overwrite", **options)
        return self._library.DeltaTable(self.path).version()


class Iceberg:
    kind = "iceberg"

    def __init__(self, folder):
        catalogs = pytest.importorskip("pyiceberg.catalog.sql")
        self._catalog = catalogs.SqlCatalog(
            "test", uri=f"sqlite:///{folder}/catalog.db", warehouse=f"file://{folder}"
        )
        self._catalog.create_namespace("space")
        self.path = folder / "space" / "table"

    def write(self, table):
        self.table = self._catalog.create_table_if_not_exists("space.table", table.schema)
        self.table.overwrite(table)
        return self.table.current_snapshot().snapshot_id
