"""The missing cells that the driver worked out, as Arrow batches."""

from collections.abc import Iterator, Sequence
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.cells import Missing

_BATCH_ROWS = 1 << 16
"""A batch has so many rows, so that a reader holds little at a time."""
_BATCH_BYTES = 64 << 20
"""A batch has fewer rows if its longest text would make a column larger than this."""
_TEXT = (pa.large_string(), pa.large_binary())


def types_in(parts: Sequence[Missing]) -> dict[str, pa.DataType]:
    return {name: column.values.type for part in parts for name, column in part.columns.items()}


def missing_reader(parts: Sequence[Missing], schema: pa.Schema) -> pa.RecordBatchReader:
    """A row for each cell of the parts."""
    batches = chain.from_iterable(_batches(part, schema) for part in parts)
    return pa.RecordBatchReader.from_batches(schema, batches)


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
