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
from indep_spark.model.kinds import Choice, Condition, Names, Ratio, Seconds, Switch, Whole

# The options that more than one question has.
_columns = partial(option, Names(), None, "Search only these.")
_exclude = partial(option, Names(), (), "Leave these out.")
_limit = partial(option, Whole(1), 50, "The most items in each list of evidence.")
_where = partial(option, Condition(), None, "Use only the rows that meet this condition.")
_nulls = partial(
    option, Choice("value", "skip"), "value", "Null is a value, or its rows are skipped."
)
_min_ratio = partial(option, Ratio(), 1.0, "Share of combinations needed.")
_min_contexts = partial(
    option, Ratio(), 1.0, "Share of the given columns' values in which a statement must hold."
)
_engine = partial(option, Choice("auto", "local", "spark", "sql"), "auto", "Where to count.")


@dataclass(frozen=True)
class Options(Declared):
    """The options of a discovery."""

    columns: tuple[str, ...] | None = _columns()
    exclude: tuple[str, ...] = _exclude()
    where: str | None = _where()
    nulls: str = _nulls()
    min_ratio: float = _min_ratio()
    max_arity: int | None = option(Whole(2), None, "At most this many columns in a statement.")
    exhaustive: bool = option(Switch(), False, "Also find statements with a part that fails.")
    counts: str = option(Choice("exact", "approx"), "exact", "Count exactly, or with sketches.")
    engine: str = _engine()
    time_budget: float | None = option(Seconds(), None, "Then give a partial result.")
    max_candidates: int = option(
        Whole(1), 250_000, "For one level; beyond it, give a partial result."
    )
    all_pairs: bool = option(Switch(), False, "Count every pair, and show the matrix of ratios.")
    given: tuple[str, ...] = option(Names(), (), "Search within each value of these.")
    min_contexts: float = _min_contexts()
    find_given: bool = option(Switch(), False, "Also try each column as the condition.")
    max_given_values: int = option(Whole(2), 50, "With --find-given, the most values of one.")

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

    left: tuple[str, ...] = option(Names(), REQUIRED, "One side.")
    right: tuple[str, ...] = option(Names(), REQUIRED, "The other side.")
    given: tuple[str, ...] = option(Names(), (), "Check within each value of these.")
    where: str | None = _where()
    nulls: str = _nulls()
    min_ratio: float = _min_ratio()
    engine: str = _engine()
    limit: int = _limit()
    domains: Mapping[str, Any] | None = option(
        Domains(), None, "Values to expect, such as 'day: {every: 1 day}'. Repeatable."
    )
    span: str = option(
        Choice("all", "started", "own"),
        "all",
        "Expect a left value always, from its first right value on, or only up to its last too.",
    )
    accept: Iterable[Any] | None = option(
        Accepted(), None, "A known gap, such as 'store: [Exeter]'. Repeatable."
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
    min_fill: float = option(Ratio(), 0.5, "Share of a grid's combinations that must occur.")
    engine: str = _engine()
    limit: int = _limit()
    max_candidates: int = option(
        Whole(1),
        20_000,
        "Pairs of columns to count. A later level gets up to a tenth as many sets.",
    )


@cache
def as_fraction(ratio: float) -> Fraction:
    """The fraction that a float stands for: 0.95 is 19/20, and 5 / 6 is 5/6."""
    simple = Fraction(float(ratio)).limit_denominator(10**6)
    return simple if float(simple) == float(ratio) else Fraction(repr(float(ratio)))


def contexts_needed(contexts: int, min_contexts: float) -> int:
    """In how many of them a statement must hold."""
    return math.ceil(contexts * as_fraction(min_contexts))
