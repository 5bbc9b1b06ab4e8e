"""Arrow values in a form whose plain equality is that of Spark's GROUP BY."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.model.limits import MAX_CELL_BYTES, cell_too_large
from indep_spark.sources.arrow.types import decoded

_TEXT = pa.large_binary()


def canonical(name: str, column: pa.ChunkedArray) -> pa.Array:
    """Integers or bytes, possibly behind a dictionary."""
    if pa.types.is_dictionary(column.type):
        chunks = [(chunk, _comparable(name, chunk.dictionary)) for chunk in column.chunks]
        starts = np.cumsum([0] + [len(dictionary) for _, dictionary in chunks])
        indices = [
            pc.add(chunk.indices.cast(pa.int32()), pa.scalar(start, pa.int32()))
            for (chunk, _), start in zip(chunks, starts, strict=False)
        ]
        dictionary = pa.concat_arrays([dictionary for _, dictionary in chunks])
        return pa.DictionaryArray.from_arrays(pa.concat_arrays(indices), dictionary, safe=False)
    return pa.concat_arrays([_comparable(name, chunk) for chunk in column.chunks])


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
        # Adding 0.0 turns -0.0 into 0.0, and NaN has many bit patterns.
        numbers = pc.add(values.cast(pa.float64()), 0.0)
        return pc.if_else(pc.is_nan(numbers), float("nan"), numbers).view(pa.int64())
    if pa.types.is_decimal128(kind) and kind.precision <= 18:
        # Eighteen digits fit the low word; the high word only repeats the sign.
        low = np.frombuffer(values.buffers()[1] or b"", np.int64)[::2]
        buffers = [values.buffers()[0], pa.py_buffer(np.ascontiguousarray(low))]
        return pa.Array.from_buffers(pa.int64(), len(values), buffers, offset=values.offset)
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
    """Members in order, each prefixed with its length, so different values give different bytes."""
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
