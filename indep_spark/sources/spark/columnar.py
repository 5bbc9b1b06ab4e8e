"""Parquet and ORC files through Spark's reader, one scan for each schema that they have."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import Column, DataFrame, DataFrameReader
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.sources.arrow.columnar import ColumnarTable
from indep_spark.sources.arrow.extensions import spelling_of
from indep_spark.sources.arrow.files import FileSource, typed_where
from indep_spark.sources.arrow.footers import Footer
from indep_spark.sources.arrow.old_calendar import FIRST_GREGORIAN_DAY
from indep_spark.sources.arrow.types import with_leaves
from indep_spark.sources.reader_options import reader_option
from indep_spark.sources.source import Wanted
from indep_spark.sources.spark.errors import is_spark_error, spark_reason
from indep_spark.sources.spark.scans import new_reader, partition_column, scan, spark_paths, united
from indep_spark.sources.spark.source import HADOOP_VARIABLE, READS_AS_NULL, SparkData
from indep_spark.sources.spark.types import held_type, spark_type

_FOREIGN_TYPE = re.compile(r"timestamp\[ns|time(32|64)|halffloat|decimal256|extension<|\bnull\b")
_AS_TICKS = re.compile(r"timestamp\[ns|time(32|64)")
_FOREIGN_STORAGE = {"BYTE_STREAM_SPLIT", "BROTLI", "LZO"}


def merged_by_spark(source: FileSource, wanted: Wanted) -> SparkData:
    """The files under the schema that Spark merges, where we cannot or must not read footers."""
    selection = source.selection(wanted)
    paths = source.paths_to_read(wanted)
    reader = new_reader(source).options(mergeSchema=True, recursiveFileLookup=True)
    schema = reader.format(source.kind).load(spark_paths(source, paths)).schema
    partitions = {partition.name: partition for partition in selection.partitions}
    fields = [field for field in schema if field.name not in partitions]
    frame = scan(source, paths, fields, list(partitions), lambda r, p: _load(source, r, p))
    columns = {field.name: F.col(f"c{place}") for place, field in enumerate(fields)}
    columns |= {
        n: partition_column(p, F.col(f"p{i}")) for i, (n, p) in enumerate(partitions.items())
    }
    names = list(dict.fromkeys([*schema.names, *partitions]))
    frame = frame.select(*map(columns.__getitem__, names)).toDF(*names)
    return SparkData.of(frame, typed_where(wanted, selection.partitions))


def odd_columns(table: ColumnarTable) -> list[str]:
    """The columns that Spark's reader may refuse, misread, or give in another form."""

    def is_odd(name: str) -> bool:
        holding = table.holding(name)
        fields = {footer.meant(name) for footer in holding}
        chunks = (chunk for footer in holding for chunk in footer.chunks(name))
        return bool(
            _misread(table, name)
            or _with_shifted_dates(table, name)
            or len({held_type(field.type) for field in fields}) > 1
            or any(spelling_of(f) or _FOREIGN_TYPE.search(str(f.type)) for f in fields)
            or any(_FOREIGN_STORAGE & {c.compression, *c.encodings} for c in chunks)
        )

    return [name for name in table.types if name not in table.partitions and is_odd(name)]


class ColumnarScans:
    """Builds one DataFrame from files whose footers are known."""

    def __init__(self, source: FileSource, table: ColumnarTable, wanted: Wanted) -> None:
        self._source, self._table, self._wanted = source, table, wanted
        self._stored = {name: pa.field(name, kind) for name, kind in table.types.items()}
        self._varying: dict[str, bool] = {}
        self.refused: dict[str, str] = {}
        """Why Spark's reader cannot give each of these columns."""

    def data(self) -> SparkData:
        table = self._table
        odd = odd_columns(table)
        for name in odd:
            if reason := _misread(table, name) or self._try(name):
                self.refused[name] = reason
        names = [name for name in table.types if name not in self.refused]
        frame = self._frame(table.footers, names).toDF(*names)
        outline = table.outline(typed_where(self._wanted, table.partitions.values()))
        outline = replace(outline, unreadable=table.unreadable | self.refused)
        return SparkData(frame, outline, self._stored, rows=table.rows)

    def _try(self, name: str) -> str | None:
        """Why Spark's reader cannot give this column, if it cannot.

        It reads a row of each kind of file, since what Spark reads depends on its version.
        """
        holding = self._table.holding(name)
        meant = list(dict.fromkeys(footer.meant(name) for footer in holding))
        is_spelled = any(map(spelling_of, meant))
        kinds = [field.type for field in meant if field.type != pa.null()]
        is_converted = all(pa.types.is_timestamp(kind) for kind in kinds)
        if is_spelled or (any(_AS_TICKS.search(str(kind)) for kind in kinds) and not is_converted):
            if (
                len(meant) > 1
                or self._wanted.filters_on(name)
                or (is_spelled and kinds[0].num_fields)
            ):
                return f"Spark has no type for {kinds[0]}"
            self._stored[name] = meant[0]
        if any(re.search("halffloat|decimal256", str(kind)) for kind in kinds):
            return f"Spark has no type for {kinds[0]}"
        samples = {(f.meant(name), _storage(f, name)): f for f in holding if f.rows}
        try:
            for footer in samples.values():
                self._frame([footer], [name]).selectExpr("hash(to_json(struct(*)))").take(1)
            if is_converted and self._has_nanoseconds(name):
                return "Spark has no type for its nanoseconds"
            shifted = _with_shifted_dates(self._table, name)
            is_old = f"unix_date(c0) < {FIRST_GREGORIAN_DAY}"
            if shifted and self._frame(shifted, [name]).where(is_old).take(1):
                return "Spark's reader takes its dates before 1582 for Julian ones"
        except Exception as error:
            if not is_spark_error(error):
                raise
            return f"Spark's reader refuses it ({spark_reason(error)[:120]})"
        return None

    def _has_nanoseconds(self, name: str) -> bool:
        paths = [f.path for f in self._table.holding(name) if self._is_in_ticks(f.meant(name))]
        if not paths:
            return False
        ticks = scan(self._source, paths, [T.StructField(name, T.LongType())], [], self._load)
        return bool(ticks.where("c0 % 1000 <> 0").take(1))

    def _frame(self, footers: Sequence[Footer], names: Sequence[str]) -> DataFrame:
        in_files = [name for name in names if name not in self._table.partitions]
        groups = defaultdict(list)
        for footer in footers:
            kinds = [
                (footer.meant(n), footer.spark_type(n)) for n in in_files if n in footer.fields
            ]
            groups[tuple(kinds)].append(footer)
        return united([self._alike(group, names) for group in groups.values()])

    def _alike(self, footers: list[Footer], names: Sequence[str]) -> DataFrame:
        """One scan of files that have the same types."""
        table, first = self._table, footers[0]
        partitions = [name for name in names if name in table.partitions]
        present = [n for n in names if n in first.fields and n not in table.partitions]
        present = [name for name in present if first.fields[name].type != pa.null()]
        inferred = self._inferred(first)
        fields = [self._field(first, name, inferred) for name in present]
        frame = scan(self._source, [f.path for f in footers], fields, partitions, self._load)

        def column(name: str) -> Column:
            if name in partitions:
                return partition_column(table.partitions[name], F.col(f"p{partitions.index(name)}"))
            if name not in present:  # the union gives it the type that other files have
                return F.lit(None) if table.holding(name) else F.lit(None).cast(self._common(name))
            values = F.col(f"c{present.index(name)}")
            if self._is_in_ticks(first.meant(name)):
                values = _from_nanoseconds(f"c{present.index(name)}", first.meant(name).type)
            return values.cast(self._common(name)) if self._varies(name) else values

        return frame.select(*(column(name).alias(f"c{place}") for place, name in enumerate(names)))

    def _field(self, footer: Footer, name: str, inferred: dict[str, T.DataType]) -> T.StructField:
        stored = footer.meant(name)
        if self._varies(name) and stored.type.num_fields:  # the reader matches members by name
            return T.StructField(stored.name, self._common(name))
        if stored.name in inferred and not (
            self._source.kind == "parquet" and _AS_TICKS.search(str(stored.type))
        ):
            return T.StructField(stored.name, inferred[stored.name])
        return T.StructField(stored.name, spark_type(with_leaves(stored.type, _as_stored)))

    def _inferred(self, footer: Footer) -> dict[str, T.DataType]:
        """Spark's own types for the file, with collations.

        It gives none if one column is foreign to it.
        """
        if not (footer.spark_schema or self._source.kind == "orc"):
            return {}
        reader = new_reader(self._source).format(self._source.kind)
        try:
            return {
                f.name: f.dataType
                for f in reader.load(spark_paths(self._source, [footer.path])).schema
            }
        except Exception as error:
            if not is_spark_error(error):
                raise
            return {}

    def _varies(self, name: str) -> bool:
        if name not in self._varying:
            kinds = {footer.meant(name).type for footer in self._table.holding(name)} - {pa.null()}
            self._varying[name] = len(set(map(held_type, kinds))) > 1
        return self._varying[name]

    def _common(self, name: str) -> T.DataType:
        return spark_type(held_type(self._table.types[name]))

    def _is_in_ticks(self, field: pa.Field) -> bool:
        return self._source.kind == "parquet" and str(field.type).startswith("timestamp[ns")

    def _load(self, reader: DataFrameReader, paths: list[str]) -> DataFrame:
        return _load(self._source, reader, paths)


def _load(source: FileSource, reader: DataFrameReader, paths: list[str]) -> DataFrame:
    # Spark 3.5 refuses dates before 1582 unless it is told that they mean what they say.
    for mode in ("datetimeRebaseMode", "int96RebaseMode"):
        if source.kind == "parquet" and reader_option(source.reading.reader_options, mode) is None:
            reader = reader.option(mode, "CORRECTED")
    return reader.format(source.kind).load(paths)


def _misread(table: ColumnarTable, name: str) -> str | None:
    """Why Spark's reader would silently give wrong values for this column, if it would."""
    holding = table.holding(name)
    if any(HADOOP_VARIABLE.search(str(footer.fields[name])) for footer in holding):
        return READS_AS_NULL
    if any(footer.names_in_lower_case[footer.fields[name].name.lower()] > 1 for footer in holding):
        return "Spark's reader cannot tell it from a column whose name differs only by case"
    if (
        len({f.meant(name).type.unit for f in holding if pa.types.is_duration(f.meant(name).type)})
        > 1
    ):
        return "Spark's reader ignores the units of durations, which differ between the files"
    return None


def _with_shifted_dates(table: ColumnarTable, name: str) -> list[Footer]:
    """The ORC files whose dates Spark would shift.

    It takes all for those of Java's old calendar.
    """
    foreign = (f for f in table.holding(name) if f.orc_writer not in (None, "ORC_JAVA"))
    return [footer for footer in foreign if footer.fields[name].type == pa.date32()]


def _storage(footer: Footer, name: str) -> frozenset[str]:
    return frozenset(way for c in footer.chunks(name) for way in (c.compression, *c.encodings))


def _as_stored(kind: pa.DataType) -> pa.DataType:
    if _AS_TICKS.match(str(kind)):
        return pa.int32() if kind.bit_width == 32 else pa.int64()
    return pa.int32() if kind == pa.null() else held_type(kind)


def _from_nanoseconds(ticks: str, kind: pa.DataType) -> Column:
    if kind.tz:
        return F.expr(f"timestamp_micros({ticks} div 1000)")
    return F.expr(
        f"TIMESTAMP_NTZ'1970-01-01 00:00:00' + INTERVAL '0.000001' SECOND * ({ticks} div 1000)"
    )
