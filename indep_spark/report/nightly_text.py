"""Drift and nightly runs as text, and a run as Markdown."""

import re
from dataclasses import replace

from indep_spark.drift.result import Change, Drift
from indep_spark.model.exit_codes import CHECK_FAILED, DONE, PARTIAL, RUN_FAILED
from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.report import nightly_phrases as say_night
from indep_spark.report import phrases as say
from indep_spark.report.gap_phrases import absences, some
from indep_spark.report.verdict_text import missing_lines
from indep_spark.report.watch_text import watch_lines
from indep_spark.verify.result import Verdict

_CHANGES = 20
"""So many changes of each kind are listed. This and the next keep a table to about a screen."""
_MISSING = 10
"""So many gaps are listed for an expectation or a lost statement."""
_QUIET_TABLES = 20
"""So many tables without news are named."""
_OUTCOMES = {
    DONE: "Passed",
    CHECK_FAILED: "A check failed",
    PARTIAL: "Partial",
    RUN_FAILED: "The run failed",
}


def drift_text(drift: Drift) -> str:
    return "\n".join(_drift_lines(drift) or ["No drift."])


def run_text(run: NightlyRun) -> str:
    heading = [f"Run {say.printable(run.run_id)}: {say_night.run_summary(run)}", *_not_done(run)]
    tables = [[_heading(table), *(f"  {line}" for line in _lines(table))] for table in run.tables]
    return say.joined([heading, *tables])


def run_markdown(run: NightlyRun) -> str:
    """The run for a chat.

    The user's text stands in code, where it cannot link, format or call anyone.
    """
    day = f" for {run.tables[0].run_date}" if run.tables else ""
    summary = say_night.run_summary(run)
    sections = [
        [f"**{_OUTCOMES[run.exit_code]}.** Run {_code(run.run_id)}{day}: {summary}"],
        _fenced(_not_done(run)),
    ]
    quiet = []
    for table in sorted(run.tables, key=lambda t: not (t.error or t.check_failed)):
        if _has_news(table):
            heading = f"**{_code(table.table_name)}**: {say_night.table_outcome(table)}"
            sections += [[heading], _fenced(_lines(table))]
        else:
            quiet.append(_code(table.table_name))
    sections.append([f"Nothing new in {some(quiet, len(quiet), _QUIET_TABLES)}."] * bool(quiet))
    return say.joined([*sections, _fenced([f"Warning: {say.printable(w)}" for w in run.warnings])])


def _has_news(table: TableRun) -> bool:
    watch = table.watch
    is_unmet = not all(verdict.is_met for verdict in table.verdicts)
    has_notes = bool(
        watch and (watch.incidents or watch.notes or watch.learned or watch.blind_spots)
    )
    return bool(table.error) or table.check_failed or table.partial or is_unmet or has_notes


def _code(text: str) -> str:
    text = say.printable(text)
    mark, space = _backticks(text, 1), " " * ("`" in text)
    return f"{mark}{space}{text}{space}{mark}"


def _fenced(lines: list[str]) -> list[str]:
    mark = _backticks("\n".join(lines), 3)
    return [mark, *lines, mark] if lines else []


def _backticks(text: str, least: int) -> str:
    """A run of backticks that is longer than any in the text, and so can enclose it."""
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _not_done(run: NightlyRun) -> list[str]:
    return [f"Not done: {', '.join(map(say.printable, run.not_done))}"] * bool(run.not_done)


def _heading(table: TableRun) -> str:
    return f"{say.printable(table.table_name)}: {say_night.table_outcome(table)}"


def _lines(table: TableRun) -> list[str]:
    lines = [f"Error: {say.printable(table.error)}"] if table.error else []
    if table.result and (notice := say.partial_notice(table.result)):
        lines.append(notice)
    if table.lacks_rows:
        lines.append(f"FAILS: {say_night.too_few_rows(table)}")
    lines += watch_lines(table.watch) if table.watch else []
    lines += [line for verdict in table.verdicts for line in _verdict_lines(verdict)]
    return lines + (_changes(table, table.drift) if table.drift else [])


def _changes(table: TableRun, drift: Drift) -> list[str]:
    """The lines about a table's drift.

    Where a finer check is on, statements that come and go would only bury its findings.
    """
    lines, since = _drift_lines(drift), f"run {say.printable(table.compared_with or '')}:"
    if (table.watch or table.fail_on_drift == "losses") and not table.drift_fails:
        kinds = {"lost": drift.lost, "gained": drift.gained, "moved": drift.moved}
        counts = ", ".join(f"{len(changes):,} {kind}" for kind, changes in kinds.items() if changes)
        lines = [f"Statements: {counts}; --format json lists them"] * bool(counts)
        lines += _drift_lines(replace(drift, lost=[], gained=[], moved=[], notes=[]))
    heading = f"FAILS, by drift since {since}" if table.drift_fails else f"Since {since}"
    return [heading, *(f"  {line}" for line in lines)] if lines else []


def _verdict_lines(verdict: Verdict) -> list[str]:
    if verdict.holds:
        label = "Holds" if verdict.rows else "No rows"
    else:
        label = "WARNS" if verdict.severity == "warn" else "FAILS"
    statement = say.independence([verdict.left, verdict.right], verdict.given)
    statement = f"{say.printable(verdict.name)} ({statement})" if verdict.name else statement
    lines = [f"{label}: {statement}. {say.verdict_summary(verdict)}"]
    if not verdict.holds:
        lines += [f"  {line}" for line in absences(verdict)] + missing_lines(verdict, _MISSING)
    return lines


def _drift_lines(drift: Drift) -> list[str]:
    lines = []
    for verb, changes in (("Lost", drift.lost), ("Gained", drift.gained), ("Moved", drift.moved)):
        for change in changes[:_CHANGES]:
            lines += _change_lines(verb, change)
        if len(changes) > _CHANGES:
            lines.append(f"{verb}: {len(changes) - _CHANGES:,} more; --format json lists them")
    lines += [f"{say.label(kind)}: {say.names(names)}" for kind, names in drift.column_changes()]
    if drift.notes and not lines:
        lines.append("No drift in what could be compared.")
    return lines + drift.notes


def _change_lines(verb: str, change: Change) -> list[str]:
    statement = say.independence([change.left, change.right], change.given)
    line = f"{verb}: {statement} {say.movement(change)}".rstrip()
    if change.by_chance or change.evidence is None or not change.evidence.missing:
        return [line]
    return [f"{line}, which now lacks", *missing_lines(change.evidence, _MISSING)]
