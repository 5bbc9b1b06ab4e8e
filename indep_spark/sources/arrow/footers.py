"""What a Parquet or ORC file says about itself."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pyarrow as pa

from indep_spark.model.column_names import unique_names
from indep_spark.sources.arrow.char_columns import CHAR_NOTE
from indep_spark.sources.arrow.errors import readable
from indep_spark.sources.arrow.extensions import PARQUET_INTERVAL
from indep_spark.sources.arrow.old_calendar import SPARK_VERSION, OldCalendar, may_be_old
from indep_spark.sources.arrow.types import EXTENSION_NAME, with_leaves
from indep_spark.sources.location import Location
from indep_spark.sources.source import Remarks

# Spark's old timestamps overflow as nanoseconds after the year 2262.
PARQUET_OPTIONS = {"coerce_int96_timestamp_unit": "us"}
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
_TAGGED = {"UUID": "arrow.uuid", "Interval": PARQUET_INTERVAL}


@dataclass(frozen=True)
class Footer:
    """One file's schema, rows and notes."""

    path: str
    schema: pa.Schema
    rows: int
    parquet: Any = field(default=None, repr=False)
    orc_writer: str | None = None

    @classmethod
    def of(cls, location: Location, path: str, kind: str) -> "Footer":
        with readable(location.name_of(path), kind), location.open_footer(path) as file:
            if kind == "orc":
                from pyarrow import orc

                opened = orc.ORCFile(file)
                return cls(path, opened.schema, opened.nrows, orc_writer=opened.writer)
            import pyarrow.parquet as pq

            opened = pq.ParquetFile(file, **PARQUET_OPTIONS)
            return cls(path, opened.schema_arrow, opened.metadata.num_rows, opened.metadata)

    @cached_property
    def fields(self) -> dict[str, pa.Field]:
        """The fields as they are stored, by their unique names."""
        return dict(zip(unique_names(self.schema.names), self.schema, strict=True))

    @cached_property
    def names_in_lower_case(self) -> Counter[str]:
        return Counter(name.lower() for name in self.schema.names)

    @cached_property
    def spark_schema(self) -> bytes:
        return bytes((self.schema.metadata or {}).get(_SPARK_SCHEMA, b""))

    def spark_type(self, name: str) -> str:
        """What Spark noted about the column, as JSON, if Spark wrote the file."""
        return self._spark_types.get(self.fields[name].name, "")

    def declared_type(self, name: str) -> str:
        """The type that Spark noted for a string column, such as char(4).

        It is empty if there is none.
        """
        noted = self.spark_type(name)
        return str(json.loads(noted)["metadata"].get(CHAR_NOTE, "")) if CHAR_NOTE in noted else ""

    def old_calendar(self, name: str) -> OldCalendar | None:
        """How the column's oldest times are stored, if not as Arrow reads them."""
        return self._old_calendars.get(name)

    def rebased(self, name: str, values: pa.Array, remarks: Remarks) -> pa.Array:
        """The column's values, with the times that were meant."""
        calendar = self.old_calendar(name)
        if not (calendar and may_be_old(values)):
            return values
        if calendar.instants and not calendar.zone and "tz=" in str(values.type):
            remarks.warn(
                f"Column {name!r} has times before 1900 from an old Spark, which did not record "
                "its time zone. They were read as if that was UTC."
            )
        return calendar.rebased(values)

    def meant(self, name: str) -> pa.Field:
        """The field, with what Parquet or Spark says about it and Arrow leaves out."""
        stored = self.fields[name]
        leaves = [self.parquet.schema.column(index) for index in self._leaves(name)]
        for leaf in [] if stored.type.num_fields else leaves:
            if tag := _TAGGED.get(str(leaf.logical_type)):
                return stored.with_metadata({EXTENSION_NAME: tag})
        if any(leaf.physical_type == "INT96" for leaf in leaves):
            return stored.with_type(with_leaves(stored.type, _as_instant))
        if stored.type == pa.int64() and '"type": "interval ' in self.spark_type(name):
            return stored.with_type(pa.duration("us"))
        return stored

    def chunks(self, name: str) -> list[Any]:
        """How each leaf of the column is stored in each row group."""
        groups = range(self.parquet.num_row_groups) if self.parquet else ()
        return [self.parquet.row_group(g).column(i) for g in groups for i in self._leaves(name)]

    @cached_property
    def _old_calendars(self) -> dict[str, OldCalendar]:
        notes = (self.parquet or self.schema).metadata or {}
        found = {}
        for name in self.fields if SPARK_VERSION in notes else ():
            leaves = (self.parquet.schema.column(index) for index in self._leaves(name))
            is_int96 = any(leaf.physical_type == "INT96" for leaf in leaves)
            found[name] = OldCalendar.of(notes, "parquet" if self.parquet else "orc", is_int96)
        return {n: each for n, each in found.items() if each.applies_to(self.meant(n).type)}

    def _leaves(self, name: str) -> range:
        return self._leaf_ranges[name] if self.parquet else range(0)

    @cached_property
    def _leaf_ranges(self) -> dict[str, range]:
        """Each column's leaves, found by position.

        A column a.b and the field b of a have one path.
        """
        ranges, start = {}, 0
        for name, stored in self.fields.items():
            ranges[name] = range(start, start := start + _leaf_count(stored.type))
        return ranges

    @cached_property
    def _spark_types(self) -> dict[str, str]:
        with suppress(ValueError, KeyError, TypeError):
            return {f["name"]: json.dumps(f) for f in json.loads(self.spark_schema)["fields"]}
        return {}


def _leaf_count(kind: pa.DataType) -> int:
    kind = getattr(kind, "storage_type", kind)
    return sum(_leaf_count(kind.field(i).type) for i in range(kind.num_fields)) or 1


def _as_instant(kind: pa.DataType) -> pa.DataType:
    return pa.timestamp(kind.unit, kind.tz or "UTC") if pa.types.is_timestamp(kind) else kind
