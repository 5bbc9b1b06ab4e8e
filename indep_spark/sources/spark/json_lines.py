"""Large JSON Lines through Spark. Flat objects give the same text as on the driver."""

import codecs
import json
import re
from contextlib import suppress

from pyspark.sql import DataFrame, DataFrameReader
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.model.column_names import unique_names
from indep_spark.model.limits import MAX_FILE_COLUMNS
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.paths import suffix_of
from indep_spark.sources.reader_options import for_spark_alone
from indep_spark.sources.source import Outline, Remarks, Wanted
from indep_spark.sources.spark.scans import new_reader, scan, spark_paths
from indep_spark.sources.spark.source import SparkData
from indep_spark.sources.spark.text_files import (
    NotForSparksReader,
    as_data,
    head_of,
    rules_may_differ,
    with_value_rules,
)
from indep_spark.sources.text.json_rows import too_many_keys

# Possessive, so that Java does not recurse for each character.
_ESCAPE = r'\\["\\/bfnrt]|\\u(?![dD][89a-fA-F])\p{XDigit}{4}|\\u[dD][89abAB]..\\u[dD][c-fC-F]..'
_TEXT = rf'(?:[^"\\\x00-\x1f\ufffd]++|{_ESCAPE})*+'
_BARE = r"-?(?:0|[1-9]\d*+)(?:\.\d++)?+(?:[eE][-+]?\d++)?+|true|false|NaN|-?Infinity"
_MEMBER = rf'\s*+"{_TEXT}"\s*+:\s*+(?:"{_TEXT}"|{_BARE}|null)\s*+'
_FLAT = rf"^\s*+(?:\{{(?:{_MEMBER}(?:,{_MEMBER})*+|\s*+)\}}\s*+)?$"
_BLANK = rf'^\s*+(?:\{{(?:\s*+"{_TEXT}"\s*+:\s*+null\s*+,?)*+\s*+\}}\s*+)?$'
_SCALAR = rf'"((?:[^"\\]++|\\.)*+)"|({_BARE})'


def read_json_lines(
    source: FileSource, wanted: Wanted, remarks: Remarks, must_be_sure: bool
) -> SparkData:
    """The files through Spark. If it `must_be_sure`, it refuses all but flat objects."""
    selection, reading = source.selection(wanted), source.reading
    paths = source.paths_to_read(wanted)
    partitions = [partition.name for partition in selection.partitions]
    keys = None
    if not (reading.encoding or for_spark_alone(reading.reader_options, "jsonl")):
        head = head_of(source, paths[0]).removeprefix(codecs.BOM_UTF8)
        is_named_so = suffix_of(paths[0]) in ("jsonl", "ndjson")
        if not (is_named_so or len(paths) > 1 or re.match(rb"\s*\{.*\}\s*[\r\n]\s*\{", head)):
            raise NotForSparksReader(source.name, "is JSON without one object on each line")
        text = [T.StructField("value", T.StringType())]
        lines = scan(source, paths, text, partitions, lambda reader, files: reader.text(files))
        keys = _keys_of_flat_objects(lines, source, head)
    if keys is None:
        if must_be_sure:
            raise NotForSparksReader(source.name, "has nested or unusual JSON")
        return _as_spark_infers(source, paths, partitions, wanted, remarks)

    names = unique_names(keys)
    from_folders = {name: F.col(f"p{i}") for i, name in enumerate(partitions) if name not in names}
    needed = set(wanted.to_read([*names, *from_folders]))
    chosen = {name: key for name, key in zip(names, keys, strict=True) if name in needed}
    schema = T.StructType([T.StructField(key, T.StringType()) for key in chosen.values()])
    positional = T.StructType([T.StructField(f"f{i}", T.StringType()) for i in range(len(chosen))])
    # In quotes, each number keeps its spelling. Spark would print 1.10 as 1.1.
    quoted = F.regexp_replace("c0", _SCALAR, '"$1$2"')
    rows = lines.where(~F.col("c0").rlike(_BLANK))
    if chosen:
        rows = rows.withColumn("row", F.from_json(quoted, schema).cast(positional))
    columns = dict.fromkeys(names, F.lit(None)) | from_folders
    columns |= {name: F.col(f"row.f{place}") for place, name in enumerate(chosen)}
    return as_data(rows, columns, wanted, reading)


def _keys_of_flat_objects(lines: DataFrame, source: FileSource, head: bytes) -> list[str] | None:
    """The objects' keys in the order in which they first appear.

    None if any line is something else.
    """
    line = F.col("c0")
    is_flat = line.rlike(_FLAT) & ~rules_may_differ(line, source.reading)
    own_keys = F.coalesce(F.json_object_keys(F.regexp_replace(line, _SCALAR, '"$1$2"')), F.array())
    numbered = lines.select(
        F.when(is_flat, own_keys).otherwise(F.array(F.lit(None).cast("string"))).alias("keys"),
        F.monotonically_increasing_id().alias("line"),
    )
    each = (
        numbered.groupBy("keys")
        .agg(F.min("line").alias("line"))
        .select("line", F.posexplode("keys"))
    )
    first = each.groupBy("col").agg(F.min(F.struct("line", "pos")).alias("first")).orderBy("first")
    keys = [row["col"] for row in first.limit(MAX_FILE_COLUMNS + 1).collect()]
    if len(keys) > MAX_FILE_COLUMNS:
        raise too_many_keys(source.name)
    if None in keys:
        return None
    # Spark's tasks do not take the files in their order.
    in_head: dict[str, None] = {}
    with suppress(ValueError):  # the head ends in mid-line
        for record in filter(bytes.strip, head.splitlines()):
            in_head |= dict.fromkeys(json.loads(record))
    return list(in_head | dict.fromkeys(keys))


def _as_spark_infers(
    source: FileSource, paths: list[str], partitions: list[str], wanted: Wanted, remarks: Remarks
) -> SparkData:
    """The files as Spark's own JSON reader gives them, with a warning."""

    def load(reader: DataFrameReader, files: list[str]) -> DataFrame:
        encoding = source.reading.encoding
        return reader.json(files, primitivesAsString=True, mode="FAILFAST", encoding=encoding)

    remarks.warn(
        f"{source.name} went through Spark's JSON reader, which sorts the columns by name and may "
        "take 1.10 for 1.1. --engine local keeps each number's spelling."
    )
    reader = new_reader(source).option("recursiveFileLookup", "true")
    fields = load(reader, spark_paths(source, paths)).schema.fields
    names = unique_names(field.name for field in fields)
    from_folders = [name for name in partitions if name not in names]
    needed = wanted.to_read([*names, *from_folders])
    frame = scan(source, paths, fields, from_folders, load)
    cells = [F.col(f"c{place}") for place in range(len(fields))]
    filled = F.array_contains(F.array(F.lit(False), *(cell.isNotNull() for cell in cells)), True)
    kinds = {field.name: field.dataType for field in frame.schema.fields}
    values = {
        name: with_value_rules(F.col(in_frame), source.reading)
        if kind == T.StringType()
        else F.col(in_frame)
        for name, (in_frame, kind) in zip([*names, *from_folders], kinds.items(), strict=True)
    }
    frame = frame.where(filled).select(*(values[name] for name in needed)).toDF(*needed)
    return SparkData(frame, Outline(list(values), wanted.where))
