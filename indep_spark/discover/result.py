"""The result of a discovery. Nothing here needs the data, so it all works on a loaded result."""

# No postponed annotations here: pydantic 2.5 cannot resolve them when it loads a result.
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from indep_spark.discover.logic.theory import Theory
from indep_spark.discover.options import DiscoveryOptions
from indep_spark.discover.statement_rows import GIVEN, STATEMENT, statement_rows
from indep_spark.discover.statements import (
    Condition,
    Decomposition,
    NamedSides,
    Product,
    Statement,
    Threshold,
)
from indep_spark.model.column_names import (
    SkippedColumn,
    as_names,
    require_columns,
    require_disjoint,
)
from indep_spark.model.column_sets import ColumnSet, set_of, singletons
from indep_spark.model.errors import InputError, NotSearchedError
from indep_spark.model.progress import Level
from indep_spark.model.saved import Saved, as_json, document_of
from indep_spark.model.shown import Shown
from indep_spark.model.snapshot import Snapshot

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_USUAL_THRESHOLDS = (1.0, 0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
"""The ratios that `thresholds` tells by default: finer near 1, where real tables have their gaps.
"""


@dataclass(frozen=True, repr=False)
class Discovery(Shown, Saved):
    """What `discover` found in one table. Its lists start with the most combinations.

    Attributes:
        products: The short form: groups of columns that all combine freely with one another.
        statements: Every statement to which no column can be added. Each has `left` and `right`.
        cover: A few of those, from which all the others follow.
        conditional: The statements that `find_given` found. Each also has `given`.
        decompositions: How the table splits into two smaller ones.
        complete: False if a budget ended the search.
    """

    source: str
    snapshot: Snapshot | None
    options: DiscoveryOptions
    value_rules: dict[str, Any]
    engine: str
    rows: int | None
    columns: list[str]
    table_columns: list[str]
    constant_columns: list[str]
    skipped_columns: list[SkippedColumn]
    complete: bool
    searched_arity: int
    stopped_by: str | None
    statements: list[Statement]
    cover: list[Statement] | None
    products: list[Product] | None
    product_combinations: list[int] | None
    pairs: list[Statement]
    threshold_steps: list[Threshold]
    levels: list[Level]
    seconds: float
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    conditional: list[Statement] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    conditional_arity: int | None = None
    conditional_levels: list[Level] = field(default_factory=list)
    decompositions: list[Decomposition] = field(default_factory=list)

    @property
    def estimated(self) -> bool:
        return self.options.counts == "approx"

    def implies(self, left: str | Iterable[str], right: str | Iterable[str]) -> bool:
        """Does left ⊥ right hold, under `given` if any? Raises NotSearchedError if not known."""
        sides = self._searched_sides(as_names(left, "left"), as_names(right, "right"))
        one, other = sides
        if not one or not other:
            return True
        if self.options.axioms_hold:
            follows = self._theory.implies(one, other)
        elif self.options.exhaustive and not self.options.parts_hold:
            follows = frozenset(sides) in self._listed
        else:
            follows = self._theory.has_part(one, other)
        if not follows:
            self._require_decided(one, other)
        return follows

    def thresholds(self, ratios: Iterable[float] | None = None) -> list[Threshold]:
        """What a search at each of these ratios would find. None may be below this search's own."""
        lowest = self.options.min_ratio
        if ratios is None:
            ratios = [*(ratio for ratio in _USUAL_THRESHOLDS if ratio > lowest), lowest]
        found = []
        for ratio in ratios:
            if not lowest <= ratio <= 1:
                raise InputError(
                    f"This result knows the thresholds from {lowest} to 1, not {ratio}. "
                    "Search with min_ratio (--min-ratio) at the lowest threshold you want."
                )
            reached = [step for step in self.threshold_steps if step.min_ratio >= ratio]
            last = reached[-1] if reached else Threshold(ratio, 0, 0)
            found.append(Threshold(ratio, last.statements, last.largest_arity))
        return found

    def pair_ratios(self) -> dict[str, dict[str, float | None]]:
        """For each two searched columns, the share of their combinations that occur.

        It is None where a pair was not counted.
        """
        names = self.searched_columns
        matrix: dict[str, dict[str, float | None]] = {name: dict.fromkeys(names) for name in names}
        for pair in self.pairs:
            (one,), (other,) = pair.left, pair.right
            matrix[one][other] = matrix[other][one] = pair.ratio
        return matrix

    @property
    def searched_columns(self) -> list[str]:
        set_aside = {*self.constant_columns, *self.options.given}
        return [name for name in self.columns if name not in set_aside]

    def to_dict(self) -> dict[str, Any]:
        derived = {"estimated": self.estimated, "thresholds": as_json(self.thresholds())}
        return document_of("discovery", self) | derived

    def to_arrow(self) -> pa.Table:
        """One row for each maximal statement, and then one for each in `conditional`."""
        rows = statement_rows(self.statements, self.cover, self.conditional)
        has_conditions = self.options.given or self.options.find_given
        return pa.Table.from_pylist(rows, pa.schema(STATEMENT + GIVEN * bool(has_conditions)))

    def to_spark(self) -> "DataFrame":
        """The rows of `to_arrow`, in the active Spark session."""
        frame: DataFrame = self._outputs.dataframe(self.to_arrow())
        return frame

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.columns)}

    @cached_property
    def _theory(self) -> Theory:
        known = self.statements if self.cover is None else self.cover
        sides = [(s.left, s.right) for s in known] + self._unlisted
        return Theory((self._set(left), self._set(right)) for left, right in sides)

    @cached_property
    def _listed(self) -> set[frozenset[ColumnSet]]:
        """The statements that an exhaustive search is known to have found true."""
        known = self.statements + [
            p
            for p in ([] if self.options.given else self.pairs)
            if p.ratio >= self.options.min_ratio and min(p.left_distinct, p.right_distinct) > 1
        ]
        sides = [(s.left, s.right) for s in known] + self._unlisted
        return {frozenset(map(self._set, both)) for both in sides}

    @property
    def _unlisted(self) -> list[NamedSides]:
        return [
            s for each in self.conditions if each.given == self.options.given for s in each.unlisted
        ]

    def _set(self, names: Iterable[str]) -> ColumnSet:
        return set_of(self._positions[name] for name in names)

    def _searched_sides(
        self, left: Sequence[str], right: Sequence[str]
    ) -> tuple[ColumnSet, ColumnSet]:
        """The two sides as sets, without constant columns.

        Refuses a column that was not searched.
        """
        require_columns([*left, *right], self.table_columns)
        require_disjoint(left, right, self.options.given)
        for name in (*left, *right):
            if name not in self._positions:
                raise NotSearchedError(f"Column {name!r} was not searched. Use verify to check it.")
        varying = ~self._set(self.constant_columns)
        return self._set(left) & varying, self._set(right) & varying

    def _require_decided(self, one: ColumnSet, other: ColumnSet) -> None:
        """Raises NotSearchedError unless the search would have found the statement if true."""
        arity = (one | other).bit_count()
        if arity > self.searched_arity:
            reason = f"It has {arity} columns, and the search went up to {self.searched_arity}."
        elif self.options.parts_hold or (arity == 2 and not self.options.given):
            return
        elif self.options.exhaustive:
            if not self._theory.has_part(one, other):
                return
            reason = "It is part of a listed statement, but parts of those need not hold."
        else:
            parts = [(a ^ c, b) for a, b in ((one, other), (other, one)) for c in singletons(a)]
            if all(self._theory.has_part(a, b) for a, b in parts if a):
                return
            reason = "One of its parts fails, so it was no candidate. It may still hold."
        raise NotSearchedError(f"This result cannot tell. {reason} Use verify to check it.")


# These two serve drift/. As methods they would be part of the public interface.


def under_each_tried(result: Discovery) -> list[Discovery]:
    """What `find_given` found, as if each condition had been given in a search of its own."""
    found = defaultdict(list)
    for statement in result.conditional:
        found[statement.given].append(statement)
    return [
        replace(
            result,
            options=replace(result.options, given=condition.given, find_given=False),
            constant_columns=condition.constant_columns,
            searched_arity=result.conditional_arity or 1,
            statements=found[condition.given],
            cover=None,
            pairs=[],
            conditions=[condition],
        )
        for condition in result.conditions
        if condition.given != result.options.given
    ]


def lists_part(result: Discovery, left: Sequence[str], right: Sequence[str]) -> bool:
    """Is it a listed statement, or one with columns dropped? Takes searched columns only."""
    return result._theory.has_part(result._set(left), result._set(right))
