"""Combinations as bytes, for Spark to count in each context where they fit no number."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.kernel.encode import EncodedColumn, translate
from indep_spark.engines.kernel.keys import Array, pack_columns, without_nulls
from indep_spark.engines.spark.tasks.batches import Batches, Output, rows_of
from indep_spark.engines.spark.tasks.encoding import column_in
from indep_spark.model.column_sets import ColumnSet, members

COMBINATIONS = pa.schema([("id", pa.int64()), ("context", pa.int64()), ("spelled", pa.binary())])

_BATCH_ROWS = 1 << 14
"""So many combinations are spelled at once, since each repeats all its values."""


def spell_combinations(
    batches: Batches,
    columns: Sequence[int],
    dictionaries: Mapping[int, pa.Array],
    asked: Mapping[int, tuple[tuple[ColumnSet, ColumnSet], ColumnSet]],
) -> Output:
    """Turns CHUNKS with these columns into COMBINATIONS. The given columns have dictionaries."""
    radices = {column: len(values) for column, values in dictionaries.items()}
    for row in rows_of(batches):
        chunk = {column: column_in(row, place) for place, column in enumerate(columns)}
        codes = {c: translate([chunk[c]], values) for c, values in dictionaries.items()}
        filled = {c: np.asarray(coded.values.is_valid())[coded.codes] for c, coded in chunk.items()}
        texts = {column: _delimited(coded.values) for column, coded in chunk.items()}
        for index, ((wanted, present), given) in asked.items():
            keys = _local_keys(chunk, wanted)
            kept = without_nulls(np.arange(len(keys)), filled, present)
            firsts = kept[np.unique(keys[kept], return_index=True)[1]]
            contexts = pack_columns(codes, given, radices) if given else keys * 0
            for start in range(0, len(firsts), _BATCH_ROWS):
                rows = firsts[start : start + _BATCH_ROWS]
                parts = [texts[c].take(chunk[c].codes[rows]) for c in members(wanted)]
                numbers = (np.full(len(rows), index), contexts[rows])
                arrays = [pa.array(line, pa.int64()) for line in numbers]
                spelled = pc.binary_join_element_wise(*parts, b"")
                yield pa.record_batch([*arrays, spelled], schema=COMBINATIONS)


def _local_keys(chunk: Mapping[int, EncodedColumn], columns: ColumnSet) -> Array:
    radices = {column: len(coded.values) for column, coded in chunk.items()}
    return pack_columns({column: coded.codes for column, coded in chunk.items()}, columns, radices)


def _delimited(values: pa.Array) -> pa.Array:
    """Each value behind its length, so that different combinations give different bytes."""
    if pa.types.is_integer(values.type):
        values = values.cast(pa.string()).cast(pa.binary())
    length = pc.binary_length(values).cast(pa.string()).cast(pa.binary())
    return pc.binary_join_element_wise(length, values, b":").fill_null(b"-")
