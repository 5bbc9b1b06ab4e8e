"""Real Delta and Iceberg tables, written by their Python libraries."""

import pytest


class Delta:
    kind = "delta"

    def __init__(self, folder):
        self._library = pytest.importorskip("deltalake")
        self.path = folder / "table"

    def write(self, table):
        """Replaces the rows, which leaves the old data files behind. Returns the snapshot."""
        self._library.write_deltalake(self.path, table, mode="overwrite")
        return self._library.DeltaTable(self.path).version()


class Iceberg:
    kind = "iceberg"

    def __init__(self, folder):
        catalogs = pytest.importorskip("pyiceberg.catalog.sql")
        self._catalog = catalogs.SqlCatalog(
            "test", uri=f"sqlite:///{folder}/catalog.db", warehouse=folder.as_uri()
        )
        self._catalog.create_namespace("space")
        self.path = folder / "space" / "table"

    def write(self, table):
        self.table = self._catalog.create_table_if_not_exists("space.table", table.schema)
        self.table.overwrite(table)
        return self.table.current_snapshot().snapshot_id
