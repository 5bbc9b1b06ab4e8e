"""Which Arrow types can be compared, and their values in plain form."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.limits import check_nesting
from indep_spark.sources.source import UnreadableColumn

EXTENSION_NAME = b"ARROW:extension:name"
VARIANT = "variant values cannot be grouped"
MIXED = "values of mixed types cannot be grouped"


def groupable(field: pa.Field) -> pa.Field:
    """The same field, if its values can be compared. Otherwise it raises UnreadableColumn."""
    _check(field.name, field.type, 0)
    if b"variant" in (field.metadata or {}).get(EXTENSION_NAME, b""):
        raise UnreadableColumn(VARIANT)
    return field


def _check(name: str, kind: pa.DataType, depth: int) -> None:
    check_nesting(name, depth)
    if isinstance(kind, pa.BaseExtensionType):
        if "variant" in kind.extension_name:
            raise UnreadableColumn(VARIANT)
        return _check(name, kind.storage_type, depth)
    if pa.types.is_dictionary(kind):
        return _check(name, kind.value_type, depth)
    if pa.types.is_union(kind):
        raise UnreadableColumn(MIXED)
    for index in range(kind.num_fields):
        _check(name, kind.field(index).type, depth + 1)


def with_leaves(kind: pa.DataType, leaf: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """The same structure without encodings, and with `leaf` applied to each type inside."""
    if isinstance(kind, pa.BaseExtensionType):
        return with_leaves(kind.storage_type, leaf)
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return with_leaves(kind.value_type, leaf)
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, with_leaves(field.type, leaf)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(with_leaves(kind.key_type, leaf), with_leaves(kind.item_type, leaf))
    if pa.types.is_nested(kind):
        return pa.list_(with_leaves(kind.value_type, leaf))
    return leaf(kind)


def decoded(values: pa.Array) -> pa.Array:
    """The same values without extension, dictionary, run-end, view or half-float encoding."""
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType):
        return decoded(values.storage)
    if pa.types.is_dictionary(kind):
        return decoded(values.dictionary).take(values.indices)
    if pa.types.is_run_end_encoded(kind):
        return decoded(pc.run_end_decode(values))
    if pa.types.is_float16(kind):  # few functions know it, and pyarrow 14 cannot cast it
        halves = values.view(pa.uint16()).fill_null(0).to_numpy().view(np.float16)
        return pa.array(halves.astype(np.float32), mask=np.asarray(values.is_null()))
    if "list_view<" in str(kind)[:16]:
        return pa.array(values.to_pylist(), pa.large_list(kind.value_type))
    if str(kind) in ("string_view", "binary_view"):
        return values.cast(pa.large_string() if str(kind) == "string_view" else pa.large_binary())
    return values


def decoded_type(kind: pa.DataType) -> pa.DataType:
    """The type of what `decoded` gives."""
    if isinstance(kind, pa.BaseExtensionType):
        return decoded_type(kind.storage_type)
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return decoded_type(kind.value_type)
    return decoded(pa.nulls(0, kind)).type
