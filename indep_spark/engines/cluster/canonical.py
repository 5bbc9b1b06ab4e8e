"""Spark values as a bigint or as bytes, equal just where GROUP BY finds them equal.

Expressions are SQL text, which is far cheaper to build for wide tables than Column objects.
Columns and struct fields are renamed by position first, so no user's text enters the SQL.
"""

from collections.abc import Callable, Iterator, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.engines.cluster.actions import CHANGED, refusal
from indep_spark.model.errors import InputError
from indep_spark.model.limits import (
    MAX_CELL_BYTES,
    MAX_COLLATED_COLUMNS,
    cell_too_large,
    check_nesting,
)

_UNGROUPABLE = ("variant", "geometry", "geography")
NESTED = (T.ArrayType, T.MapType, T.StructType)


def ungroupable(name: str, kind: T.DataType) -> str | None:
    """Why values of this type cannot be compared, if they cannot."""
    inner_kinds = []
    for depth, inner in _walk(storage(kind)):
        check_nesting(name, depth)
        inner_kinds.append(inner)
    for inner in inner_kinds:
        if isinstance(inner, T.UserDefinedType):
            return "a user-defined type inside another type cannot be grouped"
        if inner.typeName() in _UNGROUPABLE:
            return f"{inner.typeName()} values cannot be grouped"
    if is_collated(kind) and has_map(kind):
        return "a map with collated strings cannot be grouped"
    return None


def _walk(kind: T.DataType, depth: int = 0) -> Iterator[tuple[int, T.DataType]]:
    yield depth, kind
    children: list[T.DataType] = []
    if isinstance(kind, T.StructType):
        children = [field.dataType for field in kind.fields]
    elif isinstance(kind, T.ArrayType):
        children = [kind.elementType]
    elif isinstance(kind, T.MapType):
        children = [kind.keyType, kind.valueType]
    for child in children:
        yield from _walk(child, depth + 1)


def storage(kind: T.DataType) -> T.DataType:
    """The type in which a value is stored, which differs for a user-defined type."""
    return kind.sqlType() if isinstance(kind, T.UserDefinedType) else kind


def has_map(kind: T.DataType) -> bool:
    return any(isinstance(inner, T.MapType) for _, inner in _walk(kind))


def is_collated(kind: T.DataType) -> bool:
    return any(
        getattr(inner, "collation", None) not in (None, "UTF8_BINARY") for _, inner in _walk(kind)
    )


def by_position(frame: DataFrame, positions: Sequence[int]) -> DataFrame:
    """The chosen columns as c0, c1, ..., with their struct fields as f0, f1, ..."""
    kinds = [field.dataType for field in frame.schema.fields]
    renamed = frame.toDF(*(f"s{position}" for position in range(len(kinds))))
    chosen = renamed.selectExpr(*(f"s{p} AS c{i}" for i, p in enumerate(positions)))
    casts = {
        f"c{index}": _fields_by_position(f"c{index}", kinds[position])
        for index, position in enumerate(positions)
        if isinstance(storage(kinds[position]), NESTED)
    }
    return chosen.withColumns(casts) if casts else chosen


def _fields_by_position(name: str, kind: T.DataType) -> Column:
    column = F.unwrap_udt(name) if isinstance(kind, T.UserDefinedType) else F.col(name)
    return column.cast(_positional(storage(kind)))


def with_positional_fields(value: str, kind: T.DataType) -> tuple[str, T.DataType]:
    """SQL for a value as `by_position` gives it, with its type. So no field's name enters SQL."""
    if not isinstance(kind, NESTED):
        return value, kind
    return f"CAST({value} AS {_positional(kind).simpleString()})", _positional(kind)


def _positional(kind: T.DataType) -> T.DataType:
    if isinstance(kind, T.StructType):
        types = [_positional(field.dataType) for field in kind.fields]
        return T.StructType([T.StructField(f"f{i}", inner) for i, inner in enumerate(types)])
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(_positional(kind.elementType))
    if isinstance(kind, T.MapType):
        return T.MapType(_positional(kind.keyType), _positional(kind.valueType))
    return kind


def rebuilt(
    value: str, kind: T.DataType, leaf: Callable[[str, T.DataType], str], depth: int = 0
) -> str:
    """A value from `by_position` with `leaf` applied inside it, and maps as sorted entries."""
    item = f"x{depth}"
    if isinstance(kind, T.ArrayType):
        return f"transform({value}, {item} -> {rebuilt(item, kind.elementType, leaf, depth + 1)})"
    if isinstance(kind, T.MapType):
        key = rebuilt(f"{item}.key", kind.keyType, leaf, depth + 1)
        mapped = rebuilt(f"{item}.value", kind.valueType, leaf, depth + 1)
        entry = f"named_struct('key', {key}, 'value', {mapped})"
        return f"sort_array(transform(map_entries({value}), {item} -> {entry}))"
    if isinstance(kind, T.StructType):
        fields = ", ".join(
            f"'{field.name}', {rebuilt(f'{value}.{field.name}', field.dataType, leaf, depth + 1)}"
            for field in kind.fields
        )
        return f"if({value} IS NULL, NULL, named_struct({fields}))"
    return leaf(value, kind)


def is_number(kind: T.DataType) -> bool:
    """Is the key of this type a bigint? Otherwise it is bytes."""
    return _as_number("", kind) is not None


def key(value: str, kind: T.DataType, name: str) -> str:
    """SQL for the value's key. It fails with our error, which has `name` in it, on a huge value."""
    if isinstance(kind, NESTED):
        value, kind = f"to_json({rebuilt(value, kind, _leaf_key)})", T.StringType()
    if isinstance(kind, T.StringType | T.BinaryType):
        too_large = refusal(cell_too_large(name))
        value = f"if(octet_length({value}) > {MAX_CELL_BYTES}, {too_large}, {value})"
    return _leaf_key(value, kind)


def hashed(value: str, kind: T.DataType, name: str) -> str:
    """SQL for a function of the key that is cheaper than the key.

    Different keys may share a hash.
    """
    if isinstance(kind, T.FloatType | T.DoubleType):
        return f"xxhash64({_normal_float(value)})"
    plain = isinstance(kind, T.DecimalType | T.TimestampNTZType) or kind == T.StringType()
    return f"xxhash64({value if plain else key(value, kind, name)})"


def hash_trial(kind: T.DataType) -> tuple[str, int] | None:
    """SQL for one hash, and the word behind it, if Spark hashes this type as one word.

    Spark has no cheaper way to give these words: it would print them, or multiply BigDecimals.
    """
    if isinstance(kind, T.FloatType | T.DoubleType):
        value, word = "-2D", -(1 << 62)
    elif isinstance(kind, T.DecimalType) and kind.precision <= 18:
        value, word = f"CAST('{-(10**-kind.scale):.{kind.scale}f}' AS {kind.simpleString()})", -1
    elif isinstance(kind, T.TimestampNTZType):
        value, word = "TIMESTAMP_NTZ'1969-12-31 23:59:59.999999'", -1
    else:
        return None
    return hashed(value, kind, ""), word


def _as_number(value: str, kind: T.DataType) -> str | None:
    if isinstance(kind, T.IntegralType | T.BooleanType | T.NullType):
        return f"CAST({value} AS BIGINT)"
    if isinstance(kind, T.DateType):
        return f"CAST(unix_date({value}) AS BIGINT)"
    if isinstance(kind, T.TimestampType):
        return f"unix_micros({value})"
    if isinstance(kind, T.DecimalType) and kind.precision <= 18:
        return f"CAST({value} * {10**kind.scale} AS BIGINT)"
    return None


def _leaf_key(value: str, kind: T.DataType) -> str:
    if number := _as_number(value, kind):
        return number
    if isinstance(kind, T.FloatType | T.DoubleType):
        value = _normal_float(value)
    # The remaining types print with all their digits, and without a time zone.
    if not isinstance(kind, T.StringType | T.BinaryType):
        value = f"CAST({value} AS STRING)"
    return f"CAST({value} AS BINARY)"


def _normal_float(value: str) -> str:
    """SQL for the float with -0.0 as 0.0, and with one pattern for every NaN."""
    return f"nanvl(CAST({value} AS DOUBLE) + 0D, CAST('NaN' AS DOUBLE))"


def without_collations(frame: DataFrame, names: Sequence[str]) -> DataFrame:
    """The frame with each collated value as the least spelling among the values that equal it."""
    collated = [(i, f) for i, f in enumerate(frame.schema.fields) if is_collated(f.dataType)]
    if len(collated) > MAX_COLLATED_COLUMNS:
        raise InputError(
            f"{len(collated)} collated columns are more than the limit of {MAX_COLLATED_COLUMNS}. "
            "Choose some with columns (--columns), or cast them to plain strings."
        )
    joined, expressions = frame, list(frame.columns)
    for index, field in collated:
        value, spelling = field.name, f"spelling{index}"
        spellings = frame.groupBy(F.col(value).alias(f"value{index}")).agg(
            F.expr(f"min({key(value, field.dataType, names[index])}) AS {spelling}")
        )
        joined = joined.join(spellings, F.expr(f"{value} = value{index}"), "left")
        known = f"coalesce({spelling}, raise_error('{CHANGED}'))"
        expressions[index] = f"if({value} IS NULL, NULL, {known}) AS {value}"
    return joined.selectExpr(*expressions) if collated else frame
