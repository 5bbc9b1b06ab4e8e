"""Which of a table's columns the monitor reads, and which it cannot look into."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.column import large_type
from indep_spark.engines.table import MonitoredTable, Table
from indep_spark.engines.usable_columns import chosen_columns, require_groupable
from indep_spark.model.column_names import SkippedColumn, require_columns
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.plan import Schema
from indep_spark.monitor.survey import TableSurvey
from indep_spark.sources.arrow.types import decoded
from indep_spark.sources.source import Source, Wanted


def wanted_by(options: GapOptions) -> Wanted:
    """The columns of `time`, `by` and `unique` are wanted whatever `columns` and `exclude` say."""
    named = _named(options)
    columns = None if options.columns is None else tuple(dict.fromkeys(options.columns + named))
    exclude = tuple(name for name in options.exclude if name not in named)
    return Wanted(columns, exclude, options.where, takes_fields=True)


def searched_columns(
    source: Source, table: Table, options: GapOptions
) -> tuple[list[str], list[SkippedColumn], list[str]]:
    """What `chosen_columns` gives, with the columns that the options name."""
    if not table.names:  # a file of no bytes
        return [], [], []
    require_columns(named := _named(options), table.names)
    require_groupable(table, named)
    names, skipped, warnings = chosen_columns(source, table, wanted_by(options))
    return names + [name for name in named if name not in names], skipped, warnings


def schema_of(
    table: MonitoredTable, names: Sequence[str], unchecked: list[SkippedColumn]
) -> Schema:
    every = dict.fromkeys([*names, *(column.name for column in unchecked)])
    reader = "Arrow" if table.engine == "local" else "Spark"
    return Schema({name: table.declared_type(name) for name in every}, reader, unchecked)


def with_hidden_fields(source: Source, survey: TableSurvey) -> list[SkippedColumn]:
    """The columns that are checked as whole values, although they have fields."""
    found = []
    for name, kind in survey.kinds.items():
        if pa.types.is_map(kind):
            found.append(SkippedColumn(name, "the entries of a map are no columns"))
        elif not pa.types.is_struct(kind) and _has_fields(kind):
            found.append(SkippedColumn(name, "the fields in a list are no columns"))
        elif source.is_text and _has_json_objects(decoded(survey.first.plain(name))):
            found.append(SkippedColumn(name, "the keys in JSON text are no columns"))
    return found


def _named(options: GapOptions) -> tuple[str, ...]:
    groups = options.time or (), options.by or (), *(options.unique or ())
    return tuple(dict.fromkeys(name for names in groups for name in names))


def _has_json_objects(values: pa.Array) -> bool:
    is_text = large_type(values.type) == pa.large_string()
    return is_text and bool(pc.any(pc.starts_with(values, '{"')).as_py())


def _has_fields(kind: pa.DataType) -> bool:
    inner = (kind.field(place).type for place in range(kind.num_fields))
    return pa.types.is_struct(kind) or any(map(_has_fields, inner))
