"""Earlier runs as the history has them: one night's, or the news of some weeks."""

import datetime
from collections.abc import Sequence
from functools import cache, partial
from itertools import groupby
from typing import NamedTuple

from indep_spark.model.errors import IndepSparkError, InputError
from indep_spark.nightly.config import Config
from indep_spark.nightly.history.index import IndexRow, Start, last_attempts
from indep_spark.nightly.history.store import History
from indep_spark.nightly.patterns import may_name, unknown_tables
from indep_spark.nightly.result import NightlyRun, PastNews, TableRun


class Sought(NamedTuple):
    """Which run is meant, and which of its tables. By default all of the latest."""

    run_id: str | None = None
    run_date: datetime.date | None = None
    tables: Sequence[str] = ()


def recorded_run(config: Config, history: History, sought: Sought) -> NightlyRun:
    """A run as the history has it.

    Tables that were then run again by themselves, for the same date, show their later outcome.
    """
    found, read = _latest_first(config, history, sought), cache(partial(_read, history))
    again: dict[str, TableRun] = {}
    for chosen in (each for each in found if each.run_date == found[0].run_date):
        if isinstance(chosen, Start) or not read(chosen).is_selected:
            break
        again.setdefault(chosen.table_name, read(chosen))
    rows = last_attempts(row for row in history.index() if row.run_id == chosen.run_id)
    runs = {row.table_name: read(row) for row in rows} | again
    planned = chosen.planned if isinstance(chosen, Start) else read(chosen).planned or sorted(runs)
    has_ended = all((s.run_id, s.planned) != (chosen.run_id, planned) for s in history.starts())
    has_ended &= all(run.has_ended for run in runs.values())
    warnings = [] if has_ended else ["The run's last attempt was killed, or is still going on."]
    names = _only(list(dict.fromkeys([*planned, *reversed(again)])), sought.tables)
    return NightlyRun(
        found[0].run_id,
        [runs[name] for name in names if name in runs],
        not_done=[name for name in names if name not in runs],
        has_ended=has_ended,
        run_warnings=warnings + history.warnings,
    )


def past_news(config: Config, history: History, sought: Sought, weeks: int) -> PastNews:
    """The incidents, repairs and failures of the weeks up to a date, by default the last run's.

    A table that was mended and run again on one date keeps what its earlier run found.
    """
    found = _latest_first(config, history, sought._replace(run_date=None))
    last = sought.run_date or datetime.date.fromisoformat(found[0].run_date)
    first = datetime.date.fromordinal(max(last.toordinal() + 1 - 7 * weeks, 1))
    known = sorted({row.table_name for row in history.index()})
    names = set(_only([n for n in known if _is_own(config, [n])] or known, sought.tables))
    rows = [
        row
        for row in last_attempts(history.index())
        if row.table_name in names and first.isoformat() <= row.run_date <= last.isoformat()
    ]
    nights = {}
    for day, of_day in groupby(rows, lambda row: row.run_date):
        history.expect(own := list(of_day))
        runs = (_read(history, row) for row in own)
        nights[day] = list({run.table_name: run for run in runs if run.news}.values())
    return PastNews(first, last, nights, history.warnings)


def _latest_first(config: Config, history: History, sought: Sought) -> list[IndexRow | Start]:
    """The rows and starts of the config's tables, or of any if the history has none of them.

    Several configs may share a history.
    """
    everything: list[IndexRow | Start] = [*history.index(), *history.starts()]
    found = [each for each in everything if sought.run_id in (None, each.run_id)]
    if not found:
        problem = f"has no run {sought.run_id!r}" if everything else "is empty"
        raise InputError(f"The history {problem}. Run `indep-spark nightly`, or check --run-id.")
    found.sort(key=lambda each: each[:2], reverse=True)
    is_own = cache(partial(_is_own, config))
    found = [each for each in found if is_own(_names(each))] or found
    found = [each for each in found if set(_names(each)) & set(sought.tables)] or found
    if sought.run_date is None:
        return found
    if dated := [each for each in found if each.run_date == sought.run_date.isoformat()]:
        return dated
    raise InputError(
        f"The history has no such run for {sought.run_date}. Give --run-date a date from "
        f"{found[-1].run_date} to {found[0].run_date} on which there was one."
    )


def _names(each: IndexRow | Start) -> tuple[str, ...]:
    return tuple(each.planned) if isinstance(each, Start) else (each.table_name,)


def _is_own(config: Config, names: Sequence[str]) -> bool:
    return any(may_name(table, name) for table in config.tables for name in names)


def _only(names: list[str], wanted: Sequence[str]) -> list[str]:
    if unknown := [name for name in wanted if name not in names]:
        raise unknown_tables(unknown, names)
    return [name for name in names if name in wanted or not wanted]


def _read(history: History, row: IndexRow) -> TableRun:
    """The row's run. One that cannot be read is shown as a failure."""
    try:
        return history.read(row)
    except IndepSparkError as error:
        return _unreadable(row, error)


def _unreadable(row: IndexRow, error: IndepSparkError) -> TableRun:
    day = datetime.date.fromisoformat(row.run_date)
    instant = datetime.datetime.fromtimestamp(row.finished_at / 1e6, datetime.timezone.utc)
    return TableRun(row.run_id, day, row.table_name, instant, "failed", error.summary)
