"""The options of `verify`, which state what to check."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from indep_spark.engines.cells import Sides
from indep_spark.model.column_names import require_disjoint
from indep_spark.model.declarations import REQUIRED, Declared, option
from indep_spark.model.errors import InputError
from indep_spark.model.help_headings import Heading
from indep_spark.model.option_kinds import Choice, ColumnNames, Whole
from indep_spark.model.options import (
    engine_option,
    min_contexts_option,
    min_ratio_option,
    nulls_option,
    where_option,
)
from indep_spark.verify.domains import Accepted, Domains


@dataclass(frozen=True)
class Claim(Declared):
    """One statement to verify: left ⊥ right, within every value of `given`."""

    left: tuple[str, ...] = option(
        ColumnNames(), REQUIRED, "Each value of these columns, taken together, ...", Heading.CHECK
    )
    right: tuple[str, ...] = option(
        ColumnNames(), REQUIRED, "... must occur with each value of these.", Heading.CHECK
    )
    given: tuple[str, ...] = option(
        ColumnNames(), (), "Check within each value of these columns.", Heading.CONDITION
    )
    where: str | None = where_option()
    nulls: str = nulls_option()
    min_ratio: float = min_ratio_option()
    engine: str = engine_option()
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
    min_contexts: float = min_contexts_option()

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
    def sides(self) -> Sides:
        return Sides(self.left, self.right, self.given, self.nulls == "skip")

    @property
    def adjusts_the_expected(self) -> bool:
        """Do `domains`, `span` or `accept` change which combinations must occur?"""
        return bool(self.domains or self.accept or self.span != "all")
