"""Expands patterns into tables: `sales.*` in a catalog, and `lake/*` with `each: true`."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase

from indep_spark.model.errors import InputError
from indep_spark.model.tuning import Tuning
from indep_spark.nightly.config import Config, TableConfig
from indep_spark.nightly.globs import captured, with_texts
from indep_spark.nightly.placeholders import filled
from indep_spark.sources.resolve import glob_matches
from indep_spark.sources.secrets import without_credentials
from indep_spark.sources.spark.catalog import table_details
from indep_spark.sources.spark.errors import refused_as_input
from indep_spark.sources.spark.session import session
from indep_spark.sources.table_names import identifiers, in_backticks

Gone = Callable[[Callable[[str], bool]], Iterable[str]]
"""Takes a test of whether a table is there, and names those that were and are not."""
_NAMED = 10
"""A message names so many tables."""


def matching_tables(
    pattern: TableConfig, config: Config, run_date: datetime.date, earlier: Gone
) -> list[TableConfig]:
    """The tables that match, apart from the history, excluded ones, and those listed by name.

    An `earlier` match that is now gone is among them, so that its loss is reported.
    """
    if pattern.each:
        found = _in_folders(pattern, pattern.each, run_date, earlier)
    else:
        found = _in_catalog(replace(pattern, source=filled(pattern.source, run_date)), earlier)
    if not found:
        source = without_credentials(filled(pattern.source, run_date))
        raise InputError(f"No table matches {source}. Check the pattern.")
    listed = [config.history, f"{config.history}_state"]
    listed += [text for table in config.tables for text in (table.source, table.name)]
    fold = _plain_path if pattern.each else str.lower
    taken = set(map(fold, listed))
    return [
        replace(table, pattern=pattern.name)
        for table in found
        if not taken & {fold(table.source), fold(table.name)}
        and not _is_excluded(table.name, pattern)
    ]


def may_name(table: TableConfig, name: str) -> bool:
    """Could this table of the history stem from that item of the config? It needs no catalog."""
    if name == table.name or not table.is_pattern:
        return name == table.name
    is_match = _tail_in(name, table) if table.each else _matches(name, table.source)
    return bool(is_match) and not _is_excluded(name, table)


def unknown_tables(names: Sequence[str], known: Sequence[str]) -> InputError:
    """The error for a table that was asked for by a name which none has."""
    more = " and more" * (len(known) > _NAMED)
    return InputError(
        f"There is no table {', '.join(map(repr, names))}. Give its whole name, as a run prints "
        f"it: {', '.join(known[:_NAMED])}{more}."
    )


def _in_folders(
    pattern: TableConfig, tail: str, run_date: datetime.date, earlier: Gone
) -> list[TableConfig]:
    """Names and sources keep any {run_date}, so that a table is the same one every night."""
    source, dated = filled(pattern.source, run_date), filled(tail, run_date)
    paths = glob_matches(source, pattern.reading, pattern.options.engine, Tuning())
    ends = ("/".join(path.split("/")[-1 - dated.count("/") :]) for path in paths)
    tails = {with_texts(tail, texts) for end in ends if (texts := captured(dated, end))}
    gone = list(earlier(lambda name: _tail_in(name, pattern) in tails))
    tails.update(filter(None, (_tail_in(name, pattern) for name in gone)))

    def ending_in(text: str, own: str) -> str:
        return own.join(text.rsplit(tail, 1))

    return [
        replace(
            pattern,
            name=ending_in(pattern.name, own),
            source=ending_in(pattern.source, own),
            each=None,
        )
        for own in sorted(tails)
    ]


def _in_catalog(pattern: TableConfig, earlier: Gone) -> list[TableConfig]:
    spark = session()
    *schema, wanted = identifiers(pattern.source)
    inside = f" IN {'.'.join(map(in_backticks, schema))}" if schema else ""
    advice = "Only the last part of a name may have * or ?."
    with refused_as_input(f"Cannot list the tables of {pattern.source}", advice):
        listed = spark.sql(f"SHOW TABLES{inside}").collect()
    names = sorted(
        row[1] for row in listed if not row[2] and fnmatchcase(row[1].lower(), wanted.lower())
    )
    sources = {
        name: ".".join(p if p.isidentifier() else in_backticks(p) for p in [*schema, name])
        for name in names
    }
    there = set(map(str.lower, sources.values()))
    gone = list(earlier(lambda name: name.lower() in there))
    # A metric view has no rows of its own, and refuses SELECT *.
    views = _views(inside) if names else set()
    tables = [s for name, s in sources.items() if name not in views or not _is_metric_view(s)]
    return [replace(pattern, name=source, source=source) for source in tables + gone]


def _views(inside: str) -> set[str]:
    with suppress(Exception):  # some catalogs have no views, and refuse to list them
        return {row[1] for row in session().sql(f"SHOW VIEWS{inside}").collect()}
    return set()


def _is_metric_view(name: str) -> bool:
    with suppress(InputError):  # the view's own check will fail with that error
        return table_details(name).get("Type") == "METRIC_VIEW"
    return False


def _tail_in(name: str, pattern: TableConfig) -> str | None:
    """The end of the name that stands for the pattern's glob, if the name is one of its matches."""
    above = pattern.name.removesuffix(pattern.each or "")
    is_match = name.startswith(above) and captured(pattern.each or "", name[len(above) :])
    return name[len(above) :] if is_match and name != pattern.name else None


def _is_excluded(name: str, pattern: TableConfig) -> bool:
    if pattern.each:
        parts = (_tail_in(name, pattern) or name).split("/")
        shorter = [*parts, parts[-1].partition(".")[0]]
    else:
        shorter = identifiers(name)[-1:] if "." in name else []
    return any(_matches(own, p) for own in [name, *shorter] for p in pattern.exclude_tables)


def _plain_path(path: str) -> str:
    return without_credentials(path).rstrip("/")


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(*(text.replace("`", "").lower() for text in (name, pattern)))
