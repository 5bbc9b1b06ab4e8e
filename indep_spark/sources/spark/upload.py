"""Hands Arrow data to Spark, without merging values that Spark's types cannot tell apart."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.types import decoded
from indep_spark.sources.paths import file_uri, unglobbed
from indep_spark.sources.source import ArrowData
from indep_spark.sources.spark.errors import analysed, is_spark_error
from indep_spark.sources.spark.session import runs_on_this_machine, session
from indep_spark.sources.spark.source import HADOOP_VARIABLE, SparkData
from indep_spark.sources.spark.spool import new_spool_file
from indep_spark.sources.spark.types import held_type, spark_type

_SPOOLED_GROUP_ROWS = 1 << 17
"""The temporary file has row groups of this size, so that several tasks can share it."""


def can_upload(size: int, tuning: Tuning) -> bool:
    """Can the driver give Spark a table of so many bytes?"""
    return size <= tuning.upload_bytes or (tuning.spool and runs_on_this_machine())


def upload(data: ArrowData, tuning: Tuning) -> SparkData:
    """The data as a DataFrame. A column for which Spark has no type becomes unreadable."""
    held, unreadable = {}, dict(data.outline.unreadable)
    for field in data.schema:
        try:
            held[field.name] = _held_type(data, field)
        except pa.ArrowNotImplementedError:
            unreadable[field.name] = f"Spark has no type for {field.type}"
    if not held:
        frame = session().range(sum(map(len, data.read([])))).select()
    else:
        is_large = tuning.spool and data.size > tuning.spool_from_bytes and runs_on_this_machine()
        frame = (_spooled(data, held) if is_large else None) or _sent(data, held)
    outline = replace(data.outline, unreadable=unreadable)
    return SparkData(frame.toDF(*held), outline, {field.name: field for field in data.schema})


def _held_type(data: ArrowData, field: pa.Field) -> pa.DataType:
    kind = held_type(field.type)
    _as_held(pa.nulls(1, field.type), kind)
    if "timestamp[ns" not in str(field.type) and "timestamp[s" not in str(field.type):
        return kind
    try:
        for batch in data.read([field.name]):
            _as_held(batch[0], kind)
    except pa.ArrowInvalid:  # nanoseconds that matter, or a year beyond Spark's
        return held_type(field.type, in_microseconds=False)
    return kind


def _as_held(values: pa.Array, kind: pa.DataType) -> pa.Array:
    plain = decoded(values)
    if pa.types.is_timestamp(plain.type) and plain.type.tz:  # as text too, an instant is in UTC
        plain = plain.cast(pa.timestamp(plain.type.unit, "UTC"))
    return plain.cast(kind)


def _batches(data: ArrowData, held: dict[str, pa.DataType]) -> Iterator[pa.RecordBatch]:
    for batch in data.read(list(held)):
        columns = [_as_held(batch[place], kind) for place, kind in enumerate(held.values())]
        yield pa.record_batch(columns, schema=_positional(held))


def _positional(held: dict[str, pa.DataType]) -> pa.Schema:
    return pa.schema([(f"c{place}", kind) for place, kind in enumerate(held.values())])


def _spark_schema(schema: pa.Schema) -> T.StructType:
    return T.StructType([T.StructField(field.name, spark_type(field.type)) for field in schema])


def _spooled(data: ArrowData, held: dict[str, pa.DataType]) -> DataFrame | None:
    """The data through a temporary file, so that neither Python nor the JVM has to hold it.

    It is None if Spark cannot read that file.
    """
    schema, path = _positional(held), new_spool_file()
    if HADOOP_VARIABLE.search(str(schema.types)) or "struct<>" in str(schema.types):
        return None
    with pq.ParquetWriter(path, schema, store_schema=False) as writer:
        for batch in _batches(data, held):
            writer.write_batch(batch, _SPOOLED_GROUP_ROWS)
    reader = session().read.schema(_spark_schema(schema)).option("datetimeRebaseMode", "CORRECTED")
    try:
        return analysed(reader.parquet(unglobbed(file_uri(Path(path).as_posix()))))
    except Exception as error:  # a Spark Connect server may be local to another machine
        if not is_spark_error(error):
            raise
        return None


def _sent(data: ArrowData, held: dict[str, pa.DataType]) -> DataFrame:
    """The data through `createDataFrame`."""
    table = pa.Table.from_batches(_batches(data, held), _positional(held))
    casts = {}
    for place, column in enumerate(table.columns):
        if column.type == pa.string() and not _is_valid(column):
            table = table.set_column(place, f"c{place}", column.cast(pa.binary()))
            casts[f"c{place}"] = F.col(f"c{place}").cast("string")
    schema = _spark_schema(table.schema)
    if int(pyspark.__version__.split(".")[0]) >= 4 and len(table):
        frame = session().createDataFrame(table, schema)
    else:
        rows = zip(*(_python_values(column) for column in table.columns), strict=True)
        frame = session().createDataFrame(list(rows), schema)
    return frame.withColumns(casts) if casts else frame


def _is_valid(texts: pa.ChunkedArray) -> bool:
    with suppress(pa.ArrowInvalid):
        texts.validate(full=True)
        return True
    return False


def _python_values(column: pa.ChunkedArray) -> list[object]:
    return list(column.to_pylist()) if not column.type.num_fields else list(map(_python, column))


def _python(value: pa.Scalar) -> object:
    if not value.is_valid or not value.type.num_fields:
        return value.as_py()
    if pa.types.is_struct(value.type):
        return tuple(_python(value[index]) for index in range(value.type.num_fields))
    items = [_python(item) for item in value.values]
    return dict(items) if pa.types.is_map(value.type) else items  # type: ignore[arg-type]
