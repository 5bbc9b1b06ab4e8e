"""Plain files as a DataFrame.

Spark's readers are used where they give what ours would. The driver reads the other files, as far
as it can hand them over.
"""

from contextlib import AbstractContextManager, suppress
from dataclasses import replace

from indep_spark.model.errors import InputError
from indep_spark.sources.arrow.columnar import ColumnarTable
from indep_spark.sources.arrow.files import MEMORY_PER_TEXT_BYTE, FileSource
from indep_spark.sources.formats import COLUMNAR
from indep_spark.sources.location import HeldLocation
from indep_spark.sources.memory_limit import TooLargeError, fits_in_memory
from indep_spark.sources.paths import packing_suffix, spark_skips
from indep_spark.sources.reader_options import for_spark_alone
from indep_spark.sources.secrets import redacted, secrets_of
from indep_spark.sources.source import Remarks, Wanted
from indep_spark.sources.spark.columnar import ColumnarScans, merged_by_spark, odd_columns
from indep_spark.sources.spark.delimited import read_csv
from indep_spark.sources.spark.errors import refused_as_input
from indep_spark.sources.spark.json_lines import read_json_lines
from indep_spark.sources.spark.source import SparkData
from indep_spark.sources.spark.text_files import NotForSparksReader
from indep_spark.sources.spark.upload import can_upload, upload

_UNPACKED_BY_HADOOP_ALONE = ("snappy", "deflate")


def files_data(source: FileSource, wanted: Wanted) -> SparkData:
    """The files' wanted columns on Spark, by whichever reader gives the right rows."""
    option = for_spark_alone(source.reading.reader_options, source.kind)
    if isinstance(source.location, HeldLocation) and option:
        raise InputError(f"Only Spark applies {option}, and it cannot read a pipe. Pass a file.")
    if isinstance(source.location, HeldLocation) or source.kind == "xlsx":
        return upload(source.arrow(wanted), source.tuning)
    if skipped := [file.base_name for file in source.files if spark_skips(file.base_name)]:
        return _despite_its_name(source, wanted, skipped[0], driver_may=not option)
    is_small = source.selection(wanted).size <= source.tuning.driver_file_bytes
    if source.kind not in COLUMNAR:
        only_spark = option or packing_suffix(source.files[0].path) in _UNPACKED_BY_HADOOP_ALONE
        return _text(source, wanted, is_small, driver_may=not only_spark)
    if option or not (is_small or source.location.is_reached_by_arrow):
        try:
            with _refused(source):
                return merged_by_spark(source, wanted)
        except InputError:
            if option or source.kind != "parquet":
                raise
    return _columnar(source, wanted, is_small)


def _despite_its_name(source: FileSource, wanted: Wanted, name: str, driver_may: bool) -> SparkData:
    """Reads on the driver a file that Spark would skip. A table without rows would lack nothing."""
    reason = f"Spark skips {name} because of its name."
    if source.kind in COLUMNAR:
        driver_may, size = (
            driver_may and not source.has_collations(wanted),
            source.arrow(wanted).size,
        )
    else:
        size = source.selection(wanted).size
    if not (driver_may and _can_hand_over(source, wanted, size)):
        raise InputError(f"{reason} Rename it, or use --engine local.")
    return _through_the_driver(source, wanted, reason)


def _columnar(source: FileSource, wanted: Wanted, is_small: bool) -> SparkData:
    table, data = source.columnar(wanted), source.arrow(wanted)
    has_collations = source.has_collations(wanted)
    driver_may = not has_collations and _can_hand_over(source, wanted, data.size)
    if not table.footers or (driver_may and is_small and odd_columns(table)):
        return _with_dates(upload(data, source.tuning), table)
    scans = ColumnarScans(source, table, wanted)
    try:
        with _refused(source):
            found = scans.data()
    except InputError as refusal:
        if not driver_may:
            raise
        reason = str(refusal)
    else:
        if not (scans.refused and driver_may):
            return found
        reason = "Column {!r}: {}.".format(*next(iter(scans.refused.items())))
    return _with_dates(_through_the_driver(source, wanted, reason), table)


def _with_dates(data: SparkData, table: ColumnarTable) -> SparkData:
    """The driver's data with partitions of days as dates, as Spark's own reader gives them.

    So a few of a table's files have the types that all of them have.
    """
    days = {name for name, own in table.partitions.items() if own.looks_like == "DATE"}
    names = data.frame.columns
    places = [f"c{place}" for place in range(len(names))]
    values = [f"CAST({c} AS DATE)" if n in days else c for c, n in zip(places, names, strict=True)]
    return (
        replace(data, frame=data.frame.toDF(*places).selectExpr(*values).toDF(*names))
        if days & {*names}
        else data
    )


def _text(source: FileSource, wanted: Wanted, is_small: bool, driver_may: bool) -> SparkData:
    size = source.selection(wanted).size
    if driver_may and (is_small or not size):
        with suppress(TooLargeError):  # it unpacks to far more than is usual
            return upload(source.arrow(wanted), source.tuning)
        driver_may = False
    driver_may = (
        driver_may
        and fits_in_memory(size * MEMORY_PER_TEXT_BYTE)
        and _can_hand_over(source, wanted, size)
    )
    remarks = Remarks()
    try:
        with _refused(source):
            read = read_csv if source.kind == "csv" else read_json_lines
            found = read(source, wanted, remarks, must_be_sure=driver_may)
    except InputError as refusal:
        is_healthy = isinstance(refusal, NotForSparksReader)
        if driver_may:
            # If the driver succeeds, advice on how to repair the file was wrong.
            reason = str(refusal) if is_healthy else "Spark's reader could not take every row."
            return _through_the_driver(source, wanted, reason)
        if is_healthy:
            raise InputError(
                f"{refusal} The driver would read it, but not at this size or with these reader "
                "options. Use --engine local, or save it as plain UTF-8 or as Parquet."
            ) from None
        raise
    source.remarks.add(remarks)
    return found


def _through_the_driver(source: FileSource, wanted: Wanted, reason: str) -> SparkData:
    data = upload(source.arrow(wanted), source.tuning)
    reason = redacted(reason, secrets_of(None, source.reading.reader_options))
    source.remarks.note(f"The driver read the files. {reason}")
    return data


def _can_hand_over(source: FileSource, wanted: Wanted, size: int) -> bool:
    """Can the driver get these files, and give Spark a table of this size?"""
    fetched = 0 if source.location.is_reached_by_arrow else source.selection(wanted).size
    return fetched <= source.tuning.upload_bytes and can_upload(size, source.tuning)


def _refused(source: FileSource) -> AbstractContextManager[None]:
    return refused_as_input(f"Spark cannot read {source.name} as {source.kind}", "")
