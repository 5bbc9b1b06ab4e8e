"""Counts the repeats of a key on the driver. cluster/key_counts.py does the same in SQL."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.aggregation import EXAMPLES, KeyBound, Names, Repeats
from indep_spark.engines.canonical import canonical
from indep_spark.engines.cells import EncodedTable, distinct
from indep_spark.engines.kernel.keys import Array, count_distinct, scrambled
from indep_spark.sources.arrow.types import decoded


class KeyHashes:
    """Takes a key's values batch by batch, and keeps one word for each row."""

    def __init__(self, key: Names) -> None:
        self._key, self._hashes = key, [np.zeros(0, np.uint64)]
        self._ranges: dict[str, tuple[int, int]] = {}

    def add(self, columns: Sequence[pa.Array]) -> None:
        comparable = [_comparable(n, values) for n, values in zip(self._key, columns, strict=True)]
        self._hashes.append(_hashed(comparable))
        for name, values in zip(self._key, comparable, strict=True):
            if pa.types.is_integer(values.type) and len(values):
                ends = [*pc.min_max(values).as_py().values(), *self._ranges.get(name, ())]
                self._ranges[name] = min(ends), max(ends)

    def bound(self) -> KeyBound:
        return KeyBound(count_distinct(np.concatenate(self._hashes)), self._ranges)


def hashes_in(batch: pa.RecordBatch, names: Names) -> Array:
    """Rows with equal values have equal hashes, at least within this process."""
    return _hashed(_comparable(name, batch[name]) for name in names)


def repeats_in(table: EncodedTable, key: Names, period: Array, periods: int) -> Repeats:
    """The exact repeats among rows that each have a period."""
    number, values = distinct({name: table.codes[name] for name in key}, len(period))
    rows = np.bincount(number)
    repeating = np.flatnonzero(rows[number] > 1)
    last = np.zeros(len(rows), np.int64)
    np.maximum.at(last, number[repeating], period[repeating].astype(np.int64))
    repeated = np.flatnonzero(rows > 1)
    repeated = repeated[np.argsort(last[repeated], kind="stable")]
    last = last[repeated]
    is_example = np.arange(len(last)) - last.searchsorted(last) < EXAMPLES
    examples = {name: codes[repeated[is_example]] for name, codes in values.items()}
    return Repeats(
        np.bincount(last, rows[repeated] - 1, periods).astype(np.int64),
        np.bincount(last, minlength=periods),
        EncodedTable({name: table.columns[name] for name in key}, examples),
        last[is_example],
    )


def _comparable(name: str, values: pa.Array) -> pa.Array:
    """Numbers or bytes without nulls. A null becomes some value, which only lowers a bound."""
    plain = decoded(canonical(name, pa.chunked_array([values])))
    if pa.types.is_integer(plain.type):
        return plain.cast(pa.int64(), safe=False).fill_null(-1)
    return plain.fill_null(b"")


def _hashed(columns: Iterable[pa.Array]) -> Array:
    hashes: Array = np.zeros(1, np.uint64)
    for values in columns:
        if pa.types.is_integer(values.type):
            words = np.asarray(values)
        else:
            texts = values.to_numpy(zero_copy_only=False)
            words = np.fromiter(map(hash, texts), np.int64, len(texts))
        hashes = scrambled((hashes ^ hashes >> np.uint64(32)) + words.view(np.uint64))
    return hashes
