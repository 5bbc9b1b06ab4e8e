"""Looks up the values of Arrow data as it is read, to recode its rows or to choose some."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.canonical import canonical
from indep_spark.engines.kernel.encode import chunked
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.recoding import Recoding
from indep_spark.model.errors import SourceChangedError
from indep_spark.sources.arrow.types import decoded
from indep_spark.sources.source import ArrowData, batch_of

_LEAST_ROWS = 1 << 20
"""Each lookup first hashes all keys, so it takes at least so many rows, and as many as those."""


def recoded(data: ArrowData, recoding: Recoding) -> ArrowData:
    """The data with the recoding's columns, and without the rows that it leaves out."""
    known = {n: canonical(n, pa.chunked_array([c.values])) for n, c in recoding.columns.items()}
    shape = [len(values) + 1 for values in known.values()]
    packed = np.ravel_multi_index([recoding.keys[name] for name in known], shape)
    keys = pa.array(packed)

    def keys_of(rows: pa.Table) -> Array:
        """The place of each row's key, or -1."""
        codes = []
        for name, values in known.items():
            own = decoded(canonical(name, rows[name])).cast(values.type)
            codes.append(np.asarray(pc.index_in(own, value_set=values).fill_null(len(values))))
        places = pc.index_in(pa.array(np.ravel_multi_index(codes, shape)), value_set=keys)
        if places.null_count and recoding.has_all_keys:
            raise SourceChangedError
        return np.asarray(places.fill_null(-1))

    def read(chosen: Sequence[str]) -> Iterator[pa.RecordBatch]:
        needed = list(dict.fromkeys([*known, *(n for n in chosen if n not in recoding.numbers)]))
        for rows in chunked(data.read(needed), max(len(keys), _LEAST_ROWS)):
            places, start = keys_of(rows), 0
            for batch in rows.to_batches():
                own, start = places[start : start + len(batch)], start + len(batch)
                kept = np.flatnonzero((own >= 0) & recoding.is_kept[own])
                columns = {
                    name: recoding.numbers[name].take(own[kept])
                    if name in recoding.numbers
                    else decoded(batch[name]).take(kept)
                    for name in chosen
                }
                yield batch_of(columns, len(kept))

    fields = [field for field in data.schema if field.name not in recoding.numbers]
    schema = pa.schema(fields + [pa.field(name, pa.int64()) for name in recoding.numbers])
    return ArrowData(schema, data.rows, read, replace(data.outline, where=None))


def holding(data: ArrowData, values: Mapping[str, pa.Array]) -> ArrowData:
    """The rows in which any of these columns has one of its values."""
    known = {name: canonical(name, pa.chunked_array([own])) for name, own in values.items()}

    def read(chosen: Sequence[str]) -> Iterator[pa.RecordBatch]:
        for batch in data.read(list(dict.fromkeys([*known, *chosen]))):
            is_kept = np.zeros(len(batch), np.bool_)
            for name, wanted in known.items():
                own = decoded(canonical(name, pa.chunked_array([batch[name]]))).cast(wanted.type)
                is_kept |= np.asarray(pc.is_in(own, value_set=wanted))
            kept = np.flatnonzero(is_kept)
            yield batch_of({name: decoded(batch[name]).take(kept) for name in chosen}, len(kept))

    return ArrowData(data.schema, data.rows, read, replace(data.outline, where=None))
