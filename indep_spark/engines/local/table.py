"""The `Table` of the `local` engine."""

import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.aggregation import (
    Aggregate,
    Aggregation,
    Combinations,
    Names,
    Placement,
    Ranges,
    Repeats,
    columns_in,
)
from indep_spark.engines.canonical import canonical, uncanonical
from indep_spark.engines.cells import Missing, Sides
from indep_spark.engines.column import Column, large_type
from indep_spark.engines.derivations import Derivation
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.fields import Field
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.local.aggregation import ArrowCounts
from indep_spark.engines.local.counter import LocalCounter, threads_for
from indep_spark.engines.local.derivations import derived
from indep_spark.engines.local.encoding import encode_columns, encode_with_values
from indep_spark.engines.local.fields import with_fields
from indep_spark.engines.local.recoding import holding, recoded
from indep_spark.engines.missing import missing_reader, types_in
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.recoding import Recoding
from indep_spark.engines.table import MonitoredTable, Reader
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.missing_rows import MissingRows
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.types import decoded_type, with_leaves
from indep_spark.sources.source import ArrowData


class LocalTable:
    """A table whose Arrow data this process encodes and counts."""

    engine, zone = "local", "UTC"

    def __init__(self, data: ArrowData, fields: Mapping[str, Field] | None = None) -> None:
        self._unfiltered, self._data, self.fields = data, _filtered(data), fields or {}
        self.names = list(data.outline.names)
        self.char_lengths = data.outline.char_lengths
        self.local_rows: int | None = data.rows

    def row_count(self) -> int:
        return sum(map(len, self._data.read([])))

    def ungroupable(self, name: str) -> str | None:
        return self._data.outline.unreadable.get(name)

    def type_of(self, name: str) -> pa.DataType:
        return large_type(self._plain_type(name))

    def hashed_as(self, name: str) -> str:
        return str(self.type_of(name))

    def declared_type(self, name: str) -> str:
        """Writers choose freely between Arrow's forms of one type, so those are left out."""
        if self.ungroupable(name):
            return ""
        return str(with_leaves(self._plain_type(name), decoded_type)).replace("large_", "")

    def with_fields(self) -> "LocalTable":
        return LocalTable(*with_fields(self._unfiltered))

    def derived(self, derivations: Mapping[str, Derivation]) -> "LocalTable":
        return LocalTable(derived(self._data, derivations))

    def recoded(self, recoding: Recoding) -> "LocalTable":
        return LocalTable(recoded(self._data, recoding))

    def holding(self, values: Mapping[str, pa.Array]) -> "LocalTable":
        return LocalTable(holding(self._data, values))

    def first_values(self, names: Sequence[str], rows: int) -> list[Column]:
        first = [batch[:rows] for batch in islice(filter(len, self._data.read(names)), 1)]
        with threads_for(rows) as pool:
            table = encode_with_values(first, {n: self.type_of(n) for n in names}, rows, pool)
        return list(table.columns.values())

    def first_rows(self, names: Sequence[str], most: int) -> Excerpt:
        return self._counts(self._data, names).first_rows(most)

    def excerpt(self, names: Sequence[str], placement: Placement | None, share: float) -> Excerpt:
        """The latest periods are mostly in the last files, so those are read first."""
        if placement is None:
            return self.first_rows(names, sys.maxsize)
        data = self._unfiltered
        backwards = _filtered(replace(data, read=data.read_backwards or data.read))
        names = columns_in([names, placement.times.columns])
        return self._counts(backwards, names).excerpt(placement, share)

    def count_times(
        self, groups: Sequence[Names], rounded: Collection[str], most: int
    ) -> list[Combinations] | None:
        found = self._counts(self._data, columns_in(groups)).count_times(groups, rounded)
        return None if sum(len(times.rows) for times in found) > most else found

    def aggregate(self, asked: Aggregation, most: int) -> Aggregate:
        """The codes of all rows are in this process anyway, so no answer is too large for it."""
        return self._counts(self._data, asked.columns).aggregate(asked)

    def repeats(self, placement: Placement, key: Names) -> Repeats:
        names = columns_in([placement.times.columns, key])
        return self._counts(self._data, names).repeats(placement, key)

    def rows_sharing(self, few: MonitoredTable, key: Names, ranges: Ranges) -> int:
        assert isinstance(few, LocalTable)
        return self._counts(self._data, key).rows_sharing(few._counts(few._data, key))

    @contextmanager
    def counter(self, names: Sequence[str], settings: CountSettings) -> Iterator[Counter]:
        batches, rows = self._data.read(names), self._data.rows
        with threads_for(rows) as pool:
            yield LocalCounter(
                *encode_columns(batches, names, rows, settings, pool), settings, pool
            )

    @contextmanager
    def reader(self, names: Sequence[str], tuning: Tuning) -> Iterator[Reader]:
        kinds = {name: self.type_of(name) for name in names}
        with threads_for(self._data.rows) as pool:
            table = encode_with_values(self._data.read(names), kinds, tuning.chunk_rows, pool)
        yield table.cells

    def column_of(self, name: str, dictionary: pa.Array) -> tuple[Column, Array]:
        """A counter keeps only canonical forms. If those lose something, this reads again."""
        if (values := uncanonical(dictionary, self.type_of(name))) is not None:
            return Column(name, values).holding(values)
        with self.reader([name], Tuning()) as reader:
            column = reader(Sides((name,))).columns[name]
        known = canonical(name, pa.chunked_array([column.values]))
        codes = pc.index_in(dictionary, value_set=known.cast(dictionary.type))
        if codes.null_count:
            raise SourceChangedError
        return column, codes.to_numpy()

    def listed(self, names: Sequence[str], parts: Sequence[Missing]) -> MissingRows:
        kinds = {name: self.type_of(name) for name in names} | types_in(parts)
        kinds |= {n: self._plain_type(n) for n in kinds if kinds[n] == self.type_of(n)}
        schema = pa.schema([(name, kinds[name]) for name in names])
        reader = partial(missing_reader, parts, schema)  # it keeps no row of the table alive
        return MissingRows(reader, reader)

    def all_missing(self, sides: Sides, missing: Missing | None, is_adjusted: bool) -> MissingRows:
        assert missing, "this engine holds all its cells"
        return self.listed(sides.columns, [missing])

    def _counts(self, data: ArrowData, names: Sequence[str]) -> ArrowCounts:
        return ArrowCounts(data, {name: self.type_of(name) for name in names})

    def _plain_type(self, name: str) -> pa.DataType:
        return decoded_type(self._data.schema.field(name).type)


def _filtered(data: ArrowData) -> ArrowData:
    if data.outline.where is None:
        return data
    from indep_spark.sources.arrow.where import filtered

    return filtered(data, data.outline.where)
