"""Files through one of Spark's readers.

Partitions stay text, since Spark's types would merge some.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, DataFrameReader
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.model.errors import InputError
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.partitions import Partition, folder_values
from indep_spark.sources.paths import for_spark, unglobbed
from indep_spark.sources.reader_options import reader_option
from indep_spark.sources.spark.errors import analysed
from indep_spark.sources.spark.session import session
from indep_spark.sources.spark.skipped_files import skipping_no_file
from indep_spark.sources.spark.types import held_type, spark_type

# Spark refuses an empty value, and takes each escaped byte of UTF-8 for a character.
_READ_ALIKE = re.compile(r"[A-Za-z]\w*=(?:[^%=]|%[0-7][0-9A-Fa-f])+", re.ASCII)
# Hadoop looks for a local file's checksum under a name that it cannot parse if it has a colon.
_WITHOUT_CHECKSUM_FILES = {
    "fs.file.impl": "org.apache.hadoop.fs.RawLocalFileSystem",
    "fs.file.impl.disable.cache": "true",
}

Load = Callable[[DataFrameReader, list[str]], DataFrame]


class _Partitioning(NamedTuple):
    """How some files get their partition values. All files that agree in this are one scan."""

    base: str | None
    discovered: tuple[str, ...]
    fixed: tuple[tuple[str, str | None], ...]


def new_reader(source: FileSource) -> DataFrameReader:
    """A reader with the source's options.

    Each use takes a new one, since a reader keeps its settings.
    """
    options = skipping_no_file(source.reading.reader_options)
    is_local = _uri(source, source.files[0].path).startswith("file:")
    if is_local and any(":" in file.base_name for file in source.files):
        options = _WITHOUT_CHECKSUM_FILES | options
    return session().read.options(**{n: v for n, v in options.items() if n.lower() != "basepath"})


def spark_paths(source: FileSource, paths: Sequence[str]) -> list[str]:
    return [unglobbed(_uri(source, path)) for path in paths]


def scan(
    source: FileSource,
    paths: Sequence[str],
    fields: Sequence[T.StructField],
    partitions: Sequence[str],
    load: Load,
) -> DataFrame:
    """The files as a frame with the fields as c0, c1, ..., and the partitions as p0, p1, ..."""
    groups = _groups(source, paths, taken={field.name.lower() for field in fields})
    trial = next((group for group in groups.items() if group[0].discovered), None)
    if trial and not _discovers(source, trial[0], trial[1][0], fields, load):
        groups = _groups(source, paths, taken=None)
    frames = []
    for (base, discovered, fixed), alike in groups.items():
        keys = [T.StructField(key, T.StringType()) for key in discovered]
        reader = new_reader(source).schema(T.StructType([*fields, *keys]))
        if base is not None:
            reader = reader.option("basePath", _uri(source, base))
        # Spark lists one folder much faster than it looks up each file in it.
        is_whole = not source.location.is_reached_by_arrow and len(alike) == len(source.files)
        is_whole = is_whole and base == source.location.path
        frame = analysed(load(reader, spark_paths(source, [base] if base and is_whole else alike)))
        _require_listed(source, frame, alike)
        by_position = [f"c{place}" for place in range(len(fields))]
        found = {key: F.col(f"k{place}") for place, key in enumerate(discovered)}
        values = {key: F.lit(value).cast("string") for key, value in fixed} | found
        frames.append(
            frame.toDF(*by_position, *(f"k{place}" for place in range(len(keys)))).select(
                *by_position,
                *(
                    values.get(name, F.lit(None).cast("string")).alias(f"p{place}")
                    for place, name in enumerate(partitions)
                ),
            )
        )
    return united(frames)


def united(frames: Sequence[DataFrame]) -> DataFrame:
    """The union of the frames. It is built in halves, because a long chain overflows the stack."""
    half = len(frames) // 2
    return united(frames[:half]).union(united(frames[half:])) if half else frames[0]


def partition_column(partition: Partition, text: Column) -> Column:
    """A partition's text in the type that the column has."""
    if partition.looks_like == "DATE":
        return text.cast("date")
    return text.cast(spark_type(held_type(partition.values.type)))


def _require_listed(source: FileSource, frame: DataFrame, paths: Sequence[str]) -> None:
    """Refuses a frame that has fewer files than it was given, unless the user chose them by time.

    A platform may have rules of its own by which it leaves files out.
    """
    if any(
        reader_option(source.reading.reader_options, f"modified{end}")
        for end in ("Before", "After")
    ):
        return
    listed = len(paths)
    with suppress(Exception):  # not every Spark Connect server tells
        listed = len(frame.inputFiles())
    if listed < len(paths):
        raise InputError(
            f"Spark finds only {listed:,} of {len(paths):,} files of {source.name}. Run again if "
            "they are being rewritten, or use --engine local."
        )


def _uri(source: FileSource, path: str) -> str:
    uri = source.location.uri(path)
    return for_spark(uri) if source.location.is_reached_by_arrow else uri


def _groups(
    source: FileSource, paths: Sequence[str], taken: Collection[str] | None
) -> dict[_Partitioning, list[str]]:
    """The paths, grouped into scans.

    `taken` are the names of the files' own columns. With None, Spark discovers nothing.
    """
    groups = defaultdict(list)
    for path in paths:
        groups[_partitioning_of(source, path, taken)].append(path)
    return groups


def _discovers(
    source: FileSource,
    partitioning: _Partitioning,
    path: str,
    fields: Sequence[T.StructField],
    load: Load,
) -> bool:
    """Does this Spark find the partitions in the file's path?

    Sail finds no partitions above a file, and would give nulls for them without a word.
    """
    reader = new_reader(source).schema(
        T.StructType(list(fields) or [T.StructField("_", T.LongType())])
    )
    reader = reader.option("basePath", _uri(source, partitioning.base or ""))
    return set(partitioning.discovered) <= set(load(reader, spark_paths(source, [path])).columns)


def _partitioning_of(source: FileSource, path: str, taken: Collection[str] | None) -> _Partitioning:
    """Which partitions Spark may find in this path, and which we supply.

    Spark finds the last folders by itself, as far as it would read them as we do.
    """
    relative = source.partition_path(path)
    *folders, name = relative.split("/")
    discovered: list[str] = []
    while taken is not None and folders and _READ_ALIKE.fullmatch(folders[-1]):
        key = folders[-1].partition("=")[0]
        if key.lower() in taken or key.lower() in map(str.lower, discovered):
            break
        discovered.insert(0, key)
        folders.pop()
    fixed = folder_values("/".join([*folders, name]))
    base = path.rsplit("/", len(discovered) + 1)[0] if discovered else None
    return _Partitioning(base, tuple(discovered), tuple(fixed.items()))
