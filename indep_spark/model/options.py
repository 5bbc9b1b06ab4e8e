"""What the user asked for."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import Any

from indep_spark.model.columns import require_disjoint
from indep_spark.model.declaring import REQUIRED, Declared, option
from indep_spark.model.domains import Accepted, Domains
from indep_spark.model.errors import InputError
from indep_spark.model.headings import Heading
from indep_spark.model.kinds import Choice, Condition, Names, Ratio, Seconds, Switch, Whole

# The options that more than one question has.
_columns = partial(option, Names(), None, "Search only these columns.", Heading.DATA)
_exclude = partial(option, Names(), (), "Leave these columns out.", Heading.DATA)
_where = partial(
    option, Condition(), None, "Use only these rows, as in \"day >= '2026-03-01'\".", Heading.DATA
)
_nulls = partial(
    option,
    Choice("value", "skip"),
    "value",
    "Treat null as one more value, or skip the rows that have one in the columns compared.",
    Heading.DATA,
)
_min_ratio = partial(
    option, Ratio(), 1.0, "The share of all combinations that must occur.", Heading.RULE
)
_min_contexts = partial(
    option, Ratio(), 1.0, "It is enough to hold in this share of the groups.", Heading.CONDITION
)
_engine = partial(
    option,
    Choice("auto", "local", "spark", "sql"),
    "auto",
    "Count in this process (local), on Spark's executors (spark), or in Spark SQL alone (sql).",
    Heading.COST,
)


@dataclass(frozen=True)
class Options(Declared):
    """The options of a discovery."""

    columns: tuple[str, ...] | None = _columns()
    exclude: tuple[str, ...] = _exclude()
    where: str | None = _where()
    nulls: str = _nulls()
    min_ratio: float = _min_ratio()
    max_arity: int | None = option(
        Whole(2), None, "The most columns in a statement, on both sides together.", Heading.COST
    )
    exhaustive: bool = option(
        Switch(),
        False,
        "Try every statement up to --max-arity. This finds more only with --min-ratio below 1 "
        "or --nulls skip.",
        Heading.RULE,
    )
    counts: str = option(
        Choice("exact", "approx"),
        "exact",
        "approx estimates the largest counts, and counts close calls again exactly.",
        Heading.COST,
    )
    engine: str = _engine()
    time_budget: float | None = option(
        Seconds(), None, "Stop after this long, with a partial result.", Heading.COST
    )
    max_candidates: int = option(
        Whole(1),
        250_000,
        "Stop with a partial result if more statements of one size than this need a count.",
        Heading.COST,
    )
    all_pairs: bool = option(
        Switch(),
        False,
        "For every pair of columns, show the share of their combinations that occur.",
        Heading.OUTPUT,
    )
    given: tuple[str, ...] = option(
        Names(), (), "Search within each value of these columns.", Heading.CONDITION
    )
    min_contexts: float = _min_contexts()
    find_given: bool = option(
        Switch(), False, "Also try each column of few values as --given.", Heading.CONDITION
    )
    max_given_values: int = option(
        Whole(2), 50, "--find-given tries columns of up to this many values.", Heading.CONDITION
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.exhaustive and self.max_arity is None:
            raise InputError(
                "exhaustive needs max_arity (--max-arity), because it prunes nothing. Try 3."
            )
        require_disjoint(self.given)
        if self.min_contexts < 1 and not (self.given or self.find_given):
            raise InputError(
                "min_contexts (--min-contexts) needs a condition. "
                "Name its columns with given (--given), or set find_given (--find-given)."
            )

    @property
    def parts_hold(self) -> bool:
        """A part of a true statement is true in this case, with or without a condition."""
        return self.min_ratio == 1 and self.nulls == "value"

    @property
    def axioms_hold(self) -> bool:
        """Exchange needs two statements to hold in the same contexts."""
        return self.parts_hold and (self.min_contexts == 1 or not self.given)


@dataclass(frozen=True)
class Claim(Declared):
    """One statement to verify: left ⊥ right, within every value of `given`."""

    left: tuple[str, ...] = option(
        Names(), REQUIRED, "Each value of these columns, taken together, ...", Heading.CHECK
    )
    right: tuple[str, ...] = option(
        Names(), REQUIRED, "... must occur with each value of these.", Heading.CHECK
    )
    given: tuple[str, ...] = option(
        Names(), (), "Check within each value of these columns.", Heading.CONDITION
    )
    where: str | None = _where()
    nulls: str = _nulls()
    min_ratio: float = _min_ratio()
    engine: str = _engine()
    limit: int = option(Whole(1), 50, "List up to this many gaps and examples.", Heading.OUTPUT)
    domains: Mapping[str, Any] | None = option(
        Domains(),
        None,
        "Values that should occur even if no row has them, as in 'day: {every: 1 day}' or "
        "'store: [Bude, Exeter]'. Repeatable.",
        Heading.EXPECTED,
    )
    span: str = option(
        Choice("all", "started", "own"),
        "all",
        "With stores on the left and days on the right: expect each store on all days, from its "
        "first day on (started), or from its first to its last (own).",
        Heading.EXPECTED,
    )
    accept: Iterable[Any] | None = option(
        Accepted(),
        None,
        "A known gap that should not fail the check, as in 'store: [Exeter]'. Repeatable.",
        Heading.EXPECTED,
    )
    min_contexts: float = _min_contexts()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_contexts < 1 and not self.given:
            raise InputError("min_contexts (--min-contexts) needs given (--given).")
        if not self.left or not self.right:
            raise InputError("left and right each need at least one column.")
        require_disjoint(self.left, self.right, self.given)
        if self.span != "all" and len(self.right) > 1:
            raise InputError(
                "span (--span) needs one ordered column, such as a date, as the right side. "
                "Move the others to the left."
            )
        for name, groups in (("domains", [self.domains or {}]), ("accept", self.accept or ())):
            for column in (c for group in groups for c in group if c not in self.columns):
                raise InputError(
                    f"{name} (--{name}) names {column!r}, which is not in the statement. "
                    f"Its columns are {', '.join(map(repr, self.columns))}."
                )

    @property
    def columns(self) -> tuple[str, ...]:
        return self.given + self.left + self.right

    @property
    def adjusts_the_expected(self) -> bool:
        return bool(self.domains or self.accept or self.span != "all")


@dataclass(frozen=True)
class GapOptions(Declared):
    """The options of a search for grids."""

    columns: tuple[str, ...] | None = _columns()
    exclude: tuple[str, ...] = _exclude()
    where: str | None = _where()
    min_fill: float = option(
        Ratio(), 0.5, "List only grids that have this share of their combinations.", Heading.RULE
    )
    engine: str = _engine()
    limit: int = option(Whole(1), 50, "List up to this many gaps for each grid.", Heading.OUTPUT)
    max_candidates: int = option(
        Whole(1),
        20_000,
        "Try up to this many pairs of columns, and a tenth as many sets of each larger size.",
        Heading.COST,
    )


@cache
def as_fraction(ratio: float) -> Fraction:
    """The fraction that a float stands for: 0.95 is 19/20, and 5 / 6 is 5/6."""
    simple = Fraction(float(ratio)).limit_denominator(10**6)
    return simple if float(simple) == float(ratio) else Fraction(repr(float(ratio)))


def contexts_needed(contexts: int, min_contexts: float) -> int:
    """In how many of them a statement must hold."""
    return math.ceil(contexts * as_fraction(min_contexts))
