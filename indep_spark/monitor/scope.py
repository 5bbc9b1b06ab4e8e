"""Which of a table's columns the monitor reads."""

from indep_spark.engines.table import Table
from indep_spark.engines.usable_columns import chosen_columns, require_groupable
from indep_spark.model.column_names import SkippedColumn, require_columns
from indep_spark.monitor.options import GapOptions
from indep_spark.sources.source import Source, Wanted


def wanted_by(options: GapOptions) -> Wanted:
    """The columns of `time` and `by` are wanted whatever `columns` and `exclude` say."""
    named = _named(options)
    columns = None if options.columns is None else tuple(dict.fromkeys(options.columns + named))
    return Wanted(columns, tuple(n for n in options.exclude if n not in named), options.where)


def searched_columns(
    source: Source, table: Table, options: GapOptions
) -> tuple[list[str], list[SkippedColumn], list[str]]:
    """What `chosen_columns` gives, with the columns of `time` and `by`."""
    if not table.names:  # a file of no bytes
        return [], [], []
    require_columns(named := _named(options), table.names)
    require_groupable(table, named)
    names, skipped, warnings = chosen_columns(source, table, wanted_by(options))
    return names + [name for name in named if name not in names], skipped, warnings


def _named(options: GapOptions) -> tuple[str, ...]:
    return (*(options.time or ()), *(options.by or ()))
