"""The one form in which the monitor's counts come to the driver, so that one query has them all.

A line has the number of the `part` that it belongs to, its `numbers`, and its `texts`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.grouped import Grouped
from indep_spark.engines.kernel.keys import Array

EMPTIES, UNIQUE, CELLS, REPEATS, EXAMPLE_KEYS, FIRST_KEY = -1, -2, -3, -4, -5, -6
"""The parts besides the grouping sets, which count up from 0. Further keys count down."""


class Lines(NamedTuple):
    """The lines of one part, as arrays."""

    keys: list[pa.Array]
    """For each grouped column."""
    numbers: list[Array]


def bit(place: str) -> str:
    """Like Java, Spark takes only the last six bits of the place."""
    return f"shiftleft(1L, CAST({place} AS INT))"


def array_of(values: Sequence[str], kind: str) -> str:
    return f"CAST(array({', '.join(values)}) AS ARRAY<{kind}>)"


def are_numbers(rows: Grouped, columns: Sequence[str]) -> list[bool]:
    """For each of these columns of the frame, whether its keys are among a line's numbers."""
    return [canonical.is_number(rows.kinds[column]) for column in columns]


def keys_by_form(
    rows: Grouped, columns: Sequence[str], values: Sequence[str]
) -> tuple[list[str], list[str]]:
    """SQL for the keys of these columns' `values`: those that are numbers, and the others."""
    numbers, texts = list[str](), list[str]()
    for column, value in zip(columns, values, strict=True):
        kind, name = rows.kinds[column], rows.columns[column].name if column != "bucket" else ""
        (numbers if canonical.is_number(kind) else texts).append(canonical.key(value, kind, name))
    return numbers, texts


def in_form(frame: DataFrame, part: int, numbers: list[str], texts: list[str]) -> DataFrame:
    return frame.selectExpr(
        f"{part} AS part",
        f"{array_of(numbers, 'BIGINT')} AS numbers",
        f"{array_of(texts, 'BINARY')} AS texts",
    )


def lines_of(found: pa.Table, part: int, key_is_number: Sequence[bool], further: int) -> Lines:
    """A part whose lines have keys, which are numbers or texts, and so many `further` numbers."""
    lines = found.filter(pc.equal(found["part"], part))

    def columns(name: str, count: int, kind: pa.DataType) -> list[pa.Array]:
        chunks = [chunk.flatten().cast(kind) for chunk in lines[name].chunks]
        values = pa.concat_arrays([pa.nulls(0, kind), *chunks])
        return [values.take(np.arange(place, len(values), count)) for place in range(count)]

    numbers = iter(columns("numbers", sum(key_is_number) + further, pa.int64()))
    texts = iter(columns("texts", len(key_is_number) - sum(key_is_number), pa.large_binary()))
    keys = [next(numbers if is_number else texts) for is_number in key_is_number]
    return Lines(keys, [np.asarray(column) for column in numbers])
