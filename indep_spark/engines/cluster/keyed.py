"""The table as both Spark engines first see it: one key for each cell, and a checksum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.queries import comma_separated
from indep_spark.engines.coarse import SAMPLE_ROWS, looks_like_key
from indep_spark.engines.kernel.exchange import RowsSeen
from indep_spark.engines.protocol import CountSettings
from indep_spark.model.bits import ColumnSet, set_of
from indep_spark.model.errors import SourceChangedError

_COARSE_ROWS = 4096


@dataclass(frozen=True)
class KeyedTable:
    frame: DataFrame
    """Columns k0, k1, ... and `checksum`."""
    names: Sequence[str]
    is_number: Sequence[bool]
    coarse: ColumnSet
    rows: int
    """From a read of its own, so it guides the plan and decides nothing."""


def keyed_table(
    frame: DataFrame, names: Sequence[str], settings: CountSettings, actions: Actions
) -> KeyedTable:
    """`frame` has the columns c0, c1, ..., which the user knows by `names`."""
    rows = actions.collect(frame.selectExpr("count(*)"))[0][0]
    frame = canonical.without_collations(frame, names)
    columns = [(f.name, f.dataType, n) for f, n in zip(frame.schema.fields, names, strict=True)]
    hashes = [canonical.hashed(*column) for column in columns]
    coarse = (
        _key_like(frame, hashes, rows, settings, actions) & ~settings.detailed
        if settings.may_coarsen(rows)
        else 0
    )

    keys, is_number = [], []
    for index, (value, kind, name) in enumerate(columns):
        if coarse >> index & 1:
            # Values with the smallest hashes stay apart; all others become one.
            cut = (2**63 - 1) * min(_COARSE_ROWS, rows) // max(rows, 1)
            keys.append(
                f"if({value} IS NULL, NULL, least(shiftrightunsigned({hashes[index]}, 1), {cut}L))"
            )
        else:
            keys.append(canonical.key(value, kind, name))
        is_number.append(bool(coarse >> index & 1) or canonical.is_number(kind))
    keyed = frame.selectExpr(*(f"{key} AS k{index}" for index, key in enumerate(keys)))
    keyed = keyed.selectExpr("*", f"{checksum([f'k{i}' for i in range(len(keys))])} AS checksum")
    if rows < settings.tuning.one_task_below_rows:
        # Starting a task would cost more than its work. A shuffle keeps the scan itself parallel.
        keyed = keyed.repartition(1)
    return KeyedTable(keyed, names, is_number, coarse, rows)


def checksum(values: Sequence[str]) -> str:
    """28 bits for each row, so that the sum over 30 billion rows fits a bigint.

    xxhash64 skips nulls. The constant after each value keeps (1, null) apart from (null, 1).
    """
    return f"shiftright({row_hash(values)}, 36)"


def row_hash(values: Sequence[str]) -> str:
    return f"xxhash64({', '.join(f'{value}, 0' for value in values)})"


def require_same(expected: RowsSeen, seen: Sequence[int | None]) -> None:
    if tuple(seen) != expected:
        raise SourceChangedError


def _key_like(
    frame: DataFrame, hashes: list[str], rows: int, settings: CountSettings, actions: Actions
) -> ColumnSet:
    if len(hashes) > 128:  # the sample itself would be large
        return 0
    head = actions.collect(frame.selectExpr(comma_separated(hashes)).limit(SAMPLE_ROWS))
    sample = np.array([line.split(",") for (line,) in head], np.int64).reshape(-1, len(hashes))
    is_text = [isinstance(f.dataType, T.StringType | T.BinaryType) for f in frame.schema.fields]
    return set_of(
        i
        for i, column in enumerate(sample.T)
        if looks_like_key(column, rows, is_text[i], settings.skips_keys)
    )
