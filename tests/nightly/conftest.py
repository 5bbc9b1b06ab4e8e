import json

import pyarrow.parquet as pq
import pytest
import yaml

from tests.support.tables import factorial


class Lakehouse:
    """A folder with a config, two tables and a history."""

    def __init__(self, folder, cli):
        self.folder, self._cli = folder, cli
        self.config, self.history = folder / "nightly.yml", folder / "history"
        self.write("orders", factorial(2, 3, 2))
        self.write("stock", factorial(2, 2))
        self.configure()

    def write(self, name, table):
        pq.write_table(table, self.folder / f"{name}.parquet")

    def configure(self, orders=(), **top):
        tables = [
            {"name": "orders", "source": "orders.parquet", **dict(orders)},
            {"name": "stock", "source": "stock.parquet"},
        ]
        self.config.write_text(yaml.safe_dump({"history": "history", "tables": tables} | top))

    def night(self, run_id, *flags):
        done = self._cli("nightly", self.config, "--run-id", run_id, "--format", "json", *flags)
        assert done.out, done.err
        done.tables = {table["table_name"]: table for table in json.loads(done.out)["tables"]}
        return done

    def rows(self):
        table = pq.read_table(self.history, columns=["run_id", "table_name", "status"])
        return sorted(tuple(row.values()) for row in table.to_pylist())


@pytest.fixture
def lakehouse(tmp_path, cli):
    return Lakehouse(tmp_path, cli)
