"""Brings keys to the driver with SQL alone. Text reaches Python much faster than rows do."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.queries import aggregate

_NULL = "-"
PAGE_BYTES = 4 << 20
"""A page is one row to Spark, whose JVM makes several copies of it, so it must stay small."""


class Listing:
    """A frame of bigints and bytes, as a line of text for each row.

    Making one measures its `size`.
    """

    def __init__(self, frame: DataFrame, actions: Actions) -> None:
        self._is_bytes = [isinstance(f.dataType, T.BinaryType) for f in frame.schema.fields]
        cells = [
            f"coalesce({f'hex({name})' if is_bytes else f'CAST({name} AS STRING)'}, '{_NULL}')"
            for name, is_bytes in zip(frame.columns, self._is_bytes, strict=True)
        ]
        self._lines = frame.selectExpr(f"concat_ws(',', {', '.join(cells)}, '') AS line")
        self._actions = actions
        self.size: int = actions.collect(self._lines.selectExpr("sum(length(line))"))[0][0] or 0

    def fetch(self) -> list[pa.Array]:
        """Brings the frame's columns to the driver. Their rows come in any order."""
        texts = [page.as_py() for page in self._actions.stream(self._pages())[0]]
        parsed = [_rows_in(page, self._is_bytes) for page in texts or [""]]
        return [pa.concat_arrays(list(column)) for column in zip(*parsed, strict=True)]

    def _pages(self) -> DataFrame:
        """Texts of about `PAGE_BYTES` at most, in which each line ends with its number of copies.

        A hash of the line chooses its page, so a task that Spark repeats fills the same pages.
        Equal lines share a page, so they are counted: all their copies would not fit it.
        """
        text = "concat_ws('', collect_list(concat(line, CAST(copies AS STRING), ',')))"
        if self.size <= PAGE_BYTES:
            return aggregate(self._lines.selectExpr("line", "1 AS copies"), [], text)
        count = 1 + self.size // PAGE_BYTES
        paged = self._lines.selectExpr("line", f"pmod(hash(line), {count}) AS page")
        lines = aggregate(paged.repartition(count, "page"), ["page", "line"], "count(*) AS copies")
        return aggregate(lines, ["page"], text).drop("page")


def _rows_in(page: str, is_bytes: Sequence[bool]) -> list[pa.Array]:
    *columns, copies = _columns(page, [*is_bytes, False])
    rows = np.repeat(np.arange(len(copies)), copies.to_numpy())
    return columns if len(rows) == len(copies) else [column.take(rows) for column in columns]


def _columns(page: str, is_bytes: Sequence[bool]) -> list[pa.Array]:
    cells = pc.split_pattern(pa.array([page], pa.large_string()), ",").values[:-1]
    cells = pc.if_else(pc.equal(cells, _NULL), pa.scalar(None, cells.type), cells)
    columns = [cells[place :: len(is_bytes)] for place in range(len(is_bytes))]
    return [
        _unhexed(column) if has_bytes else column.cast(pa.int64())
        for column, has_bytes in zip(columns, is_bytes, strict=True)
    ]


def _unhexed(texts: pa.Array) -> pa.Array:
    encoded = pc.dictionary_encode(texts)
    values = pa.array(map(bytes.fromhex, encoded.dictionary.to_pylist()), pa.large_binary())
    return values.take(encoded.indices)
