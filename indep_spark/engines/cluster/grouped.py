"""The distinct combinations of some columns with their rows, as a DataFrame."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from indep_spark.engines.cells import EncodedTable, Sides
from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.actions import Actions, planned_anew
from indep_spark.engines.cluster.column import SparkColumn
from indep_spark.engines.cluster.key_values import key_type
from indep_spark.engines.cluster.keyed_table import checksum, require_same, row_hash
from indep_spark.engines.cluster.listing import Listing
from indep_spark.engines.cluster.queries import aggregate
from indep_spark.engines.column import Column


@dataclass(frozen=True)
class Grouped:
    """Combinations of some columns, each with its number of rows."""

    frame: DataFrame
    """A frame with the columns c0, c1, ... or some of them, and `n`, the number of rows."""
    columns: Mapping[str, SparkColumn]
    """The columns, by their names in the frame."""

    @classmethod
    def of_rows(cls, frame: DataFrame, columns: Sequence[SparkColumn]) -> "Grouped":
        """Each row of a frame from `by_position` by itself. Equal rows are not merged yet."""
        named = {f"c{place}": column for place, column in enumerate(columns)}
        groupable = [f"{_groupable(c, column.kind)} AS {c}" for c, column in named.items()]
        return cls(frame.selectExpr(*groupable, "1L AS n"), named)

    def named(self, names: Sequence[str]) -> list[str]:
        """What the frame calls these columns."""
        return [self._in_frame[name] for name in names]

    @cached_property
    def _in_frame(self) -> dict[str, str]:
        return {column.name: c for c, column in self.columns.items()}

    def merged(self, sides: Sides) -> "Grouped":
        """The distinct combinations of just these sides' columns."""
        kept = self.named(sides.columns)
        frame = self.frame
        if sides.skip_nulls:
            frame = frame.where(" AND ".join(f"{c} IS NOT NULL" for c in kept))
        return Grouped(aggregate(frame, kept, "sum(n) AS n"), {c: self.columns[c] for c in kept})

    def held(self, actions: Actions) -> "Grouped":
        return replace(self, frame=actions.hold(self.frame))

    @cached_property
    def kinds(self) -> dict[str, T.DataType]:
        return {field.name: field.dataType for field in self.frame.schema.fields}

    def key(self, column: str) -> str:
        """SQL for one column's key."""
        return canonical.key(column, self.kinds[column], self.columns[column].name)

    def keys(self, columns: Sequence[str]) -> list[str]:
        return [f"{self.key(c)} AS key_{c}" for c in columns]

    def decoded(
        self, columns: Sequence[str], keys: Sequence[pa.Array], actions: Actions
    ) -> EncodedTable:
        """The table on the driver that has these keys in these columns."""
        pairs = zip(columns, keys, strict=True)
        return EncodedTable.of(
            [self.columns[c].of_keys(of_column, actions) for c, of_column in pairs]
        )

    def fetched(self, most_bytes: int, actions: Actions) -> EncodedTable | None:
        """All combinations on the driver, or None if they take more than `most_bytes`."""
        columns = list(self.columns)
        listing = Listing(self.frame.selectExpr(*self.keys(columns), "n"), actions)
        if listing.size > most_bytes:
            return None
        *keys, rows = listing.fetch()
        return replace(self.decoded(columns, keys, actions), weights=rows.to_numpy())

    def first_values(self, rows: int, actions: Actions) -> list[Column]:
        """Each column's values in so many of the first rows."""
        first = actions.collect(self.frame.selectExpr(*self.keys(list(self.columns))).limit(rows))
        return [
            column.of_keys(pa.array([row[at] for row in first], key_type(column.kind)), actions)[0]
            for at, column in enumerate(self.columns.values())
        ]

    @contextmanager
    def unchanged(self, actions: Actions) -> Iterator[int]:
        """Gives the number of rows. Fails at the end if the queries in between saw other rows."""
        # Equal collated strings have many spellings, and any may stand for its group.
        stable = [c for c, column in self.columns.items() if not canonical.is_collated(column.kind)]
        rows_seen = self.frame.selectExpr("sum(n)", f"sum({checksum(row_hash([*stable, 'n']))})")
        rows, total = actions.collect(rows_seen)[0]
        yield rows or 0
        require_same((rows, total), actions.collect(planned_anew(rows_seen))[0])


def _groupable(value: str, kind: T.DataType) -> str:
    if isinstance(kind, T.NullType):
        return f"CAST({value} AS BIGINT)"
    return (
        canonical.rebuilt(value, kind, lambda leaf, _: leaf) if canonical.has_map(kind) else value
    )
