"""Drift and nightly runs as text."""

from indep_spark.report import wording as say
from indep_spark.report.gap_wording import absences
from indep_spark.report.text import missing_lines
from indep_spark.results.drift import Change, Drift
from indep_spark.results.run import NightlyRun, TableRun

_CHANGES = 20
_MISSING = 10


def drift_text(drift: Drift) -> str:
    return "\n".join(_drift_lines(drift) or ["No drift."])


def run_text(run: NightlyRun) -> str:
    return say.joined(
        [
            [f"Run {say.printable(run.run_id)}: {say.run_summary(run)}"],
            *map(_table_lines, run.tables),
        ]
    )


def _table_lines(table: TableRun) -> list[str]:
    lines = [f"Error: {say.printable(table.error)}"] if table.error else []
    if table.result and (notice := say.partial_notice(table.result)):
        lines.append(notice)
    for verdict in table.verdicts:
        statement = say.independence([verdict.left, verdict.right], verdict.given)
        lines.append(
            f"{'Holds' if verdict.holds else 'FAILS'}: {statement}. {say.verdict_summary(verdict)}"
        )
        if not verdict.holds:
            lines += [f"  {line}" for line in absences(verdict)] + missing_lines(verdict, _MISSING)
    if table.drift and (changes := _drift_lines(table.drift)):
        lines += [
            f"Since run {say.printable(table.compared_with or '')}:",
            *(f"  {c}" for c in changes),
        ]
    heading = f"{say.printable(table.table_name)}: {say.table_outcome(table)}"
    return [heading, *(f"  {line}" for line in lines)]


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
    line = (
        f"{verb}: {say.independence([change.left, change.right])} {say.movement(change)}".rstrip()
    )
    if change.evidence is None or not change.evidence.missing:
        return [line]
    return [f"{line}, which now lacks", *missing_lines(change.evidence, _MISSING)]
