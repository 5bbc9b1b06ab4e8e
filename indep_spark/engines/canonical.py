"""Arrow values in a form whose plain equality is that of Spark's GROUP BY."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.encode import concatenated
from indep_spark.engines.kernel.numbers import float_bits, unscaled
from indep_spark.model.limits import MAX_CELL_BYTES, cell_too_large
from indep_spark.sources.arrow.types import decoded

_TEXT = pa.large_binary()


def canonical(name: str, column: pa.ChunkedArray) -> pa.Array:
    """The column as integers or bytes that are equal just where its values are.

    They may stay behind a dictionary.
    """
    return concatenated(column, partial(_comparable, name))


def uncanonical(flat: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """The values of this type that have these canonical forms, if the type is a simple one."""
    if kind == pa.large_string():
        return flat.cast(_TEXT).view(kind)
    if pa.types.is_integer(kind):
        return flat.cast(kind)
    if pa.types.is_decimal128(kind) and kind.precision <= 18:
        return flat.cast(pa.decimal128(38, 0)).view(kind)
    if (pa.types.is_temporal(kind) and kind.bit_width <= 64) or kind == pa.float64():
        return flat.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).view(kind)
    return None


def _comparable(name: str, values: pa.Array) -> pa.Array:
    flat = _flatten(values)
    large = flat.type == _TEXT and flat.get_total_buffer_size() > MAX_CELL_BYTES
    if large and (pc.max(pc.binary_length(flat)).as_py() or 0) > MAX_CELL_BYTES:
        raise cell_too_large(name)
    return flat


def _flatten(values: pa.Array) -> pa.Array:
    values = decoded(values)
    kind = values.type
    if pa.types.is_null(kind) or pa.types.is_boolean(kind):
        return values.cast(pa.int8())
    if pa.types.is_integer(kind):
        return values
    if pa.types.is_floating(kind):
        return float_bits(values)
    if pa.types.is_decimal128(kind) and kind.precision <= 18:
        return unscaled(values)
    if pa.types.is_nested(kind):
        return _serialise(values)
    if str(kind).removeprefix("large_") in ("string", "binary"):
        return values.cast(_TEXT)
    if kind.bit_width in (32, 64):
        return values.view(pa.int32() if kind.bit_width == 32 else pa.int64())
    # Any other type is its bytes. Arrow's own cast to bytes can crash in pyarrow 14.
    offsets = np.arange(values.offset + len(values) + 1, dtype=np.int64) * (kind.bit_width // 8)
    validity, data = values.buffers()
    buffers = [validity, pa.py_buffer(offsets), data or pa.py_buffer(b"")]
    return pa.Array.from_buffers(_TEXT, len(values), buffers, offset=values.offset)


def _serialise(values: pa.Array) -> pa.Array:
    """Nested values as bytes.

    Each member follows its length, so different values stay different.
    """
    nothing = pa.scalar(b"", _TEXT)
    if pa.types.is_struct(values.type):
        fields = [_delimited(field) for field in values.flatten()]
        joined = pc.binary_join_element_wise(nothing, *fields, nothing)
    else:
        is_map = pa.types.is_map(values.type)
        if is_map:
            values = pa.ListArray.from_arrays(values.offsets, values.values).take(
                pa.array(np.arange(len(values)), mask=np.asarray(values.is_null()))
            )
        lengths = pc.list_value_length(values).fill_null(0).to_numpy()
        items = _delimited(values.flatten())
        if is_map:  # the order of a map's entries does not matter
            owners = np.repeat(np.arange(len(values)), lengths)
            entries = pa.table({"owner": owners, "item": items})
            items = items.take(
                pc.sort_indices(entries, [(n, "ascending") for n in ("owner", "item")])
            )
        offsets = pa.array(np.concatenate([[0], np.cumsum(lengths)]), pa.int64())
        joined = pc.binary_join(pa.LargeListArray.from_arrays(offsets, items), nothing)
    return pc.if_else(values.is_null(), pa.scalar(None, _TEXT), joined)


def _delimited(values: pa.Array) -> pa.Array:
    flat = _flatten(values)
    if flat.type != _TEXT:
        flat = flat.cast(pa.large_string()).cast(_TEXT)
    length = pc.binary_length(flat).cast(pa.large_string()).cast(_TEXT)
    return pc.binary_join_element_wise(length, flat, pa.scalar(b":", _TEXT)).fill_null(b"-")
