"""A nightly run as text and as Markdown, and the news of some weeks."""

import re
from collections.abc import Callable, Sequence

from indep_spark.model.exit_codes import CHECK_FAILED, DONE, PARTIAL, RUN_FAILED
from indep_spark.nightly.result import NightlyRun, PastNews, TableRun
from indep_spark.report import morning
from indep_spark.report import nightly_phrases as say_night
from indep_spark.report import phrases as say
from indep_spark.report.gap_phrases import some
from indep_spark.report.morning import Entry
from indep_spark.report.table_text import table_lines

_NAMED = 100
"""An entry names so many of its tables."""
OUTCOMES = {
    DONE: "Passed",
    CHECK_FAILED: "A check failed",
    PARTIAL: "Partial",
    RUN_FAILED: "The run failed",
}


def run_text(run: NightlyRun) -> str:
    """What needs action, then what is worth knowing, and one line for the quiet tables.

    A run of one table shows all that is known of it.
    """
    heading = [f"Run {say.printable(run.run_id)}: {say_night.run_summary(run)}", *_not_done(run)]
    if len(run.tables) == 1:
        (table,) = run.tables
        if table.full_read_reason:
            heading.append(f"All rows were read: {say.printable(table.full_read_reason)}.")
        whole = Entry(morning.urgency(table), run.tables, table_lines(table))
        return say.joined([heading, entry_lines(whole)])
    sections = [heading, *map(entry_lines, morning.entries(run.tables))]
    return say.joined([*sections, _quiet(run, say.printable)])


def run_markdown(run: NightlyRun) -> str:
    """The run for a chat.

    The user's text stands in code, where it cannot link, format or call anyone.
    """
    day = f" for {run.tables[0].run_date}" if run.tables else ""
    summary = say_night.run_summary(run)
    sections = [
        [f"**{OUTCOMES[run.exit_code]}.** Run {_code(run.run_id)}{day}: {summary}"],
        fenced(_not_done(run)),
    ]
    for entry in morning.entries(run.tables):
        subject, rest = _heading(entry.tables, _code)
        sections += [[f"**{subject}**: {rest}"], fenced(entry.lines)]
    sections.append(_quiet(run, _code))
    return say.joined([*sections, fenced([f"Warning: {say.printable(w)}" for w in run.warnings])])


def news_text(past: PastNews) -> str:
    """The latest night first."""
    nights = {day: tables for day, tables in reversed(past.nights.items()) if tables}
    heading = (
        f"From {past.first} to {past.last}, {len(nights) or 'none'} of "
        f"{say.counted(len(past.nights), 'night')} had an incident, a repair or a failure."
    )
    sections = [[heading]]
    for day, tables in nights.items():
        entries = morning.entries(_only_news(tables))
        sections.append([day, *(f"  {line}" for own in entries for line in entry_lines(own))])
    return say.joined(sections)


def news_markdown(past: PastNews) -> str:
    return "\n".join(fenced(news_text(past).splitlines()))


def _only_news(tables: Sequence[TableRun]) -> list[TableRun]:
    return [table.only_news() for table in tables if table.news]


def entry_lines(entry: Entry) -> list[str]:
    heading = ": ".join(_heading(entry.tables, say.printable))
    return [heading, *(f"  {line}" for line in entry.lines)]


def _heading(tables: Sequence[TableRun], named: Callable[[str], str]) -> tuple[str, str]:
    names = [named(table.table_name) for table in tables]
    if len(tables) == 1:
        return names[0], say_night.table_outcome(tables[0])
    return f"{len(tables):,} tables", some(names, len(names), _NAMED)


def _quiet(run: NightlyRun, named: Callable[[str], str]) -> list[str]:
    tables = morning.quiet(run.tables)
    return [say_night.nothing_new(tables, named)] if tables else []


def _code(text: str) -> str:
    text = say.printable(text)
    mark, space = _backticks(text, 1), " " * ("`" in text)
    return f"{mark}{space}{text}{space}{mark}"


def fenced(lines: list[str]) -> list[str]:
    mark = _backticks("\n".join(lines), 3)
    return [mark, *lines, mark] if lines else []


def _backticks(text: str, least: int) -> str:
    """A run of backticks that is longer than any in the text, and so can enclose it."""
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _not_done(run: NightlyRun) -> list[str]:
    return [f"Not done: {', '.join(map(say.printable, run.not_done))}"] * bool(run.not_done)
