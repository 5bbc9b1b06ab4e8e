"""A SQL condition on Arrow data: the common part of Spark SQL, with Spark's meaning."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlglot
from sqlglot import exp

from indep_spark.model.column_names import require_columns
from indep_spark.model.errors import InputError, first_line
from indep_spark.sources.arrow.types import decoded
from indep_spark.sources.source import ArrowData, Outline, batch_of

_COMPARISONS = {
    exp.EQ: "equal",
    exp.NEQ: "not_equal",
    exp.LT: "less",
    exp.LTE: "less_equal",
    exp.GT: "greater",
    exp.GTE: "greater_equal",
}
_FUNCTIONS: dict[type, Callable[[Any], Any]] = {
    exp.Paren: lambda value: value,
    exp.Not: pc.invert,
    exp.Neg: pc.negate_checked,
    exp.Lower: pc.utf8_lower,
    exp.Upper: pc.utf8_upper,
}
# Of text, for the values of partitions.
_CASTS = {
    "BIGINT": pa.int64(),
    "DECIMAL(38, 0)": pa.decimal128(38, 0),
    "DOUBLE": pa.float64(),
    "TIMESTAMP": pa.timestamp("us"),
}


def parsed(where: str) -> Any:
    try:
        return sqlglot.parse_one(where, read="spark")
    except sqlglot.errors.SqlglotError:
        raise InputError(
            f"where (--where) is not valid SQL: {where!r}. An example is \"region = 'north'\"."
        ) from None


def filtered(data: ArrowData, where: str) -> ArrowData:
    """The data with only the rows that meet the condition."""
    condition = parsed(where)
    used = {c.name: _resolve(c.name, data.outline) for c in condition.find_all(exp.Column)}

    def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        for batch in data.read(list(dict.fromkeys([*names, *used.values()]))):
            keep = mask(
                condition, {spelled: batch[name] for spelled, name in used.items()}, len(batch)
            )
            columns = [
                batch[name] if pa.types.is_dictionary(batch[name].type) else decoded(batch[name])
                for name in names
            ]
            kept = {name: column.filter(keep) for name, column in zip(names, columns, strict=True)}
            # `true_count` can crash pyarrow 14.
            yield batch_of(kept, pc.sum(keep, min_count=0).as_py())

    # Mistakes show before any data is read.
    mask(condition, {s: pa.nulls(0, data.schema.field(n).type) for s, n in used.items()}, 0)
    return ArrowData(data.schema, data.rows, read, data.outline)


def _resolve(name: str, outline: Outline) -> str:
    """The column that a filter means by this name. As in Spark, case does not matter."""
    alike = [existing for existing in outline.names if existing.lower() == name.lower()]
    found = alike[0] if len(alike) == 1 else name
    require_columns([found], outline.names)
    if found in outline.unreadable:
        raise outline.unusable_in_where(found)
    return found


def mask(condition: Any, columns: dict[str, pa.Array], rows: int) -> pa.Array:
    """For each row, whether it meets the condition. It is null where SQL's answer is."""
    try:
        keep = _evaluate(condition, {name: decoded(values) for name, values in columns.items()})
    except (pa.ArrowException, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"where (--where) does not fit the data: {first_line(error)} "
            "Compare text with a value in quotes."
        ) from error
    if keep.type != pa.bool_():
        raise InputError('where (--where) must be true or false for each row, as in "year = 2024".')
    return pa.repeat(keep, rows) if isinstance(keep, pa.Scalar) else keep


def _evaluate(node: Any, columns: dict[str, pa.Array]) -> Any:
    def value(child: Any) -> Any:
        return _evaluate(child, columns)

    def compare(function: str, other: Any) -> Any:
        return _compare(function, value(node.this), value(other))

    kind = type(node)
    if kind is exp.Column and not node.table:
        return columns[node.name]
    if (constant := _constant(node)) is not None:
        return constant
    target = _CASTS.get(node.to.sql("spark")) if isinstance(node, exp.Cast) else None
    if target is not None and _is_text((text := value(node.this)).type):
        return pc.utf8_ltrim(text, "+").cast(target)
    if kind in _FUNCTIONS:
        return _FUNCTIONS[kind](value(node.this))
    if kind in (exp.And, exp.Or):
        combine = pc.and_kleene if kind is exp.And else pc.or_kleene
        return combine(value(node.this), value(node.expression))
    if kind in _COMPARISONS:
        return compare(_COMPARISONS[kind], node.expression)
    if kind is exp.Between:
        low, high = (
            compare("greater_equal", node.args["low"]),
            compare("less_equal", node.args["high"]),
        )
        result = pc.and_kleene(low, high)
    elif kind is exp.In and node.expressions:
        result = reduce(pc.or_kleene, [compare("equal", item) for item in node.expressions])
    elif kind is exp.Is and isinstance(node.expression, exp.Null):
        result = pc.is_null(value(node.this))
    elif kind in (exp.Like, exp.ILike) and node.expression.is_string:
        result = pc.match_like(
            _as_text(value(node.this)), node.expression.this, ignore_case=kind is exp.ILike
        )
    else:
        raise InputError(
            f"The local engine cannot evaluate {node.sql('spark')!r} in where (--where). It knows "
            "comparisons, AND, OR, NOT, IN, BETWEEN, LIKE and IS NULL. Use --engine spark."
        )
    return pc.invert(result) if node.args.get("negate") else result


def _constant(node: Any) -> pa.Scalar | None:
    if isinstance(node, exp.Boolean | exp.Null):
        return pa.scalar(node.this)
    if isinstance(node, exp.Literal):
        if node.is_string:
            return pa.scalar(node.this)
        return pa.scalar(int(node.this) if node.is_int else Decimal(node.this))
    if isinstance(node, exp.Cast) and node.this.is_string:
        if node.to.is_type("date"):
            return pa.scalar(datetime.date.fromisoformat(node.this.this))
        if node.to.is_type("timestamp", "timestamptz"):
            return _cast_text(pa.scalar(node.this.this), pa.timestamp("us"))
    return None


def _compare(function: str, one: Any, other: Any) -> Any:
    if pa.types.is_null(one.type) or pa.types.is_null(other.type):
        return pa.scalar(None, pa.bool_())
    one, other = _parsed(one, other.type), _parsed(other, one.type)
    one, other = _widened(one, other.type), _widened(other, one.type)
    result = pc.call_function(function, [one, other])
    if not pa.types.is_floating(one.type):
        return result
    # In Spark, NaN equals itself and is greater than every number.
    nans = [pc.is_nan(side).cast(pa.int8()) for side in (one, other)]
    return pc.if_else(pc.greater(pc.add(*nans), 0), pc.call_function(function, nans), result)


def _parsed(value: Any, other: pa.DataType) -> Any:
    """The value in the type of what it is compared with, if it is text."""
    return _cast_text(value, other) if _is_text(value.type) and not _is_text(other) else value


def _is_text(kind: pa.DataType) -> bool:
    return str(kind) in ("string", "large_string")


def _as_text(value: Any) -> Any:
    prints_as_in_spark = pa.types.is_integer(value.type) or pa.types.is_date(value.type)
    return value.cast(pa.string()) if prints_as_in_spark else value


def _widened(value: Any, other: pa.DataType) -> Any:
    if pa.types.is_timestamp(value.type):  # times without a zone are UTC
        return value.cast(pa.timestamp(value.type.unit))
    if pa.types.is_floating(value.type) or pa.types.is_floating(other):
        # Through text, because Arrow does not round a decimal to the nearest float.
        exact = value.cast(pa.string()) if pa.types.is_decimal(value.type) else value
        return exact.cast(pa.float64(), safe=False)
    return value


def _cast_text(text: Any, kind: pa.DataType) -> Any:
    if pa.types.is_timestamp(kind):
        kinds = [pa.timestamp("us"), pa.timestamp("us", "UTC")]
    elif pa.types.is_integer(kind):
        kinds = [pa.int64(), pa.float64()]
    else:
        kinds = [pa.float64() if pa.types.is_decimal(kind) or pa.types.is_floating(kind) else kind]
    try:
        return pc.utf8_trim_whitespace(text).cast(kinds[0])
    except pa.ArrowInvalid:
        return pc.utf8_trim_whitespace(text).cast(kinds[-1])
