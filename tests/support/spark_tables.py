"""Delta and Iceberg tables that Spark's own packages write, and what they hold."""

import datetime
import importlib.util
from abc import ABC, abstractmethod
from pathlib import Path

from indep_spark.sources.paths import path_of_uri

FIRST_DAY = datetime.date(2026, 3, 1)
STORES, PRODUCTS = 6, 3
ROWS_A_DAY = STORES * PRODUCTS


def day(number):
    return FIRST_DAY + datetime.timedelta(number)


def stock(first, end):
    """SQL for every store and product on these days."""
    return f"""
        SELECT date_add(DATE'{FIRST_DAY}', CAST(id DIV {ROWS_A_DAY} AS INT)) AS day,
            concat('store-', id % {STORES}) AS store,
            concat('item-', id DIV {STORES} % {PRODUCTS}) AS product
        FROM range({first * ROWS_A_DAY}, {end * ROWS_A_DAY}, 1, 1)"""


class SparkTable(ABC):
    def __init__(self, spark, name):
        self.spark, self.name = spark, name

    def sql(self, statement):
        """{} stands for the table."""
        return self.spark.sql(statement.replace("{}", self.name)).collect()

    def create(self, query, partitioned_by=None, **properties):
        listed = ", ".join(f"'{n}' = '{v}'" for n, v in (self.properties | properties).items())
        layout = f"USING {self.kind}" + f" PARTITIONED BY ({partitioned_by})" * bool(partitioned_by)
        self.sql(f"CREATE TABLE {{}} {layout} TBLPROPERTIES ({listed}) AS {query}")
        return self

    def append(self, query):
        self.sql(f"INSERT INTO {{}} {query}")

    @property
    def path(self):
        rows = self.sql("DESCRIBE TABLE EXTENDED {}")
        return Path(path_of_uri(next(row[1] for row in rows if row[0] == "Location")))

    def ways(self):
        """Each way to it, as a source and an engine. Spark 3.5's environment has no libraries."""
        ways = {"name": (self.name, "auto"), "path": (self.path, "sql")}
        has_library = importlib.util.find_spec(self.library)
        return ways | ({"path, without Spark": (self.path, "local")} if has_library else {})

    @abstractmethod
    def snapshot(self): ...

    @abstractmethod
    def compact(self): ...

    @abstractmethod
    def rows_marked_as_deleted(self): ...


class DeltaTable(SparkTable):
    kind, catalog, library = "delta", "spark_catalog", "deltalake"
    properties = {"delta.enableDeletionVectors": "true", "delta.columnMapping.mode": "name"}  # noqa: RUF012

    def snapshot(self):
        return self.sql("DESCRIBE HISTORY {} LIMIT 1")[0]["version"]

    def compact(self):
        (done,) = self.sql("OPTIMIZE {}")
        assert done["metrics"]["numFilesRemoved"] > 1

    def rows_marked_as_deleted(self):
        metrics = self.sql("DESCRIBE HISTORY {} LIMIT 1")[0]["operationMetrics"]
        return int(metrics["numDeletedRows"]) * int(metrics["numDeletionVectorsAdded"])


class IcebergTable(SparkTable):
    kind, catalog, library = "iceberg", "ice", "pyiceberg"
    properties = {"format-version": "2", "write.delete.mode": "merge-on-read"}  # noqa: RUF012

    def snapshot(self):
        return self.sql("SELECT snapshot_id FROM {}.refs WHERE name = 'main'")[0][0]

    def compact(self):
        rewriting = "table => '{}', options => map('rewrite-all', 'true')"
        (done,) = self.sql(f"CALL ice.system.rewrite_data_files({rewriting})")
        assert done["rewritten_data_files_count"] > 1

    def rows_marked_as_deleted(self):
        return self.sql("SELECT sum(record_count) FROM {}.delete_files")[0][0]
