"""The outcome of a nightly run."""

import datetime
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from indep_spark.discover.result import Discovery
from indep_spark.drift.result import Drift
from indep_spark.model.exit_codes import CHECK_FAILED, DONE, PARTIAL, RUN_FAILED
from indep_spark.model.saved import as_json
from indep_spark.model.shown import Shown
from indep_spark.model.snapshot import Snapshot
from indep_spark.model.version import FORMAT_VERSION
from indep_spark.monitor.kinds import REPAIRED
from indep_spark.monitor.result import Watch, WatchFinding
from indep_spark.verify.result import Verdict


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
    """A hash of the snapshot and the options.

    None where the data cannot be shown to be unchanged.
    """
    where_template: str | None = None
    compared_with: str | None = None
    fail_on_drift: bool | Literal["losses"] = False
    result: Discovery | None = None
    verdicts: list[Verdict] = field(default_factory=list)
    drift: Drift | None = None
    has_real_loss: bool = False
    """Under `fail_on_drift: losses`: something was lost, and not by chance."""
    snapshot: Snapshot | None = None
    rows: int | None = None
    min_rows: int | None = None
    watch: Watch | None = None
    rows_read: int | None = None
    """How many of the rows this run read. It is None if the table failed before that was known."""
    full_read_reason: str | None = None
    """Why it read all of them, if it did."""

    memory: str | None = field(default=None, repr=False)
    """What the watch leaves for the next night."""
    planned: list[str] = field(default_factory=list, repr=False)
    """All tables of the run, so that any one of them tells which others are lacking."""
    any_drift_fails: bool = field(default=False, repr=False)
    """The run had the flag --fail-on-drift."""
    is_selected: bool = field(default=False, repr=False)
    """The run was asked for only some of the config's tables."""
    told: list[str] = field(default_factory=list, repr=False)
    """A mark for each piece of news of this date, and each receiver that has been sent it."""
    pattern: str | None = field(default=None, repr=False)
    """The name of the config's pattern that it was a match of."""
    keep_days: int | None = field(default=None, repr=False)
    """That of its config."""
    has_ended: bool = field(default=True, repr=False)
    """It is false while the run has an alarm that would not come again, and has not yet told it."""
    unsent: list[str] = field(default_factory=list, repr=False)
    """The places of the receivers that have not taken its news."""
    owed: list["TableRun"] = field(default_factory=list, repr=False)
    """The news of earlier runs that a receiver did not take, or whose run did not end."""

    @property
    def incidents(self) -> list[WatchFinding]:
        return self.watch.incidents if self.watch else []

    @property
    def is_unheard(self) -> bool:
        """Has it an alarm that nobody may have seen?"""
        return not self.has_ended and bool(self.incidents or self.check_failed)

    @property
    def unheard(self) -> list["TableRun"]:
        """The earlier runs whose alarms this one raises."""
        return [earlier for earlier in self.owed if earlier.is_unheard]

    @property
    def drifted(self) -> bool:
        return self.drift is not None and self.drift.changed

    @property
    def drift_fails(self) -> bool:
        return (
            self.drifted
            if self.fail_on_drift is True or self.any_drift_fails
            else self.has_real_loss
        )

    @property
    def lacks_rows(self) -> bool:
        return self.rows is not None and self.rows < (self.min_rows or 0)

    @property
    def failed_verdicts(self) -> list[Verdict]:
        """Those that fail the run, and so none that only warns."""
        return [v for v in self.verdicts if not v.holds and v.severity == "error"]

    @property
    def check_failed(self) -> bool:
        if any(earlier.check_failed for earlier in self.unheard):
            return True
        has_incidents = bool(self.watch and self.watch.incidents and self.watch.severity == "error")
        return bool(self.failed_verdicts) or has_incidents or self.lacks_rows or self.drift_fails

    @property
    def news(self) -> list[str]:
        """What people should be told, each in a form that stays the same in a retry."""
        watch = self.watch
        found = [*watch.incidents, *(n for n in watch.notes if n.kind == REPAIRED)] if watch else []
        flags = {
            "failed": self.status == "failed",
            "min_rows": self.lacks_rows,
            "drift": self.drift_fails,
        }
        return [
            *(json.dumps([own.kind, own.where, own.column]) for own in found),
            *(
                json.dumps([own.name, own.left, own.right, own.given])
                for own in self.failed_verdicts
            ),
            *(name for name, is_set in flags.items() if is_set),
        ]

    def marks_for(self, receiver: str) -> set[str]:
        """What `told` has once the receiver at this place has taken the news."""
        return {receiver + hashlib.sha256(news.encode()).hexdigest()[:16] for news in self.news}

    def not_told(self, receivers: Sequence[str]) -> list[str]:
        """Those of these receivers that have not had all the news of this date."""
        return [place for place in receivers if not self.marks_for(place) <= set(self.told)]

    def only_news(self) -> "TableRun":
        """The run without what holds, what was known, and any note that is no repair."""
        watch = self.watch and replace(
            self.watch,
            learned=False,
            known=[],
            notes=[note for note in self.watch.notes if note.kind == REPAIRED],
            warnings=[],
            blind_spots=[],
            filling_loads=0,
            picture=None,
        )
        return replace(
            self,
            watch=watch,
            verdicts=[verdict for verdict in self.verdicts if not verdict.holds],
            drift=self.drift if self.drift_fails else None,
            result=None,
            memory=None,
            planned=[],
            owed=[],
        )

    def without_incidents(self, incidents: Sequence[WatchFinding]) -> "TableRun":
        rest = [incident for incident in self.incidents if incident not in incidents]
        return replace(self, watch=self.watch and replace(self.watch, incidents=rest))

    @property
    def partial(self) -> bool:
        return self.result is not None and not self.result.complete

    @property
    def warnings(self) -> list[str]:
        parts = [self.result, *self.verdicts, self.watch]
        return list(dict.fromkeys(text for p in parts if p is not None for text in p.warnings))

    def with_error(self, error: str) -> "TableRun":
        return replace(
            self, status="failed", error=f"{self.error} {error}" if self.error else error
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, without what only the history needs."""
        shown = {f.name: as_json(getattr(self, f.name)) for f in fields(self) if f.repr}
        times = {"run_date": self.run_date.isoformat(), "finished_at": self.finished_at.isoformat()}
        return shown | times | {"unheard": [earlier.to_dict() for earlier in self.unheard]}

    def to_record(self) -> dict[str, Any]:
        """The JSON form with all fields, as the history stores it."""
        hidden = {f.name: getattr(self, f.name) for f in fields(self) if not f.repr}
        return self.to_dict() | hidden | {"owed": [earlier.to_record() for earlier in self.owed]}


@dataclass(frozen=True)
class TrendPoint:
    """One expectation's outcome in one run."""

    run_date: datetime.date
    run_id: str
    ratio: float
    holds: bool
    has_rows: bool = True


@dataclass(frozen=True, repr=False)
class NightlyRun(Shown):
    """What `run_nightly` found.

    Attributes:
        exit_code: 0 if all is well, 1 if a check failed, 3 if a search was cut short, and 4 if a
            table could not be checked.
        tables: For each, its `table_name`, any `error`, what is new in `watch.incidents`, and
            the `verdicts` of its expectations.
    """

    run_id: str
    tables: list[TableRun]
    trends: dict[str, list[list[TrendPoint]]] = field(default_factory=dict)
    """For each table and each of its verdicts, that expectation's past, oldest first."""
    not_done: list[str] = field(default_factory=list)
    """The tables that a recorded run has not reached."""
    has_ended: bool = True
    """False for a recorded run whose last attempt was killed, or is still going."""
    run_warnings: list[str] = field(default_factory=list)
    """The warnings about the config, the history and replays."""

    @property
    def exit_code(self) -> int:
        """The worst that happened: 4 a table failed, 1 a check did, 3 a budget ran out, else 0."""
        if (
            self.not_done
            or not self.has_ended
            or any(table.status == "failed" for table in self.tables)
        ):
            return RUN_FAILED
        if any(table.check_failed for table in self.tables):
            return CHECK_FAILED
        return PARTIAL if any(table.partial for table in self.tables) else DONE

    @property
    def warnings(self) -> list[str]:
        of_tables = [f"{t.table_name}: {warning}" for t in self.tables for warning in t.warnings]
        return self.run_warnings + of_tables

    def to_dict(self) -> dict[str, Any]:
        tables = [table.to_dict() for table in self.tables]
        return {
            "format_version": FORMAT_VERSION,
            "kind": "run",
            "run_id": self.run_id,
            "exit_code": self.exit_code,
            "tables": tables,
            "not_done": self.not_done,
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class PastNews:
    """What a history holds for the dates from `first` to `last`."""

    first: datetime.date
    last: datetime.date
    nights: dict[str, list[TableRun]]
    """For each date that has a run, the tables that had news."""
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        nights = [{"run_date": day, "tables": as_json(own)} for day, own in self.nights.items()]
        dates = {"first": self.first.isoformat(), "last": self.last.isoformat()}
        return {"format_version": FORMAT_VERSION, "kind": "news", **dates, "nights": nights}
