"""Statements as table rows."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from indep_spark.discover.statements import Statement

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
GIVEN = [
    ("given", NAMES),
    ("nontrivial_combinations", pa.int64()),
    ("context_count", pa.int64()),
    ("failing_context_count", pa.int64()),
]


def statement_rows(
    statements: Sequence[Statement],
    cover: Sequence[Statement] | None,
    conditional: Sequence[Statement],
) -> list[dict[str, Any]]:
    """A dict for each statement, and then for each conditional one, with the fields above."""
    covering = set(cover or ())
    rows = [
        s.to_dict() | {"arity": s.arity, "in_cover": None if cover is None else s in covering}
        for s in statements
    ]
    return rows + [s.to_dict() | {"arity": s.arity} for s in conditional]
