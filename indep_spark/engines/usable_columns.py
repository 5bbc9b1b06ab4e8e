"""Which of a table's columns a question can use, and warnings about them."""

from collections.abc import Iterable, Sequence

from indep_spark.engines.fields import enclosing
from indep_spark.engines.table import Table
from indep_spark.model.column_names import SkippedColumn
from indep_spark.model.errors import InputError
from indep_spark.model.limits import check_width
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


def wanted_columns(table: Table, wanted: Wanted) -> list[str]:
    """The wanted columns. A struct gives way to its fields if those are wanted, or some are not."""
    fields = table.fields
    if not fields:
        return wanted.among(table.names)
    taken_apart = {field.struct for field in fields.values() if wanted.takes_fields}
    taken_apart.update(struct for name in wanted.exclude for struct in enclosing(name, fields))
    asked = set(wanted.columns or (n for n in wanted.among(table.names) if n not in fields))
    for name, field in fields.items():
        if field.struct in asked and field.struct in taken_apart:
            asked.add(name)
    left_out = taken_apart | set(wanted.exclude)
    left_out.update(n for n in fields if set(enclosing(n, fields)) & set(wanted.exclude))
    chosen = (asked - left_out) | set(wanted.given)
    check_width(len(chosen))
    return [name for name in table.names if name in chosen]


def chosen_columns(
    source: Source, table: Table, wanted: Wanted
) -> tuple[list[str], list[SkippedColumn], list[str]]:
    """The columns to search, those that cannot be searched, and a warning for each of these."""
    names = wanted_columns(table, wanted)
    require_groupable(table, [n for n in names if n in (*wanted.given, *(wanted.columns or ()))])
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
