"""One table's night, and drift, as text."""

from dataclasses import replace

from indep_spark.drift.result import Change, Drift
from indep_spark.nightly.result import TableRun
from indep_spark.report import nightly_phrases as say_night
from indep_spark.report import phrases as say
from indep_spark.report.gap_phrases import absences
from indep_spark.report.verdict_text import missing_lines
from indep_spark.report.watch_text import watch_lines
from indep_spark.verify.result import Verdict

_CHANGES = 20
"""So many changes of each kind are listed. This and the next keep a table to about a screen."""
_MISSING = 10
"""So many gaps are listed for an expectation or a lost statement."""


def drift_text(drift: Drift) -> str:
    return "\n".join(_drift_lines(drift) or ["No drift."])


def error_lines(error: str) -> list[str]:
    """An error, with each of its details on a line of its own."""
    first, *details = map(say.printable, error.split("\n  "))
    return [f"Error: {first}", *(f"  {line}" for line in details)]


def has_finer_check(table: TableRun) -> bool:
    """Where a finer check is on, statements that come and go would only bury its findings."""
    return bool(table.watch or table.fail_on_drift == "losses")


def table_lines(table: TableRun) -> list[str]:
    lines = error_lines(table.error) if table.error else []
    if table.result and (notice := say.partial_notice(table.result)):
        lines.append(notice)
    if table.lacks_rows:
        lines.append(f"FAILS: {say_night.too_few_rows(table)}")
    lines += watch_lines(table.watch) if table.watch else []
    lines += [line for verdict in table.verdicts for line in verdict_lines(verdict)]
    lines += _changes(table, table.drift) if table.drift else []
    return lines + unheard_lines(table)


def unheard_lines(table: TableRun) -> list[str]:
    """Why the table has the alarms of earlier runs, and those that are not among its incidents."""
    lines = []
    for earlier in table.unheard:
        run = f"Run {say.printable(earlier.run_id)} for {earlier.run_date}"
        lines.append(f"{run} did not end, so what it found is raised again.")
        rest = earlier.without_incidents(table.incidents)
        lines += [f"  {line}" for line in table_lines(rest)]
    return lines


def _changes(table: TableRun, drift: Drift) -> list[str]:
    lines, since = _drift_lines(drift), f"run {say.printable(table.compared_with or '')}:"
    if has_finer_check(table) and not table.drift_fails:
        kinds = {"lost": drift.lost, "gained": drift.gained, "moved": drift.moved}
        counts = ", ".join(f"{len(changes):,} {kind}" for kind, changes in kinds.items() if changes)
        lines = [f"Statements: {counts}; --format json lists them"] * bool(counts)
        lines += _drift_lines(replace(drift, lost=[], gained=[], moved=[], notes=[]))
    heading = f"FAILS, by drift since {since}" if table.drift_fails else f"Since {since}"
    return [heading, *(f"  {line}" for line in lines)] if lines else []


def verdict_lines(verdict: Verdict) -> list[str]:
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
