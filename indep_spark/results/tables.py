"""Statements as table rows."""

from typing import Any

import pyarrow as pa

from indep_spark.results.discovery import Discovery

NAMES = pa.list_(pa.string())
STATEMENT = [
    ("left", NAMES),
    ("right", NAMES),
    ("arity", pa.int64()),
    ("ratio", pa.float64()),
    ("ratio_error", pa.float64()),
    ("left_distinct", pa.int64()),
    ("right_distinct", pa.int64()),
    ("joint_distinct", pa.int64()),
    ("in_cover", pa.bool_()),
]


def statement_rows(result: Discovery) -> list[dict[str, Any]]:
    cover = None if result.cover is None else set(result.cover)
    return [
        s.to_dict() | {"arity": s.arity, "in_cover": None if cover is None else s in cover}
        for s in result.statements
    ]
