"""The last resort for a claim whose sides are too large for the driver: its evidence in SQL.

Only bounded lists are collected. It cannot merge missing combinations, so each gap is one of them.
"""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.engines.cells import Sides
from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.grouped import Grouped
from indep_spark.engines.cluster.key_values import key_type
from indep_spark.engines.cluster.queries import aggregate, join
from indep_spark.model.evidence import COUNT_TABLE_SIDE, Context, CountTable, Evidence, Rare, Values
from indep_spark.model.gap import Gap
from indep_spark.model.ratios import as_fraction

_COUNTS = ["lefts", "rights", "joint"]
_POSSIBLE = "CAST(lefts AS DECIMAL(18, 0)) * CAST(rights AS DECIMAL(18, 0))"


class SparkEvidence:
    """Finds what a claim lacks with queries over its distinct combinations."""

    def __init__(self, grouped: Grouped, sides: Sides) -> None:
        """`grouped` has just the claim's columns."""
        self._grouped, self._pairs, self._sides = grouped, grouped.frame, sides
        self._columns, self._given, self._left, self._right = map(
            grouped.named, (sides.columns, sides.given, sides.left, sides.right)
        )

    def all_missing(self) -> DataFrame:
        """Every missing combination, as a lazy DataFrame with the user's names and types."""
        missing = self._missing(self._pairs, self._incomplete(self._pairs))
        named = [
            _as_given(column, described.kind) for column, described in self._grouped.columns.items()
        ]
        return missing.select(*named).toDF(*self._sides.columns)

    def evidence(self, actions: Actions, min_ratio: float, limit: int) -> Evidence:
        pairs = self._pairs
        contexts = actions.hold(self._contexts(pairs, min_ratio))
        totals = contexts.selectExpr(
            "sum(rows)",
            *(f"sum({count})" for count in _COUNTS),
            f"sum({_POSSIBLE})",
            "count(*)",
            "sum(CAST(fails AS INT))",
            "sum(CAST(lefts > 1 AND rights > 1 AS INT))",
        )
        numbers = [int(number or 0) for number in actions.collect(totals)[0]]
        rows, lefts, rights, joint, possible, count, failing, varied = numbers
        worst_first = ["ratio", *self._given]

        def listed(
            frame: DataFrame, columns: list[str], order: list[str], *counts: str
        ) -> list[Any]:
            return self._listed(frame.orderBy(*order).limit(limit), columns, counts, actions)

        def contexts_where(condition: str, expected: int) -> list[Context]:
            if not (expected and self._given):
                return []
            found = listed(contexts.where(condition), self._given, worst_first, *_COUNTS)
            return [Context(values, x, y, xy, x * y - xy) for values, x, y, xy in found]

        def first_missing(among: DataFrame) -> list[Values]:
            # Each incomplete left value lacks something, so `limit` of them are enough.
            first = self._incomplete(among).orderBy(*self._given, *self._left).limit(limit)
            found = listed(self._missing(among, first), self._columns, self._columns)
            return [values for (values,) in found]

        missing = urgent = first_missing(pairs) if joint < possible else []
        if 0 < failing < count:
            urgent = first_missing(join(pairs, contexts.where("fails"), self._given, "left_semi"))
        return Evidence(
            rows=rows,
            left_distinct=lefts,
            right_distinct=rights,
            joint_distinct=joint,
            possible_count=possible,
            context_count=count,
            failing_context_count=failing,
            vacuous=not varied,
            failing_contexts=contexts_where("fails", failing),
            holding_contexts=contexts_where("NOT fails", count - failing),
            missing=missing,
            gaps=list(map(Gap.of_one, urgent)),
            gaps_left_out=possible - joint - len(urgent),
            rarest=[Rare(*r) for r in listed(pairs, self._columns, ["n", *self._columns], "n")],
            grid=self._count_table(pairs, contexts.orderBy(*worst_first).limit(1), actions),
        )

    def _contexts(self, pairs: DataFrame, min_ratio: float) -> DataFrame:
        """A row for each context, with its counts, its ratio and whether it fails."""
        partners = aggregate(pairs, self._given + self._left, "count(*) AS k", "sum(n) AS n")
        totals = ("count(*) AS lefts", "sum(k) AS joint", "sum(n) AS rows")
        lefts = aggregate(partners, self._given, *totals)
        numerator, denominator = as_fraction(min_ratio).as_integer_ratio()
        fails = f"CAST(joint AS DECIMAL(18, 0)) * {denominator} < {_POSSIBLE} * {numerator}"
        ratio = "joint / nullif(CAST(lefts AS DOUBLE) * rights, 0)"
        counts = join(lefts, self._right_counts(pairs), self._given)
        return counts.selectExpr("*", f"{fails} AS fails", f"{ratio} AS ratio")

    def _rights(self, pairs: DataFrame) -> DataFrame:
        return pairs.select(*self._given, *self._right).distinct()

    def _right_counts(self, pairs: DataFrame) -> DataFrame:
        return aggregate(self._rights(pairs), self._given, "count(*) AS rights")

    def _incomplete(self, pairs: DataFrame) -> DataFrame:
        """The left values that lack some right value of their context."""
        partners = aggregate(pairs, self._given + self._left, "count(*) AS partners")
        counted = join(partners, self._right_counts(pairs), self._given)
        return counted.where("partners < rights").select(*self._given, *self._left)

    def _missing(self, pairs: DataFrame, lefts: DataFrame) -> DataFrame:
        """The combinations that these left values lack."""
        possible = join(lefts, self._rights(pairs), self._given)
        present = join(pairs, lefts, self._given + self._left, "left_semi")
        return join(possible, present, self._columns, "left_anti").select(*self._columns)

    def _count_table(self, pairs: DataFrame, context: DataFrame, actions: Actions) -> CountTable:
        if self._given:
            pairs = join(pairs, context, self._given, "left_semi")
        lefts = aggregate(pairs, self._given + self._left, "count(*) AS partners")
        lefts = lefts.orderBy("partners", *self._left).limit(COUNT_TABLE_SIDE).drop("partners")
        shown = join(pairs, lefts, self._left, "left_semi")
        partners = aggregate(shown, self._right, "count(*) AS partners")
        rights = join(pairs.select(*self._right).distinct(), partners, self._right, "left")
        rights = rights.orderBy("partners", *self._right).limit(COUNT_TABLE_SIDE).drop("partners")
        cells = join(
            join(lefts, rights.selectExpr("*", "count(*) OVER () AS width"), []),
            shown.drop(*self._given),
            self._left + self._right,
            "left",
        )
        ordered = cells.orderBy(*self._left, *self._right).limit(COUNT_TABLE_SIDE**2)
        found = self._listed(ordered, self._columns, ["n", "width"], actions)
        if not found:  # the source changed, which the caller's check reports
            return CountTable()
        width, sides = found[0][2], self._sides
        return CountTable(
            {name: found[0][0][name] for name in sides.given},
            [{name: values[name] for name in sides.left} for values, *_ in found[::width]],
            [{name: values[name] for name in sides.right} for values, *_ in found[:width]],
            [[n or 0 for _, n, _ in found[i : i + width]] for i in range(0, len(found), width)],
        )

    def _listed(
        self, frame: DataFrame, columns: Sequence[str], counts: Sequence[str], actions: Actions
    ) -> list[Any]:
        """For each row, its values under the user's names, then its counts."""
        rows = actions.collect(frame.selectExpr(*self._grouped.keys(columns), *counts))
        keys = [
            pa.array([row[place] for row in rows], key_type(self._grouped.columns[column].kind))
            for place, column in enumerate(columns)
        ]
        table = self._grouped.decoded(columns, keys, actions)
        return [
            (
                {name: table.columns[name].shown(at[place]) for name, at in table.codes.items()},
                *row[len(columns) :],
            )
            for place, row in enumerate(rows)
        ]


def _as_given(column: str, kind: T.DataType) -> Column:
    """The column as the user had it: structs get their fields' names back.

    A column of no type becomes text, because few formats can store it.
    """
    if isinstance(kind, T.NullType):
        return F.col(column).cast("string")
    is_renamed = isinstance(kind, canonical.NESTED) and not canonical.has_map(kind)
    return F.col(column).cast(kind) if is_renamed else F.col(column)
