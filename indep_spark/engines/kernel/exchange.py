"""The terms on which executors report to the driver."""

from typing import NamedTuple

import pyarrow as pa

from indep_spark.engines.kernel.keys import Array

RowsSeen = tuple[int, int]
"""The number of rows that a pass saw, and the sum of their checksums."""
ROWS_SEEN_ID = -1
"""A pass reports these under this id, where others stand for a column or a bitmap."""
EXCERPT_ID = -2
"""The first pass sends some whole rows under this id."""

ValueCounts = tuple[pa.Array, Array]
"""Values, and the number of rows that hold each."""
BYTES_PER_VALUE = 8
"""What a value counts towards the budget for dictionaries, besides its text."""


class Buckets(NamedTuple):
    """A hash spreads a column's values over this many buckets, each merged by itself."""

    number: int
    column_bytes: int
    """A larger dictionary is not listed."""

    @property
    def most_values(self) -> int:
        """Twice a bucket's share of the budget. More shows early that a column exceeds it."""
        return 2 * self.column_bytes // (BYTES_PER_VALUE * self.number) + 16
