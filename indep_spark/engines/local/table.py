"""The `Table` of the `local` engine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.canonical import canonical, uncanonical
from indep_spark.engines.cells import Missing, Sides
from indep_spark.engines.column import Column, large_type
from indep_spark.engines.derivations import Derivation
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.local.counter import LocalCounter, threads_for
from indep_spark.engines.local.derivations import derived
from indep_spark.engines.local.encoding import encode_columns, encode_with_values
from indep_spark.engines.local.recoding import recoded
from indep_spark.engines.protocol import Counter, CountSettings
from indep_spark.engines.recoding import Recoding
from indep_spark.engines.table import Reader
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.types import decoded_type
from indep_spark.sources.source import ArrowData

_BATCH_ROWS = 1 << 16
"""`all_missing` gives batches of so many rows, so that a reader holds little at a time."""
_BATCH_BYTES = 64 << 20
"""A batch has fewer rows if its longest text would make a column larger than this."""
_TEXT = (pa.large_string(), pa.large_binary())


class LocalTable:
    """A table whose Arrow data this process encodes and counts."""

    engine = "local"

    def __init__(self, data: ArrowData) -> None:
        if data.outline.where is not None:
            from indep_spark.sources.arrow.where import filtered

            data = filtered(data, data.outline.where)
        self._data = data
        self.names = list(data.outline.names)
        self.char_lengths = data.outline.char_lengths
        self.local_rows: int | None = data.rows

    def row_count(self) -> int:
        return sum(map(len, self._data.read([])))

    def ungroupable(self, name: str) -> str | None:
        return self._data.outline.unreadable.get(name)

    def type_of(self, name: str) -> pa.DataType:
        return large_type(self._plain_type(name))

    def derived(self, derivations: Mapping[str, Derivation]) -> "LocalTable":
        return LocalTable(derived(self._data, derivations))

    def recoded(self, recoding: Recoding) -> "LocalTable":
        return LocalTable(recoded(self._data, recoding))

    def first_values(self, names: Sequence[str], rows: int) -> list[Column]:
        first = [batch[:rows] for batch in islice(filter(len, self._data.read(names)), 1)]
        with threads_for(rows) as pool:
            table = encode_with_values(first, {n: self.type_of(n) for n in names}, rows, pool)
        return list(table.columns.values())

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

    def all_missing(
        self, sides: Sides, missing: Missing | None, is_adjusted: bool
    ) -> Callable[[], Any]:
        assert missing, "this engine holds all its cells"
        kinds = {name: column.values.type for name, column in missing.columns.items()}
        kinds |= {n: self._plain_type(n) for n in kinds if kinds[n] == self.type_of(n)}
        schema = pa.schema([(name, kinds[name]) for name in sides.columns])
        return partial(_missing_reader, missing, schema)  # it keeps no row of the table alive

    def _plain_type(self, name: str) -> pa.DataType:
        return decoded_type(self._data.schema.field(name).type)


def _missing_reader(missing: Missing, schema: pa.Schema) -> pa.RecordBatchReader:
    return pa.RecordBatchReader.from_batches(schema, _batches(missing, schema))


def _batches(missing: Missing, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    texts = [c.values for c in missing.columns.values() if c.values.type in _TEXT]
    longest = max([pc.max(pc.binary_length(text)).as_py() or 1 for text in texts], default=1)
    rows = min(_BATCH_ROWS, _BATCH_BYTES // longest)
    for first in range(0, missing.runs.total, rows):
        left, right = missing.runs.cells(first, rows)
        codes = {name: values[right] for name, values in missing.rights.items()}
        codes |= {name: values[left] for name, values in missing.lefts.items()}
        columns = [missing.columns[f.name].values.take(codes[f.name]) for f in schema]
        narrowed = [
            c if c.type == kind else c.cast(kind)
            for c, kind in zip(columns, schema.types, strict=True)
        ]
        yield pa.record_batch(narrowed, schema=schema)
