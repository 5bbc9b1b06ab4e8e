"""Phrases about nightly runs, which the text and the HTML share."""

from collections.abc import Callable, Sequence

from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.report import phrases as say
from indep_spark.report.gap_phrases import some

_NAMED_QUIET = 5
"""So many quiet tables are named, which fit on a line."""


def run_summary(run: NightlyRun) -> str:
    counts = {
        "not done": len(run.not_done),
        "failed": sum(table.status == "failed" for table in run.tables),
        "with new incidents": sum(bool(table.incidents) for table in run.tables),
        "with alarms of a run that did not end": sum(bool(t.unheard) for t in run.tables),
        "with too few rows": sum(table.lacks_rows for table in run.tables),
        "partial": sum(table.partial for table in run.tables),
        "with drift": sum(table.drifted for table in run.tables),
    }
    tables = say.counted(len(run.tables) + len(run.not_done), "table")
    text = ", ".join([tables, *(f"{n} {what}" for what, n in counts.items() if n)])
    if verdicts := [verdict for table in run.tables for verdict in table.verdicts]:
        met = sum(verdict.is_met for verdict in verdicts)
        text += f"; {met} of {say.counted(len(verdicts), 'expectation')} met"
        if empty := sum(not verdict.rows for verdict in verdicts):
            text += f", {empty} with no rows to check"
    return text + "."


def table_outcome(table: TableRun) -> str:
    words = {
        "profiled": "profiled" if table.result else "checked",
        "carried": "unchanged, carried forward",
    }
    facts = [words.get(table.status, table.status)]
    facts += [say.counted(len(table.result.statements), "statement")] if table.result else []
    if table.result and table.result.conditional:
        facts.append(f"{len(table.result.conditional):,} conditional")
    if table.rows is not None:
        facts.append(say.counted(table.rows, "row") if table.rows else "no rows")
    if table.rows_read and not table.full_read_reason:
        facts.append(f"{table.rows_read:,} read")
    is_first = table.result is not None and table.compared_with is None
    return ", ".join(facts + ["partial"] * table.partial + ["first run"] * is_first)


def nothing_new(tables: Sequence[TableRun], named: Callable[[str], str] = say.printable) -> str:
    """The one line for the quiet tables."""
    names = some([named(table.table_name) for table in tables], len(tables), _NAMED_QUIET)
    count = f"{len(tables):,} tables: " * (len(tables) > _NAMED_QUIET)
    watches = [table.watch for table in tables if table.watch]
    lasting = {
        "with known gaps": sum(bool(watch.known) for watch in watches),
        "of which the watch sees little": sum(bool(watch.blind_spots) for watch in watches),
        "with warnings": sum(bool(table.warnings) for table in tables),
    }
    remarks = ", ".join(f"{number:,} {what}" for what, number in lasting.items() if number)
    return f"Nothing new in {count}{names}{f' ({remarks})' * bool(remarks)}."


def too_few_rows(table: TableRun) -> str:
    return f"It has {say.counted(table.rows or 0, 'row')}, and min_rows is {table.min_rows:,}."
