"""Which tables a run is to check."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from indep_spark.model.errors import IndepSparkError
from indep_spark.nightly.config import Config, TableConfig
from indep_spark.nightly.history.index import IndexRow
from indep_spark.nightly.history.store import History
from indep_spark.nightly.patterns import matching_tables, may_name, unknown_tables

Planned = tuple[TableConfig, Exception | None]
"""A table, or a pattern with the reason why it has no tables."""


def planned_tables(
    config: Config, history: History, run_date: datetime.date, only: Sequence[str]
) -> dict[str, Planned]:
    """The config's tables by their names. A name in `only` may also be a whole pattern's."""
    planned: dict[str, Planned] = {}
    found: set[str] = set()
    for listed in config.tables:
        asked = {name for name in only if may_name(listed, name)}
        if only and not asked:
            continue
        for table, error in _tables_of(listed, config, history, run_date):
            own = asked if error else asked & {table.name, listed.name}
            found |= own
            if own or not only:
                planned.setdefault(table.name, (table, error))
    if unknown := [name for name in only if name not in found]:
        raise unknown_tables(unknown, list(planned_tables(config, history, run_date, ())))
    return planned


def _tables_of(
    listed: TableConfig, config: Config, history: History, run_date: datetime.date
) -> list[Planned]:
    if not listed.is_pattern:
        return [(listed, None)]
    try:
        earlier = partial(_gone_matches, listed, history, run_date)
        tables = matching_tables(listed, config, run_date, earlier)
    except Exception as error:
        return [(listed, error)]
    return [(table, None) for table in tables]


def _gone_matches(
    pattern: TableConfig, history: History, run_date: datetime.date, is_there: Callable[[str], bool]
) -> Iterator[str]:
    """The pattern's tables that are gone, unless a run before this date has failed and told of it.

    So one that is gone fails once.
    """
    with suppress(IndepSparkError):  # each table will fail with that error
        rows = sorted(row for row in history.index() if row.run_date < run_date.isoformat())
        for name, row in {row.table_name: row for row in rows}.items():
            is_gone = may_name(pattern, name) and not is_there(name)
            if is_gone and _is_still_expected(pattern, history, row):
                yield name


def _is_still_expected(pattern: TableConfig, history: History, row: IndexRow) -> bool:
    if pattern.each and row.status != "failed":
        return True
    with suppress(IndepSparkError):
        run = history.read(row)
        owes_news = not run.has_ended or any(news.unsent for news in [run, *run.owed])
        # Another config's file sales.csv has a name that the pattern sales.* would match.
        return run.pattern == pattern.name and (row.status != "failed" or owes_news)
    return False
