"""The history's schema. docs/nightly.md describes it.

All of a table's run is one row, so one write commits it. `record` holds everything as JSON and is
what we read back; the other columns repeat it for SQL.
"""

import json
from dataclasses import replace
from functools import cache
from typing import Any

import pyarrow as pa

from indep_spark.discover.statement_rows import GIVEN, NAMES, STATEMENT, statement_rows
from indep_spark.drift.result import Drift
from indep_spark.model.errors import InputError
from indep_spark.model.version import FORMAT_VERSION
from indep_spark.nightly.result import TableRun

_SIDES = [("left_columns", NAMES), ("right_columns", NAMES)]
_GIVEN = [("given_columns", NAMES)]
_EXPECTATION = [
    *_SIDES,
    *_GIVEN,
    ("nulls", pa.string()),
    ("min_ratio", pa.float64()),
    ("ratio", pa.float64()),
    ("holds", pa.bool_()),
    ("missing_count", pa.decimal128(38, 0)),
    ("missing", pa.string()),
]
_CHANGE = [
    ("change", pa.string()),
    *_SIDES,
    ("old_ratio", pa.float64()),
    ("new_ratio", pa.float64()),
]
SCHEMA = pa.schema(
    [
        ("format_version", pa.int64()),
        ("run_id", pa.string()),
        ("run_date", pa.date32()),
        ("table_name", pa.string()),
        ("finished_at", pa.timestamp("us", "UTC")),
        ("status", pa.string()),
        ("error", pa.string()),
        ("snapshot", pa.string()),
        ("row_count", pa.int64()),
        ("complete", pa.bool_()),
        ("seconds", pa.float64()),
        ("constant_columns", NAMES),
        ("statements", pa.list_(pa.struct(_SIDES + STATEMENT[2:]))),
        ("expectations", pa.list_(pa.struct(_EXPECTATION))),
        ("changes", pa.list_(pa.struct(_CHANGE))),
        ("record", pa.string()),
        (
            "conditional_statements",
            pa.list_(pa.struct(_SIDES + _GIVEN + STATEMENT[2:] + GIVEN[1:])),
        ),
        ("conditional_changes", pa.list_(pa.struct(_CHANGE + _GIVEN))),
    ]
)


def as_table(run: TableRun) -> pa.Table:
    """The run as one row of the history."""
    result, record = run.result, run.to_record()
    statements = (
        statement_rows(result.statements, result.cover, result.conditional) if result else []
    )
    row = {name: getattr(run, name) for name in SCHEMA.names if hasattr(run, name)}
    row |= {
        "format_version": FORMAT_VERSION,
        "expectations": [
            _renamed(v) | {"missing": json.dumps(v["missing"])} for v in record["verdicts"]
        ],
        **_apart("changes", _changes(run.drift or Drift())),
        **_apart("statements", list(map(_renamed, statements))),
        "snapshot": run.snapshot and run.snapshot.id,
        "row_count": run.rows,
        "record": json.dumps(record),
    }
    if result:
        row |= {
            "complete": result.complete,
            "seconds": 0.0 if run.status == "carried" else result.seconds,
            "constant_columns": result.constant_columns,
        }
    return pa.Table.from_pylist([row], SCHEMA)


def parse_record(record: str) -> TableRun:
    """The run that a row's `record` holds."""
    try:
        run: TableRun = _parser().validate_python(json.loads(record))
    except (ValueError, TypeError):
        raise InputError("The history has a damaged record. Delete that row or file.") from None
    if run.result and run.rows is None:  # it was written without these two
        return replace(run, rows=run.result.rows, snapshot=run.result.snapshot)
    return run


@cache
def _parser() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(TableRun)


def _renamed(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields, with the sides also under the history's names.

    `left` and `right` are SQL's words.
    """
    return fields | {f"{side}_columns": fields.get(side) for side in ("left", "right", "given")}


def _apart(column: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The rows without a condition under the column's name, and the others under a second name.

    A query that knows of no conditions must not take such a statement for a plain one.
    """
    return {
        column: [row for row in rows if not row.get("given")],
        f"conditional_{column}": [row for row in rows if row.get("given")],
    }


def _changes(drift: Drift) -> list[dict[str, Any]]:
    rows = [
        _renamed(vars(change)) | {"change": kind}
        for kind in ("lost", "gained", "moved")
        for change in getattr(drift, kind)
    ]
    return rows + [
        {"change": kind, "left_columns": names} for kind, names in drift.column_changes()
    ]
