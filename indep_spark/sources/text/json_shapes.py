"""Finds the rows in JSON: lines, an array, or one of the shapes that pandas writes."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from indep_spark.model.column_names import unique_names
from indep_spark.model.errors import InputError
from indep_spark.sources.paths import suffix_of
from indep_spark.sources.source import Remarks
from indep_spark.sources.text.json_rows import cell_text, documents

Records = Iterable[dict[str, Any]]


def json_table(text: bytes, name: str, alone: bool, remarks: Remarks) -> Records | bytes:
    """The rows as records, or as CSV if they have no names.

    Unless the file is `alone`, a single object may be one row.
    """
    found = documents(text.decode(), name)
    first = list(islice(found, 2))
    if (
        len(first) == 1
        and isinstance(first[0], dict)
        and suffix_of(name) not in ("jsonl", "ndjson")
    ):
        return _rows_of_object(first[0], name, alone, remarks)
    if first and isinstance(first[0], list) and first[0] and not isinstance(first[0][0], dict):
        is_whole = len(first) == 1 and isinstance(first[0][0], list)
        return _as_csv(first[0] if is_whole else chain(first, found), name)
    return _objects(chain(first, found), name)


def _objects(found: Iterable[Any], name: str) -> Iterator[dict[str, Any]]:
    for document in found:
        for item in document if isinstance(document, list) else [document]:
            if not isinstance(item, dict | None):
                raise InputError(f"{name} has an array of objects and other values. Remove those.")
            yield item or {}


def _as_csv(rows: Iterable[Any], name: str) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    for row in rows:
        if not isinstance(row, list):
            raise InputError(
                f"{name} has rows that are arrays, and others that are not. Use one form."
            )
        writer.writerow(["" if cell is None else cell_text(cell, name) for cell in row])
    return text.getvalue().encode(errors="backslashreplace")


def _rows_of_object(whole: dict[str, Any], name: str, alone: bool, remarks: Remarks) -> Records:
    """The rows of a file that is one object, by whichever of pandas' shapes it has."""
    values = list(whole.values())
    if {"columns", "data"} <= whole.keys() <= {"columns", "data", "index"} and _is_matrix(whole):
        names = unique_names(cell_text(column, name) for column in whole["columns"])
        return _with_names(names, whole["data"])
    if whole.keys() == {"schema", "data"} and isinstance(whole["schema"], dict):
        # pandas calls an index without a name so.
        index = {"index"} if whole["schema"].get("primaryKey") == ["index"] else set()
        rows = _objects([whole["data"]], name)
        return ({key: row[key] for key in row if key not in index} for row in rows)
    if values and all(isinstance(value, dict) for value in values):
        inner = list(dict.fromkeys(key for value in values for key in value))
        is_sure = _are_row_numbers(inner) != _are_row_numbers(whole)
        if is_sure or (alone and 2 * sum(map(len, values)) > len(values) * len(inner)):
            by_column = _are_row_numbers(inner) if is_sure else _runs_by_column(values, inner)
            (remarks.note if is_sure else remarks.warn)(
                f"Read the outer keys of {name} as its {'columns' if by_column else 'rows'}, "
                "and left out the labels of its rows."
            )
            if not by_column:
                return values
            return _with_names(list(whole), ([v.get(label) for v in values] for label in inner))
    if not alone:
        return [whole]
    tables = [
        key for key, v in whole.items() if isinstance(v, list) and v and isinstance(v[0], dict)
    ]
    if len(tables) == 1:
        remarks.warn(f"Read the array {tables[0]!r} in {name} as the table, and left out the rest.")
        return _objects([whole[tables[0]]], name)
    if all(isinstance(value, list) for value in values) and len(set(map(len, values))) == 1:
        remarks.note(f"Read each array in {name} as a column.")
        return _with_names(list(whole), zip(*values, strict=True))
    remarks.warn(
        f"{name} is one object, and was read as one row. For more, write an array of them."
    )
    return [whole]


def _is_matrix(whole: dict[str, Any]) -> bool:
    columns, data = whole["columns"], whole["data"]
    are_lists = isinstance(columns, list) and isinstance(data, list)
    return are_lists and all(isinstance(row, list) and len(row) == len(columns) for row in data)


def _with_names(names: list[str], rows: Iterable[Iterable[Any]]) -> Records:
    """The rows as records.

    Without any, one of nulls stands in, so that the table keeps its columns.
    """
    records = (dict(zip(names, row, strict=True)) for row in rows)
    return chain([next(records, dict.fromkeys(names))], records)


def _are_row_numbers(keys: Iterable[str]) -> bool:
    return all(key.isdigit() for key in keys)


def _runs_by_column(values: list[dict[str, Any]], inner: list[str]) -> bool:
    """Are the outer keys the columns?

    A column's values are of one type, and tables are longer than wide. pandas' default wins.
    """

    def mixed(lines: Iterable[Iterable[Any]]) -> bool:
        return any(len({type(cell) for cell in line if cell is not None}) > 1 for line in lines)

    down = mixed(value.values() for value in values)
    across = mixed([value.get(key) for value in values] for key in inner)
    return across if down != across else len(inner) >= len(values)
