"""One type for a column whose type differs between files, as int32 and int64 do."""

import re
from collections.abc import Sequence

import pyarrow as pa

from indep_spark.sources.arrow.types import decoded, with_leaves
from indep_spark.sources.source import UnreadableColumn

_ALWAYS_FITS = re.compile(r"null|u?int(8|16|32)|bool|(large_)?(string|binary)|float|date32.*")


def common_type(kinds: Sequence[pa.DataType]) -> pa.DataType:
    """A type that holds the values of all these. Raises UnreadableColumn if there is none."""
    distinct = list(dict.fromkeys(kinds))
    if len(distinct) == 1:
        return distinct[0]
    plain = list(dict.fromkeys(with_leaves(kind, _plain) for kind in distinct))
    numbers = [kind for kind in plain if kind != pa.null()]
    if pa.uint64() in numbers and all(map(pa.types.is_integer, numbers)):
        return (
            pa.decimal128(20, 0) if any(map(pa.types.is_signed_integer, numbers)) else pa.uint64()
        )
    if len(numbers) > 1 and all(map(_is_number, numbers)):
        # Arrow would choose a decimal too short for the integers, or too short a float.
        plain = [_roomy(kind, numbers) for kind in numbers]
    try:
        schemas = [pa.schema([("column", kind)]) for kind in plain]
        return pa.unify_schemas(schemas, promote_options="permissive")[0].type
    except pa.ArrowException:
        raise UnreadableColumn(f"{_differ(plain)}, which have no common type") from None


def may_lose(stored: pa.DataType, common: pa.DataType) -> bool:
    """Could the common type merge or change stored values? Then those must be looked at."""
    plain = with_leaves(stored, _plain)
    is_wider_integer = pa.types.is_integer(plain) and not pa.types.is_floating(common)
    return not (
        plain == common
        or stored == common
        or is_wider_integer
        or _ALWAYS_FITS.fullmatch(str(plain))
    )


def widened(values: pa.Array, common: pa.DataType) -> pa.Array:
    """The values in the common type."""
    if values.type == common:
        return values
    if values.null_count == len(values):
        return pa.nulls(len(values), common)
    plain = decoded(values)
    if pa.types.is_decimal(plain.type) and pa.types.is_floating(common):
        plain = plain.cast(pa.string())  # Arrow does not round a decimal to the nearest float
    return plain.cast(common)


def require_no_loss(values: pa.Array, common: pa.DataType) -> None:
    """Raises UnreadableColumn if a value does not fit the common type.

    Arrow checks most casts by itself, but not one from a decimal to a float.
    """
    try:
        wide = widened(values, common)
        if pa.types.is_decimal(values.type) and pa.types.is_floating(common):
            is_exact = wide.cast(pa.string()).cast(values.type).equals(values)
        else:
            is_exact = "decimal" not in str(values.type) or not re.search(
                "float|double", str(common)
            )
    except pa.ArrowException:
        is_exact = False
    if not is_exact:
        raise UnreadableColumn(f"{_differ([values.type, common])}, and not all values fit both")


def _differ(kinds: Sequence[pa.DataType]) -> str:
    return f"its files give it the types {' and '.join(map(str, kinds[:4]))}"


def _plain(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_timestamp(kind) and kind.tz:
        return pa.timestamp(kind.unit, "UTC")
    if pa.types.is_date(kind):
        return pa.date32()
    wide = {"string": pa.large_string(), "binary": pa.large_binary()}
    return wide.get(str(kind).removesuffix("_view"), kind)


def _is_number(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def _roomy(kind: pa.DataType, others: Sequence[pa.DataType]) -> pa.DataType:
    if any(map(pa.types.is_floating, others)):
        return pa.float64()
    is_beside_decimals = pa.types.is_integer(kind) and any(map(pa.types.is_decimal, others))
    return pa.decimal128(20, 0) if is_beside_decimals else kind
