"""A column's distinct values on the driver, in an order that is the same on every engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.canonical import canonical
from indep_spark.engines.kernel.encode import EncodedColumn, encode, looked_up
from indep_spark.engines.kernel.keys import Array, narrowest
from indep_spark.sources.arrow.json_values import shown

_LARGE = {"string": pa.large_string(), "binary": pa.large_binary()}


@dataclass(frozen=True)
class Column:
    """The distinct values of one column.

    A code is a place in `values`, which are sorted as Spark sorts: null first, NaN last.
    """

    name: str
    values: pa.Array
    show: Callable[[pa.Scalar], Any] = shown
    collate: Callable[[pa.Array], Array] | None = None
    """Gives dense ranks, where Spark alone knows which values are equal."""

    def __len__(self) -> int:
        return len(self.values)

    def shown(self, code: Any) -> Any:
        """The value of this code, as results show it."""
        return self.show(self.values[int(code)])

    def holding(self, values: pa.Array) -> tuple["Column", Array]:
        """This column with these values, which may repeat, and the code of each."""
        if not len(values):
            return replace(self, values=values), np.zeros(0, np.uint8)
        codes = self.collate(values) if self.collate else _ranks(self.name, values)
        size = int(codes.max()) + 1
        first = values.take(first_places(codes, size))
        return replace(self, values=first), codes.astype(narrowest(size))

    def extended(self, values: pa.Array) -> tuple["Column", Array, Array]:
        """This column with these values too, the new code of each old one, and those of these."""
        whole, codes = self.holding(pa.concat_arrays([self.values, values]))
        return whole, codes[: len(self)], codes[len(self) :]

    def is_among(self, values: pa.Array) -> Array:
        """For each code, whether its value is one of these."""
        _, own, given = self.extended(values)
        return np.isin(own, given)

    def merging(self, values: pa.Array, chunks: Sequence[EncodedColumn]) -> tuple["Column", Array]:
        """The column of these chunks, and its rows' codes. `values` has theirs, end to end."""
        column, lookup = self.holding(values)
        return column, looked_up(chunks, lookup)


def shown_together(columns: Mapping[str, Column], values: Mapping[str, pa.Array]) -> list[Any]:
    """These values of some columns as results show them. Those of several columns are lists."""
    each = [list(map(columns[name].show, own)) for name, own in values.items()]
    return each[0] if len(each) == 1 else list(map(list, zip(*each, strict=True)))


def large_type(kind: pa.DataType) -> pa.DataType:
    """The same type, in Arrow's large form if it is text or bytes. The plain one ends at 2 GiB."""
    return _LARGE.get(str(kind), kind)


def first_places(codes: Array, size: int) -> Array:
    """Where each code first occurs, or -1."""
    places = np.full(size, -1, np.int32 if len(codes) < 1 << 31 else np.int64)
    places[codes[::-1]] = np.arange(len(codes) - 1, -1, -1, dtype=places.dtype)
    return places


def _ranks(name: str, values: pa.Array) -> Array:
    encoded = encode(canonical(name, pa.chunked_array([values])))
    distinct = encoded.values
    if pa.types.is_floating(values.type):
        distinct = distinct.view(pa.float64())
    elif pa.types.is_decimal(values.type):
        distinct = values.take(first_places(encoded.codes, len(distinct)))
    order = np.roll(pc.sort_indices(distinct).to_numpy(), distinct.null_count)
    ranks: Array = np.argsort(order)[encoded.codes]
    return ranks
