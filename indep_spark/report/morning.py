"""A run as it is read in the morning: what needs action first, and one cause only once."""

import json
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

from indep_spark.monitor.kinds import DROPPED
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.result import Watch, WatchFinding
from indep_spark.nightly.result import TableRun
from indep_spark.report import watch_phrases as say_watch
from indep_spark.report.table_text import error_lines, has_finer_check, table_lines, verdict_lines

_MIDNIGHT = re.compile(r"T00:00:00(Z|[+-].*)?$")


class Urgency(IntEnum):
    """The order of a summary."""

    ERROR, FAILS, WARNS, NOTE, QUIET = range(5)


class Entry(NamedTuple):
    """What there is to say of one table, or of several alike."""

    urgency: Urgency
    tables: list[TableRun]
    lines: list[str]


class _Remark(NamedTuple):
    """One thing about a table that others may have too, and then under an equal `cause`."""

    cause: Hashable
    urgency: Urgency
    table: TableRun
    subject: object
    """The table's error, or its verdict, finding or plan."""
    lines: list[str]
    """Its words. Those of a finding have only its label, since the rest depends on all tables."""


def entries(tables: Sequence[TableRun]) -> list[Entry]:
    """The most urgent come first, and among those the ones with the most tables."""
    alike: dict[Hashable, list[_Remark]] = defaultdict(list)
    for remark in (own for table in tables for own in _remarks(table)):
        alike[remark.urgency, remark.cause].append(remark)
    shared: dict[tuple[str, ...], Entry] = {}
    said: dict[str, set[int]] = defaultdict(set)
    for remarks in sorted(alike.values(), key=lambda own: own[0].urgency):
        among = {own.table.table_name: own.table for own in remarks}
        if len(among) > 1:
            blank = Entry(remarks[0].urgency, list(among.values()), [])
            shared.setdefault(tuple(among), blank).lines.extend(_in_common(remarks))
            for own in remarks:
                said[own.table.table_name].add(id(own.subject))
    found = list(shared.values())
    for table in tables:
        rest = _without(table, said[table.table_name])
        if urgency(rest) < Urgency.QUIET:
            found.append(Entry(urgency(rest), [table], table_lines(rest)))
    return sorted(found, key=lambda entry: (entry.urgency, -len(entry.tables)))


def urgency(table: TableRun) -> Urgency:
    """Known gaps, and the days that retention drops each night, leave a table quiet."""
    watch, drift = table.watch, table.drift
    if table.error or table.check_failed:
        return Urgency.ERROR if table.error else Urgency.FAILS
    if table.incidents or table.partial or not all(v.is_met for v in table.verdicts):
        return Urgency.WARNS
    has_notes = watch and (watch.learned or any(note.kind != DROPPED for note in watch.notes))
    has_changed = drift and (
        any(drift.column_changes()) if has_finer_check(table) else drift.changed
    )
    return Urgency.NOTE if has_notes or has_changed else Urgency.QUIET


def quiet(tables: Sequence[TableRun]) -> list[TableRun]:
    return [table for table in tables if urgency(table) is Urgency.QUIET]


def alone(found: Sequence[Entry]) -> list[TableRun]:
    """The tables that have an entry to themselves."""
    return [entry.tables[0] for entry in found if len(entry.tables) == 1]


def _remarks(table: TableRun) -> Iterator[_Remark]:
    def in_words(level: Urgency, subject: object, lines: list[str]) -> _Remark:
        return _Remark(tuple(lines), level, table, subject, lines)

    if table.error:
        name = rf"(?<!\w){re.escape(table.table_name)}(?!\w)"
        yield in_words(Urgency.ERROR, table.error, error_lines(re.sub(name, "…", table.error)))
    for verdict in (own for own in table.verdicts if not own.is_met):
        level = Urgency.FAILS if verdict in table.failed_verdicts else Urgency.WARNS
        yield in_words(level, verdict, verdict_lines(verdict))
    if (watch := table.watch) is None:
        return
    if watch.learned:
        yield in_words(Urgency.NOTE, watch.plan, [say_watch.plan(watch), *say_watch.limits(watch)])
    alarm = Urgency.FAILS if watch.severity == "error" else Urgency.WARNS
    notes = [note for note in watch.notes if note.kind != DROPPED]
    for level, label, found in (
        (alarm, alarm.name, watch.incidents),
        (Urgency.NOTE, "Note", notes),
    ):
        for own in found:
            if own.where:
                yield _Remark(_cause(own, watch.plan), level, table, own, [label])


def _cause(finding: WatchFinding, plan: Plan) -> str:
    """Tables call their time by many names, and step it by the hour or by the day."""
    where, ends = finding.where, [finding.from_, finding.until]
    if finding.from_:
        where = {name: own for name, own in where.items() if name != plan.time_name}
    days = [_MIDNIGHT.sub("", end or "") for end in ends]
    return json.dumps(
        [finding.kind, finding.column, finding.key, finding.types, where, days], sort_keys=True
    )


def _in_common(remarks: Sequence[_Remark]) -> list[str]:
    found = [
        (own.subject, own.table.watch.plan)
        for own in remarks
        if isinstance(own.subject, WatchFinding) and own.table.watch
    ]
    if not found:
        return remarks[0].lines
    text, remedy = say_watch.in_common(found)
    return [f"{remarks[0].lines[0]}: {text}", *[f"  {remedy}"] * bool(remedy)]


def _without(table: TableRun, said: set[int]) -> TableRun:
    """The table without the subjects that have these ids."""

    def rest_of(watch: Watch) -> Watch:
        return replace(
            watch,
            learned=watch.learned and id(watch.plan) not in said,
            incidents=[own for own in watch.incidents if id(own) not in said],
            notes=[own for own in watch.notes if id(own) not in said],
        )

    return replace(
        table,
        error=None if id(table.error) in said else table.error,
        verdicts=[own for own in table.verdicts if id(own) not in said],
        owed=[earlier.without_incidents(table.incidents) for earlier in table.owed],
        watch=table.watch and rest_of(table.watch),
    )
