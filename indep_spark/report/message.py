"""The news that one receiver is owed, as a message that fits its service."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

from indep_spark.model.exit_codes import DONE, PARTIAL
from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.report import morning
from indep_spark.report import nightly_phrases as say_night
from indep_spark.report import phrases as say
from indep_spark.report.nightly_text import OUTCOMES, entry_lines, fenced
from indep_spark.report.watch_phrases import ADVICE

_LONGEST_MESSAGE = 3_000
"""A message has at most so many characters, which is a screen of a chat."""
_USABLE_SHARE = 0.8
"""A message takes up to this share of a service's limit, since HTML makes it longer."""
_LEAST_ROOM_FOR_HEADINGS = 1_000
"""Where a service takes fewer characters, as an SMS does, headings would push out the finding."""
_LINES_AT_LEAST = 5
"""A line of a message is cut where it would leave no room for so many."""
_SHORT_NAME = 24
"""A short message keeps so much of the end of a table's name, which may be a long path."""
_THE_REST = "… indep-spark status shows all."
_MENTION = re.compile(r"@|<(?=\S)")
"""Chats find @name, <!channel> and <at> even in code. A space of no width after them ends that."""


class Message(NamedTuple):
    """What apprise is given."""

    title: str
    body: str
    form: Literal["markdown", "text"]
    kind: Literal["failure", "warning", "success"]
    """Pagers such as Opsgenie open an alert for the first two, and ignore apprise's `info`."""


def message_for(run: NightlyRun, receiver: str, most_characters: int) -> Message | None:
    """The message for the receiver at this place, or None if it is owed nothing."""
    has_news = any(receiver in table.unsent for table in run.tables)
    tonight = [table.only_news() for table in run.tables if table.news and has_news]
    earlier = [
        news.without_incidents(table.incidents if has_news else [])
        for table in run.tables
        for news in table.owed
        if receiver in news.unsent
    ]
    earlier = [news for news in earlier if news.news]
    if not (tonight or earlier):
        return None
    told = NightlyRun(run.run_id, tonight + earlier)
    kind: Literal["failure", "warning", "success"]
    if told.exit_code not in (DONE, PARTIAL):
        kind, outcome = "failure", OUTCOMES[told.exit_code]
    elif any(table.incidents for table in told.tables):
        kind, outcome = "warning", "A watch warns"
    else:
        kind, outcome = "success", "Repaired"
    if most_characters < _LEAST_ROOM_FOR_HEADINGS:
        return Message("", _short_body(told.tables, most_characters), "text", kind)
    # The title has none of the user's text, since it cannot stand in code.
    title = f"indep-spark, {run.tables[0].run_date}: {outcome}"
    lines = [f"Run {say.printable(run.run_id)}: {say_night.run_summary(run)}", *_lines(tonight)]
    for day in sorted({news.run_date for news in earlier}, reverse=True):
        lines.append(f"Not yet told, from the run for {day}:")
        lines += _lines([news for news in earlier if news.run_date == day])
    room = min(int(_USABLE_SHARE * most_characters) - len(title), _LONGEST_MESSAGE)
    return Message(title, _as_code(lines, room), "markdown", kind)


def _lines(tables: Sequence[TableRun]) -> Iterator[str]:
    for entry in _entries(tables):
        yield from entry_lines(entry)


def _entries(tables: Sequence[TableRun]) -> list[morning.Entry]:
    """The most urgent first. A table that is here with several runs has entries for each."""
    run_ids = dict.fromkeys((table.run_id, table.status) for table in tables)
    if len({table.table_name for table in tables}) == len(tables):
        return morning.entries(tables)
    by_run = ([t for t in tables if (t.run_id, t.status) == run_id] for run_id in run_ids)
    found = [entry for of_run in by_run for entry in morning.entries(of_run)]
    return sorted(found, key=lambda entry: entry.urgency)


def _as_code(lines: list[str], room: int) -> str:
    """The lines that fit, as one block of code, in which no value can format or mention."""
    lines = [_cut(_without_mentions(line), room // _LINES_AT_LEAST) for line in lines]
    room -= len(_THE_REST) + 2 * len(fenced(lines)[0]) + 2
    fitting = sum(size <= room for size in accumulate(len(line) + 1 for line in lines))
    return "\n".join(fenced(lines[:fitting] + [_THE_REST] * (fitting < len(lines))))


def _short_body(tables: Sequence[TableRun], room: int) -> str:
    """Each table's name with its findings, the most urgent first, and no advice."""
    lines = []
    for entry in _entries(tables):
        subject = say.printable(entry.tables[0].table_name)[-_SHORT_NAME:]
        if len(entry.tables) > 1:
            subject = say.counted(len(entry.tables), "table")
        findings = [line.strip() for line in entry.lines if ADVICE not in line]
        lines.append(f"{subject}: {' '.join(findings)}")
    return _cut(_without_mentions("\n".join(lines)), room)


def _without_mentions(text: str) -> str:
    return _MENTION.sub("\\g<0>\u200b", text)


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
