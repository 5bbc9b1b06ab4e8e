"""JSON Lines into a table of text. Numbers keep their spelling, so none is rounded."""

import json
from typing import Any

import pyarrow as pa

from indep_spark.model.errors import InputError
from indep_spark.model.limits import MAX_NESTING, check_nesting
from indep_spark.sources.text.decoding import LINE_END


class _Number(str):
    __slots__ = ()


def read_jsonl(text: bytes, name: str) -> pa.Table:
    decoder = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=_Number)
    columns: dict[str, list[str | None]] = {}
    rows = 0
    for number, line in enumerate(LINE_END.split(text), start=1):
        if not line.strip():
            continue
        try:
            record = decoder.decode(line.decode())
            problem = None if isinstance(record, dict) else "not a JSON object"
        except json.JSONDecodeError as error:
            problem = f"not valid JSON ({error.msg})"
        except RecursionError:
            problem = f"nested deeper than the limit of {MAX_NESTING} levels"
        if problem:
            raise InputError(f"{name}, line {number}: {problem}. Write one object on each line.")
        for key, value in record.items():
            cells = columns.setdefault(key, [])
            cells += [None] * (rows - len(cells))
            cells.append(value if value is None or isinstance(value, str) else _spelled(value, key))
        rows += 1
    try:
        arrays = [
            pa.array(c + [None] * (rows - len(c)), pa.large_string()) for c in columns.values()
        ]
    except UnicodeError:
        raise InputError(f"{name} has a \\u escape that is half a character. Repair it.") from None
    return pa.table(arrays, names=list(columns))


def _spelled(value: Any, column: str, depth: int = 0) -> str:
    """As in Spark, the order of an object's keys does not matter, and a null is an absent key."""
    check_nesting(column, depth)
    if isinstance(value, dict):
        keys = sorted(key for key in value if value[key] is not None)
        members = (f"{json.dumps(key)}:{_spelled(value[key], column, depth + 1)}" for key in keys)
        return "{" + ",".join(members) + "}"
    if isinstance(value, list):
        return "[" + ",".join(_spelled(item, column, depth + 1) for item in value) + "]"
    return value if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)
