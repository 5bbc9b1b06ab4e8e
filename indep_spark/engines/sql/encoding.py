"""The encoded table of the `sql` engine."""

from dataclasses import replace

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.dictionaries import Dictionaries
from indep_spark.engines.cluster.keyed_table import KeyedTable
from indep_spark.engines.protocol import CountSettings
from indep_spark.model.column_sets import ColumnSet

_MOST_JOINS = 24
"""A plan with more joins takes Spark too long to optimise."""
_MOST_SCANNED_VALUES = 1024
"""A literal list is scanned for each row, so a longer one costs more than encoding saves."""
_JOIN_FROM_VALUES = 64
"""From so many values on, a broadcast join is faster than scanning a list."""
_WIDE_COLUMNS = 100
"""Beyond so many columns, Spark by default no longer fuses a query's steps into one."""
_WORD_BITS = 63
"""The bits of a bigint, without its sign."""


def within_sql_limits(dictionaries: Dictionaries, first: ColumnSet = 0) -> Dictionaries:
    """Only the dictionaries that SQL can apply at a fair cost. The other columns stay keys.

    The columns in `first` get a join before any others do.
    """
    joined = _joined_columns(dictionaries, first)
    values = {
        column: values
        for column, values in dictionaries.values.items()
        if column in joined or _is_range(values) or len(values) <= _MOST_SCANNED_VALUES
    }
    return replace(dictionaries, values=values)


def encoded(
    table: KeyedTable, dictionaries: Dictionaries, settings: CountSettings, actions: Actions
) -> DataFrame:
    """A frame of k0, k1, ... as codes, or as keys where there is no dictionary. Nulls stay null.

    Caching costs Spark more for each cell than encoding does, so codes are cached as bit fields.
    """
    frame, codes = _with_codes(table.frame, dictionaries)
    uncoded = ["checksum"] + [
        f"k{column}"
        for column, profile in enumerate(dictionaries.profile.columns)
        if column not in codes and settings.needs(profile)
    ]
    words: list[list[str]] = []
    unpacked, shift = [], _WORD_BITS
    for column, values in dictionaries.values.items():
        bits = (len(values) - 1).bit_length()
        if shift + bits > _WORD_BITS:
            words.append([])
            shift = 0
        words[-1].append(f"shiftleft({codes[column]}, {shift})")
        code = f"CAST(shiftright(word{len(words)}, {shift}) & {(1 << bits) - 1} AS INT)"
        unpacked.append(f"{f'nullif({code}, 0)' if values.null_count else code} AS k{column}")
        shift += bits
    packed = [f"{' | '.join(fields)} AS word{n}" for n, fields in enumerate(words, start=1)]
    return actions.hold(frame.selectExpr(*uncoded, *packed)).selectExpr(*uncoded, *unpacked)


def _with_codes(frame: DataFrame, dictionaries: Dictionaries) -> tuple[DataFrame, dict[int, str]]:
    """The frame joined to the larger dictionaries, and SQL for each column's code.

    Null is code 0. So is a value that is unknown because the source changed, as the checksum tells.
    """
    joined, codes = _joined_columns(dictionaries), {}
    for column, values in dictionaries.values.items():
        key, is_number = f"k{column}", values.type == pa.int64()
        if _is_range(values):
            first, last = values[values.null_count].as_py(), values[-1].as_py()
            code = f"{key} - {first}L + {values.null_count}"
            codes[column] = f"if({key} BETWEEN {first}L AND {last}L, {code}, 0L)"
            continue
        spelled = [str(v) if is_number else v.hex() for v in values.drop_null().to_pylist()]
        if column in joined:
            listed = frame.sparkSession.range(1).select(
                F.posexplode(F.split(F.lit(",".join(spelled)), ","))
            )
            value = "CAST(col AS BIGINT)" if is_number else "unhex(col)"
            listed = listed.selectExpr(f"pos AS position{column}", f"{value} AS value{column}")
            frame = frame.join(F.broadcast(listed), F.expr(f"{key} = value{column}"), "left")
            position = f"position{column}"
        else:
            literals = ", ".join(f"{v}L" if is_number else f"X'{v}'" for v in spelled)
            position = f"array_position(array({literals}), {key}) - 1"
        codes[column] = f"greatest(CAST({position} + {values.null_count} AS BIGINT), 0L)"
    return frame, codes


def _is_range(values: pa.Array) -> bool:
    """Are the sorted values consecutive numbers? Then a subtraction encodes them."""
    numbers = values[values.null_count :]
    is_number = values.type == pa.int64()
    return bool(is_number and numbers[-1].as_py() - numbers[0].as_py() == len(numbers) - 1)


def _joined_columns(dictionaries: Dictionaries, first: ColumnSet = 0) -> list[int]:
    """The columns that are encoded by a join.

    In a wide table Spark fuses no joins, and each one copies every row.
    """
    is_wide = len(dictionaries.profile.columns) > _WIDE_COLUMNS
    least = _MOST_SCANNED_VALUES + 1 if is_wide else _JOIN_FROM_VALUES
    sizes = {c: len(values) for c, values in dictionaries.values.items() if not _is_range(values)}
    large = [column for column in sizes if sizes[column] >= least]
    return sorted(large, key=lambda column: (~first >> column & 1, -sizes[column]))[:_MOST_JOINS]
