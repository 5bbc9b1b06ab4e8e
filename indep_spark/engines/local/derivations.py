"""Derives columns from Arrow data, as it is read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from indep_spark.engines.canonical import canonical
from indep_spark.engines.derivations import HASH_BITS, Derivation, Reduction
from indep_spark.engines.kernel.encode import hashes_of
from indep_spark.sources.arrow.types import decoded
from indep_spark.sources.source import ArrowData, batch_of


def derived(data: ArrowData, derivations: Mapping[str, Derivation]) -> ArrowData:
    """The data with these columns, which are added or replace those of the same name."""

    def read(chosen: Sequence[str]) -> Iterator[pa.RecordBatch]:
        wanted = {name: derivations.get(name, Derivation(name, Reduction.NONE)) for name in chosen}
        for batch in data.read(list(dict.fromkeys(own.column for own in wanted.values()))):
            columns = {name: _in_form(batch[own.column], own.form) for name, own in wanted.items()}
            yield batch_of(columns, len(batch))

    fields = {field.name: field for field in data.schema}
    for name, (column, form) in derivations.items():
        field = data.schema.field(column).with_name(name)
        kind = _in_form(pa.nulls(0, field.type), form).type
        fields[name] = field if kind == field.type else pa.field(name, kind)
    return ArrowData(pa.schema(fields.values()), data.rows, read, replace(data.outline, where=None))


def _in_form(values: pa.Array, form: Reduction) -> pa.Array:
    return values if form is Reduction.NONE else _short_hashes(decoded(values))


def _short_hashes(values: pa.Array) -> pa.Array:
    if not len(values):
        return pa.array([], pa.int64())
    comparable = decoded(canonical("", pa.chunked_array([values])))
    if pa.types.is_integer(comparable.type):
        hashes = hashes_of(comparable.cast(pa.int64(), safe=False).fill_null(0))
    else:
        coded = comparable.fill_null(b"").dictionary_encode()
        hashes = hashes_of(coded.dictionary)[coded.indices.to_numpy()]
    return pa.array(hashes.astype(np.int64) % (1 << HASH_BITS))
