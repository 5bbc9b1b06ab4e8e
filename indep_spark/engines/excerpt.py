"""A few of a table's rows on the driver. A small table is counted here, and takes no more reads."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pyarrow as pa

from indep_spark.engines.aggregation import (
    LEFT_OUT,
    Aggregate,
    Aggregation,
    Combinations,
    Names,
    Placement,
    Repeats,
)
from indep_spark.engines.canonical import canonical
from indep_spark.engines.cells import Cells, EncodedTable, Sides
from indep_spark.engines.column import Column, first_places
from indep_spark.engines.empties import EmptyCells
from indep_spark.engines.held_counts import combinations_in, counted
from indep_spark.engines.kernel.encode import EncodedColumn, concatenated, encode
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.key_counts import KeyHashes, repeats_in
from indep_spark.engines.recoding import places_among
from indep_spark.engines.rounding import rounded
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.types import decoded


class Decoder(Protocol):
    """Turns an engine's own form of a column into the user's values."""

    def is_collated(self, name: str) -> bool:
        """May values that differ in the engine's form be equal?"""

    def plain(self, name: str, held: pa.Array) -> pa.Array:
        """Numbers and texts as such. Any other type may stay in the engine's form."""

    def decoded(self, name: str, held: pa.ChunkedArray, rows: Array) -> tuple[Column, Array]:
        """The column that these rows make, and the code of each."""


@dataclass(eq=False)
class Excerpt:
    """Rows in an engine's own form. A column is encoded only when it is asked for."""

    engine: str
    rows: int
    held: Mapping[str, pa.ChunkedArray]
    decoder: Decoder
    is_exact: bool = True
    """No value was so long that the engine sent a digest in its place."""
    _encoded: dict[str, EncodedColumn] = field(default_factory=dict, init=False)
    _columns: dict[str, tuple[Column, Array]] = field(default_factory=dict, init=False)

    @property
    def bytes_per_row(self) -> int:
        """A dictionary may have the values of a whole table, so only those of the rows count."""
        chunks = (chunk for column in self.held.values() for chunk in column.chunks)
        return int(sum(decoded(chunk).nbytes for chunk in chunks)) // max(self.rows, 1) + 1

    def where(self, is_chosen: Array) -> "Excerpt":
        if is_chosen.all():
            return self
        held = {name: _filtered(column, is_chosen) for name, column in self.held.items()}
        return replace(self, rows=int(is_chosen.sum()), held=held)

    def encoded(self, name: str) -> EncodedColumn:
        """A column as codes in no order, which is all that a count needs."""
        if name not in self._encoded:
            encoded = encode(canonical(name, self.held[name]))
            if self.decoder.is_collated(name):
                encoded = encode(pa.array(self._decoded(name, encoded)[1]))
            self._encoded[name] = encoded
        return self._encoded[name]

    def column(self, name: str) -> tuple[Column, Array]:
        """A column's values in order, and the code of each row."""
        if name not in self._columns:
            self._columns[name] = self._decoded(name, self.encoded(name))
        return self._columns[name]

    def examples(self, name: str, codes: Array) -> Column:
        """The values that have these of the codes that `encoded` gives."""
        encoded = self.encoded(name)
        rows = first_places(encoded.codes, len(encoded.values))[codes]
        return self.decoder.decoded(name, self.held[name], rows)[0]

    def table(self, names: Sequence[str], to_round: Collection[str] = ()) -> EncodedTable:
        columns = []
        for name in names:
            column, codes = self.column(name)
            if name in to_round:
                column, coarser = column.holding(rounded(column.values))
                codes = coarser[codes]
            columns.append((column, codes))
        return EncodedTable.of(columns)

    def reader(
        self, names: Sequence[str], tuning: Tuning
    ) -> AbstractContextManager[Callable[[Sides], Cells]]:
        """The same as a table's."""
        return nullcontext(self.table(names).cells)

    def places_among(self, times: Combinations) -> Array:
        """For each row, the place of its time among these, or -1."""
        if not times.columns:
            return np.zeros(self.rows, np.intp)
        table = self.table(list(times.columns), times.rounded)
        listed = {name: times.values(name) for name in times.columns}
        return places_among(listed, table.columns, table.codes)

    def slots(self, placement: Placement) -> Array:
        """The slot of each row."""
        return np.append(placement.slot_of_time, LEFT_OUT)[self.places_among(placement.times)]

    def count_times(
        self, groups: Sequence[Names], rounded: Collection[str], most: int
    ) -> list[Combinations]:
        """The rows are here already, so nothing is too much for the driver."""
        return [combinations_in(self.table(g, rounded), g, self.rows, rounded) for g in groups]

    def aggregate(self, asked: Aggregation, most: int) -> Aggregate:
        slot = self.slots(asked.placement)
        placed = self.where(slot != LEFT_OUT)
        table = placed.table(asked.grouped)
        identities = [placed.encoded(name).codes for name in asked.unique]
        empty, slot = EmptyCells(asked), slot[slot != LEFT_OUT]
        empty.add(placed.plain, slot)
        bounds = {}
        for key in asked.unique_keys:
            hashes = KeyHashes(key)
            hashes.add([placed._comparable(name) for name in key])
            bounds[key] = hashes.bound()
        return counted(asked, slot, table, empty, identities, bounds)

    def repeats(self, placement: Placement, key: Names) -> Repeats:
        slot = self.slots(placement)
        table, period = self.where(slot != LEFT_OUT).table(key), slot[slot != LEFT_OUT]
        return repeats_in(table, key, placement.period_of_slot[period], placement.period_count)

    def plain(self, name: str) -> pa.Array:
        """A column in one piece. Numbers and texts have their own types."""
        held = self.held[name]
        whole = held.chunk(0) if held.num_chunks == 1 else concatenated(held, decoded)
        return self.decoder.plain(name, whole)

    def _comparable(self, name: str) -> pa.Array:
        """Values that are equal where the column's are. Numbers are the engine's own."""
        if self.decoder.is_collated(name):
            return pa.array(self.encoded(name).codes.astype(np.int64)).cast(pa.string())
        return canonical(name, self.held[name])

    def _decoded(self, name: str, encoded: EncodedColumn) -> tuple[Column, Array]:
        rows = first_places(encoded.codes, len(encoded.values))
        column, in_order = self.decoder.decoded(name, self.held[name], rows)
        return column, in_order[encoded.codes]


def filtered(values: pa.Array, is_chosen: Array) -> pa.Array:
    """Arrow cannot filter some of its encodings, but a dictionary is worth keeping."""
    plain = values if pa.types.is_dictionary(values.type) else decoded(values)
    return plain.filter(pa.array(is_chosen))


def _filtered(column: pa.ChunkedArray, is_chosen: Array) -> pa.ChunkedArray:
    masks = np.split(is_chosen, np.cumsum([len(chunk) for chunk in column.chunks])[:-1])
    return pa.chunked_array(list(map(filtered, column.chunks, masks)))
