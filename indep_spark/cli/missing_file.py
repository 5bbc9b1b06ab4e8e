"""Writes a result's missing combinations to the file that `--missing` names."""

import glob
import json
import os
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from indep_spark.cli.help import flag
from indep_spark.cli.output import require_writable, tell, warn
from indep_spark.model.errors import InputError
from indep_spark.model.help_headings import Heading
from indep_spark.model.missing_rows import HasMissingRows, missing_rows_of
from indep_spark.model.saved import whole_file
from indep_spark.report.phrases import counted
from indep_spark.sources.arrow.json_values import shown
from indep_spark.sources.paths import is_hidden

_FORMULA = r"^[\t\r\n]|^[\s\p{Z}]*[=+\-@＝＋－＠]"
_NUMBER = r"^ *[+-] *[\d.,]*([eE][+-]?\d+)?%? *$"
"""A signed number, or a sign alone, begins like a formula, and is none."""

missing_option = flag(
    Heading.OUTPUT,
    "--missing",
    metavar="FILE",
    help="Also write all missing combinations to this .csv or .parquet file.",
)


def require_missing_file(path: str | None, source: str, output: str | None) -> None:
    """Refuses a file that cannot be written, or that would become a part of the table."""
    if path is None:
        return
    require_writable(path, source)
    if not path.lower().endswith((".csv", ".parquet")):
        raise InputError(f"--missing writes CSV or Parquet. End {path} in .csv or .parquet.")
    file = os.path.realpath(path)
    if output is not None and file == os.path.realpath(output):
        raise InputError(f"--missing and --output both name {path}. Give each its own file.")
    table = os.path.realpath(os.path.expanduser(source))
    table = glob.escape(table) if os.path.exists(table) else table
    parts, wanted = file.split(os.sep), table.split(os.sep)
    is_inside = len(parts) >= len(wanted) and all(map(fnmatchcase, parts, wanted))
    if is_inside and not is_hidden("/".join(parts[len(wanted) - 1 :])):
        raise InputError(f"{path} would become a part of {source}. Choose another folder.")


def write_missing(path: str | None, result: HasMissingRows, quiet: bool) -> None:
    """Writes batch by batch, so the combinations need not fit in memory."""
    if path is None:
        return
    reader = missing_rows_of(result).in_arrow()
    with whole_file(path) as file:
        rows = (_write_csv if path.lower().endswith(".csv") else _write_parquet)(reader, file)
    if not quiet:
        tell(f"Wrote {counted(rows, 'missing combination')} to {path}")


def _write_parquet(reader: pa.RecordBatchReader, file: BinaryIO) -> int:
    with pq.ParquetWriter(file, reader.schema) as writer:
        return _write_all(writer, reader)


def _write_csv(reader: pa.RecordBatchReader, file: BinaryIO) -> int:
    escaped = 0

    def harmless(texts: pa.Array) -> pa.Array:
        nonlocal escaped
        is_formula, is_number = (pc.match_substring_regex(texts, p) for p in (_FORMULA, _NUMBER))
        is_formula = pc.and_not(is_formula, is_number)
        escaped += pc.sum(is_formula).as_py() or 0  # true_count crashes pyarrow 14
        return pc.if_else(is_formula, pc.binary_replace_slice(texts, 0, 0, "'"), texts)

    names = harmless(pa.array(reader.schema.names, pa.string())).to_pylist()
    schema = pa.schema([(name, pa.string()) for name in names])

    def in_text(batch: pa.RecordBatch) -> pa.RecordBatch:
        return pa.record_batch([harmless(_texts(own)) for own in batch.columns], schema=schema)

    with csv.CSVWriter(file, schema) as writer:
        rows = _write_all(writer, map(in_text, reader))
    if escaped:
        warn(
            [
                f"A spreadsheet would run {counted(escaped, 'text')} of the --missing file as "
                "formulas, so each got a ' in front. A .parquet file keeps them exact."
            ]
        )
    return rows


def _write_all(writer: pq.ParquetWriter | csv.CSVWriter, batches: Iterable[pa.RecordBatch]) -> int:
    rows = 0
    for batch in batches:
        writer.write_batch(batch)
        rows += len(batch)
    return rows


def _texts(values: pa.Array) -> pa.Array:
    """The values as results show them. Each distinct one is put into words once."""
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        return values.cast(pa.string())
    try:
        coded = values.dictionary_encode()
    except pa.ArrowNotImplementedError:
        return pa.array(map(_text, values), pa.string())
    return pa.array(map(_text, coded.dictionary), pa.string()).take(coded.indices)


def _text(value: pa.Scalar) -> str | None:
    plain = shown(value)
    return plain if isinstance(plain, str | None) else json.dumps(plain, ensure_ascii=False)
