"""A DataFrame's rows with their slots, and its excerpts. It takes SQL alone."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.engines.aggregation import LEFT_OUT, Placement
from indep_spark.engines.cluster import canonical
from indep_spark.engines.cluster.actions import Actions
from indep_spark.engines.cluster.column import SparkColumn
from indep_spark.engines.cluster.grouped import Grouped
from indep_spark.engines.cluster.key_values import decoded_keys, key_type
from indep_spark.engines.column import Column
from indep_spark.engines.excerpt import Excerpt
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.rounding import (
    CLOCK_PATTERNS,
    LONG_NUMBER,
    ROUNDED_DIGITS,
    ROUNDED_SECONDS,
)

_LONGEST_BYTES = 256
"""Of a longer value, an excerpt gets only a digest. This bounds its size."""
_NULL = "-"
_TIMESTAMPS, _STEP = ("timestamp", "timestamp_ntz"), ROUNDED_SECONDS * 10**6
_LITERALS = {"date": "date_from_unix_date({})", "timestamp": "timestamp_micros({}L)"}
_LITERALS |= {"integer": "{}L", "long": "{}L"}
"""For the types by which Spark skips files, SQL for the value that has a key."""


def time_key(rows: Grouped, name: str, to_round: Collection[str]) -> str:
    """SQL for the key of a time, which is cheap enough to be worked out for every row."""
    (value,) = rows.named([name])
    column = rows.columns[value]
    kind = column.kind
    if isinstance(kind, T.TimestampNTZType):
        ticks = f"(({value} - TIMESTAMP_NTZ'1970-01-01 00:00:00') div INTERVAL '0.000001' SECOND)"
        return _floored(ticks, _STEP) if name in to_round else ticks
    if name not in to_round:
        return rows.key(value)
    if isinstance(kind, T.TimestampType):
        return _floored(f"unix_micros({value})", _STEP)
    if isinstance(kind, T.DoubleType):
        value = f"if(isnan({value}), {value}, CAST(floor({value} / 100D) AS DOUBLE) * 100D)"
    elif isinstance(kind, T.StringType):
        number = f"CAST({_whole_number(f'CAST({value} AS BIGINT)')} AS STRING)"
        text = value
        for pattern, rest in CLOCK_PATTERNS.items():
            # Java reads $10 as the first group and a 0, since there is no tenth group.
            text = f"regexp_replace({text}, r'{pattern}', '$1{rest}')"
        value = f"if({value} RLIKE r'{LONG_NUMBER}', {number}, {text})"
    elif column.stored and pa.types.is_timestamp(column.stored.type):
        # Spark has no timestamps in nanoseconds, and holds them as numbers.
        return _floored(value, ROUNDED_SECONDS * 10**9)
    else:
        return _whole_number(f"CAST({value} AS BIGINT)")
    return canonical.key(value, kind, name)


def _floored(number: str, step: int) -> str:
    return f"({number} - pmod({number}, {step}L))"


def _whole_number(number: str) -> str:
    cases = [
        f"WHEN {number} >= {10 ** (digits - 1)}L THEN {10 ** ROUNDED_DIGITS.get(digits, 0)}L"
        for digits in range(max(ROUNDED_DIGITS), min(ROUNDED_DIGITS) - 1, -1)
    ]
    return f"({number} - pmod({number}, CASE {' '.join(cases)} ELSE 1L END))"


def placed(rows: Grouped, placement: Placement) -> DataFrame:
    """The rows that have a slot, with the further columns `slot` and `period`."""
    times, kept = placement.times, np.flatnonzero(placement.slot_of_time != LEFT_OUT)
    if not times.columns:
        return rows.frame.selectExpr("*", "0 AS slot", "0 AS period")
    frame, slots = rows.frame, placement.slot_of_time[kept]
    keys, tests = dict[str, pa.Array](), list[str]()
    for name in times.columns:
        key, listed = time_key(rows, name, times.rounded), times.keys[name].take(kept)
        if len(kept) < len(times.rows) and not listed.null_count and _is_instant(rows, name):
            frame = within(frame, rows, name, *pc.min_max(listed).as_py().values())
        if name in times.rounded and rows.kinds[rows.named([name])[0]].typeName() in _TIMESTAMPS:
            # Spark looks up consecutive numbers in an array, which is faster than its hash table.
            key, listed = f"{key} div {_STEP}L", pc.divide(listed, _STEP)
        tests.append(f"{key} {'<=>' if listed.null_count else '='} time{len(keys)}")
        keys[f"time{len(keys)}"] = listed
    # With both numbers in one column, all aggregates of a query share one broadcast.
    both = placement.period_of_slot[slots].astype(np.int64) << 32 | slots
    lookup = _frame_of(rows.frame, keys | {"numbers": pa.array(both)})
    joined = frame.join(F.broadcast(lookup), F.expr(" AND ".join(tests)))
    numbers = (
        f"CAST(numbers & {2**32 - 1}L AS INT) AS slot",
        "CAST(shiftright(numbers, 32) AS INT) AS period",
    )
    return joined.selectExpr(*rows.frame.columns, *numbers)


def _is_instant(rows: Grouped, name: str) -> bool:
    """The key of a rounded number may lie far below the number itself."""
    return rows.kinds[rows.named([name])[0]].typeName() in ("date", "timestamp")


def within(
    frame: DataFrame, rows: Grouped, name: str, first: int, last: int, keeps_nulls: bool = False
) -> DataFrame:
    """A filter that keeps all rows with keys in this range, and lets Spark skip other files."""
    (value,) = rows.named([name])
    kind = rows.columns[value].kind.typeName()
    if kind not in _LITERALS:
        return frame
    if kind == "timestamp":
        last += _STEP
    literal = _LITERALS[kind]
    test = f"{value} BETWEEN {literal.format(first)} AND {literal.format(last)}"
    return frame.where(f"{test} OR {value} IS NULL" if keeps_nulls else test)


def _frame_of(beside: DataFrame, columns: Mapping[str, pa.Array]) -> DataFrame:
    """These numbers and bytes as a DataFrame.

    They travel as one text in the plan, since `createDataFrame` may start Python on the executors.
    """
    texts, parsed = [], []
    for place, (name, values) in enumerate(columns.items()):
        cell = f"nullif(cells[{place}], '{_NULL}')"
        if pa.types.is_integer(values.type):
            texts.append(values.cast(pa.string()).fill_null(_NULL))
            parsed.append(f"CAST({cell} AS BIGINT)")
        else:
            texts.append(pa.array([_NULL if v is None else v.hex() for v in values.to_pylist()]))
            parsed.append(f"unhex({cell})")
        parsed[-1] += f" AS {name}"
    text = ";".join(pc.binary_join_element_wise(*texts, ",").to_pylist())
    # The id is 0 and adds nothing. It keeps Spark from folding the text into a huge literal array.
    opaque = F.concat(F.lit(text), F.expr("repeat(';', CAST(id AS INT))"))
    lines = beside.sparkSession.range(0, 1, 1, 1).select(F.explode(F.split(opaque, ";")))
    return lines.selectExpr("split(col, ',') AS cells").selectExpr(*parsed)


def first_rows(rows: Grouped, most: int, engine: str, actions: Actions) -> Excerpt:
    """`collect` is the one action that stops early, however many partitions there are."""
    found = actions.collect(rows.frame.selectExpr(*_bounded_keys(rows)).limit(most))
    listed = list(zip(*found, strict=True)) or [()] * len(rows.columns)
    keys = [
        pa.chunked_array([pa.array(values, key_type(column.kind))])
        for values, column in zip(listed, rows.columns.values(), strict=True)
    ]
    return _excerpt(rows, keys, len(found), engine, actions)


def excerpt(
    rows: Grouped, placement: Placement | None, share: float, engine: str, actions: Actions
) -> Excerpt:
    """A random share of the rows that have a slot, or else all rows."""
    frame = placed(rows, placement) if placement else rows.frame
    if share < 1:
        frame = frame.where(f"rand(0) < {share:.15f}D")
    found = actions.stream(frame.selectExpr(*_bounded_keys(rows)))
    keys = [
        pa.chunked_array([values.cast(key_type(column.kind)).combine_chunks()])
        for values, column in zip(found.columns, rows.columns.values(), strict=True)
    ]
    return _excerpt(rows, keys, len(found), engine, actions)


def _bounded_keys(rows: Grouped) -> list[str]:
    """A long value becomes a digest that is padded to a length which no other value has."""
    keys = []
    for value, column in rows.columns.items():
        key = rows.key(value)
        if isinstance(column.kind, (T.StringType, T.BinaryType, *canonical.NESTED)):
            digest = f"CAST(rpad(sha2({key}, 256), {_LONGEST_BYTES + 1}) AS BINARY)"
            key = f"if(length({key}) > {_LONGEST_BYTES}, {digest}, {key})"
        keys.append(f"{key} AS key_{value}")
    return keys


def _excerpt(
    rows: Grouped, keys: Sequence[pa.ChunkedArray], count: int, engine: str, actions: Actions
) -> Excerpt:
    columns = {column.name: column for column in rows.columns.values()}
    held = dict(zip(columns, keys, strict=True))
    digested = {
        name
        for name, values in held.items()
        if values.type == pa.large_binary()
        and (pc.max(pc.binary_length(values)).as_py() or 0) > _LONGEST_BYTES
    }
    return Excerpt(engine, count, held, _KeyDecoder(columns, digested, actions), not digested)


@dataclass(frozen=True)
class _KeyDecoder:
    """A digest passes for a text. It is no nested value, so such a column stays bytes."""

    columns: Mapping[str, SparkColumn]
    digested: Collection[str]
    actions: Actions

    def is_collated(self, name: str) -> bool:
        return canonical.is_collated(self.columns[name].kind)

    def plain(self, name: str, held: pa.Array) -> pa.Array:
        kind = self.columns[name].kind
        if isinstance(kind, T.DecimalType) and canonical.is_number(kind):
            return pc.divide(held.cast(pa.float64(), safe=False), 10.0**kind.scale)
        return decoded_keys(held, kind) if isinstance(kind, T.NumericType | T.StringType) else held

    def decoded(self, name: str, held: pa.ChunkedArray, rows: Array) -> tuple[Column, Array]:
        keys = held.chunk(0).take(rows)
        if name in self.digested and isinstance(self.columns[name].kind, canonical.NESTED):
            return Column(name, keys).holding(keys)
        return self.columns[name].of_keys(keys, self.actions)
