"""What a run knows of every row of the history, without opening its record."""

import datetime
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from indep_spark.model.errors import InputError
from indep_spark.model.time_units import EPOCH, TICK
from indep_spark.model.version import FORMAT_VERSION

INDEX_COLUMNS = [
    "format_version",
    "table_name",
    "run_id",
    "run_date",
    "finished_at",
    "status",
    "row_count",
    "complete",
    "expectations",
]
_STATEMENT = ("left_columns", "right_columns", "given_columns", "nulls")


class IndexRow(NamedTuple):
    """One attempt at one table.

    It holds only what JSON does, since a folder keeps a list of these.
    """

    run_date: str
    finished_at: int
    """Microseconds since 1970. With the date before it, rows sort from the oldest to the latest."""
    table_name: str
    run_id: str
    status: str
    has_rows: bool
    complete: bool
    format_version: int
    expectations: str
    """JSON with each expectation's statement, its `min_ratio`, its `ratio`, and whether it held."""
    file: str = ""
    place: int = 0

    @classmethod
    def of(cls, cells: Mapping[str, Any], file: str = "", place: int = 0) -> "IndexRow":
        """The row of these cells.

        Raises AttributeError, KeyError or TypeError if they are no history's.
        """
        expectations = [
            [[each[key] for key in _STATEMENT], each["min_ratio"], each["ratio"], each["holds"]]
            for each in cells["expectations"] or ()
        ]
        return cls(
            cells["run_date"].isoformat()[:10],
            int(cells["finished_at"]),
            str(cells["table_name"]),
            str(cells["run_id"]),
            str(cells["status"]),
            cells["row_count"] != 0,
            bool(cells["complete"]),
            int(cells["format_version"]),
            json.dumps(expectations),
            file,
            place,
        )


class Start(NamedTuple):
    """An attempt that has begun and not ended."""

    run_date: str
    started_at: int
    run_id: str
    planned: list[str]


def microseconds(instant: datetime.datetime) -> int:
    return (instant - EPOCH.replace(tzinfo=datetime.timezone.utc)) // TICK


def last_attempts(rows: Iterable[IndexRow]) -> list[IndexRow]:
    """The last attempt's row for each run and table, oldest first."""
    chosen: dict[tuple[str, str], IndexRow] = {}
    for row in sorted(rows, key=lambda row: row.finished_at):
        if row.format_version > FORMAT_VERSION:
            raise InputError(
                f"The history has format version {row.format_version}, and this release reads "
                f"up to {FORMAT_VERSION}. Upgrade indep_spark."
            )
        chosen[row.run_id, row.table_name] = row
    return sorted(chosen.values())


def by_table(rows: Iterable[IndexRow]) -> dict[str, list[IndexRow]]:
    tables: dict[str, list[IndexRow]] = {}
    for row in rows:
        tables.setdefault(row.table_name, []).append(row)
    return tables
