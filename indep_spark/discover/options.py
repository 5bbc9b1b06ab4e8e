"""The options of `discover`."""

from dataclasses import dataclass

from indep_spark.model.column_names import require_disjoint
from indep_spark.model.declarations import Declared, option
from indep_spark.model.errors import InputError
from indep_spark.model.help_headings import Heading
from indep_spark.model.option_kinds import Choice, ColumnNames, Seconds, Switch, Whole
from indep_spark.model.options import (
    columns_option,
    engine_option,
    exclude_option,
    min_contexts_option,
    min_ratio_option,
    nulls_option,
    where_option,
)


@dataclass(frozen=True)
class DiscoveryOptions(Declared):
    """The options of a discovery."""

    columns: tuple[str, ...] | None = columns_option()
    exclude: tuple[str, ...] = exclude_option()
    where: str | None = where_option()
    nulls: str = nulls_option()
    min_ratio: float = min_ratio_option()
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
    engine: str = engine_option()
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
        ColumnNames(), (), "Search within each value of these columns.", Heading.CONDITION
    )
    min_contexts: float = min_contexts_option()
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
        """Is every part of a true statement true too, with or without a condition?"""
        return self.min_ratio == 1 and self.nulls == "value"

    @property
    def axioms_hold(self) -> bool:
        """Do all the axioms of independence apply?

        The exchange axiom also needs its two statements to hold in the same contexts.
        """
        return self.parts_hold and (self.min_contexts == 1 or not self.given)
