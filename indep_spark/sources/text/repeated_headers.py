"""A header that comes again among the rows, as where exports were joined end to end."""

from collections.abc import Sequence
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.amounts import counted
from indep_spark.sources.source import Remarks

AROUND_A_NAME = "\ufeff "
"""A later header may start with its file's byte-order mark."""


def is_no_data(copies: int, in_each_column: Sequence[int]) -> bool:
    """A row that equals the header is data if each of its cells is in other rows as well."""
    return len(in_each_column) > 1 and min(in_each_column) == copies > 0


def without_repeats(table: pa.Table, header_rows: Sequence[Sequence[str]]) -> pa.Table:
    """The table without the copies of these rows."""
    for row in (row for row in header_rows if len(row) == table.num_columns):
        # Most tables have no copy, which one column shows.
        longest = max(range(len(row)), key=lambda place: len(row[place]))
        if not pc.any(_equal(table.column(longest), row[longest])).as_py():
            continue
        equal = [_equal(column, cell) for column, cell in zip(table.columns, row, strict=True)]
        is_copy = reduce(pc.and_, equal)
        if is_no_data(pc.sum(is_copy).as_py(), [pc.sum(own).as_py() for own in equal]):
            table = table.filter(pc.invert(is_copy))
    return table


def warn_of_repeats(count: int, name: str, remarks: Remarks) -> None:
    if count:
        remarks.warn(f"Skipped {counted(count, 'row')} of {name} in which the header comes again.")


def _equal(column: pa.ChunkedArray, cell: str) -> pa.ChunkedArray:
    return pc.equal(pc.utf8_trim(column.fill_null(""), AROUND_A_NAME), cell.strip(AROUND_A_NAME))
