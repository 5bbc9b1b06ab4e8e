"""One piece of work in a Spark session of its own, so that it is that session's first large call.

It takes a folder, a table of `TABLES` and a method of `Work`, and prints the seconds as JSON.
"""

import datetime
import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from indep_spark import find_gaps, run_nightly
from tests.support.running import ROOT

WARM_NIGHTS = 5


class Described(NamedTuple):
    """What someone who writes the queries by hand must know of a table."""

    day: str
    hour: str
    categories: list[str]
    ids: list[str]
    moved: dict[str, str]
    """SQL that moves a row on by a day, for each column that changes with it, as its id does."""
    last_day: datetime.date


_ORDERS = Described(
    "day",
    "hour(created_at)",
    ["store", "country", "channel", "status"],
    ["order_id"],
    {"day": "day + 1", "order_id": "order_id + 10000000"}
    | {name: f"{name} + INTERVAL 1 DAY" for name in ("created_at", "updated_at")},
    datetime.date(2025, 7, 19),
)
TABLES = {
    "orders": _ORDERS,
    "uuid_orders": _ORDERS._replace(
        moved=_ORDERS.moved | {"order_id": "uuid()"}, last_day=datetime.date(2025, 2, 19)
    ),
    "lineitem": Described(
        "l_shipdate",
        "0",
        ["l_linenumber", "l_returnflag", "l_linestatus", "l_shipinstruct", "l_shipmode"],
        ["l_orderkey", "l_linenumber"],
        {name: f"{name} + 1" for name in ("l_shipdate", "l_commitdate", "l_receiptdate")}
        | {"l_orderkey": "l_orderkey + 10000000"},
        datetime.date(1998, 12, 1),
    ),
    "store_sales": Described(
        "ss_sold_date_sk",
        "ss_sold_time_sk div 3600",
        ["ss_store_sk", "ss_promo_sk", "ss_quantity"],
        ["ss_ticket_number", "ss_item_sk"],
        {
            "ss_sold_date_sk": "ss_sold_date_sk + 1",
            "ss_ticket_number": "ss_ticket_number + 1000000",
        },
        datetime.date(2003, 1, 2),
    ),
}


def started_session(folder):
    """Default settings, with Delta and Deequ."""
    from pyspark.sql import SparkSession

    os.environ.update(
        SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, SPARK_VERSION="3.5"
    )
    jars = [*ROOT.glob(".jars/spark35/delta-*.jar"), *ROOT.glob(".jars/deequ/*.jar")]
    configuration = {
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "ERROR",
        "spark.driver.extraClassPath": os.pathsep.join(map(str, jars)),
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    }
    return SparkSession.builder.master("local[*]").config(map=configuration).getOrCreate()


def seconds_of(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


class Work:
    """Before any work, Spark has read the table's log and a few rows."""

    def __init__(self, folder, name):
        self.spark, self.folder, self.name = started_session(folder), folder, name
        self.table, path = TABLES[name], folder / name
        if not (path / "_delta_log").exists():
            self.spark.sql(f"CONVERT TO DELTA parquet.`{path}`")
        self.spark.sql(f"CREATE TABLE {name} USING delta LOCATION '{path}'")
        self.spark.table(name).limit(100).collect()

    @property
    def computed(self):
        return self.spark.table(self.name).coalesce(10**6)

    def queries(self):
        return seconds_of(lambda: self._queries(self.spark.table(self.name)))

    def gaps_by_name(self):
        return seconds_of(lambda: find_gaps(self.name))

    def gaps_of_a_frame(self):
        return seconds_of(lambda: find_gaps(self.computed))

    def first_night_by_name(self):
        return seconds_of(lambda: self._night(self.name, self.folder / "history", 0))

    def first_night_of_a_frame(self):
        history = tempfile.mkdtemp(dir=self.folder)
        return seconds_of(lambda: self._night(self.computed, history, 0))

    def first_deequ(self):
        """It also appends the day that `later_nights` then begins with."""
        self._append()
        return seconds_of(self._deequ)

    def later_nights(self):
        """The first night of a session, and the medians of further nights and of Deequ."""
        history, ours, deequ = self.folder / "history", [], []
        first = seconds_of(lambda: self._night(self.name, history, 1))
        self.newest = self._last_day()
        self._deequ()
        for day in range(2, WARM_NIGHTS + 2):
            self._append()
            ours.append(seconds_of(lambda day=day: self._night(self.name, history, day)))
            deequ.append(seconds_of(self._deequ))
        return first, statistics.median(ours), statistics.median(deequ)

    def _night(self, source, history, day):
        tables = [{"name": self.name, "source": source, "watch": True, "discover": False}]
        date = self.table.last_day + datetime.timedelta(day + 1)
        (outcome,) = run_nightly({"history": history, "tables": tables}, run_date=date).tables
        assert outcome.error is None, outcome.error
        assert (outcome.rows_read < outcome.rows) == (day > 0), outcome.full_read_reason

    def _queries(self, frame):
        day, hour, categories, ids, *_ = self.table
        frame.createOrReplaceTempView("facts")
        sets = ", ".join(f"({day}, {name})" for name in categories)
        filled = ", ".join(f"count({name})" for name in frame.columns)
        for query in (
            f"{day}, {', '.join(categories)}, count(*) FROM facts GROUP BY GROUPING SETS ({sets})",
            f"{day}, {hour} AS hour, {filled} FROM facts GROUP BY 1, 2",
            f"{day}, count(DISTINCT {', '.join(ids)}) FROM facts GROUP BY 1",
        ):
            assert self.spark.sql(f"SELECT {query}").collect()

    def _last_day(self):
        """The rows of the last day, by a filter with which Delta skips the other files."""
        frame, day = self.spark.table(self.name), self.table.day
        return frame.where(frame[day] == frame.selectExpr(f"max({day})").first()[0])

    def _append(self):
        rows = self._last_day()
        moved = self.table.moved
        rows.selectExpr(*(moved.get(name, name) for name in rows.columns)).write.insertInto(
            self.name
        )
        self.newest = self._last_day()

    def _deequ(self):
        from pydeequ import analyzers

        rows = self.newest
        runner = analyzers.AnalysisRunner(self.spark).onData(rows).addAnalyzer(analyzers.Size())
        for name in rows.columns:
            runner.addAnalyzer(analyzers.Completeness(name))
        for name in self.table.categories:
            runner.addAnalyzer(analyzers.Histogram(name))
        result = runner.addAnalyzer(analyzers.Uniqueness(self.table.ids)).run()
        metrics = analyzers.AnalyzerContext.successMetricsAsJson(self.spark, result)
        assert {"Size", "Completeness", "Uniqueness"} <= {metric["name"] for metric in metrics}


if __name__ == "__main__":
    place, table, method = sys.argv[1:]
    print(json.dumps(getattr(Work(Path(place), table), method)()))
