"""A look at all rows that Spark's reader makes of CSV files, for damage and for headers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from indep_spark.model.errors import InputError
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.source import Remarks
from indep_spark.sources.spark.errors import is_spark_error
from indep_spark.sources.spark.scans import new_reader, spark_paths
from indep_spark.sources.spark.text_files import NotForSparksReader, rules_may_differ
from indep_spark.sources.text import footer
from indep_spark.sources.text.delimited import Shape
from indep_spark.sources.text.repeated_headers import AROUND_A_NAME, is_no_data, warn_of_repeats


@contextmanager
def explaining_quotes(source: FileSource) -> Iterator[None]:
    """Replaces Spark's error about quotes, which advises a setting that users cannot reach."""
    try:
        yield
    except Exception as error:
        if not (is_spark_error(error) and "Unescaped quote" in str(error)):
            raise
        raise InputError(
            f"A quoted cell in {source.name} goes on after its closing quote. Use --no-quotes if "
            "quotes are only characters here, or check --escape. --engine local names the line."
        ) from None


def survey(
    frame: DataFrame,
    cells: list[Column],
    is_blank: Column,
    source: FileSource,
    shape: Shape,
    codec: str,
) -> Any:
    """Reads all rows once, and gives one example of each thing that may be wrong."""

    def example(condition: Column, text: Column) -> Column:
        return F.min(F.when(~is_blank & condition, F.substring(text, 1, 200)))

    row, broken = F.concat_ws(" ", *cells), F.col(f"c{len(cells)}")
    undecodable = "\x81\x8d\x8f\x90\x9d" if codec == "cp1252" else "\ufffd"
    is_lone = F.concat_ws("", *cells[1:]) == "" if cells[1:] else F.lit(False)
    is_note = cells[0].rlike(f"(?iU)^(?:{footer.NOTE.pattern})") | F.trim(row).rlike(
        f"(?i)^(?:{footer.ROW_COUNT.pattern})$"
    )
    spans_lines = row.rlike("[\r\n]")
    header = shape.top.header or [""]
    longest = max(range(len(header)), key=lambda place: len(header[place]))
    (may_be_header,) = _equal([cells[longest]], [header[longest]])
    return frame.agg(
        F.sum(is_blank.cast("long")).alias("blanks"),
        F.count(F.when(may_be_header, 1)).alias("headers"),
        F.count(F.when(cells[-1] != "", 1)).alias("last_cells"),
        example(broken.isNotNull(), broken).alias("ragged"),
        example(row.rlike(f"[{undecodable}\\x00]"), row).alias("undecodable"),
        example(cells[-1].rlike("[\r\n]"), cells[-1]).alias("long_last_cell"),
        example(
            spans_lines & row.contains("\t") & F.lit(shape.dialect.delimiter == "\t"), row
        ).alias("swallowing"),
        example(is_note | (is_lone & cells[0].rlike(r"\S\s+\S")), row).alias("note"),
        example(
            spans_lines | row.rlike("[\ufeff\x1a]") | rules_may_differ(row, source.reading), row
        ).alias("unusual"),
    ).collect()[0]


def require_sound(
    found: Any, source: FileSource, paths: list[str], shape: Shape, encoding: str
) -> None:
    """Refuses files in which the survey found a damaged row."""
    if found["ragged"] is not None:
        raise InputError(
            f"A row of {source.name} is ragged, or has an open quote: {found['ragged']!r}. "
            "Unless it is a note, repair it, or check --delimiter, --escape and --no-quotes. "
            "--engine local skips notes, and names a row's line."
        )
    if found["undecodable"] is not None:
        raise InputError(
            f"A row of {source.name} is not valid {encoding}, or holds the character that Spark "
            f"puts for such bytes: {found['undecodable']!r}. "
            "Check --encoding, or use --engine local."
        )
    if found["long_last_cell"] and _has_open_quote(source, paths, shape):
        raise InputError(
            f"A quote in {source.name} never closes: {found['long_last_cell']!r}. Repair it, "
            "or use --no-quotes if quotes are only characters here."
        )
    if found["swallowing"] and source.reading.quotes is None and source.reading.escape is None:
        raise InputError(
            f"A quoted cell in {source.name} holds tabs and line ends, and may be several rows: "
            f"{found['swallowing']!r}. Give --quotes or --no-quotes."
        )


def weigh_doubts(found: Any, source: FileSource, remarks: Remarks, must_be_sure: bool) -> None:
    """Refuses, or warns of, rows that Spark may read otherwise than we would."""
    note = found["note"] if source.reading.skip_footer is None else None
    if must_be_sure and (note or found["unusual"]):
        what = "a row that may be a note" if note else "cells with line ends or unusual characters"
        raise NotForSparksReader(source.name, f"has {what}")
    if note:
        remarks.warn(
            f"A row of {source.name}, {note[:60]!r}, was read as data. If it is a note, leave it "
            "out with --where."
        )


def without_header_rows(
    frame: DataFrame, cells: list[Column], shape: Shape, files: int, name: str, remarks: Remarks
) -> DataFrame:
    """The frame without each file's rows of units, and without copies of the header."""
    repeats = 0
    for place, row in enumerate(shape.top.rows):
        equal = _equal(cells, row)
        counts = (F.count(F.when(condition, 1)) for condition in [_all_of(equal), *equal])
        copies, *in_each_column = frame.agg(*counts).collect()[0]
        is_header = is_no_data(copies, in_each_column)
        if place and not (is_header and copies >= files):
            raise NotForSparksReader(name, "has a header of several rows")
        if is_header:
            frame, repeats = frame.where(~_all_of(equal)), repeats + copies - files * bool(place)
    warn_of_repeats(repeats, name, remarks)
    return frame


def _equal(cells: list[Column], row: list[str]) -> list[Column]:
    return [
        F.btrim(F.coalesce(cell, F.lit("")), F.lit(AROUND_A_NAME)) == text.strip(AROUND_A_NAME)
        for cell, text in zip(cells, row, strict=True)
    ]


def _all_of(conditions: list[Column]) -> Column:
    """A chain of `&` over thousands of columns would overflow Spark's stack."""
    return ~F.array_contains(F.array(*conditions), False)


def _has_open_quote(source: FileSource, paths: list[str], shape: Shape) -> bool:
    """Has any file an odd number of quotes?

    In a last cell, an open quote swallows the rest of its file, and Spark does not object.
    """
    line = F.col("value")
    if shape.dialect.escape:
        line = F.regexp_replace(line, f"\\x{ord(shape.dialect.escape):02x}\\x00?.", "")
    quotes = F.regexp_count(line, F.lit('"')).alias("quotes")
    lines = new_reader(source).text(spark_paths(source, paths))
    by_file = lines.select(F.col("_metadata.file_path").alias("file"), quotes).groupBy("file")
    return bool(by_file.sum("quotes").where("`sum(quotes)` % 2 = 1").take(1))
