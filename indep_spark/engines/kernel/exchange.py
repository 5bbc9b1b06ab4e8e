"""The terms on which executors report to the driver, and the bytes in which arrays travel."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from indep_spark.engines.kernel.keys import Array

RowsSeen = tuple[int, int]
"""The number of rows that a pass saw, and the sum of their checksums."""
ROWS_SEEN_ID = -1
"""The id under which a pass reports its rows seen. Other ids stand for a column or a bitmap."""
EXCERPT_ID = -2
"""The id under which the first pass sends some whole rows."""

ValueCounts = tuple[pa.Array, Array]
"""Values, and the number of rows that hold each."""
BYTES_PER_VALUE = 8
"""What a value counts towards the budget for dictionaries, besides its text."""
_SPARE_VALUES = 16
"""A bucket may always have so many more, since small numbers of values spread unevenly."""


class Buckets(NamedTuple):
    """How a column's values are spread by a hash: over `number` buckets, each merged by itself."""

    number: int
    column_bytes: int
    """The size of the largest dictionary that is listed."""

    @property
    def most_values(self) -> int:
        """Twice a bucket's share of the budget. More values show early that a column exceeds it."""
        return 2 * self.column_bytes // (BYTES_PER_VALUE * self.number) + _SPARE_VALUES


def stream_of(columns: Sequence[pa.Array]) -> bytes:
    """The columns as the bytes of an Arrow stream."""
    batch = pa.record_batch(columns, names=[""] * len(columns))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())
