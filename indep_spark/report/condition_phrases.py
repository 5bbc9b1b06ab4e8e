"""Phrases about statements under a condition, which the text and the HTML share."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from indep_spark.discover.result import Discovery
from indep_spark.discover.statements import Decomposition, Statement
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say

_TAKES_AN_S = re.compile(r"[a-z]{3,}(?<![sxz])(?<![cs]h)(?<![^aeiou]y)(?<!ed)")
_MOST_DECOMPOSITIONS = 3
"""The short text tells so many splits, since each takes three sentences."""

COUNTING = "Combinations count in the contexts where it holds and both sides vary."


def contexts(statement: Statement) -> str:
    """Says where a statement holds, as in "in 11 of 12 months, not in February"."""
    total, failing = statement.context_count, statement.failing_context_count
    all_of_them = f"{total:,} {_noun(statement.given, total)}"
    if not failing:
        return f"in all {all_of_them}" if total > 1 else f"in {all_of_them}"
    others = say_gap.some(list(map(_context, statement.failing_contexts)), failing)
    return f"in {total - failing:,} of {all_of_them}, not in {others}"


def tried(result: Discovery) -> str:
    """Says what `find_given` looked at, and what it found."""
    count = sum(condition.given != result.options.given for condition in result.conditions)
    conditions = (
        f"{say.counted(count, 'column')} of up to {result.options.max_given_values:,} values"
    )
    if not result.conditional:
        return f"No statement needs a condition. Tried {conditions}."
    return f"{say.counted(len(result.conditional), 'conditional statement')}, from {conditions}"


def splits(result: Discovery, everything: bool = False) -> list[str]:
    """Says how the table splits.

    Any small product does, so without a condition it must save rows.
    """
    worth = [one for one in result.decompositions if one.given or one.rows_saved > 0]
    shown = worth if everything else worth[:_MOST_DECOMPOSITIONS]
    return [_decomposition(one, result.rows) for one in shown]


def _decomposition(one: Decomposition, rows: int | None) -> str:
    left, right = (f"({say.names(one.given + side)})" for side in (one.left, one.right))
    is_distinct = rows == one.distinct_rows
    whole = say.counted(one.distinct_rows, "row" if is_distinct else "distinct row")
    saving = f"saves {one.rows_saved:,} of {whole}"
    if one.rows_saved <= 0:
        saving = f"saves none of its {whole}"
    join = f"Joined on {say.names(one.given)}" if one.given else "Crossed"
    return (
        f"The table splits into two without loss: {left} with {say.counted(one.left_rows, 'row')}, "
        f"and {right} with {one.right_rows:,}. That {saving}. "
        f"{join}, they give it back{', without its repeated rows' * (not is_distinct)}."
    )


def _noun(given: Sequence[str], count: int) -> str:
    """What a context is called, such as "months" or "values of iso_code"."""
    plural = "s" * (count != 1)
    if len(given) > 1:
        return f"context{plural}"
    if _TAKES_AN_S.fullmatch(given[0]):
        return given[0] + plural
    return f"value{plural} of {say.name(given[0])}"


def _context(values: Mapping[str, Any]) -> str:
    """One context's values. A number comes with its column, since it would not say what it is."""
    if len(values) > 1:
        return f"({say_gap.cells(values)})"
    ((name, value),) = values.items()
    return (
        say_gap.value(value)
        if isinstance(value, str)
        else f"{say.name(name)} {say_gap.value(value)}"
    )
