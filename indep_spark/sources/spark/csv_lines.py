"""A look at the lines of CSV files, by many tasks and with no parser.

If every line is a whole row, no quoted cell holds a line end: the first to do so would leave its
line with an open quote. Then Spark may cut a file at any line end.
"""

from typing import NamedTuple

from pyspark.sql import functions as F

from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.spark.scans import new_reader, spark_paths
from indep_spark.sources.spark.text_files import rules_may_differ
from indep_spark.sources.text import footer
from indep_spark.sources.text.delimited import Shape

_ONE_BYTE_LINE_ENDS = ("utf-8", "iso8859-1", "cp1252")


class LineSurvey(NamedTuple):
    """What a look at all lines has shown."""

    are_rows: bool = False
    """Every line is a whole row."""
    plain_rows: int | None = None
    """The number of rows, if none is blank, may be a note, or has an unusual character."""
    starts_differ: bool = False
    """Some file lacks the first file's first line."""


def look_at_lines(
    source: FileSource, paths: list[str], shape: Shape, codec: str, first_line: str
) -> LineSurvey:
    """Reads the files as lines, if their dialect is simple enough for that to tell anything."""
    dialect, header, width = shape.dialect, shape.top.header, shape.top.width
    # An option without a dot is one for Spark's parser, and may change what a line means.
    has_options = any("." not in name for name in source.reading.reader_options)
    is_simple = dialect.delimiter in set(",;|\t") and not dialect.escape and width > 1
    if has_options or not (is_simple and codec in _ONE_BYTE_LINE_ENDS and source.tuning.cut_csv):
        return LineSurvey()
    line, delimiter = F.col("value"), f"\\x{ord(dialect.delimiter):02x}"
    cell = f"[^{delimiter}\\x00]*+"
    if dialect.quotes:
        cell = f'(?:"(?:[^"\\x00]++|"")*+"|[^"{delimiter}\\x00]*+)'
    is_row = line.rlike(f"^(?:{cell}{delimiter}){{{width - 1}}}+{cell}\\z")
    # These cover all that `csv_survey.survey` looks for in a row's cells.
    is_lone = line.rlike(f'^{cell}(?:{delimiter}"? *+"?)*+\\z')
    is_odd = (
        is_lone
        | line.rlike(f'(?iU)^"?(?:{footer.NOTE.pattern})')
        | line.rlike(f"(?i)^{footer.ROW_COUNT_START}")
        | line.rlike("[\ufffd\ufeff\x1a]")
        | rules_may_differ(line, source.reading)
    )
    lines = new_reader(source).text(spark_paths(source, paths)).where(line != "")
    conditions = (F.lit(True), ~is_row, is_odd, line == first_line)
    counts = lines.agg(*(F.count(F.when(c, 1)) for c in conditions))
    count, broken, odd, firsts = counts.collect()[0]
    # Only Spark's parser can judge a header that differs, comes again, or ends with a delimiter.
    firsts = max(firsts, 1)
    has_plain_headers = not header or (header[-1] and firsts == len(paths) and not shape.top.units)
    is_plain = not (broken or odd) and codec == "utf-8" and has_plain_headers
    rows = max(count - len(paths) * bool(header), 0)
    return LineSurvey(not broken, rows if is_plain else None, firsts < len(paths))
