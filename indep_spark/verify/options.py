"""The options of `verify`, which state what to check."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from indep_spark.cells.expected_values import NEEDS_ONE_ORDER, about_domain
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
from indep_spark.periods.steps import Calendar
from indep_spark.verify.domains import Accepted, Domains, domain_of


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
        with_domain = [name for key in self.domains or {} for name in self.columns_in(key)]
        if self.span != "all" and len(self.right) > 1 and not set(with_domain) & set(self.right):
            raise InputError(NEEDS_ONE_ORDER)
        for name, groups in (("domains", [with_domain]), ("accept", self.accept or ())):
            for column in (c for group in groups for c in group if c not in self.columns):
                raise InputError(
                    f"{name} (--{name}) names {column!r}, which is not in the statement. "
                    f"Its columns are {', '.join(map(repr, self.columns))}."
                )
        for key in self.domains or {}:
            self._check_joint(key, with_domain)

    def columns_in(self, key: Any) -> tuple[str, ...]:
        """The columns that a key of `domains` names, as "year, week" names two."""
        if key in self.columns or not isinstance(key, str):
            return (key,)
        names = tuple(name.strip() for name in key.split(","))
        return names if set(names) & set(self.columns) and len(names) > 1 else (key,)

    def _check_joint(self, key: str, with_domain: list[str]) -> None:
        """Several columns can share only a calendar, and only within one side."""
        if len(names := self.columns_in(key)) == 1:
            return
        domain = domain_of(key, (self.domains or {})[key])
        if not (isinstance(domain, Calendar) and domain.is_in_time and not domain.format):
            problem = "several columns can share only a calendar, such as {every: 1 week}."
        elif not set(names) <= set(self.sides.side_of(names[0])):
            problem = "the columns of one time must be on the same side. Move them together."
        elif any(with_domain.count(name) > 1 for name in names):
            problem = "one of these columns has another domain too. Remove one of the two."
        else:
            return
        raise about_domain(key, InputError(problem))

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
