"""Phrases that the text and the HTML share. They are plain text, safe for a terminal."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from indep_spark.discover.result import Discovery
from indep_spark.drift.result import Change
from indep_spark.model.amounts import counted as counted
from indep_spark.model.evidence import Context, Rare
from indep_spark.model.snapshot import Snapshot
from indep_spark.verify.result import Verdict

_NEAR = 0.9
"""A pair with at least this ratio is a near miss, which probably has gaps worth a look."""
_MOST_RAREST = 5
"""The text lists so many rare combinations, which are only a hint."""


def printable(text: str) -> str:
    """The text with control characters escaped.

    They could move a cursor or forge a line of a log.
    """
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def joined(sections: Sequence[Sequence[str]]) -> str:
    """The sections' lines as one text, with a blank line between sections."""
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def short_source(source: str) -> str:
    """A path's last name, with its folder if that name is a glob."""
    steps = source.rstrip("/").split("/")
    return printable("/".join(steps[-2 if "*" in steps[-1] else -1 :]))


def name(column: str) -> str:
    """A column's name, in quotes where it could be taken for our own punctuation."""
    unclear = column != column.strip() or any(mark in column for mark in ",()⊥|")
    return printable(f'"{column}"' if unclear else column)


def names(columns: Iterable[str]) -> str:
    return ", ".join(map(name, columns))


def block(columns: Sequence[str]) -> str:
    return f"({names(columns)})" if len(columns) > 1 else names(columns)


def independence(blocks: Iterable[Sequence[str]], given: Sequence[str] = ()) -> str:
    text = " ⊥ ".join(map(block, blocks))
    return f"{text} given {names(given)}" if given else text


def value(cell: Any) -> str:
    """One value as text. It is quoted where it could be taken for null or for nothing."""
    plain = isinstance(cell, str) and cell not in ("", "null") and cell == cell.strip()
    return printable(cell if plain else json.dumps(cell, ensure_ascii=False))


def values(cells: Mapping[str, Any]) -> str:
    return ", ".join(f"{name(column)} = {value(cell)}" for column, cell in cells.items())


def context(one: Context) -> str:
    """A context's values, and how many it lacks if a span or an accepted gap hides that."""
    is_plain = one.missing_count in (
        None,
        one.left_distinct * one.right_distinct - one.joint_distinct,
    )
    return values(one.values) + ("" if is_plain else f" ({one.missing_count:,} missing)")


def ratio(number: float, error: float | None = None, digits: int = 3) -> str:
    """A ratio as text. Only exactly 1 reads as 1, and none reads as 0."""
    step = 10.0**-digits
    text = "1" if number == 1 else f"{min(number, 1 - step):.{digits}f}"
    if 0 < number < step:
        text = f"{number:.1e}"
    return f"≈{text} ±{error:.1g}" if error else text


def table_facts(result: Discovery) -> str:
    rows = "rows not counted" if result.rows is None else counted(result.rows, "row")
    facts = [rows, counted(len(result.columns), "column"), *_scope(result, result.options)]
    return ", ".join([*facts, f"engine {result.engine}"])


def verdict_facts(verdict: Verdict) -> str:
    return ", ".join(
        [counted(verdict.rows, "row"), *_scope(verdict, verdict), f"engine {verdict.engine}"]
    )


def scope(snapshot: Snapshot | None, where: str | None) -> list[str]:
    """Facts about which rows were read: the snapshot and the filter."""
    is_versioned = snapshot and snapshot.kind != "files"
    facts = [f"{snapshot.kind} snapshot {snapshot.id}"] if snapshot and is_versioned else []
    return list(map(printable, facts + ([f"where {where}"] if where else [])))


def _scope(result: Discovery | Verdict, asked: Any) -> list[str]:
    facts = scope(result.snapshot, asked.where)
    if asked.nulls == "skip":
        facts.append("nulls skipped")
    if asked.min_ratio < 1:
        facts.append(f"ratio at least {asked.min_ratio:g}")
    if isinstance(result, Discovery) and asked.given:
        counts = [c.context_count for c in result.conditions if c.given == asked.given]
        facts.append(
            f"given {names(asked.given)}" + "".join(f" ({counted(n, 'context')})" for n in counts)
        )
    if asked.min_contexts < 1:
        facts.append(f"in at least {asked.min_contexts * 100:g}% of the contexts")
    if getattr(asked, "max_arity", None):
        facts.append(f"at most {asked.max_arity} columns in a statement")
    return facts


def partial_notice(result: Discovery) -> str | None:
    """Says which budget ended the search and what to do, if one did."""
    if result.complete:
        return None
    budget = "The time budget" if result.stopped_by == "time_budget" else "The candidate limit"
    flag = "--" + str(result.stopped_by).replace("_", "-")
    if result.searched_arity < 2:
        return f"{budget} ran out before any level was done. Choose --columns, or raise {flag}."
    if result.conditional_arity is not None:
        arity = result.conditional_arity
        tried = f"up to {arity} under a condition" if arity > 1 else "no condition was searched"
        return (
            f"{budget} ended the search. These statements are true, and complete up to "
            f"{result.searched_arity} columns, and {tried}. Choose fewer --columns, lower "
            f"--max-given-values, set --max-arity, or raise {flag}."
        )
    return (
        f"{budget} ended the search. These statements are true, and complete up to "
        f"{result.searched_arity} columns; wider ones may exist. Choose fewer --columns, "
        f"set --max-arity {result.searched_arity}, or raise {flag}."
    )


ESTIMATE_NOTICE = "Ratios marked ≈ are estimates from sketches. Close calls were counted exactly."


def near_miss(result: Discovery) -> str | None:
    """A hint about the largest pair that was counted exactly and lacks only a few combinations."""
    close = [p for p in result.pairs if _NEAR <= p.ratio < 1 and not (p.ratio_error or p.given)]
    if not close:
        return None
    pair = max(close, key=lambda p: p.joint_distinct)
    cells = pair.left_distinct * pair.right_distinct
    return (
        f"{independence([pair.left, pair.right])} lacks only {cells - pair.joint_distinct:,} of "
        f"{cells:,} combinations. `indep-spark gaps` (find_gaps) or `verify` shows which."
    )


def verdict_summary(verdict: Verdict) -> str:
    if not verdict.rows and not verdict.possible_count:
        skipped = " without a null" * (verdict.nulls == "skip")
        return f"There are no rows{skipped} to check." + _absent(verdict)
    if verdict.nulls == "skip" and verdict.vacuous:
        return "Without the rows that have nulls, a side has fewer than two values."
    text = "" if verdict.rows else "There are no rows. "
    text += f"{verdict.joint_distinct:,} of {counted(verdict.possible_count, 'combination')} occur"
    if verdict.span != "all":
        ends = "from its first on" if verdict.span == "started" else "from its first to its last"
        text += f" (each value of {block(verdict.left)} needs each {names(verdict.right)} {ends})"
    elif not verdict.given:
        text += f" ({verdict.left_distinct:,} × {verdict.right_distinct:,} values)"
    if verdict.accepted_count:
        text += f", {verdict.accepted_count:,} more accepted"
    text += f", ratio {ratio(verdict.ratio)}."
    if verdict.given:
        contexts = counted(verdict.context_count, "context")
        text += f" It fails in {verdict.failing_context_count:,} of {contexts}."
    return text + _absent(verdict)


def _absent(verdict: Verdict) -> str:
    return " An expected value is absent." * verdict.fails_by_absence


def rarest(verdict: Verdict) -> list[Rare]:
    """The rare combinations to show. None is rare if all have the same number of rows."""
    is_even = verdict.rarest and verdict.rarest[0].rows * verdict.joint_distinct == verdict.rows
    return [] if is_even else verdict.rarest[:_MOST_RAREST]


def verdict_outcome(verdict: Verdict) -> str:
    return "holds" if verdict.is_met else "was not checked" if verdict.holds else "does not hold"


def label(key: str) -> str:
    return key.replace("_", " ").capitalize()


def movement(change: Change) -> str:
    facts = ["by chance"] * bool(change.by_chance)
    if change.old_ratio is not None and change.new_ratio is not None:
        facts.insert(0, f"ratio {ratio(change.old_ratio)} to {ratio(change.new_ratio)}")
    return f"({', '.join(facts)})" if facts else ""


def aligned(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table: right-aligned columns, and then one of free text."""
    lines = [headings, *rows]
    widths = [max(len(line[index]) for line in lines) for index in range(len(headings) - 1)]
    return ["  ".join(["", *map(str.rjust, line, widths), line[-1]]).rstrip() for line in lines]
