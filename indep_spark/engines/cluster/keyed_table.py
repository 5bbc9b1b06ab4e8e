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
from indep_spark.engines.kernel.exchange import RowsSeen
from indep_spark.engines.kernel.numbers import unhashed
from indep_spark.engines.key_guesses import SAMPLE_ROWS, has_long_tail, looks_like_key
from indep_spark.engines.protocol import CountSettings
from indep_spark.model.column_sets import ColumnSet, set_of
from indep_spark.model.errors import SourceChangedError
from indep_spark.model.tuning import Tuning

_COARSE_ROWS = 4096
"""A coarse column keeps the values of about so many rows apart, to take slices from."""
_SHARE_OF_A_MEASURE = 1 / 16
"""A measure keeps at least this share of its values apart, since few of them are rare."""
_MOST_SAMPLED_COLUMNS = 256
"""A wider table is not sampled for keys, because that query takes Spark too long to plan."""
_NULL_NUMBER, _NULL_TEXT, _NULL_BYTES = "-7046029254386353131L", "'~^null'", "X'FF00FE'"
"""What stands for null in a checksum. Values that real data has would hide more changes."""


@dataclass(frozen=True)
class Survey:
    """What is known before the table is read in full. It guides the plan and decides nothing."""

    rows: int
    coarse: ColumnSet = 0
    measures: ColumnSet = 0
    """Coarse columns whose rare values are few, so that more of their values must stay apart."""
    hashed: ColumnSet = 0
    """Columns whose key is the hash of their 64 bits, which `unhashed` undoes."""


@dataclass(frozen=True)
class KeyedTable:
    """A frame of keys, with what is known about them."""

    frame: DataFrame
    """A frame with the columns k0, k1, ... and `checksum`."""
    is_number: Sequence[bool]
    survey: Survey


@dataclass(frozen=True)
class Keys:
    """SQL for each column's key. It is cheap to repeat, while a projection would copy each row."""

    frame: DataFrame
    names: Sequence[str]
    values: Sequence[str]
    """A bigint for each column, or text or bytes of any length."""
    is_number: Sequence[bool]
    checksum: str
    survey: Survey
    in_one_task: bool

    def select(self, *expressions: str) -> DataFrame:
        selected = self.frame.selectExpr(*expressions)
        # Starting a task would cost more than its work. A shuffle keeps the scan itself parallel.
        return selected.repartition(1) if self.in_one_task else selected

    def table(self) -> KeyedTable:
        keys = [
            value if numeric else canonical.key(value, T.BinaryType(), name)
            for value, numeric, name in zip(self.values, self.is_number, self.names, strict=True)
        ]
        named = (f"{key} AS k{index}" for index, key in enumerate(keys))
        frame = self.select(*named, f"{self.checksum} AS checksum")
        return KeyedTable(frame, self.is_number, self.survey)


def surveyed(
    frame: DataFrame,
    names: Sequence[str],
    rows: int | None,
    settings: CountSettings,
    actions: Actions,
    hashes: bool,
) -> Survey:
    """Counts the rows, and looks at the first ones to guess which columns can be coarse.

    `frame` has the columns c0, c1, ..., which the user knows by `names`.
    """
    kinds = [field.dataType for field in frame.schema.fields]
    # A server that only speaks Spark's protocol may hash in another way, so each type is tried.
    trials = {kind: trial for kind in kinds if hashes and (trial := canonical.hash_trial(kind))}
    answers: list[int] = []
    if trials or rows is None:
        asked = frame.selectExpr("count(*)", *(expression for expression, _ in trials.values()))
        rows, *answers = actions.collect(asked)[0]
    words = zip(trials.items(), unhashed(pa.array(answers, pa.int64())).to_pylist(), strict=True)
    trusted = {kind for (kind, (_, expected)), word in words if word == expected}
    keys = measures = 0
    if settings.may_coarsen(rows) and len(kinds) <= _MOST_SAMPLED_COLUMNS:
        keys, measures = _keys_and_measures(frame, names, rows, settings, actions)
    coarse = (keys | measures) & ~settings.detailed
    hashed = set_of(place for place, kind in enumerate(kinds) if kind in trusted)
    return Survey(rows, coarse, measures & coarse, hashed & ~coarse)


def keys_of(
    frame: DataFrame, names: Sequence[str], survey: Survey, checked: ColumnSet, tuning: Tuning
) -> Keys:
    """SQL for the keys of the frame's columns, and for each row's checksum.

    The checksum covers the `checked` columns, which must be all that are read twice.
    """
    frame = canonical.without_collations(frame, names)
    prepared, values, is_number, summed = list(frame.columns), [], [], []
    for index, (field, name) in enumerate(zip(frame.schema.fields, names, strict=True)):
        value, kind = field.name, field.dataType
        is_hash = bool((survey.coarse | survey.hashed) >> index & 1)
        numeric = is_hash or canonical.is_number(kind)
        null = _NULL_NUMBER if numeric else _NULL_BYTES
        if is_hash:
            key = canonical.hashed(value, kind, name)
            if survey.coarse >> index & 1:
                # Values with the smallest hashes stay apart; all others become one.
                key = f"least(shiftrightunsigned({key}, 1), {_cut(survey, index)}L)"
            value = f"if({value} IS NULL, NULL, {key})"
        elif kind == T.StringType():
            null = _NULL_TEXT
        elif numeric and not isinstance(kind, T.DecimalType):
            value = canonical.key(value, kind, name)
        else:
            prepared[index] = f"{canonical.key(value, kind, name)} AS {value}"
        values.append(value)
        is_number.append(numeric)
        if checked >> index & 1:
            # xxhash64 skips nulls. A stand-in keeps (1, null) apart from (null, 1).
            summed.append(f"coalesce({value}, {null})")
    row_sum = checksum(f"xxhash64({', '.join(summed)})") if summed else "0L"
    in_one_task = survey.rows < tuning.one_task_below_rows
    return Keys(frame.selectExpr(*prepared), names, values, is_number, row_sum, survey, in_one_task)


def checksum(hashed: str) -> str:
    """SQL for 28 bits of a row's hash, so that the sum over 30 billion rows fits a bigint."""
    return f"shiftright({hashed}, 36)"


def row_hash(values: Sequence[str]) -> str:
    """SQL for a hash of these values.

    xxhash64 skips nulls. The constant after each value keeps (1, null) apart from (null, 1).
    """
    return f"xxhash64({', '.join(f'{value}, 0' for value in values)})"


def require_same(expected: RowsSeen, seen: Sequence[int | None]) -> None:
    """Raises SourceChangedError unless a pass saw the same rows as the first."""
    if tuple(seen) != expected:
        raise SourceChangedError


def _cut(survey: Survey, column: int) -> int:
    """The hash below which a coarse column's values stay apart."""
    share = min(_COARSE_ROWS / max(survey.rows, 1), 1)
    if survey.measures >> column & 1:
        share = max(share, _SHARE_OF_A_MEASURE)
    return min(int(share * 2**63), 2**63 - 1)


def _keys_and_measures(
    frame: DataFrame, names: Sequence[str], rows: int, settings: CountSettings, actions: Actions
) -> tuple[ColumnSet, ColumnSet]:
    fields = frame.schema.fields
    hashes = [canonical.hashed(f.name, f.dataType, n) for f, n in zip(fields, names, strict=True)]
    line = comma_separated(f"shiftright({hashed}, 32)" for hashed in hashes)
    head = actions.collect(frame.selectExpr(line).limit(SAMPLE_ROWS))
    sample = np.array([np.fromstring(text, np.int64, sep=",") for (text,) in head])
    sample = sample.reshape(-1, len(fields))
    keys = measures = 0
    for place, (field, column) in enumerate(zip(fields, sample.T, strict=True)):
        is_text = isinstance(field.dataType, T.StringType | T.BinaryType)
        if looks_like_key(column, rows, is_text, settings.skips_keys):
            keys |= 1 << place
        elif isinstance(field.dataType, T.FractionalType) and settings.refutes:
            measures |= has_long_tail(column) << place
    return keys, measures
