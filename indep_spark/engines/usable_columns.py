"""Which of a table's columns a question can use, and warnings about them."""

from collections.abc import Iterable, Sequence

from indep_spark.engines.table import Table
from indep_spark.model.column_names import SkippedColumn
from indep_spark.model.errors import InputError
from indep_spark.model.zone_names import standard_zone
from indep_spark.sources.source import Source, Wanted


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


def require_groupable(table: Table, names: Sequence[str]) -> None:
    for name in names:
        if reason := table.ungroupable(name):
            raise InputError(f"Column {name!r}: {reason}. Convert it, or leave it out.")


def chosen_columns(
    source: Source, table: Table, wanted: Wanted
) -> tuple[list[str], list[SkippedColumn], list[str]]:
    """The columns to search, those that cannot be searched, and a warning for each of these."""
    names = wanted.among(table.names)
    require_groupable(table, wanted.given if wanted.columns is None else names)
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
