"""Cells that stay on the cluster. The driver gets the two sides, and the cells as runs."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from indep_spark.engines.cells import BeyondDriver, Sides, Tuples
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.evidence import SparkEvidence
from indep_spark.engines.cluster.grouped import Grouped
from indep_spark.engines.cluster.listing import Listing
from indep_spark.engines.cluster.queries import aggregate, join
from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model.errors import SourceChangedError


class ClusterCells:
    """`Cells` that Spark caches. Making them raises `BeyondDriver` if they exceed `most_bytes`."""

    def __init__(self, grouped: Grouped, sides: Sides, most_bytes: int, actions: Actions) -> None:
        """`grouped` has just the columns of `sides`."""
        self._grouped, self._actions, self._bytes_left = grouped, actions, most_bytes
        self._sides = sides
        left, right = (grouped.named(sides.given + side) for side in (sides.left, sides.right))
        (lefts, left_keys), (rights, right_keys) = self._side(left, "l"), self._side(right, "r")
        self._cells = actions.hold(
            join(join(grouped.frame, lefts, left), rights, right).select("l", "r", "n")
        )
        self.present, self.rows, self.repeated = self._runs(self._cells)
        self.columns, self.lefts, self.rights = self._decoded(
            _in_order(left, left_keys, self.present.left + 1),
            _in_order(right, right_keys, self.present.end),
        )

    def with_several_rows(self) -> Runs:
        return self._runs(self._cells.where("n > 1"))[0]

    def repeats(self) -> Array:
        listing = self._listing(self._cells.where("n > 1"))
        left, right, rows = (column.to_numpy() for column in listing.fetch())
        repeats: Array = rows[np.lexsort((right, left))]
        return repeats

    def rarest(self, limit: int) -> list[tuple[int, int, int]]:
        rarest = self._cells.orderBy("n", "l", "r").limit(limit)
        return [(left, right, rows) for left, right, rows in self._actions.collect(rarest)]

    def margins(self) -> tuple[Array, Array]:
        def rows_of(side: str) -> Array:
            sums = aggregate(self._cells, [side], "sum(n) AS n")
            numbers, rows = (c.to_numpy() for c in Listing(sums, self._actions).fetch())
            return np.bincount(numbers, rows).astype(np.int64)

        return rows_of("l"), rows_of("r")

    def rows_at(self, lefts: Array, rights: Array) -> Array:
        chosen = self._cells.where(
            f"l IN ({', '.join(map(str, lefts))}) AND r IN ({', '.join(map(str, rights))})"
        )
        rows = {(left, right): n for left, right, n in self._actions.collect(chosen)}
        return np.array([[rows.get((left, right), 0) for right in rights] for left in lefts])

    def _runs(self, cells: DataFrame) -> tuple[Runs, int, int]:
        """These cells as runs, their rows, and how many of them have several."""
        # Within a run, a right's number and its place among the left's cells rise together.
        placed = cells.selectExpr("*", "r - rank() OVER (PARTITION BY l ORDER BY r) AS run")
        totals = ("min(r) AS a", "max(r) + 1 AS b", "sum(n) AS n", "count_if(n > 1) AS repeated")
        runs = self._actions.hold(aggregate(placed, ["l", "run"], *totals).drop("run"))
        *bounds, rows, repeated = (column.to_numpy() for column in self._listing(runs).fetch())
        return Runs.of_disjoint(*bounds), int(rows.sum()), int(repeated.sum())

    def _side(self, columns: list[str], number: str) -> tuple[DataFrame, Listing]:
        """A side's distinct values, numbered in sorted order, and a listing of their keys."""
        values = self._actions.hold(aggregate(self._grouped.frame, columns, "0 AS one"))
        keys = self._grouped.keys(columns)
        # One task numbers them, so see first that they are few enough.
        self._listing(values.selectExpr(*keys, "one"))
        place = f"row_number() OVER (ORDER BY {', '.join(columns or ['one'])}) - 1L AS {number}"
        numbered = self._actions.hold(values.selectExpr(*columns, place))
        return numbered, Listing(numbered.selectExpr(number, *keys), self._actions)

    def _listing(self, frame: DataFrame) -> Listing:
        """The frame's listing, whose size is taken from what the driver may still fetch."""
        listing = Listing(frame, self._actions)
        self._bytes_left -= listing.size
        if self._bytes_left < 0:
            raise BeyondDriver(
                partial(SparkEvidence(self._grouped, self._sides).evidence, self._actions)
            )
        return listing

    def _decoded(
        self, left: Mapping[str, pa.Array], right: Mapping[str, pa.Array]
    ) -> tuple[Mapping[str, Column], Tuples, Tuples]:
        """The columns, and both sides as codes.

        A given column is on both, and gets one set of codes.
        """
        columns = list(self._grouped.columns)
        keys = [pa.concat_arrays([side[c] for side in (left, right) if c in side]) for c in columns]
        table = self._grouped.decoded(columns, keys, self._actions)
        names = {c: column.name for c, column in self._grouped.columns.items()}
        return (
            table.columns,
            {names[c]: table.codes[names[c]][: len(of_left)] for c, of_left in left.items()},
            {names[c]: table.codes[names[c]][len(left.get(c, ())) :] for c in right},
        )


def _in_order(columns: Sequence[str], listing: Listing, ends: Array) -> dict[str, pa.Array]:
    """Each column's keys by their number. The runs reach up to `ends`."""
    numbers, *keys = listing.fetch()
    if columns and len(numbers) != ends.max(initial=0):
        raise SourceChangedError
    order = np.argsort(numbers.to_numpy())
    return {column: listed.take(order) for column, listed in zip(columns, keys, strict=True)}
