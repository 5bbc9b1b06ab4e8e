"""A worksheet as CSV text, so that its title, header and footer are found the same way."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from indep_spark.model.errors import InputError, first_line, missing_extra
from indep_spark.sources.memory_limit import BYTES_PER_CELL, fits_in_memory, too_large

UNSAVED = "\ufdd0"
"""Stands for a formula without a value. Unicode keeps this code for such use, so no text has it."""

Rows = list[list[str]]


class _Area(NamedTuple):
    """A rectangle of merged cells."""

    rows: range
    columns: range


def sheet_as_csv(raw: bytes, name: str, sheet: str | None) -> bytes:
    """The chosen sheet, or the only one with data, as CSV."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("Reading xlsx", "openpyxl", "xlsx") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            stale = _asks_to_be_calculated(raw)
            sheets = {s.title: _rows(s, stale) for s in book.worksheets if sheet in (None, s.title)}
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read {name} as xlsx: {first_line(error)}. Save it again as .xlsx or as CSV."
        ) from error
    filled = [(rows, merged) for rows, merged in sheets.values() if any(map(any, rows))]
    if not sheets or len(filled) > 1:
        problem = "has several sheets with data" if sheets else f"has no sheet {sheet!r}"
        raise InputError(f"{name} {problem}. Choose one of {book.sheetnames} with --sheet.")
    rows, merged = filled[0] if filled else ([], [])
    used = {index for row in rows for index, cell in enumerate(row) if cell}
    span = range(min(used, default=0), max(used, default=-1) + 1)
    if not fits_in_memory(len(rows) * span.stop * BYTES_PER_CELL):
        raise too_large(name)
    rows = [(row + [""] * span.stop)[: span.stop] for row in rows]
    _unmerge(rows, merged)
    text = io.StringIO()
    csv.writer(text).writerows(row[span.start :] for row in rows)
    return text.getvalue().encode()


def _rows(sheet: Any, stale: bool) -> tuple[Rows, list[_Area]]:
    """A sheet's cells as text, and its merged areas.

    `stale` says that its formulas may be unsaved.
    """
    sheet.reset_dimensions()  # some writers state a size that leaves out rows
    rows = [list(map(_text, row)) for row in sheet.iter_rows(values_only=True)]
    merged, formulas = _structure(sheet)
    # Some writers put 0 in every formula, and ask the spreadsheet to calculate on opening.
    all_unsaved = stale and all(saved in (None, "0") for saved in formulas.values())
    for (row, column), saved in formulas.items():
        if saved is None or all_unsaved:
            rows[row][column] = UNSAVED
    return rows, merged


def _structure(sheet: Any) -> tuple[list[_Area], dict[tuple[int, int], str | None]]:
    """The merged areas, and each formula's saved value. openpyxl's fast reader gives neither."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    merged, formulas = [], {}
    row = 0
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                left, top, right, bottom = (n or 1 for n in range_boundaries(element.attrib["ref"]))
                merged.append(_Area(range(top - 1, bottom), range(left - 1, right)))
            elif tag == "row":
                row, column = int(element.get("r") or row + 1), 0
                for cell in element:
                    column = (
                        coordinate_to_tuple(place)[1] if (place := cell.get("r")) else column + 1
                    )
                    if cell.find("{*}f") is not None:
                        empty = "" if cell.get("t") in ("str", "inlineStr") else None
                        formulas[row - 1, column - 1] = cell.findtext("{*}v") or empty
                element.clear()
    return merged, formulas


def _asks_to_be_calculated(raw: bytes) -> bool:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    books = [archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml")]
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', book) for book in books)


def _unmerge(rows: Rows, merged: Iterable[_Area]) -> None:
    """Gives each cell of a merged area its value.

    A title or a note across the table stays one cell.
    """
    width = len(rows[0]) if rows else 0
    filled = [sum(map(bool, row)) for row in rows]
    areas = [
        _Area(a.rows[: len(rows) - a.rows.start], a.columns[: width - a.columns.start])
        for a in merged
        if a.rows.start < len(rows) and a.columns.start < width
    ]
    areas = [a for a in areas if len(a.columns) == 1 or any(filled[r] > 1 for r in a.rows)]
    areas = [a for a in areas if any(filled[r] > (r == a.rows.start) for r in a.rows)]
    for area in areas:
        value = rows[area.rows.start][area.columns.start]
        for row in area.rows:
            rows[row][area.columns.start : area.columns.stop] = [value] * len(area.columns)
    top = next((number for number, count in enumerate(filled) if count > 1), None)
    in_header = [area for area in areas if area.rows.start == top]
    if top is not None and any(len(area.columns) > 1 for area in in_header):
        _join_header(rows, top, max(area.rows.stop for area in in_header))


def _join_header(rows: Rows, top: int, end: int) -> None:
    """Joins a header of several rows into one, such as 2024 above Q1 and Q2."""
    names = [
        " ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*rows[top:end], strict=True)
    ]
    rows[top:end] = [names]


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)
