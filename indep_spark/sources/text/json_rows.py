"""Turns JSON into columns of text. Numbers keep their spelling, so none is rounded."""

import json
import re
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_FILE_COLUMNS, MAX_NESTING, check_nesting
from indep_spark.sources.source import UnreadableColumn

_SPACE = re.compile(r"[\s\x1e]*")


class Number(str):
    """A JSON number, as it was spelled."""

    __slots__ = ()


_DECODER = json.JSONDecoder(parse_int=Number, parse_float=Number, parse_constant=Number)


def documents(text: str, name: str) -> Iterator[dict[str, Any] | list[Any]]:
    """The objects and arrays that follow one another, on one line each or on many."""
    end = 0
    while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        place = start
        try:
            document, end = _DECODER.raw_decode(text, start)
            problem = None if isinstance(document, dict | list) else "not a JSON object"
        except json.JSONDecodeError as error:
            problem = f"not valid JSON ({error.msg})"
            # In JSON Lines, a line that is cut short shows only on the next one.
            place = start if end or text.startswith('{"', start) else error.pos
        except RecursionError:
            problem = f"nested deeper than the limit of {MAX_NESTING} levels"
        if problem:
            line = text.count("\n", 0, place) + 1
            raise InputError(f"{name}, line {line}: {problem}. Repair it, or check --input-format.")
        yield document


class JsonColumns:
    """Records by column.

    It holds only the values that are there, since rows may differ in their keys.
    """

    def __init__(self, records: Iterable[dict[str, Any]], name: str) -> None:
        self._columns: dict[str, tuple[array[int], list[Any]]] = {}
        self.rows = self.blank_rows = 0
        for record in records:
            is_blank = True
            for key, value in record.items():
                if key not in self._columns:
                    self._add(key, name)
                if value is not None:
                    rows, values = self._columns[key]
                    rows.append(self.rows)
                    values.append(value)
                    is_blank = False
            self.rows += not is_blank
            self.blank_rows += is_blank
        self.names = list(self._columns)

    def column(self, name: str) -> pa.Array:
        rows, values = self._columns[name]
        try:
            texts = pa.array([cell_text(value, name) for value in values], pa.large_string())
        except UnicodeError:
            raise UnreadableColumn("it has a \\u escape that is half a character") from None
        places = np.full(self.rows, -1, np.int64)
        places[np.asarray(rows)] = np.arange(len(rows))
        return texts.take(pa.array(places, mask=places < 0))

    def _add(self, key: str, name: str) -> None:
        if len(self._columns) >= MAX_FILE_COLUMNS:
            raise too_many_keys(name)
        self._columns[key] = array("q"), []


def too_many_keys(name: str) -> InputError:
    return InputError(
        f"{name} has more than the limit of {MAX_FILE_COLUMNS:,} different keys. "
        "If they are data, write each as a value under one key."
    )


def cell_text(value: Any, column: str) -> str:
    return value if isinstance(value, str) else _spelled(value, column)


def _spelled(value: Any, column: str, depth: int = 0) -> str:
    """A value as JSON text that is equal where the values are.

    As in Spark, the order of an object's keys does not matter, and a null is an absent key.
    """
    check_nesting(column, depth)
    if isinstance(value, dict):
        keys = sorted(key for key in value if value[key] is not None)
        members = (f"{json.dumps(key)}:{_spelled(value[key], column, depth + 1)}" for key in keys)
        return "{" + ",".join(members) + "}"
    if isinstance(value, list):
        return "[" + ",".join(_spelled(item, column, depth + 1) for item in value) + "]"
    return value if isinstance(value, Number) else json.dumps(value, ensure_ascii=False)
