"""Tables that the caller already holds: Arrow, pandas and Polars."""

from contextlib import suppress
from typing import Any

import pyarrow as pa

from indep_spark.model.errors import InputError, first_line
from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.extensions import known_column
from indep_spark.sources.arrow.python_objects import object_column
from indep_spark.sources.arrow.streams import is_stream, whole_stream
from indep_spark.sources.arrow.types import groupable
from indep_spark.sources.source import ArrowData, Source, UnreadableColumn, Wanted


class InMemorySource(Source):
    """An Arrow, pandas or Polars table. Only the wanted columns are converted."""

    def __init__(self, name: str, table: Any, tuning: Tuning | None = None) -> None:
        super().__init__(name)
        self._table, self.tuning = table, tuning or Tuning()
        self._converted: dict[Wanted, ArrowData] = {}

    def fits_locally(self, wanted: Wanted, spark_at_hand: bool) -> bool:
        return True

    def arrow(self, wanted: Wanted) -> ArrowData:
        if wanted not in self._converted:
            readers = {"pandas": _from_pandas, "polars": _from_polars, "pyarrow": _from_arrow}
            convert = next(read for name, read in readers.items() if is_from(name, self._table))
            self._converted[wanted] = convert(self._table, wanted)
        return self._converted[wanted]


def in_memory(data: Any, tuning: Tuning) -> Source:
    """The caller's table as a source. Any other object is refused."""
    if is_from("pandas", data) and hasattr(data, "columns"):
        return InMemorySource("pandas table", data, tuning)
    if is_from("polars", data) and hasattr(data, "lazy"):
        return InMemorySource("Polars table", data, tuning)
    if isinstance(data, pa.RecordBatch):
        data = pa.Table.from_batches([data])
    if isinstance(data, pa.Table):
        return InMemorySource("Arrow table", data, tuning)
    if not is_stream(data):
        raise InputError(
            f"Cannot read a {type(data).__name__}. Pass a Spark DataFrame, a table's name, a path, "
            "an Arrow, pandas or Polars table, or an Arrow stream such as a DuckDB relation."
        )
    table = whole_stream(data)
    source = InMemorySource("Arrow table", table, tuning)
    if not len(table):
        source.remarks.warn("The stream is empty. If it has been read before, open it again.")
    return source


def is_from(library: str, data: Any) -> bool:
    """Is the object from this library?

    It goes by the modules of its classes, and imports nothing.
    """
    return any(kind.__module__.split(".")[0] == library for kind in type(data).__mro__)


def _from_arrow(table: pa.Table, wanted: Wanted) -> ArrowData:
    def column(position: int) -> pa.ChunkedArray:
        return _known(table.field(position), table.column(position))

    return ArrowData.of_columns(table.column_names, len(table), column, wanted)


def _known(field: pa.Field, values: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    chunks = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
    return known_column(groupable(field), chunks)


def _from_pandas(frame: Any, wanted: Wanted) -> ArrowData:
    names = [str(name) for name in frame.columns]

    def column(position: int) -> pa.ChunkedArray:
        values = _pandas_values(names[position], frame.iloc[:, position])
        return _known(pa.field(names[position], values.type), values)

    return ArrowData.of_columns(names, len(frame), column, wanted)


def _pandas_values(name: str, series: Any) -> pa.Array | pa.ChunkedArray:
    if hasattr(series, "sparse"):
        series = series.sparse.to_dense()
    if hasattr(series, "cat"):
        used = series.cat.remove_unused_categories().cat
        values = _pandas_values(name, used.categories.to_series())
        categories = _known(pa.field(name, values.type), values).combine_chunks()
        codes = used.codes.to_numpy()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), categories)
    if series.dtype != object:
        with suppress(pa.ArrowException, TypeError, ValueError):
            return pa.array(series, from_pandas=True)
    objects = series.to_numpy(object, copy=True)
    objects[series.isna().to_numpy()] = None
    return object_column(name, objects.tolist())


def _from_polars(frame: Any, wanted: Wanted) -> ArrowData:
    lazy = frame.lazy()
    names = list(lazy.collect_schema() if hasattr(lazy, "collect_schema") else lazy.columns)
    needed = set(wanted.to_read([name for name in names if name])) if all(names) else set(names)
    if hasattr(frame, "collect"):
        import polars

        # By position, since a name such as ^a$ would be taken for a pattern.
        places = [place for place, name in enumerate(names) if name in needed] or [0]
        frame = frame.select(polars.nth(places)).collect() if names else frame.collect()

    def column(position: int) -> pa.ChunkedArray:
        values = _polars_values(frame.get_column(names[position]))
        return _known(pa.field(names[position], values.type), values)

    return ArrowData.of_columns(names, len(frame), column, wanted)


def _polars_values(series: Any) -> pa.Array:
    """A Polars series as an Arrow array.

    Polars would hand over an object as its address, and Arrow has no integer of 128 bits.
    """
    if "Object" in str(series.dtype) or "Int128" in str(series.dtype):
        return object_column(series.name, series.to_list())
    try:
        return series.to_arrow()
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise UnreadableColumn(f"Arrow has no such type ({first_line(error)})") from None
