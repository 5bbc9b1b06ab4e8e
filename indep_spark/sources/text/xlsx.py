"""A worksheet as CSV text, so that its title and header are found the same way."""

import csv
import datetime
import io
import warnings
from typing import Any

from indep_spark.model.errors import InputError, first_line, missing_extra


def sheet_as_csv(raw: bytes, name: str, sheet: str | None) -> bytes:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("Reading xlsx", "openpyxl", "xlsx") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {s.title: _rows(s) for s in book.worksheets if sheet in (None, s.title)}
    except Exception as error:
        raise InputError(
            f"Cannot read {name} as xlsx: {first_line(error)}. Save it again as .xlsx or as CSV."
        ) from error
    filled = [rows for rows in sheets.values() if any(map(any, rows))]
    if not sheets or len(filled) > 1:
        problem = "has several sheets with data" if sheets else f"has no sheet {sheet!r}"
        raise InputError(f"{name} {problem}. Choose one of {book.sheetnames} with --sheet.")
    rows = filled[0] if filled else []
    used = {index for row in rows for index, cell in enumerate(row) if cell}
    span = range(min(used, default=0), max(used, default=-1) + 1)
    text = io.StringIO()
    csv.writer(text).writerows([row[i] if i < len(row) else "" for i in span] for row in rows)
    return text.getvalue().encode()


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some writers state a size that leaves out rows
    return [list(map(_text, row)) for row in sheet.iter_rows(values_only=True)]


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)
