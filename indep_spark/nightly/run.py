"""A nightly run. Each table is committed by itself, so a failure or a kill loses only that one."""

import datetime
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from indep_spark.model.errors import AbsentSourceError, IndepSparkError, InputError, with_its_type
from indep_spark.model.progress import Progress
from indep_spark.nightly.baselines import Baselines
from indep_spark.nightly.config import Config, TableConfig
from indep_spark.nightly.history.index import IndexRow, Start, by_table, microseconds
from indep_spark.nightly.history.store import History
from indep_spark.nightly.owed import with_owed_news
from indep_spark.nightly.planned import planned_tables
from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.nightly.retention import forget_old_runs
from indep_spark.nightly.table_night import TableNight
from indep_spark.sources.secrets import redacted, secrets_of
from indep_spark.sources.spark.spool import remove_abandoned_copies


class RunOptions(NamedTuple):
    """What the caller says of one run, besides its config."""

    run_id: str | None = None
    run_date: datetime.date | None = None
    only: Sequence[str] = ()
    """The names of the tables to check. Without any, all are."""
    full_read: bool = False
    any_drift_fails: bool = False


class NightlyAttempt:
    """One attempt at a run.

    Call `check_tables`, deliver what it found, and then call `end`. Until then, the history says
    that its news is still owed.
    """

    def __init__(
        self,
        config: Config,
        history: History,
        options: RunOptions,
        receivers: Sequence[str],
        progress: Progress,
    ) -> None:
        """`receivers` are the places in `notify` that get a message."""
        self._config, self._history, self._options = config, history, options
        self._receivers, self._progress = receivers, progress
        run_id = options.run_id or f"{_now():%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}"
        progress.step(f"run {run_id}")
        self._run_date = _date_of(run_id, options.run_date, history)
        self._planned = planned_tables(config, history, self._run_date, options.only)
        day, started_at = self._run_date.isoformat(), microseconds(_now())
        self._start = Start(day, started_at, run_id, list(self._planned))
        self._recorded: dict[str, TableRun] = {}
        """The rows that the history has of this attempt."""
        self._spared: dict[str, Sequence[IndexRow]] = {}
        self._warnings: list[str] = []

    def check_tables(self) -> NightlyRun:
        """Checks each table, and records it in the history."""
        remove_abandoned_copies()
        self._history.begin(self._start)
        runs = [self._run_table(table, error) for table, error in self._planned.values()]
        if self._kept_from and not self._options.only:  # or other tables' needs are unknown
            self._forget(self._kept_from, runs)
        warnings = self._config.warnings + self._history.warnings + self._warnings
        return NightlyRun(self._start.run_id, runs, run_warnings=warnings)

    def end(self, run: NightlyRun) -> NightlyRun:
        """Records that the run has ended, and which receivers it has reached."""
        tables = [replace(table, has_ended=True) for table in run.tables]
        changed = [
            table
            for table in tables
            if table != self._recorded.get(table.table_name) and (table.news or table.owed)
        ]
        failures = [table for table in changed if not self._record_again(table)]
        if self._recorded or not self._planned:  # otherwise the start is all that tells of this run
            self._history.end(self._start)
        warning = "The history could not record that the news was told, so it may be told again."
        warnings = [*run.run_warnings, warning] if failures else run.run_warnings
        return replace(run, tables=tables, run_warnings=warnings)

    @cached_property
    def _rows(self) -> dict[str, list[IndexRow]]:
        return by_table(self._history.index())

    @cached_property
    def _kept_from(self) -> datetime.date | None:
        """The first date that `keep_days` keeps. A run date in the future counts as today."""
        if not self._config.keep_days:
            return None
        return min(self._run_date, _now().date()) - datetime.timedelta(self._config.keep_days)

    def _run_table(self, table: TableConfig, failure: Exception | None) -> TableRun:
        """Checks and records one table. Any error becomes that table's failure."""
        run, baselines, is_absent = self._blank(table), None, False
        self._progress.step(f"{table.name}: starting")
        try:
            rows = self._rows.get(table.name, [])
            baselines = Baselines(self._history, rows, run.run_id, run.run_date, self._warnings)
            run = replace(run, told=baselines.told)
            if failure:
                raise failure
            night = TableNight(
                table, run, baselines, self._history, self._options.full_read, self._progress
            )
            run = replace(night.run(), told=run.told)
            if night.is_replay:
                self._warnings.append(
                    f"{table.name}: already done in this run and unchanged, so it is only replayed."
                )
        except Exception as error:
            run = run.with_error(_message(error))
            is_absent = isinstance(error, AbsentSourceError)

        last_written = baselines.last_written if baselines else None
        run = with_owed_news(
            _without_secrets(run, table), last_written, self._receivers, self._kept_from
        )
        if baselines and run == baselines.last_attempt:
            self._recorded[table.name] = run
        else:
            # The next run would find any other failure again by itself, unless it was mended.
            is_a_lost_match = is_absent and table.pattern
            fails_once = run.incidents or run.unheard or run.drift_fails or is_a_lost_match
            is_of_one_date = run.check_failed and table.on(self._run_date) != table
            run = replace(run, has_ended=not (fails_once or is_of_one_date), finished_at=_now())
            run = self._record(run, table, baselines.attempt_row if baselines else None)
        self._spared[table.name] = self._still_needed(run, baselines, is_absent)
        return run

    def _still_needed(
        self, run: TableRun, baselines: Baselines | None, is_absent: bool
    ) -> list[IndexRow]:
        """The table's earlier rows that `keep_days` must leave for now."""
        if baselines is None or run.table_name not in self._recorded:
            return baselines.rows if baselines else []
        if is_absent:  # its values have left with it
            return []
        # A table that is never searched in full again must not keep its last such run for good.
        has_compared = run.status == "failed" or (run.result is not None and not run.partial)
        return baselines.needed(with_search=has_compared)

    def _forget(self, kept_from: datetime.date, runs: Sequence[TableRun]) -> None:
        checked = [run.table_name for run in runs if run.status != "failed"]
        try:
            forget_old_runs(self._config, self._history, kept_from, self._spared, checked)
        except Exception as error:
            self._warnings.append(f"keep_days was not applied. {_message(error)}")

    def _record(self, run: TableRun, table: TableConfig, attempt: IndexRow | None) -> TableRun:
        """Writes the table's row. If that fails, the run that it returns has that error."""
        try:
            self._history.write(run, attempt.finished_at if attempt else None)
        except Exception as error:
            failed = _without_secrets(run.with_error(_message(error)), table)
            return replace(failed, unsent=failed.not_told(self._receivers))
        self._recorded[table.name] = run
        return run

    def _record_again(self, run: TableRun) -> bool:
        """Writes the table's row again, and returns whether it could.

        The row is a microsecond later, so it follows its first form and no other attempt.
        """
        later = replace(run, finished_at=run.finished_at + datetime.timedelta.resolution)
        with suppress(Exception):
            self._history.write(later, microseconds(run.finished_at))
            return True
        return False

    def _blank(self, table: TableConfig) -> TableRun:
        return TableRun(
            self._start.run_id,
            self._run_date,
            table.name,
            _now(),
            "failed",
            fail_on_drift=table.fail_on_drift,
            min_rows=table.min_rows,
            planned=self._start.planned,
            any_drift_fails=self._options.any_drift_fails,
            is_selected=bool(self._options.only),
            pattern=table.pattern,
            keep_days=self._config.keep_days,
        )


def _date_of(run_id: str, asked: datetime.date | None, history: History) -> datetime.date:
    """The run's date.

    A run keeps the one that it began with, even if it is finished a day later.
    """
    used: set[str] = set()
    with suppress(IndepSparkError):  # each table will fail with that error
        used |= {row.run_date for row in history.index() if row.run_id == run_id}
        used |= {start.run_date for start in history.starts() if start.run_id == run_id}
    if not used:
        return asked or _now().date()
    if asked and asked.isoformat() not in used:
        raise InputError(
            f"The run {run_id!r} is for {min(used)}, so it cannot be for {asked} too. "
            "Give another run id (--run-id), or none."
        )
    return asked or datetime.date.fromisoformat(min(used))


def _now() -> datetime.datetime:
    return datetime.datetime.now(datetime.timezone.utc)


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, IndepSparkError) else with_its_type(error)


def _without_secrets(run: TableRun, table: TableConfig) -> TableRun:
    """The run without secrets in its error. Other libraries may quote the options and the URI."""
    secrets = secrets_of(table.source, table.reading.reader_options)
    return replace(run, error=run.error and redacted(run.error, secrets))
