"""The table as both Spark engines first see it: one key for each cell, and a checksum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.queries import comma_separated
from indep_spark.engines.coarse import SAMPLE_ROWS, looks_like_key
from indep_spark.engines.kernel.exchange import RowsSeen
from indep_spark.engines.kernel.numbers import unhashed
from indep_spark.engines.protocol import CountSettings
from indep_spark.model.bits import ColumnSet, set_of
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.tuning import Tuning

_COARSE_ROWS = 4096
_NULL_NUMBER, _NULL_BYTES = "-7046029254386353131L", "X'FF00FE'"


@dataclass(frozen=True)
class Survey:
    """What is known before the table is read in full. It guides the plan and decides nothing."""

    rows: int
    coarse: ColumnSet = 0
    hashed: ColumnSet = 0
    """Columns whose key is the hash of their 64 bits, which `unhashed` undoes."""


@dataclass(frozen=True)
class KeyedTable:
    frame: DataFrame
    """Columns k0, k1, ... and `checksum`."""
    is_number: Sequence[bool]
    survey: Survey


def surveyed(
    frame: DataFrame, names: Sequence[str], settings: CountSettings, actions: Actions, hashes: bool
) -> Survey:
    """`frame` has the columns c0, c1, ..., which the user knows by `names`."""
    kinds = [field.dataType for field in frame.schema.fields]
    # A server that only speaks Spark's protocol may hash in another way, so each type is tried.
    trials = {kind: trial for kind in kinds if hashes and (trial := canonical.hash_trial(kind))}
    asked = frame.selectExpr("count(*)", *(expression for expression, _ in trials.values()))
    rows, *answers = actions.collect(asked)[0]
    words = zip(trials.items(), unhashed(pa.array(answers, pa.int64())).to_pylist(), strict=True)
    trusted = {kind for (kind, (_, expected)), word in words if word == expected}
    coarse = 0
    if settings.may_coarsen(rows):
        coarse = _key_like(frame, names, rows, settings, actions) & ~settings.detailed
    return Survey(rows, coarse, set_of(i for i, k in enumerate(kinds) if k in trusted) & ~coarse)


def keyed_table(
    frame: DataFrame, names: Sequence[str], survey: Survey, checked: ColumnSet, tuning: Tuning
) -> KeyedTable:
    """The checksum covers the `checked` columns, which must be all that are read twice."""
    frame = canonical.without_collations(frame, names)
    keys, is_number = [], []
    for index, (field, name) in enumerate(zip(frame.schema.fields, names, strict=True)):
        value, kind = field.name, field.dataType
        if survey.coarse >> index & 1:
            # Values with the smallest hashes stay apart; all others become one.
            cut = (2**63 - 1) * min(_COARSE_ROWS, survey.rows) // max(survey.rows, 1)
            key = f"least(shiftrightunsigned({canonical.hashed(value, kind, name)}, 1), {cut}L)"
            keys.append(f"if({value} IS NULL, NULL, {key})")
        elif survey.hashed >> index & 1:
            keys.append(f"if({value} IS NULL, NULL, {canonical.hashed(value, kind, name)})")
        else:
            keys.append(canonical.key(value, kind, name))
        is_number.append(
            bool((survey.coarse | survey.hashed) >> index & 1) or canonical.is_number(kind)
        )
    keyed = frame.selectExpr(*(f"{key} AS k{index}" for index, key in enumerate(keys)))
    # xxhash64 skips nulls. A stand-in keeps (1, null) apart from (null, 1) with no further step.
    summed = [
        f"coalesce(k{index}, {_NULL_NUMBER if numeric else _NULL_BYTES})"
        for index, numeric in enumerate(is_number)
        if checked >> index & 1
    ]
    row_sum = checksum(f"xxhash64({', '.join(summed)})") if summed else "0L"
    keyed = keyed.selectExpr("*", f"{row_sum} AS checksum")
    if survey.rows < tuning.one_task_below_rows:
        # Starting a task would cost more than its work. A shuffle keeps the scan itself parallel.
        keyed = keyed.repartition(1)
    return KeyedTable(keyed, is_number, survey)


def checksum(hashed: str) -> str:
    """28 bits of a row's hash, so that the sum over 30 billion rows fits a bigint."""
    return f"shiftright({hashed}, 36)"


def row_hash(values: Sequence[str]) -> str:
    """xxhash64 skips nulls. The constant after each value keeps (1, null) apart from (null, 1)."""
    return f"xxhash64({', '.join(f'{value}, 0' for value in values)})"


def require_same(expected: RowsSeen, seen: Sequence[int | None]) -> None:
    if tuple(seen) != expected:
        raise SourceChangedError


def _key_like(
    frame: DataFrame, names: Sequence[str], rows: int, settings: CountSettings, actions: Actions
) -> ColumnSet:
    fields = frame.schema.fields
    if len(fields) > 128:  # the sample itself would be large
        return 0
    hashes = [canonical.hashed(f.name, f.dataType, n) for f, n in zip(fields, names, strict=True)]
    head = actions.collect(frame.selectExpr(comma_separated(hashes)).limit(SAMPLE_ROWS))
    sample = np.array([line.split(",") for (line,) in head], np.int64).reshape(-1, len(hashes))
    is_text = [isinstance(f.dataType, T.StringType | T.BinaryType) for f in fields]
    return set_of(
        i
        for i, column in enumerate(sample.T)
        if looks_like_key(column, rows, is_text[i], settings.skips_keys)
    )
