"""Expressions that the Spark queries share."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

NO_KEYS = "CAST(NULL AS ARRAY<BINARY>) AS keys"


def aggregate(frame: DataFrame, keys: Sequence[str], *expressions: str) -> DataFrame:
    return frame.groupBy(*keys).agg(*map(F.expr, expressions))


def join(one: DataFrame, other: DataFrame, keys: Sequence[str], how: str = "inner") -> DataFrame:
    """A join in which null matches null. The renaming keeps a self-join unambiguous."""
    if not keys:
        return one.crossJoin(other)
    renamed = other.toDF(*(f"other_{name}" if name in keys else name for name in other.columns))
    joined = one.join(renamed, F.expr(" AND ".join(f"{k} <=> other_{k}" for k in keys)), how)
    return joined.drop(*(f"other_{key}" for key in keys))


def for_each(frame: DataFrame, sets: Sequence[Mapping[str, Any]]) -> DataFrame:
    """Each row once for each of the broadcast `sets`, whose integer fields become columns.

    The sets are data, not code, so the query stays small for any number of them and any width.
    """
    fields = ", ".join(f"{name}: bigint" for name in sets[0])
    rows = F.inline(F.from_json(F.lit(json.dumps(sets)), f"array<struct<{fields}>>"))
    return frame.crossJoin(F.broadcast(frame.sparkSession.range(1).select(rows)))


def slots(prefix: str, values: Sequence[int], width: int, padding: int) -> dict[str, int]:
    """The values as fields prefix0, prefix1, ..., padded to a fixed number."""
    padded = [*values, *[padding] * (width - len(values))]
    return {f"{prefix}{index}": value for index, value in enumerate(padded)}


def comma_separated(numbers: Iterable[str]) -> str:
    """SQL for the numbers as one text, which reaches Python much faster than a row of them."""
    return f"concat_ws(',', {', '.join(f'CAST({number} AS STRING)' for number in numbers)})"


def element(array: str, slot: str) -> str:
    return f"get({array}, CAST({slot} AS INT))"
