"""All that a verdict says, from the cells of its claim."""

from dataclasses import replace
from typing import Any

import numpy as np

from indep_spark.cells.blocks import covering_blocks
from indep_spark.cells.expected_cells import arrange
from indep_spark.cells.expected_values import ExpectedValues
from indep_spark.cells.picture import Axis, picture
from indep_spark.engines.cells import Cells, Missing, Tuples
from indep_spark.engines.column import shown_together
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.evidence import COUNT_TABLE_SIDE, Context, CountTable, Evidence, Rare, Values
from indep_spark.model.limits import most_absent_values
from indep_spark.model.picture import Picture
from indep_spark.model.ratios import as_fraction
from indep_spark.periods.times import Times
from indep_spark.verify.options import Claim


class Examination:
    """Sets a claim's cells against what is expected, which gives the evidence and the gaps."""

    def __init__(self, cells: Cells, claim: Claim, expected_values: ExpectedValues) -> None:
        self._cells, self._claim, self._expected_values = cells, claim, expected_values
        self._arranged = arrange(cells, claim.sides, expected_values)
        self._layout = layout = self._arranged.layout
        self._lacking = layout.missing.per_left(len(layout.left))
        self.warnings = self._arranged.warnings
        self.missing = Missing(
            layout.columns, layout.left.codes, layout.right.codes, layout.missing
        )

    def evidence(self) -> Evidence:
        absent = self._arranged.absent
        return replace(
            self._of_cells() if len(self._layout.possible) else Evidence(),
            absent_values={", ".join(names): self._shown(own) for names, own in absent.items()},
            absent_counts={", ".join(names): len(own[names[0]]) for names, own in absent.items()},
            fails_by_absence=any(map(self._fails_by_absence, absent)),
        )

    def _of_cells(self) -> Evidence:
        layout, arranged, limit = self._layout, self._arranged, self._claim.limit
        lefts, rights = np.bincount(layout.left.context), np.bincount(layout.right.context)
        starts = np.cumsum(lefts) - lefts
        possible, joint, lacking = (
            np.add.reduceat(runs.per_left(len(layout.left)), starts)
            for runs in (layout.possible, arranged.present, layout.missing)
        )
        # Python integers, because the products overflow 64 bits.
        numerator, denominator = as_fraction(self._claim.min_ratio).as_integer_ratio()
        met = possible - lacking
        fails = (met.astype(object) * denominator < possible.astype(object) * numerator).astype(
            bool
        )
        worst_first = np.argsort(met / possible, kind="stable")

        def contexts(chosen: Array) -> list[Context]:
            # Without given columns, the one context says nothing that the totals do not.
            listed = worst_first[chosen[worst_first]][: limit if self._claim.given else 0]
            counts = (lefts, rights, joint, lacking)
            return [
                Context(self._values(starts[c], self._claim.given), *(int(n[c]) for n in counts))
                for c in listed
            ]

        covered = covering_blocks(
            layout, limit, fails[layout.left.context] if fails.any() else None
        )
        return Evidence(
            rows=self._cells.rows,
            left_distinct=len(layout.left),
            right_distinct=len(layout.right),
            joint_distinct=arranged.present.total,
            possible_count=layout.possible.total,
            context_count=len(lefts),
            failing_context_count=int(fails.sum()),
            vacuous=not np.any((lefts > 1) & (rights > 1)),
            failing_contexts=contexts(fails),
            holding_contexts=contexts(~fails),
            missing=list(map(self._cell, *layout.missing.cells(0, limit))),
            rarest=[
                Rare(self._cell(arranged.new_lefts[left], arranged.new_rights[right]), rows)
                for left, right, rows in self._cells.rarest(limit)
            ],
            grid=self._count_table(worst_first[0]),
            gaps=covered.gaps,
            gaps_left_out=covered.left_out,
            accepted_count=arranged.accepted_count,
            picture=self._picture(),
        )

    def _fails_by_absence(self, names: tuple[str, ...]) -> bool:
        """Does an absent value of these columns fail the claim, apart from missing combinations?

        If they are a whole side, that value's combinations are counted as missing instead.
        """
        is_side = set(names) in (set(self._claim.left), set(self._claim.right))
        if is_side and len(self._layout.possible):
            return False
        absent = self._arranged.absent[names]
        is_accepted = np.zeros(len(absent[names[0]]), np.bool_)
        for block in self._arranged.accepted:
            if block.keys() <= set(names):
                is_accepted |= np.logical_and.reduce([block[n][absent[n]] for n in block])
        return not is_accepted.all()

    def _count_table(self, context: int) -> CountTable:
        """The row counts of the values that lack the most in this context."""
        layout, arranged, claim = self._layout, self._arranged, self._claim

        def lacking_most(contexts: Array, lacking: Array) -> Array:
            numbers = np.flatnonzero(contexts == context)
            return np.sort(numbers[np.argsort(-lacking[numbers], kind="stable")[:COUNT_TABLE_SIDE]])

        def in_cells(numbers: Array, new: Array, size: int) -> Array:
            old = np.full(size, -1)
            old[new] = np.arange(len(new))
            return old[numbers]

        height, width = len(layout.left), len(layout.right)
        lefts = lacking_most(layout.left.context, self._lacking)
        missing = layout.missing.within(np.isin(np.arange(height), lefts), None)
        rights = lacking_most(layout.right.context, missing.per_right(width))
        rows = np.zeros((len(lefts), len(rights)), np.int64)
        if self._cells.rows:
            rows = self._cells.rows_at(
                in_cells(lefts, arranged.new_lefts, height),
                in_cells(rights, arranged.new_rights, width),
            )
        shown = missing.within(None, np.isin(np.arange(width), rights))
        is_excused, (left, right) = rows == 0, shown.cells(0, shown.total)
        is_excused[lefts.searchsorted(left), rights.searchsorted(right)] = False
        return CountTable(
            self._values(lefts[0], claim.given),
            [self._values(left, claim.left) for left in lefts],
            [layout.values(layout.right, right) for right in rights],
            rows.tolist(),
            np.argwhere(is_excused).tolist(),
        )

    def _picture(self) -> Picture | None:
        """A picture of the missing cells.

        A small claim needs none, since its table of counts is whole.
        """
        layout, claim = self._layout, self._claim
        if not len(layout.missing) or max(len(layout.left), len(layout.right)) <= COUNT_TABLE_SIDE:
            return None
        names = [*claim.right, *claim.left, *claim.given]
        across = max(
            names,
            key=lambda n: (
                isinstance(layout.scale(n), Times),
                layout.scale(n) is not None and claim.right == (n,),
                len(layout.columns[n]),
            ),
        )
        together, timelines = self._expected_values.together, self._expected_values.timelines
        across = next((own.names[0] for own in timelines if len(own.names) > 1), across)
        first, *others = (
            Axis.of(layout, axis, self._expected_values.timeline_of(axis[0]))
            for axis in dict.fromkeys(map(together, [across, *claim.columns]))
        )
        return picture(layout, first, others)

    def _shown(self, absent: Tuples) -> list[Any]:
        """The first absent values. Those of several columns are lists, and are in order already."""
        layout, most = self._layout, most_absent_values(self._claim.limit)
        if len(absent) == 1:
            absent = {name: layout.in_order(name, np.sort(at)) for name, at in absent.items()}
        values = {name: layout.columns[name].values.take(at[:most]) for name, at in absent.items()}
        return shown_together(layout.columns, values)

    def _values(self, left: Any, names: tuple[str, ...]) -> Values:
        values = self._layout.values(self._layout.left, left)
        return {name: values[name] for name in names}

    def _cell(self, left: Any, right: Any) -> Values:
        layout = self._layout
        return layout.values(layout.left, left) | layout.values(layout.right, right)
