"""Decides which engine reads a source. Every question opens its table here."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from indep_spark.engines.kernel.encode import EncodedColumn
from indep_spark.engines.local.counter import LocalCounter, threads_for
from indep_spark.engines.local.table import LocalTable
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.table import MonitoredTable, Table
from indep_spark.engines.usable_columns import require_groupable
from indep_spark.model.column_names import require_columns
from indep_spark.model.deadline import Deadline
from indep_spark.model.errors import missing_extra
from indep_spark.model.tuning import Tuning
from indep_spark.sources.resolve import on_spark
from indep_spark.sources.source import Source, Wanted
from indep_spark.sources.spark.session import spark_is_at_hand, spark_is_installed


def open_table(source: Source, engine: str, wanted: Wanted) -> MonitoredTable:
    """The source as a table of the engine that was asked for, or of the one that `auto` chooses."""
    table = _on_its_engine(source, engine, wanted)
    if wanted.takes_fields or not set(wanted.named) <= set(table.names):
        table = table.with_fields()
    require_columns(wanted.named if table.names else (), table.names)
    return table


def _on_its_engine(source: Source, engine: str, wanted: Wanted) -> MonitoredTable:
    needs_spark = source.needs_spark(wanted)
    if needs_spark and not spark_is_installed():
        raise missing_extra(f"Reading {source.name} with {needs_spark}", "pyspark", "spark")
    if is_read_locally(source, engine, wanted):
        return LocalTable(source.arrow(wanted))
    data = on_spark(source, wanted)
    if engine == "sql":
        from indep_spark.engines.sql.table import SqlTable

        return SqlTable(data)
    from indep_spark.engines.spark.table import SparkTable

    return SparkTable(data, engine)


def is_read_locally(source: Source, engine: str, wanted: Wanted) -> bool:
    return not source.needs_spark(wanted) and (
        engine == "local"
        or (
            engine == "auto"
            and (not spark_is_installed() or source.fits_locally(wanted, spark_is_at_hand()))
        )
    )


def open_columns(source: Source, engine: str, names: tuple[str, ...], where: str | None) -> Table:
    """The same for a question that needs every one of these columns. It refuses an unusable one."""
    table = open_table(source, engine, Wanted(names, where=where))
    require_columns(names, table.names)
    require_groupable(table, names)
    return table


@contextmanager
def counter_of(columns: Sequence[EncodedColumn], tuning: Tuning) -> Iterator[Counter]:
    """A counter of columns that the driver holds already, as it does those of an excerpt."""
    with threads_for(len(columns[0].codes)) as pool:
        settings = CountSettings(tuning, Deadline())
        yield LocalCounter([[column] for column in columns], 0, settings, pool)
