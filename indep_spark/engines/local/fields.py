"""Takes the fields out of the structs of Arrow data, as it is read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.fields import Field, enclosing, fields_in, with_their_fields
from indep_spark.sources.arrow.types import decoded, decoded_type
from indep_spark.sources.source import ArrowData, ReadBatches, batch_of


def with_fields(data: ArrowData) -> tuple[ArrowData, dict[str, Field]]:
    """The data with a further column for each field, and those fields."""
    schema = {column.name: column for column in data.schema}
    types = {name: column.type for name, column in schema.items()}
    if not (fields := fields_in(data.outline.names, types, _members_of)):
        return data, fields
    for name, (struct, place) in fields.items():
        schema[name] = decoded_type(schema[struct].type).field(place).with_name(name)
    widened = ArrowData(
        pa.schema(schema.values()),
        data.rows,
        _reading_fields(data.read, fields),
        replace(data.outline, names=with_their_fields(data.outline.names, fields)),
        data.read_backwards and _reading_fields(data.read_backwards, fields),
    )
    return widened, fields


def _members_of(kind: pa.DataType) -> list[tuple[str, pa.DataType]]:
    plain = decoded_type(kind)
    return [(member.name, member.type) for member in plain] if pa.types.is_struct(plain) else []


def _reading_fields(read: ReadBatches, fields: Mapping[str, Field]) -> ReadBatches:
    def values_of(name: str, batch: pa.RecordBatch) -> pa.Array:
        if name not in fields:
            return batch[name]
        struct, place = fields[name]
        return pc.struct_field(decoded(values_of(struct, batch)), [place])

    def read_with_fields(chosen: Sequence[str]) -> Iterator[pa.RecordBatch]:
        columns = ([name, *enclosing(name, fields)][-1] for name in chosen)
        for batch in read(list(dict.fromkeys(columns))):
            yield batch_of({name: values_of(name, batch) for name in chosen}, len(batch))

    return read_with_fields
