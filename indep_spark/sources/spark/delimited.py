"""Large CSV through Spark's reader, once a look at its lines or its rows has found it sound."""

import codecs
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame, DataFrameReader
from pyspark.sql import functions as F
from pyspark.sql import types as T

from indep_spark.model.errors import InputError, Signal
from indep_spark.model.limits import MAX_CELL_BYTES
from indep_spark.model.read_options import Reading
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.reader_options import reader_option
from indep_spark.sources.source import Remarks, Wanted
from indep_spark.sources.spark import csv_survey
from indep_spark.sources.spark.csv_lines import look_at_lines
from indep_spark.sources.spark.scans import new_reader, scan, spark_paths, united
from indep_spark.sources.spark.source import SparkData
from indep_spark.sources.spark.text_files import (
    HEAD_BYTES,
    NotForSparksReader,
    as_data,
    head_of,
)
from indep_spark.sources.text.delimited import (
    Shape,
    describe,
    detect_shape,
    note_blank_rows,
    read_body,
)
from indep_spark.sources.text.encodings import to_utf8
from indep_spark.sources.text.part_columns import check_parts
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
_NO_TEXTS = pa.chunked_array([], pa.string())


class _AlikeFiles(NamedTuple):
    """Some files with one header."""

    name: str
    frame: DataFrame
    columns: dict[str, Column]
    in_files: list[str]
    """The names of the columns that are no partitions."""
    rows: int | None
    head: pa.Table | None
    """The first rows, as the driver reads them."""


class _HeadersDiffer(Signal):
    """Not all files start with the same line."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter


def read_csv(source: FileSource, wanted: Wanted, remarks: Remarks, must_be_sure: bool) -> SparkData:
    """The CSV files through Spark's reader, unless that would misread them.

    If it `must_be_sure`, it also refuses what Spark reads rightly only in most files.
    """
    paths = source.paths_to_read(wanted)
    read = partial(_read_alike, source, wanted, remarks, must_be_sure)
    try:
        parts = [read(paths, source.reading, may_differ=True)]
    except _HeadersDiffer as first:
        # A later file may be too small to judge by itself.
        reading = replace(source.reading, delimiter=first.delimiter, header=True)
        parts = [read(own, reading, may_differ=False) for own in _by_first_line(source, paths)]
        check_parts([(part.name, part.in_files) for part in parts], True, remarks)
    in_files = [name for part in parts for name in part.in_files]
    names = list(dict.fromkeys([*in_files, *(name for part in parts for name in part.columns)]))
    null, places = F.lit(None).cast("string"), [f"c{place}" for place in range(len(names))]
    frames = [p.frame.select(*(p.columns.get(n, null) for n in names)).toDF(*places) for p in parts]
    rules = ValueRules(source.reading)
    if (head := parts[0].head) is not None:
        for column in wanted.to_read(names):
            rules.applied(column, head[column] if column in head.schema.names else _NO_TEXTS)
    rules.warn(remarks)
    columns = dict(zip(names, map(F.col, places), strict=True))
    known = [part.rows for part in parts if part.rows is not None]
    rows = sum(known) if len(known) == len(parts) else None
    return replace(as_data(united(frames), columns, wanted, source.reading), rows=rows)


def _by_first_line(source: FileSource, paths: list[str]) -> list[list[str]]:
    """The files that start alike. Spark reads all files of one scan with one header."""
    groups: defaultdict[bytes, list[str]] = defaultdict(list)
    for path in paths:
        groups[b"".join(head_of(source, path).splitlines()[:1])].append(path)
    return [own for line, own in groups.items() if line]


def _read_alike(
    source: FileSource,
    wanted: Wanted,
    remarks: Remarks,
    must_be_sure: bool,
    paths: list[str],
    reading: Reading,
    may_differ: bool,
) -> _AlikeFiles:
    """Reads files that have the first one's header. Raises _HeadersDiffer if some have not."""
    selection = source.selection(wanted)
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
    if may_differ and shape.top.header and lines.starts_differ:
        raise _HeadersDiffer(shape.delimiter)
    long = shape.long

    def load(reader: DataFrameReader, files: list[str]) -> DataFrame:
        return reader.csv(
            files,
            sep=long.marks if long else shape.dialect.delimiter,
            ignoreLeadingWhiteSpace=(long and long.skips_leading) or None,
            ignoreTrailingWhiteSpace=(long and long.skips_trailing) or None,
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
        with csv_survey.explaining_quotes(source):
            found = csv_survey.survey(frame, cells, is_blank, source, shape, codec)
        csv_survey.require_sound(found, source, paths, shape, encoding)
        csv_survey.weigh_doubts(found, source, remarks, must_be_sure)
        note_blank_rows(found["blanks"] or 0, remarks)
        frame, has_last_cells = frame.where(~is_blank), bool(found["last_cells"])
        if shape.top.units or (shape.top.header and found["headers"]):
            files = len(paths)
            frame = csv_survey.without_header_rows(frame, cells, shape, files, source.name, remarks)

    if codec == "cp1252":
        cells = list(map(_from_latin1, cells))
    columns = dict(zip(names, cells, strict=True))
    if shape.top.header and not shape.top.header[-1] and not has_last_cells:
        del columns[names[-1]]
    in_files, head = list(columns), None
    columns |= {name: F.col(f"p{place}") for place, name in enumerate(partitions)}
    with suppress(InputError):  # the head may end inside a quoted cell
        head = read_body(text, name, shape)[0]
    return _AlikeFiles(name, frame, columns, in_files, lines.plain_rows, head)


def _require_supported(source: FileSource, shape: Shape | None, codec: str, has_bom: bool) -> Shape:
    """The same shape, if Spark's reader has options for it."""
    if shape is None:
        raise NotForSparksReader(source.name, "is empty at its start")
    knows_comments = reader_option(source.reading.reader_options, "comment") is not None
    problems = {
        "has lines above its table": shape.top.title_lines
        or shape.skipped_lines - shape.comment_lines * knows_comments,
        "has quotes within quoted cells": shape.has_bare_quotes,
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


def _from_latin1(cell: Column) -> Column:
    """A cell that was read as Latin-1, in Windows-1252, which Spark lacks.

    The two differ only in the bytes 0x80 to 0x9f.
    """
    special = bytes(byte for byte in range(0x80, 0xA0) if bytes([byte]).decode("cp1252", "ignore"))
    return F.translate(cell, special.decode("latin-1"), special.decode("cp1252"))
