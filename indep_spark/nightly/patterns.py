"""Expands catalog patterns such as `sales.*` into tables."""

from dataclasses import replace
from fnmatch import fnmatchcase

from indep_spark.model.errors import InputError
from indep_spark.nightly.config import Config, TableConfig
from indep_spark.sources.spark.errors import refused_as_input
from indep_spark.sources.spark.session import session
from indep_spark.sources.table_names import identifiers, in_backticks


def matching_tables(pattern: TableConfig, config: Config) -> list[TableConfig]:
    """The catalog's tables that match the pattern.

    It leaves out the history itself, excluded tables, and those that the config lists by name.
    """
    spark = session()
    *schema, wanted = identifiers(pattern.source)
    inside = f" IN {'.'.join(map(in_backticks, schema))}" if schema else ""
    advice = "Only the last part of a name may have * or ?."
    with refused_as_input(f"Cannot list the tables of {pattern.source}", advice):
        listed = spark.sql(f"SHOW TABLES{inside}").collect()
    names = sorted(
        row[1] for row in listed if not row[2] and fnmatchcase(row[1].lower(), wanted.lower())
    )
    if not names:
        raise InputError(f"No table matches {pattern.source}. Check the pattern.")
    sources = [
        ".".join(p if p.isidentifier() else in_backticks(p) for p in [*schema, n]) for n in names
    ]
    taken = {
        config.history.lower(),
        *(text.lower() for t in config.tables for text in (t.source, t.name)),
    }
    return [
        replace(pattern, name=source, source=source)
        for source in sources
        if source.lower() not in taken and not _is_excluded(source, pattern)
    ]


def may_name(table: TableConfig, name: str) -> bool:
    """Could this table of the history stem from that item of the config? It needs no catalog."""
    if name == table.name or not table.is_pattern:
        return name == table.name
    return _matches(name, table.source) and not _is_excluded(name, table)


def _is_excluded(name: str, pattern: TableConfig) -> bool:
    short = identifiers(name)[-1] if "." in name else name
    return any(_matches(name, p) or _matches(short, p) for p in pattern.exclude_tables)


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(*(text.replace("`", "").lower() for text in (name, pattern)))
