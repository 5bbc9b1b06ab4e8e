"""What the reading of CSV and of JSON Lines through Spark shares."""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from indep_spark.model.errors import InputError
from indep_spark.model.read_options import Reading
from indep_spark.sources import compression
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.paths import packing_suffix
from indep_spark.sources.source import Outline, Wanted
from indep_spark.sources.spark.scans import new_reader, spark_paths
from indep_spark.sources.spark.source import SparkData

HEAD_BYTES = 1 << 20
"""So much of a file's start is fetched, which holds enough rows to detect its shape."""
_HEAD_LINES = 2000
"""Through Spark it is fetched as so many lines, as many as the driver's own reader samples."""
_UNPACKED_BY_SPARK = {None: None, "gz": "gzip", "bz2": "bz2", "zst": "zstd", "zstd": "zstd"}


class NotForSparksReader(InputError):  # noqa: N818 - the caller adds the fix
    """The file is healthy, but Spark's reader would give other rows for it than ours."""

    def __init__(self, name: str, what: str) -> None:
        super().__init__(f"{name} {what}, which Spark's reader would not read as ours does.")


def head_of(source: FileSource, path: str) -> bytes:
    """A file's first bytes. Spark can fetch them only as whole lines."""
    location, suffix = source.location, packing_suffix(path)
    if suffix in ("zip", "xz", "gzip"):
        raise NotForSparksReader(source.name, f"is packed as {suffix}")
    if location.is_reached_by_arrow and suffix in _UNPACKED_BY_SPARK:
        # Spark goes by the name.
        if (codec := compression.codec_of(location, path)) != _UNPACKED_BY_SPARK[suffix]:
            raise NotForSparksReader(source.name, f"is {codec or 'plain text'} under another name")
        compression.require_lines_at_the_start(location, path)
        return compression.head(location, path, HEAD_BYTES)[1]
    lines = new_reader(source).text(spark_paths(source, [path]))
    cut = lines.selectExpr(f"substring(CAST(value AS BINARY), 1, {HEAD_BYTES})").limit(_HEAD_LINES)
    return b"".join(bytes(line) + b"\n" for (line,) in cut.collect())[:HEAD_BYTES]


def as_data(
    frame: DataFrame, columns: Mapping[str, Column], wanted: Wanted, reading: Reading
) -> SparkData:
    """The wanted ones of these text columns, after the user's rules for values."""
    names = wanted.to_read(list(columns))
    values = [with_value_rules(columns[name], reading) for name in names]
    return SparkData(frame.select(*values).toDF(*names), Outline(list(columns), wanted.where))


def with_value_rules(cell: Column, reading: Reading) -> Column:
    """A text column after `trim`, `null_values` and `ignore_case`."""
    declared = ["", *reading.null_values]
    value = F.regexp_replace(cell, r"(?U)^\s+|\s+\z", "") if reading.trim else cell
    is_null = cell.isin(declared) | value.isin(declared)
    return F.when(~is_null, F.lower(value) if reading.ignore_case else value)


def rules_may_differ(text: Column, reading: Reading) -> Column:
    """Whether the text has a character for which those rules differ between Spark and the driver.

    Java and Arrow disagree on the lower case of a few letters, and on what a space is.
    """
    letters = "\u0130\u03a3" * reading.ignore_case + "\x1c-\x1f" * reading.trim
    return text.rlike(f"[{letters}]") if letters else F.lit(False)
