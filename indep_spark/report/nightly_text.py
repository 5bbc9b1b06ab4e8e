"""A nightly run as text, as Markdown and as a message, and the news of some weeks."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate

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
_LONGEST_MESSAGE = 3_000
"""A message has at most so many characters, which is a screen of a chat."""
_LINES_AT_LEAST = 5
"""A line of a message is cut where it would leave no room for so many."""
_THE_REST = "… indep-spark status shows all."
_MENTION = re.compile(r"@|<(?=\S)")
"""Chats find @name, <!channel> and <at> even in code. A space of no width after them ends that."""
_OUTCOMES = {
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
        return say.joined([heading, _entry_lines(whole)])
    sections = [heading, *map(_entry_lines, morning.entries(run.tables))]
    return say.joined([*sections, _quiet(run, say.printable)])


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
    for entry in morning.entries(run.tables):
        subject, rest = _heading(entry.tables, _code)
        sections += [[f"**{subject}**: {rest}"], _fenced(entry.lines)]
    sections.append(_quiet(run, _code))
    return say.joined([*sections, _fenced([f"Warning: {say.printable(w)}" for w in run.warnings])])


def message_title(run: NightlyRun) -> str:
    """It has none of the user's text, since a title cannot stand in code."""
    outcome = _OUTCOMES[run.exit_code]
    if run.exit_code in (DONE, PARTIAL):
        has_incidents = any(table.watch and table.watch.incidents for table in run.tables)
        outcome = "A watch warns" if has_incidents else "Repaired"
    return f"indep-spark, {run.tables[0].run_date}: {outcome}"


def message_body(run: NightlyRun, most_characters: int) -> str:
    """The news as one block of code in Markdown, in which no value can format or mention."""
    lines = [f"Run {say.printable(run.run_id)}: {say_night.run_summary(run)}"]
    for entry in morning.entries(_only_news(run.tables)):
        lines += _entry_lines(entry)
    room = min(most_characters, _LONGEST_MESSAGE)
    longest = max(room // _LINES_AT_LEAST, 1)
    lines = [_MENTION.sub("\\g<0>\u200b", line) for line in lines]
    lines = [line if len(line) <= longest else f"{line[: longest - 1]}…" for line in lines]
    room -= len(_THE_REST) + 2 * len(_fenced(lines)[0]) + 2
    fitting = sum(size <= room for size in accumulate(len(line) + 1 for line in lines))
    return "\n".join(_fenced(lines[:fitting] + [_THE_REST] * (fitting < len(lines))))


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
        sections.append([day, *(f"  {line}" for own in entries for line in _entry_lines(own))])
    return say.joined(sections)


def news_markdown(past: PastNews) -> str:
    return "\n".join(_fenced(news_text(past).splitlines()))


def _only_news(tables: Sequence[TableRun]) -> list[TableRun]:
    return [morning.only_news(table) for table in tables if table.news]


def _entry_lines(entry: Entry) -> list[str]:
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


def _fenced(lines: list[str]) -> list[str]:
    mark = _backticks("\n".join(lines), 3)
    return [mark, *lines, mark] if lines else []


def _backticks(text: str, least: int) -> str:
    """A run of backticks that is longer than any in the text, and so can enclose it."""
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _not_done(run: NightlyRun) -> list[str]:
    return [f"Not done: {', '.join(map(say.printable, run.not_done))}"] * bool(run.not_done)
