"""Takes the fields out of the structs of a DataFrame."""

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.engines.fields import Field


def members_of(kind: T.DataType) -> list[tuple[str, T.DataType]]:
    return [(f.name, f.dataType) for f in kind.fields] if isinstance(kind, T.StructType) else []


def with_fields(frame: DataFrame, names: Sequence[str], fields: Mapping[str, Field]) -> DataFrame:
    """The frame, whose columns have these names, followed by a column for each field."""
    types = {name: column.dataType for name, column in zip(names, frame.schema, strict=True)}
    values = {name: F.col(f"c{position}") for position, name in enumerate(names)}
    for name, (struct, place) in fields.items():
        members = members_of(types[struct])
        values[name], types[name] = _member(values[struct], members, place), members[place][1]
    renamed = frame.toDF(*(f"c{position}" for position in range(len(names))))
    return renamed.select(*(value.alias(f"c{n}") for n, value in enumerate(values.values())))


def _member(struct: Column, members: Sequence[tuple[str, T.DataType]], place: int) -> Column:
    """By name, Spark reads just that field from the files. It cannot tell `id` from `ID`."""
    name = members[place][0]
    if name and [other.lower() for other, _ in members].count(name.lower()) == 1:
        return struct.getField(name)
    renamed = [T.StructField(f"f{n}", kind) for n, (_, kind) in enumerate(members)]
    return struct.cast(T.StructType(renamed)).getField(f"f{place}")
