"""Large CSV through Spark's reader, once a look at its lines or its rows has found it sound."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame, DataFrameReader
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_CELL_BYTES
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.reader_options import reader_option
from indep_spark.sources.source import Remarks, Wanted
from indep_spark.sources.spark.csv_lines import look_at_lines
from indep_spark.sources.spark.errors import is_spark_error
from indep_spark.sources.spark.scans import new_reader, scan, spark_paths
from indep_spark.sources.spark.source import SparkData
from indep_spark.sources.spark.text_files import (
    HEAD_BYTES,
    NotForSparksReader,
    as_data,
    head_of,
    rules_may_differ,
)
from indep_spark.sources.text import footer
from indep_spark.sources.text.delimited import (
    Shape,
    describe,
    detect_shape,
    note_blank_rows,
    read_body,
)
from indep_spark.sources.text.encodings import to_utf8
from indep_spark.sources.text.value_rules import ValueRules

_BROKEN = "_indep_spark_broken_row"
_CHARSETS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "utf-16-le": "UTF-16LE",
    "utf-16-be": "UTF-16BE",
    "iso8859-1": "ISO-8859-1",
    "cp1252": "ISO-8859-1",
}


def read_csv(source: FileSource, wanted: Wanted, remarks: Remarks, must_be_sure: bool) -> SparkData:
    """The CSV files through Spark's reader, unless that would misread them.

    If it `must_be_sure`, it also refuses what Spark reads rightly only in most files.
    """
    selection, reading = source.selection(wanted), source.reading
    paths = source.paths_to_read(wanted)
    name, raw = source.location.name_of(paths[0]), head_of(source, paths[0])
    text, encoding = to_utf8(raw, name, reading.encoding, whole=False)
    if len(raw) >= HEAD_BYTES:
        text = text[: text.rfind(b"\n") + 1] or text
    codec = codecs.lookup(encoding).name
    shape = detect_shape(text, name, reading, remarks, whole=False)
    shape = _require_supported(source, shape, codec, raw.startswith(codecs.BOM_UTF8))
    describe(shape, encoding, remarks)
    names, width = shape.names, shape.top.width
    partitions = [p.name for p in selection.partitions if p.name not in names]
    # With distinct names Spark can check that every file has the same header.
    checked = len(paths) > 1 and len({n.lower() for n in shape.top.header or () if n}) == width
    if must_be_sure and (doubt := _doubt_about_shape(source, paths, shape, codec, checked)):
        raise NotForSparksReader(source.name, doubt)

    first_line = text.splitlines()[0].decode(errors="replace")
    lines = look_at_lines(source, paths, shape, codec, first_line)

    def load(reader: DataFrameReader, files: list[str]) -> DataFrame:
        return reader.csv(
            files,
            sep=shape.dialect.delimiter,
            quote=None if shape.dialect.quotes else "",
            escape=shape.dialect.escape or '"',
            encoding=_CHARSETS[codec],
            header=bool(shape.top.header),
            enforceSchema=not checked,
            multiLine=not lines.are_rows,
            mode="PERMISSIVE",
            columnNameOfCorruptRecord=_BROKEN,
            unescapedQuoteHandling="RAISE_ERROR",
            maxCharsPerColumn=MAX_CELL_BYTES,
        )

    in_file = names if checked else [f"_c{index}" for index in range(width)]
    fields = [T.StructField(field, T.StringType()) for field in [*in_file, _BROKEN]]
    frame = scan(source, paths, fields, partitions, load)
    cells = [F.col(f"c{index}") for index in range(width)]
    row = F.concat_ws("", *cells)
    is_blank = (row == "") | (F.col(f"c{width}").isNotNull() & (F.trim(row) == ""))
    has_last_cells = True
    if lines.plain_rows is None:
        with _explaining_quotes(source):
            found = _survey(frame, cells, is_blank, source, shape, codec)
        _require_sound(found, source, paths, shape, encoding)
        _weigh_doubts(found, source, remarks, must_be_sure)
        note_blank_rows(found["blanks"] or 0, remarks)
        frame, has_last_cells = frame.where(~is_blank), bool(found["last_cells"])

    if codec == "cp1252":
        cells = list(map(_from_latin1, cells))
    columns = dict(zip(names, cells, strict=True))
    if shape.top.header and not shape.top.header[-1] and not has_last_cells:
        del columns[names[-1]]
    columns |= {name: F.col(f"p{place}") for place, name in enumerate(partitions)}
    with suppress(InputError):  # the head may end inside a quoted cell
        head, rules = read_body(text, name, shape)[0], ValueRules(reading)
        for column in wanted.to_read(list(columns)):
            rules.applied(
                column, head[column] if column in names else pa.chunked_array([], pa.string())
            )
        rules.warn(remarks)
    return replace(as_data(frame, columns, wanted, reading), rows=lines.plain_rows)


def _require_supported(source: FileSource, shape: Shape | None, codec: str, has_bom: bool) -> Shape:
    """The same shape, if Spark's reader has options for it."""
    if shape is None:
        raise NotForSparksReader(source.name, "is empty at its start")
    knows_comments = reader_option(source.reading.reader_options, "comment") is not None
    problems = {
        "has lines above its table": shape.top.title_lines
        or shape.skipped_lines - shape.comment_lines * knows_comments,
        "has dashes under its header": shape.top.has_rule,
        "has lines below its table": source.reading.skip_footer,
        f"is {codec} text": codec not in _CHARSETS,
        "has a byte-order mark and no header": has_bom and not shape.top.header,
    }
    for problem in filter(problems.get, problems):
        raise NotForSparksReader(source.name, problem)
    return shape


def _doubt_about_shape(
    source: FileSource, paths: list[str], shape: Shape, codec: str, checked: bool
) -> str | None:
    """What about the files Spark may read otherwise than we would, if anything."""
    dialect, header = shape.dialect, shape.top.header or []
    if dialect.escape:
        return "has escapes"
    if len(paths) > 1 and (codec != "utf-8" or (header and not checked)):
        return "has parts that may differ in encoding or header"
    if header[-2:] == ["", ""]:
        return "has several trailing delimiters"
    if dialect.delimiter not in ",;" and source.reading.quotes is None:
        lines = new_reader(source).text(spark_paths(source, paths))
        if lines.where(F.col("value").contains('"')).select(F.lit(1)).take(1):
            return "has quotes that may be only characters"
    return None


@contextmanager
def _explaining_quotes(source: FileSource) -> Iterator[None]:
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


def _survey(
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
    return frame.agg(
        F.sum(is_blank.cast("long")).alias("blanks"),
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


def _require_sound(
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


def _weigh_doubts(found: Any, source: FileSource, remarks: Remarks, must_be_sure: bool) -> None:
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


def _from_latin1(cell: Column) -> Column:
    """A cell that was read as Latin-1, in Windows-1252, which Spark lacks.

    The two differ only in the bytes 0x80 to 0x9f.
    """
    special = bytes(byte for byte in range(0x80, 0xA0) if bytes([byte]).decode("cp1252", "ignore"))
    return F.translate(cell, special.decode("latin-1"), special.decode("cp1252"))
