"""Finds the Parquet files behind a DataFrame, if they provably hold just its rows and values.

Spark's plan must be a bare scan, so there is no row filter and no mask. Where rows can be deleted,
Spark counts them. And each column must have the same name and type in all files.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache
from operator import itemgetter
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type

from indep_spark.model.tuning import Tuning
from indep_spark.sources.arrow.char_columns import CHAR_NOTE
from indep_spark.sources.arrow.columnar import ColumnarTable
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.arrow.footers import Footer
from indep_spark.sources.location import ArrowLocation
from indep_spark.sources.partitions import Partition
from indep_spark.sources.paths import SCHEME_AND_HOST, spark_skips
from indep_spark.sources.reader_options import for_spark_alone
from indep_spark.sources.source import Remarks, Source, Wanted
from indep_spark.sources.spark.bare_scans import layout_of
from indep_spark.sources.spark.columnar import odd_columns
from indep_spark.sources.spark.direct_files import DirectFiles, direct_files
from indep_spark.sources.spark.source import SparkData
from indep_spark.sources.spark.stores import store_of
from indep_spark.sources.spark.types import held_type, spark_type
from indep_spark.sources.table_names import in_backticks

_OWN_READING = {CHAR_NOTE, "parquet.field.id"}
"""With such a note, Spark pads a column, or may find it by a number and not by its name."""
_FIRST_MODERN_YEAR = 1901


def with_direct_files(source: Source, wanted: Wanted, data: SparkData) -> SparkData:
    """The data, with a way to its files. That is only tried once an engine asks for it."""

    def found(tuning: Tuning) -> DirectFiles | None:
        # Whatever cannot be found out, for lack of access or of a command, leaves Spark's reader.
        with suppress(Exception):
            if isinstance(source, FileSource):
                return _of_folder(source, wanted, data)
            return _of_table(source, wanted, data, tuning)
        return None

    return replace(data, files=cache(found))


def _of_folder(source: FileSource, wanted: Wanted, data: SparkData) -> DirectFiles | None:
    """Spark read these files as we told it to, so its plan and its list are known."""
    location, selection = source.location, source.selection(wanted)
    options = source.reading.reader_options
    if source.kind != "parquet" or for_spark_alone(options, "parquet") or not selection.files:
        return None
    if isinstance(location, ArrowLocation) and location.is_local:
        if data.rows is None:  # the driver has read them
            return None
        table = source.columnar(wanted)
        files = direct_files(table, selection.files, odd_columns(table))
    elif selection.size >= source.tuning.direct_from_bytes:
        uris = list(map(location.uri, selection.paths))
        files = _opened(uris, selection.partitions, data.frame, wanted, options)
    else:
        return None
    where = data.outline.where
    if where or files.store:  # a store that Arrow reaches by itself might have other files
        return files.only((data.frame.where(where) if where else data.frame).count(), where)
    return files


def _of_table(
    source: Source, wanted: Wanted, data: SparkData, tuning: Tuning
) -> DirectFiles | None:
    layout = layout_of(source, data.frame, tuning.direct_from_bytes)
    if layout is None:
        return None
    frame, where, names = data.frame, data.outline.where, layout.partitioned_by
    chosen = frame.where(where) if where else frame
    if not (names or layout.field_ids):
        files = _opened(sorted(map(unquote, frame.inputFiles())), [], frame, wanted, layout.options)
        # A bare scan of plain files gives all their rows. But a store may show Arrow other files,
        # and Spark lists a summary such as _metadata without reading it.
        has_skipped = any(spark_skips(file.path.rpartition("/")[2]) for file in files.files)
        is_certain = layout.is_plain and not (where or files.store or has_skipped)
        return files if is_certain else files.only(chosen.count(), where)
    # Only a scan tells each file's partition, and Iceberg's files. It reads no column of them.
    file = F.col("_file" if layout.field_ids else "_metadata.file_path")
    found = sorted(
        chosen.groupBy(file, *map(in_backticks, names)).count().collect(), key=itemgetter(0)
    )
    uris = [row[0] if layout.field_ids else unquote(row[0]) for row in found]
    if not 0 < len(set(uris)) == len(found):  # a file has two values of a partition column
        return None
    kinds = [to_arrow_type(frame.schema[name].dataType) for name in names]
    values = [pa.array([row[place] for row in found], kind) for place, kind in enumerate(kinds, 1)]
    partitions = list(map(Partition, names, values, values))
    files = _opened(uris, partitions, frame, wanted, layout.options, layout.field_ids)
    # Python would get a timestamp in its own zone.
    unsure = {p.name for p in partitions if pa.types.is_timestamp(p.values.type)}
    files = replace(files, types={n: kind for n, kind in files.types.items() if n not in unsure})
    return files.only(sum(row[-1] for row in found), where)


def _opened(
    uris: Sequence[str],
    partitions: Sequence[Partition],
    frame: DataFrame,
    wanted: Wanted,
    options: Mapping[str, str],
    field_ids: Mapping[str, int] | None = None,
) -> DirectFiles:
    """The files at these URIs, with the columns that they hold just as the frame has them."""
    location = _storage(uris, options, is_iceberg=bool(field_ids))
    paths = [(location.root or "/") + SCHEME_AND_HOST.sub("", uri).lstrip("/") for uri in uris]
    listed = location.filesystem.get_file_info(paths)
    with ThreadPoolExecutor(pa.io_thread_count()) as pool:
        footers = list(pool.map(lambda path: Footer.of(location, path, "parquet"), paths))
    in_files = {name for footer in footers for name in footer.fields} | {p.name for p in partitions}
    names = tuple(name for name in wanted.to_read(frame.columns) if name in in_files)
    table = ColumnarTable(location, "parquet", footers, partitions, {}, Wanted(names), Remarks())
    files = direct_files(table, listed, odd_columns(table))
    in_frame = {
        field.name: field.dataType
        for field in frame.schema
        if not field.metadata.keys() & _OWN_READING
    }

    def is_as_in_frame(name: str, kind: pa.DataType) -> bool:
        holding = [] if name in table.partitions else footers
        ids = {(footer.fields[name].metadata or {}).get(b"PARQUET:field_id") for footer in holding}
        has_its_id = not field_ids or ids == {str(field_ids[name]).encode()}
        is_modern = not pa.types.is_temporal(kind) or all(_is_modern(own, name) for own in holding)
        return has_its_id and is_modern and spark_type(held_type(kind)) == in_frame.get(name)

    types = {name: kind for name, kind in files.types.items() if is_as_in_frame(name, kind)}
    return replace(files, types=types, store=location.filesystem if location.origin else None)


def _storage(uris: Sequence[str], options: Mapping[str, str], is_iceberg: bool) -> ArrowLocation:
    """The executors' way to the files."""
    location = store_of(uris, options, from_catalog=is_iceberg)
    if isinstance(location.filesystem, fs.PyFileSystem):
        raise FileNotFoundError("The executors may lack the library for this store.")
    return location


def _is_modern(footer: Footer, name: str) -> bool:
    """Does no setting shift these times? One may for old ones, unless Spark wrote the file."""
    statistics = [chunk.statistics for chunk in footer.chunks(name)]
    return bool(footer.spark_schema) or all(
        own and (own.min.year >= _FIRST_MODERN_YEAR if own.has_min_max else not own.num_values)
        for own in statistics
    )
