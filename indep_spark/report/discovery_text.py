"""A discovery as text. The short form comes first."""

from collections.abc import Container, Sequence

from indep_spark.discover.result import Discovery
from indep_spark.discover.statements import Statement, Threshold
from indep_spark.report import condition_phrases as say_given
from indep_spark.report import phrases as say
from indep_spark.report.families import Family, families, unfolded
from indep_spark.report.phrases import aligned

_SHORT_LINES = 60
"""Without --all, so many findings are listed, which is about a page."""
_SHORT_CONDITIONAL_LINES = 15
"""The same for what `find_given` found, which follows the main list."""


def discovery_text(result: Discovery, everything: bool = False) -> str:
    sections = [[f"{say.printable(result.source)}: {say.table_facts(result)}"]]
    if notice := say.partial_notice(result):
        sections.append([f"PARTIAL RESULT. {notice}"])
    most = None if everything else _SHORT_LINES
    count = say.counted(len(result.statements), "maximal statement")
    if not result.statements:
        sections.append(["No independence statements found."])
    elif result.products is None:
        sections.append([f"{count}, strongest first:", *_statements(result, most)])
    else:
        sizes = result.product_combinations or []
        shown = families(result.products, most, [result.options.given] * len(sizes))
        rows = [(f"{sizes[family.first]:,}", family.text) for family in shown]
        lines = aligned(("combinations", ""), rows) + _more(len(sizes), shown)
        sections.append(["Columns that combine freely, strongest first:", *lines])
        if everything:
            sections.append(
                [
                    f"{count}; * marks a minimal cover:",
                    *_statements(result, None, result.cover),
                ]
            )
        else:
            sections.append([f"In full, that is {count} (see --all)."])
    if result.conditional:
        lines = _in_contexts(result, result.conditional, most and _SHORT_CONDITIONAL_LINES)
        sections.append([f"{say_given.tried(result)}, strongest first:", *lines])
    elif result.options.find_given and result.complete:
        sections.append([say_given.tried(result)])
    sections += [[line] for line in say_given.splits(result, everything)]

    footer = [hint] if (hint := say.near_miss(result)) else []
    footer += [say.ESTIMATE_NOTICE] if result.estimated else []
    if result.constant_columns:
        where = f" within each {say.block(result.options.given)}" * bool(result.options.given)
        footer.append(
            f"Constant{where}, so independent of everything: {say.names(result.constant_columns)}"
        )
    footer += [f"Skipped {say.name(c.name)}: {c.reason}" for c in result.skipped_columns]
    return say.joined([*sections, footer])


def thresholds_text(thresholds: Sequence[Threshold]) -> str:
    rows = [(f"{t.min_ratio:g}", f"{t.statements:,}", str(t.largest_arity), "") for t in thresholds]
    headings = ("min ratio", "statements", "largest arity", "")
    return say.joined([["At each threshold:", *aligned(headings, rows)]])


def pairs_text(result: Discovery) -> str:
    matrix = result.pair_ratios()
    numbers = [str(number) for number in range(1, len(matrix) + 1)]
    rows = [
        (
            *("-" if r is None else say.ratio(r) for r in ratios.values()),
            f"{number}: {say.name(name)}",
        )
        for number, (name, ratios) in zip(numbers, matrix.items(), strict=True)
    ]
    return say.joined([["Pairwise ratios:", *aligned((*numbers, ""), rows)]])


def _statements(
    result: Discovery, most: int | None, cover: Sequence[Statement] | None = None
) -> list[str]:
    statements, marked = result.statements, set(cover or ())
    if result.options.given:
        return _in_contexts(result, statements, most, marked)
    shown = families([(s.left, s.right) for s in statements], most, [()] * len(statements))
    rows = [
        (
            f"{s.joint_distinct:,}",
            f"{s.left_distinct:,} × {s.right_distinct:,}",
            say.ratio(s.ratio, s.ratio_error),
            family.text + " *" * (s in marked),
        )
        for family in shown
        for s in [statements[family.first]]
    ]
    return aligned(("combinations", "of", "ratio", ""), rows) + _more(len(statements), shown)


def _in_contexts(
    result: Discovery,
    statements: Sequence[Statement],
    most: int | None,
    marked: Container[Statement] = (),
) -> list[str]:
    findings, givens = [(s.left, s.right) for s in statements], [s.given for s in statements]
    may_fail = result.options.min_contexts < 1  # each then has its own contexts to name
    shown = unfolded(findings[:most], givens) if may_fail else families(findings, most, givens)
    rows = [
        (
            f"{s.strength:,}",
            say.ratio(s.ratio),
            family.text + f", {say_given.contexts(s)}" * may_fail + " *" * (s in marked),
        )
        for family in shown
        for s in [statements[family.first]]
    ]
    return aligned(("combinations", "ratio", ""), rows) + _more(len(statements), shown)


def _more(total: int, shown: Sequence[Family]) -> list[str]:
    """The last line of a list, which says what it leaves out or folds."""
    if left_out := total - sum(family.members for family in shown):
        return [f"  and {left_out:,} more; --all lists them"]
    return ["  --all lists each on its own line"] * (len(shown) < total)
