"""The outcome of a nightly run."""

import datetime
from dataclasses import dataclass, field
from typing import Any

from indep_spark.results import FORMAT_VERSION
from indep_spark.results.discovery import Discovery
from indep_spark.results.drift import Drift
from indep_spark.results.saved import as_json
from indep_spark.results.verdict import Verdict


@dataclass(frozen=True)
class TableRun:
    """One table in one run. It is written to the history whole or not at all."""

    run_id: str
    run_date: datetime.date
    table_name: str
    finished_at: datetime.datetime
    status: str
    """`profiled`, `carried` (unchanged, so not scanned) or `failed`."""
    error: str | None = None
    fingerprint: str | None = None
    """Of the snapshot and the options. None where the data cannot be shown to be unchanged."""
    where_template: str | None = None
    compared_with: str | None = None
    fail_on_drift: bool = False
    result: Discovery | None = None
    verdicts: list[Verdict] = field(default_factory=list)
    drift: Drift | None = None

    @property
    def check_failed(self) -> bool:
        drifted = self.fail_on_drift and self.drift is not None and self.drift.changed
        return drifted or not all(verdict.holds for verdict in self.verdicts)

    @property
    def partial(self) -> bool:
        return self.result is not None and not self.result.complete

    def to_dict(self) -> dict[str, Any]:
        fields = {name: as_json(getattr(self, name)) for name in self.__dataclass_fields__}
        times = {"run_date": self.run_date.isoformat(), "finished_at": self.finished_at.isoformat()}
        return fields | times


@dataclass(frozen=True)
class TrendPoint:
    run_date: datetime.date
    run_id: str
    ratio: float
    holds: bool


@dataclass(frozen=True)
class Run:
    run_id: str
    tables: list[TableRun]
    trends: dict[str, list[list[TrendPoint]]] = field(default_factory=dict)
    """For each table and each of its verdicts, that expectation's past, oldest first."""

    def to_dict(self) -> dict[str, Any]:
        tables = [table.to_dict() for table in self.tables]
        return {
            "format_version": FORMAT_VERSION,
            "kind": "run",
            "run_id": self.run_id,
            "tables": tables,
        }
