"""Phrases about findings, what is explained and what was checked, for the text and the HTML."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from indep_spark.gaps.result import Gaps
from indep_spark.model.amounts import roughly
from indep_spark.model.gap import EARLY_END, LATE_START
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say
from indep_spark.series import result as series
from indep_spark.series.result import Checked, Explanation, Finding

_NAMED = 3
"""A line names so many columns."""
_DETAILS = 2
"""A line names so many series, patterns or calendars, which are longer."""
_HEADINGS = {
    EARLY_END: "Early end",
    LATE_START: "Late start",
    series.PART_PERIOD: "Last period, maybe still filling",
    series.OWN_WINDOWS: "Between the series' windows",
    series.HOLIDAY: "Holidays",
    series.PATTERN: "Pattern",
    series.OWN_STEP: "Own step",
    series.CLOCK_CHANGE: "Clock change",
    series.SPARSE: "Too few rows to tell from chance",
    series.NO_SERIES: "Never occur",
    series.SAME_VALUE: "Never the same",
    series.LATE_COLUMN: "Null at first",
    series.OPTIONAL: "Often or sometimes null",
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
        kinds = f" ({_by_kind(counts)})" * (len(counts) > 1)
        return say.counted(counts.total(), "finding") + kinds
    if result.is_whole:
        return "whole, with no finding"
    if not result.rows:
        return "no rows, so nothing could be checked"
    if result.checked:
        return "no finding, but its rows are too few to show a lost period"
    return "some combinations are missing" if result.grids else "nothing could be checked"


def _by_kind(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[kind]:,} {kind}" for kind in series.KINDS if counts[kind])


def lines(result: Gaps) -> list[Line]:
    together: dict[tuple[str, str], list[Finding]] = {}
    for finding in result.findings:
        together.setdefault((finding.kind, repr(finding.where)), []).append(finding)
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
    return [f"Checked {what}.", *[sought] * (not result.findings), *reading]


def _of_each_kind(result: Gaps) -> Counter[str]:
    """How many findings there are, with those beyond the limit."""
    return Counter(finding.kind for finding in result.findings) + Counter(result.findings_left_out)


def _finding(findings: Sequence[Finding], taken: Checked | None) -> str:
    finding, is_events = findings[0], taken is not None and taken.key is None
    if finding.kind == series.THIN and finding.expected:
        has = finding.expected - finding.count
        usual = f"about {roughly(finding.expected)} are usual"
        due = usual if is_events else f"{finding.expected:,} are due"
        amount = f"{say.counted(has, 'row')}, where {due}"
    elif finding.kind == series.NO_ROWS or (finding.kind == series.MISSING and is_events):
        amount = _periods(finding.count, taken)
    else:
        amount = say.counted(finding.count, "row" if taken else "combination")
    names = [say.name(own.column) for own in findings if own.column is not None]
    columns = f"{say_gap.some(names, len(names), _NAMED)}: " * bool(names)
    routine = ", as it often is" * finding.is_routine
    return f"{columns}{say_gap.conditions(finding.where) or 'all'} ({amount}{routine})"


def _periods(count: int, taken: Checked | None) -> str:
    size, _, unit = ((taken and taken.step) or "").partition(" ")
    return say.counted(count, unit if size == "1" and unit else "step")


def _explanations(explanations: list[Explanation], taken: Checked | None) -> str:
    """Those of one reason. A calendar that the table has is not named again for a series."""
    reason, first = explanations[0].reason, explanations[0]
    if reason in (series.LATE_COLUMN, series.OPTIONAL):
        names = [say.name(own.detail or "") for own in explanations]
        return say_gap.some(names, len(names), _NAMED)
    if reason in (series.NO_SERIES, series.SAME_VALUE) or not taken:
        of = f" of {say.block(taken.key)}" if taken and taken.key else ""
        amount = say.counted(sum(own.count for own in explanations), "combination") + of
        if not (detail := say.printable(first.detail or "")):
            return amount
        is_range = reason == series.NO_SERIES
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
        is_counted = explanation.count and explanation.reason != series.PART_PERIOD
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
