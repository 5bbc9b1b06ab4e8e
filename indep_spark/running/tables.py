"""What all questions do with a table: choose its engine and its columns, and run a search."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from indep_spark.engines.local.table import LocalTable
from indep_spark.engines.protocol import Counter, CountSettings, NeedsDetail, ReadAgain
from indep_spark.engines.table import Table
from indep_spark.model.columns import require_columns
from indep_spark.model.errors import InputError, missing_extra
from indep_spark.model.statement import SkippedColumn
from indep_spark.model.zones import standard_zone
from indep_spark.sources.resolve import on_spark
from indep_spark.sources.source import Source, Wanted
from indep_spark.sources.spark.session import spark_is_at_hand, spark_is_installed

_Outcome = TypeVar("_Outcome")

BEYOND_DRIVER = (
    "its values and their gaps are too many for the driver. "
    "Take fewer rows at once with where (--where)."
)


def open_table(source: Source, engine: str, wanted: Wanted) -> Table:
    needs_spark = source.needs_spark(wanted)
    if needs_spark and not spark_is_installed():
        raise missing_extra(f"Reading {source.name} with {needs_spark}", "pyspark", "spark")
    local = engine == "local" or (
        engine == "auto"
        and (not spark_is_installed() or source.fits_locally(wanted, spark_is_at_hand()))
    )
    if local and not needs_spark:
        return LocalTable(source.arrow(wanted))
    data = on_spark(source, wanted)
    if engine == "sql":
        from indep_spark.engines.sql.table import SqlTable

        return SqlTable(data)
    from indep_spark.engines.spark.table import SparkTable

    return SparkTable(data, engine)


def open_columns(source: Source, engine: str, names: tuple[str, ...], where: str | None) -> Table:
    """For a question that needs every one of these columns."""
    table = open_table(source, engine, Wanted(names, where=where))
    require_columns(names, table.names)
    _require_groupable(table, names)
    return table


def searched(
    table: Table,
    names: Sequence[str],
    settings: CountSettings,
    search: Callable[[Counter, CountSettings], _Outcome],
    on_reading_again: Callable[[], None] = lambda: None,
) -> _Outcome:
    """Runs the search, and again whenever it needs another reader or a coarse column in full."""
    while True:
        try:
            with table.counter(names, settings) as counter:
                return search(counter, settings)
        except NeedsDetail as needed:
            on_reading_again()
            settings = replace(settings, detailed=settings.detailed | needed.columns)
        except ReadAgain:
            pass


def unknown_zones(table: Table, names: Iterable[str]) -> list[str]:
    """A warning for each of these columns that has instants in a time zone that we do not know."""
    zones = {name: getattr(table.type_of(name), "tz", None) for name in names}
    return [
        f"Column {name!r} has the time zone {zone!r}, which is unknown here, so its days were "
        "taken in UTC and a gap may be false. Give the column, or Spark's session, a zone such "
        "as 'Europe/Berlin'."
        for name, zone in zones.items()
        if zone and not standard_zone(zone)
    ]


def _require_groupable(table: Table, names: Sequence[str]) -> None:
    for name in names:
        if reason := table.ungroupable(name):
            raise InputError(f"Column {name!r}: {reason}. Convert it, or leave it out.")


def chosen_columns(
    source: Source, table: Table, wanted: Wanted
) -> tuple[list[str], list[SkippedColumn], list[str]]:
    """Those to search, those that cannot be, and a warning for each of the latter."""
    names = wanted.among(table.names)
    _require_groupable(table, wanted.given if wanted.columns is None else names)
    for index in wanted.indexes_left_out(table.names):
        source.remarks.note(
            f"Left out {index}, an index that pandas stored. --columns can name it."
        )
    skipped = {name: reason for name in names if (reason := table.ungroupable(name))}
    return (
        [name for name in names if name not in skipped],
        [SkippedColumn(name, reason) for name, reason in skipped.items()],
        [f"Skipped column {name!r}: {reason}." for name, reason in skipped.items()],
    )
