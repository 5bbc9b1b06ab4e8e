"""Counts for the monitor in one sweep over Arrow data. It holds codes, and no table's values."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.aggregation import (
    LEFT_OUT,
    Aggregate,
    Aggregation,
    Combinations,
    Names,
    Placement,
    Repeats,
    columns_in,
)
from indep_spark.engines.canonical import canonical
from indep_spark.engines.cells import EncodedTable
from indep_spark.engines.column import Column
from indep_spark.engines.empties import EmptyCells
from indep_spark.engines.excerpt import Excerpt, filtered
from indep_spark.engines.held_counts import combinations_in, counted
from indep_spark.engines.kernel.encode import encode
from indep_spark.engines.kernel.keys import Array, distinct_keys, narrowest
from indep_spark.engines.key_counts import KeyHashes, hashes_in, repeats_in
from indep_spark.engines.local.counter import threads_for
from indep_spark.engines.local.encoding import encode_with_values, taken
from indep_spark.engines.rounding import rounded
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.types import decoded
from indep_spark.sources.source import ArrowData, batch_of

_HASH_BITS = 40
"""With a period's number, a hash fills one word."""


@dataclass(frozen=True)
class ArrowCounts:
    """Reads some data for the monitor. `kinds` has each column's type among `Cells`."""

    data: ArrowData
    kinds: Mapping[str, pa.DataType]

    def is_collated(self, name: str) -> bool:
        return False

    def plain(self, name: str, held: pa.Array) -> pa.Array:
        return held

    def decoded(self, name: str, held: pa.ChunkedArray, rows: Array) -> tuple[Column, Array]:
        values = taken(held, rows, self.kinds[name])
        return Column(name, values).holding(values)

    def first_rows(self, most: int) -> Excerpt:
        batches, rows = [], 0
        for batch in self.data.read(list(self.kinds)):
            batches.append(batch[: most - rows])
            if (rows := rows + len(batch)) >= most:
                break
        return self._excerpt(batches)

    def excerpt(self, placement: Placement, share: float) -> Excerpt:
        """It stops when it has met all rows that have a slot."""
        batches, unmet, random = [], int(placement.rows.sum()), np.random.default_rng(0)
        for batch, _ in self._placed(placement, list(self.kinds)):
            unmet -= len(batch)
            batches.append(_rows_of(batch, random.random(len(batch)) < share))
            if unmet <= 0:
                break
        return self._excerpt(batches)

    def count_times(self, groups: Sequence[Names], to_round: Collection[str]) -> list[Combinations]:
        names = list(self.kinds)
        if not names:
            rows = sum(map(len, self.data.read([])))
            return [combinations_in(EncodedTable({}, {}), (), rows) for _ in groups]
        batches = (
            batch_of(
                {n: rounded(batch[n]) if n in to_round else batch[n] for n in names}, len(batch)
            )
            for batch in self.data.read(names)
        )
        table = self._encoded(batches, names)
        return [combinations_in(table, group, table.rows, to_round) for group in groups]

    def aggregate(self, asked: Aggregation) -> Aggregate:
        grouped, slots, hashes = asked.grouped, list[Array](), list[Array]()
        if not asked.may_hash:
            grouped = columns_in([grouped, asked.unique])
        empty, keys = EmptyCells(asked), {key: KeyHashes(key) for key in asked.unique_keys}

        def batches() -> Iterator[pa.RecordBatch]:
            """Notes all else of each batch on the way, so that the table is read once."""
            for batch, slot in self._placed(asked.placement, list(self.kinds)):
                empty.add(batch.column, slot)
                for key, of_key in keys.items():
                    of_key.add([batch[name] for name in key])
                if asked.unique and asked.may_hash:
                    shortened = hashes_in(batch, asked.unique) >> np.uint64(64 - _HASH_BITS)
                    hashes.append(shortened.view(np.int64))
                slots.append(slot)
                yield batch_of({name: batch[name] for name in grouped}, len(batch))

        table = self._encoded(batches(), grouped)
        bounds = {key: keys.pop(key).bound() for key in asked.unique_keys}
        if asked.may_hash:
            identities = [np.concatenate([np.zeros(0, np.int64), *hashes])]
            hashes.clear()
        else:
            identities = [table.codes[name] for name in asked.unique]
        slot = np.concatenate([np.zeros(0, np.uint8), *slots])
        return counted(asked, slot, table, empty, identities, bounds)

    def repeats(self, placement: Placement, key: Names) -> Repeats:
        """A first read finds the hashes that repeat, so that only those rows are encoded."""
        hashes = [hashes_in(batch, key) for batch, _ in self._placed(placement, list(self.kinds))]
        ordered = np.sort(np.concatenate([np.zeros(0, np.uint64), *hashes]))
        repeated = distinct_keys(ordered[1:][ordered[1:] == ordered[:-1]])
        if len(ordered) != placement.rows.sum():
            raise SourceChangedError
        periods = [np.zeros(0, np.int64)]

        def batches() -> Iterator[pa.RecordBatch]:
            for batch, slot in self._placed(placement, list(self.kinds)):
                may_repeat = _is_among(hashes_in(batch, key), repeated)
                periods.append(placement.period_of_slot[slot[may_repeat]])
                yield _rows_of(batch.select(list(key)), may_repeat)

        table = self._encoded(batches(), key)
        return repeats_in(table, key, np.concatenate(periods), placement.period_count)

    def rows_sharing(self, few: "ArrowCounts") -> int:
        key = tuple(self.kinds)
        sought = [hashes_in(batch, key) for batch in filter(len, few.data.read(key))]
        ordered = np.sort(np.concatenate([np.zeros(0, np.uint64), *sought]))
        batches = filter(len, self.data.read(key))
        return sum(int(_is_among(hashes_in(batch, key), ordered).sum()) for batch in batches)

    def _encoded(self, batches: Iterable[pa.RecordBatch], names: Sequence[str]) -> EncodedTable:
        kinds = {name: self.kinds[name] for name in names}
        with threads_for(self.data.rows) as pool:
            return encode_with_values(batches, kinds, Tuning.chunk_rows, pool)

    def _excerpt(self, batches: Sequence[pa.RecordBatch]) -> Excerpt:
        batches = [batch for batch in batches if len(batch)]
        held = {}
        for name, kind in self.kinds.items():
            chunks = [batch[name] for batch in batches] or [pa.nulls(0, kind)]
            is_mixed = len({chunk.type for chunk in chunks}) > 1
            held[name] = pa.chunked_array(list(map(decoded, chunks)) if is_mixed else chunks)
        return Excerpt("local", sum(map(len, batches)), held, self)

    def _placed(
        self, placement: Placement, names: Sequence[str]
    ) -> Iterator[tuple[pa.RecordBatch, Array]]:
        """The rows that have a slot, batch by batch, with their slots."""
        lookup = _SlotLookup(placement)
        for batch in filter(len, self.data.read(names)):
            slot = lookup.slots(batch)
            is_placed = slot != LEFT_OUT
            if is_placed.any():
                narrow = slot[is_placed].astype(narrowest(len(placement.period_of_slot)))
                yield _rows_of(batch, is_placed), narrow


class _SlotLookup:
    """Finds each row's time among those of a placement."""

    def __init__(self, placement: Placement) -> None:
        self._times = times = placement.times
        self._known = {
            name: canonical(name, pa.chunked_array([column.values]))
            for name, column in times.columns.items()
        }
        self._slots = np.append(placement.slot_of_time, LEFT_OUT).astype(np.int32)
        self._keys = pa.array(self._packed(times.codes, len(times.rows)))

    def slots(self, batch: pa.RecordBatch) -> Array:
        codes = {}
        for name, known in self._known.items():
            values = rounded(batch[name]) if name in self._times.rounded else batch[name]
            encoded = encode(canonical(name, pa.chunked_array([values])))
            places = pc.index_in(encoded.values.cast(known.type), value_set=known)
            of_values = np.asarray(places.fill_null(len(known)))
            if len(self._known) == 1:  # then each value is looked up once, and not each row
                return self._looked_up({name: of_values}, len(of_values)).take(encoded.codes)
            codes[name] = of_values.take(encoded.codes)
        return self._looked_up(codes, len(batch))

    def _looked_up(self, codes: Mapping[str, Array], count: int) -> Array:
        places = pc.index_in(pa.array(self._packed(codes, count)), value_set=self._keys)
        return self._slots.take(np.asarray(places.fill_null(-1)))

    def _packed(self, codes: Mapping[str, Array], count: int) -> Array:
        if not self._known:
            return np.zeros(count, np.int64)
        shape = [len(known) + 1 for known in self._known.values()]
        return np.asarray(np.ravel_multi_index([codes[name] for name in self._known], shape))


def _rows_of(batch: pa.RecordBatch, is_chosen: Array) -> pa.RecordBatch:
    if is_chosen.all():
        return batch
    columns = {name: filtered(batch[name], is_chosen) for name in batch.schema.names}
    return batch_of(columns, int(is_chosen.sum()))


def _is_among(hashes: Array, ordered: Array) -> Array:
    if not len(ordered):
        return np.zeros(len(hashes), np.bool_)
    return np.asarray(ordered.take(ordered.searchsorted(hashes), mode="clip") == hashes)
