"""A verdict as text."""

from collections.abc import Sequence

from indep_spark.model.evidence import Context
from indep_spark.report import phrases as say
from indep_spark.report.gap_phrases import absences, listed_gaps
from indep_spark.report.gap_text import gap_lines
from indep_spark.report.phrases import aligned
from indep_spark.verify.result import Verdict


def verdict_text(verdict: Verdict) -> str:
    statement = say.independence([verdict.left, verdict.right], verdict.given)
    sections = [
        [f"{say.printable(verdict.source)}: {say.verdict_facts(verdict)}"],
        [
            f"{statement} {say.verdict_outcome(verdict)}.",
            say.verdict_summary(verdict),
        ],
    ]
    holding = verdict.context_count - verdict.failing_context_count
    sections.append(_contexts("Fails", verdict.failing_contexts, verdict.failing_context_count))
    sections.append(absences(verdict))
    if verdict.missing_count:
        count = f"{verdict.missing_count:,}"
        if verdict.gaps and not verdict.gaps_left_out and len(verdict.gaps) < verdict.missing_count:
            count += f", in {say.counted(len(verdict.gaps), 'gap')}"
        sections.append([f"Missing ({count}):", *missing_lines(verdict)])
    sections.append(_contexts("Holds", verdict.holding_contexts, holding))
    if rarest := say.rarest(verdict):
        rows = [(f"{r.rows:,}", say.values(r.values)) for r in rarest]
        sections.append(["Rarest combinations:", *aligned(("rows", ""), rows)])
    return say.joined(sections)


def missing_lines(verdict: Verdict, most: int | None = None) -> list[str]:
    return gap_lines(*listed_gaps(verdict), most)


def _contexts(verb: str, contexts: Sequence[Context], total: int) -> list[str]:
    if not contexts:
        return []
    rows = [
        (
            f"{c.joint_distinct:,}",
            f"{c.left_distinct:,} × {c.right_distinct:,}",
            say.context(c),
        )
        for c in contexts
    ]
    more = [f"  and {total - len(rows):,} more"] * (total > len(rows))
    return [f"{verb} in:", *aligned(("combinations", "of", ""), rows), *more]
