"""Any Arrow stream as a table: a DuckDB relation, an ibis table, or a reader from ADBC."""

from typing import Any
from weakref import WeakKeyDictionary

import pyarrow as pa

from indep_spark.model.errors import InputError, first_line
from indep_spark.sources.memory_limit import TooLargeError, room_for_data

_DRAINED: WeakKeyDictionary[pa.RecordBatchReader, pa.Table | None] = WeakKeyDictionary()
"""The rows of each reader that was read and is still alive, or None if it broke off."""


def is_stream(data: Any) -> bool:
    # The type is asked, since some tables take any unknown attribute for a column.
    return isinstance(data, pa.RecordBatchReader) or hasattr(type(data), "__arrow_c_stream__")


def whole_stream(data: Any) -> pa.Table:
    """All rows of the stream, from one read, since a question takes several passes.

    A reader gives its rows only once, so they are kept for the next question about it.
    """
    if not isinstance(data, pa.RecordBatchReader):
        return _read(data)
    if data not in _DRAINED:
        _DRAINED[data] = None
        _DRAINED[data] = _read(data)
    if (table := _DRAINED[data]) is None:
        raise InputError("An earlier read of this stream broke off halfway. Open it again.")
    return table


def _read(data: Any) -> pa.Table:
    batches, room = [], room_for_data()
    try:
        reader = _reader_of(data)
        for batch in reader:
            batches.append(batch)
            if (room := room - batch.nbytes) < 0:
                break
        else:
            return pa.Table.from_batches(batches, reader.schema)
    except Exception as error:  # each library has errors of its own
        raise InputError(
            f"Cannot read the {type(data).__name__} as a table: {first_line(error)} "
            "If it can be read only once, open it again."
        ) from error
    raise TooLargeError(
        f"The {type(data).__name__} is too large for this process's memory. Select fewer rows or "
        "columns in its query, or save it as Parquet and pass that path."
    )


def _reader_of(data: Any) -> pa.RecordBatchReader:
    if isinstance(data, pa.RecordBatchReader):
        return data
    if hasattr(pa.RecordBatchReader, "from_stream"):
        return pa.RecordBatchReader.from_stream(data)
    return pa.table(data).to_reader()  # pyarrow 14
