"""All phrases about findings, those of `find_gaps` and of a watch, for the text and the HTML."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

from indep_spark.model.amounts import roughly
from indep_spark.model.column_names import SkippedColumn
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.monitor import kinds
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.result import Checked, Explanation, Finding, Gaps, WatchFinding
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say

_NAMED = 3
"""A line names so many columns."""
_DETAILS = 2
"""A line names so many series, patterns or calendars, which are longer."""
_LISTED_NAMES = 12
"""A note names so many new values, which fit on a line or two."""
_KIND_HEADINGS = {
    kinds.NO_ROWS: "No rows for",
    kinds.DROPPED: "Dropped from the start, as by retention:",
}
_HEADINGS = {
    EARLY_END: "Early end",
    LATE_START: "Late start",
    kinds.PART_PERIOD: "Last period, maybe still filling",
    kinds.STILL_FILLING: "Empty at the end, maybe filled later",
    kinds.OWN_WINDOWS: "Between the series' windows",
    kinds.HOLIDAY: "Holidays",
    kinds.PATTERN: "Pattern",
    kinds.OWN_STEP: "Own step",
    kinds.CLOCK_CHANGE: "Clock change",
    kinds.SPARSE: "Too few rows to tell from chance",
    kinds.NO_SERIES: "Never occur",
    kinds.SAME_VALUE: "Never the same",
    kinds.LATE_COLUMN: "Null at first",
    kinds.OPTIONAL: "Often or sometimes null",
}
"""The reasons in the order in which they are said. Those that may still be faults come first."""


class Line(NamedTuple):
    """One or more findings in words. Columns that are null together share a line."""

    findings: list[Finding]
    text: str

    @property
    def kind(self) -> str:
        return self.findings[0].kind

    @property
    def is_routine(self) -> bool:
        return self.findings[0].is_routine


def verdict(result: Gaps) -> str:
    """What is wrong in a few words, or that nothing is, or that nothing could be checked."""
    counts = _of_each_kind(result)
    if counts:
        by_kind = f" ({_by_kind(counts)})" * (len(counts) > 1)
        return say.counted(counts.total(), "finding") + by_kind
    if result.is_whole:
        return "whole, with no finding"
    if not result.rows:
        return "no rows, so nothing could be checked"
    if result.unchecked and (result.checked or result.grids):
        return (
            f"no finding, but {say.counted(len(result.unchecked), 'column')} could not be checked"
        )
    if result.checked:
        return "no finding, but its rows are too few to show a lost period"
    return "some combinations are missing" if result.grids else "nothing could be checked"


def _by_kind(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[kind]:,} {kind}" for kind in kinds.KINDS if counts[kind])


def lines(result: Gaps) -> list[Line]:
    together: dict[tuple[str, str], list[Finding]] = {}
    for finding in result.findings:
        place = repr((finding.where, finding.key, finding.is_placeholder))
        together.setdefault((finding.kind, place), []).append(finding)
    return [Line(own, _finding(own, result.checked)) for own in together.values()]


def rest(result: Gaps, shown: Sequence[Line]) -> str | None:
    """Says how many findings these lines leave out."""
    counts = _of_each_kind(result)
    for line in shown:
        counts[line.kind] -= len(line.findings)
    if not (counts := +counts):
        return None
    how = "--format json lists them" + ", with a higher --limit" * bool(result.findings_left_out)
    return f"and {counts.total():,} more ({_by_kind(counts)}): {how}"


def explained(result: Gaps) -> list[str]:
    """A line for each reason."""
    order = list(_HEADINGS)
    known = [own for own in result.explained if own.reason in _HEADINGS]
    ranked = sorted(
        known, key=lambda own: (order.index(own.reason), bool(own.examples), -own.count)
    )
    return [
        f"{_HEADINGS[reason]}: {_explanations(list(own), result.checked)}"
        for reason, own in groupby(ranked, lambda own: own.reason)
    ]


def checked(result: Gaps) -> list[str]:
    """Lines that say what was taken for the time and the series."""
    if (taken := result.checked) is None:
        return []
    step = f"every {taken.step.removeprefix('1 ')}" if taken.step else "at uneven steps"
    step = f"in steps of {taken.step}" if taken.step and " " not in taken.step else step
    time = f"{say.block(taken.time)}, {step} from {say_gap.time_range([taken.first, taken.last])}"
    if taken.key is None:
        followed = list(map(say.block, taken.followed))
        columns = say_gap.some(followed, len(followed))
        values = f" and for {say.counted(taken.series, 'value')} of {columns}"
        what = f"events by {time}: their rows in all{values * bool(followed)}"
    elif taken.key:
        what = f"{taken.series:,} series of {say.block(taken.key)} by {time}"
    else:
        what = f"one series by {time}"
    reading = [say_gap.reading(say.block(taken.time), taken.reading)] if taken.reading else []
    sought = "Looked for lost periods, missing series, thin or doubled loads, and null columns."
    if taken.unique and not result.findings:
        sought += f" {keys(taken.unique)} must be unique."
    return [f"Checked {what}.", *[sought] * (not result.findings), *reading]


def unchecked(columns: Sequence[SkippedColumn]) -> list[str]:
    """A line that names what could not be looked at, if there is anything."""
    if not columns:
        return []
    named = [f"{say.name(c.name)} ({say.printable(c.reason)})" for c in columns[: _DETAILS + 1]]
    return [f"Not checked: {say_gap.some(named, len(columns), _DETAILS)}. `exclude` accepts that."]


def keys(unique: Sequence[Sequence[str]]) -> str:
    *others, last = map(say.block, unique)
    return f"{', '.join(others)} and {last}" if others else last


def of_a_night(found: WatchFinding, plan: Plan | None, columns: list[str]) -> str:
    """An incident, a known gap or a note. Without one table's plan, the amounts are left out."""
    where = say_gap.conditions(found.where)
    if found.kind == kinds.GONE:
        renamed = f" Perhaps renamed to {_columns(found.renamed_to)}." if found.renamed_to else ""
        return f"The table has lost {_columns(found.where)}.{renamed}"
    if found.kind == kinds.TYPE_CHANGED:
        old, new = map(say.printable, found.types)
        return f"The type of {_columns(found.where)} has changed from {old} to {new}"
    if found.kind == kinds.NEW:
        for name, values in found.where.items():
            some = list(map(say_gap.value, values[: _LISTED_NAMES + 1]))
            return f"New {say.name(name)}: {say_gap.some(some, found.count, _LISTED_NAMES)}"
        return f"{say.counted(found.count, 'new combination')} of known values"
    heading = _KIND_HEADINGS.get(found.kind, f"{found.kind.capitalize()}:")
    if found.kind == kinds.EXPLAINED:
        return f"No rows for {where}, which a holiday, a habit or chance explains"
    if found.kind == kinds.NULLS:
        empty = "Placeholders or one value" if found.is_placeholder else "Nulls"
        heading = f"{empty} in {say_gap.some(columns, len(columns))}:"
    if found.key and found.rows is not None:  # otherwise its `where` names the series that repeat
        heading = f"{found.kind.capitalize()} {say.block(found.key)}:"
    if not where:
        return f"{found.kind.capitalize()}: {found.count:,} more"
    amount = _amount_of_a_night(found, list(found.where) == [plan.time_name]) if plan else ""
    renamed = (
        f". Perhaps renamed: {say_gap.conditions(found.renamed_to)}" if found.renamed_to else ""
    )
    routine = ". That is common in this table" * found.is_routine
    return f"{heading} {where}{f' ({amount})' * bool(amount)}{renamed}{routine}"


def _columns(where: Mapping[str, Any]) -> str:
    names = list(map(say.name, where["column"]))
    return say_gap.some(names, len(names), _LISTED_NAMES)


def _surplus(finding: Finding) -> str:
    """How many rows repeat a key, and a few of its values that they repeat."""
    texts = [", ".join(map(say.value, example.values())) for example in finding.examples]
    if finding.key and len(finding.key) > 1:
        texts = [f"({text})" for text in texts[:_DETAILS]]
    amount = f"{say.counted(finding.count, 'row')} too many"
    return f"{amount}, such as {', '.join(texts)}" if texts else amount


def _of_each_kind(result: Gaps) -> Counter[str]:
    """How many findings there are, with those beyond the limit."""
    return Counter(finding.kind for finding in result.findings) + Counter(result.findings_left_out)


def _finding(findings: Sequence[Finding], taken: Checked | None) -> str:
    finding, is_events = findings[0], taken is not None and taken.key is None
    if finding.kind == kinds.THIN and finding.expected:
        due = None if is_events else f"{finding.expected:,}"
        amount = _shortfall(finding.expected - finding.count, finding.expected, due)
    elif finding.kind == kinds.NO_ROWS or (finding.kind == kinds.MISSING and is_events):
        amount = _periods(finding.count, taken)
    else:
        amount = say.counted(finding.count, "row" if taken else "combination")
    if finding.key and finding.examples:
        amount = _surplus(finding)
        return f"{say.block(finding.key)}: {say_gap.conditions(finding.where) or 'all'} ({amount})"
    if finding.is_placeholder:
        amount += " with a placeholder or one value"
    names = [say.name(own.column) for own in findings if own.column is not None]
    columns = f"{say_gap.some(names, len(names), _NAMED)}: " * bool(names)
    routine = ", as it often is" * finding.is_routine
    return f"{columns}{say_gap.conditions(finding.where) or 'all'} ({amount}{routine})"


def _amount_of_a_night(found: WatchFinding, is_of_periods: bool) -> str:
    """What came, and what was expected."""
    rows, combinations = found.rows, say.counted(found.count, "combination")
    if found.kind in (kinds.REPAIRED, kinds.DROPPED):
        return "" if is_of_periods else combinations
    if found.kind == kinds.NULLS:
        share = (
            say.counted(found.count, "row") if rows is None else f"{found.count:,} of {rows:,} rows"
        )
        return (
            f"{share}, where it {'usually varies' if found.is_placeholder else 'is usually filled'}"
        )
    if found.key and rows is not None:
        return _surplus(found)
    if found.kind in (kinds.ROWS_GONE, kinds.DOUBLED) and rows is not None and found.expected:
        return f"{say.counted(rows, 'row')}, where there were {found.expected:,}"
    if found.kind == kinds.DOUBLED:
        if rows is None:
            return f"{combinations} with several rows, where one is due"
        return f"{found.count:,} of {rows:,} rows are copies, where few are"
    if rows is None or found.expected is None:
        return combinations if found.kind == kinds.MISSING else ""
    is_due = found.kind == kinds.MISSING and found.expected == found.count and not found.weekday
    due = say.counted(found.expected, "row") if is_due else None
    return _shortfall(rows, found.expected, due, found.weekday)


def _shortfall(rows: int, expected: int, due: str | None, weekday: str | None = None) -> str:
    """What came, beside what is `due` under a key, or else beside what is usual."""
    came, verb = say.counted(rows, "row") if rows else "none", "is" if expected == 1 else "are"
    if due:
        return f"{came}, where {due} {verb} due"
    about = f"about {roughly(expected)}"
    return f"{came}, where " + (f"{weekday}s have {about}" if weekday else f"{about} {verb} usual")


def _periods(count: int, taken: Checked | None) -> str:
    size, _, unit = ((taken and taken.step) or "").partition(" ")
    return say.counted(count, unit if size == "1" and unit else "step")


def _explanations(explanations: list[Explanation], taken: Checked | None) -> str:
    """Those of one reason. A calendar that the table has is not named again for a series."""
    reason, first = explanations[0].reason, explanations[0]
    if reason in (kinds.LATE_COLUMN, kinds.OPTIONAL, kinds.STILL_FILLING):
        names = [say.name(own.detail or "") for own in explanations]
        return say_gap.some(names, len(names), _NAMED)
    if reason in (kinds.NO_SERIES, kinds.SAME_VALUE) or not taken:
        of = f" of {say.block(taken.key)}" if taken and taken.key else ""
        amount = say.counted(sum(own.count for own in explanations), "combination") + of
        if not (detail := say.printable(first.detail or "")):
            return amount
        is_range = reason == kinds.NO_SERIES
        return (
            f"{amount}. Each {detail} has its own range" if is_range else f"{detail}, in {amount}"
        )
    if reason in (LATE_START, EARLY_END):
        examples = [example for own in explanations for example in own.examples]
        explanations = [replace(first, count=sum(o.count for o in explanations), examples=examples)]
    texts = [_explanation(own, taken, len(explanations) == 1) for own in explanations]
    more = f"; and {len(texts) - _DETAILS:,} more" * (len(texts) > _DETAILS)
    return "; ".join(texts[:_DETAILS]) + more


def _explanation(explanation: Explanation, taken: Checked, is_alone: bool) -> str:
    detail = say.printable(explanation.detail or "")
    if not explanation.examples:
        is_counted = explanation.count and explanation.reason != kinds.PART_PERIOD
        amount = _periods(explanation.count, taken) if is_counted else ""
        return f"{detail} ({amount})" if detail and amount else detail or amount
    texts = []
    for example in explanation.examples:
        names = {name: value for name, value in example.items() if name not in taken.time}
        time = say_gap.cells({name: example[name] for name in taken.time if name in example})
        since = "from" if explanation.reason == LATE_START else "to"
        texts.append(say.values(names) + f" ({since} {time})" * bool(time))
    shown = texts[: _DETAILS if is_alone and len(names) == 1 else 1]
    more = f" and {explanation.count - len(shown):,} more" * (explanation.count > len(shown))
    return f"{detail} for " * bool(detail) + ", ".join(shown) + more
