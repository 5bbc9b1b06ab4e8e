"""A nightly run. Each table is committed by itself, so a failure or a kill loses only that one."""

import datetime
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from indep_spark.model.errors import IndepSparkError, InputError, with_its_type
from indep_spark.model.progress import Progress
from indep_spark.nightly.baselines import Baselines
from indep_spark.nightly.config import Config, TableConfig
from indep_spark.nightly.history.index import IndexRow, Start, by_table, microseconds
from indep_spark.nightly.history.store import History
from indep_spark.nightly.planned import planned_tables
from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.nightly.table_night import TableNight
from indep_spark.sources.secrets import redacted, secrets_of


def run_tables(
    config: Config,
    history: History,
    run_id: str | None,
    run_date: datetime.date | None,
    progress: Progress,
    any_drift_fails: bool = False,
    only: Sequence[str] = (),
    full_read: bool = False,
) -> NightlyRun:
    """Checks each of the config's tables, or `only` some, and records it in the history."""
    run_id = run_id or f"{_now():%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}"
    progress.step(f"run {run_id}")
    run_date = _date_of(run_id, run_date, history)
    planned = planned_tables(config, history, run_date, only)
    start = Start(run_date.isoformat(), microseconds(_now()), run_id, list(planned))
    history.begin(start)
    night = _Night(history, start, any_drift_fails, bool(only), full_read, progress)
    runs = [night.run_table(table, error) for table, error in planned.values()]
    if config.keep_days and not only:  # it would not know which runs the other tables need
        night.forget(config.keep_days)
    if night.is_recorded:  # otherwise the start is all that tells of this run
        history.end(start)
    warnings = config.warnings + history.warnings + night.warnings
    return NightlyRun(run_id, runs, run_warnings=warnings)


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


class _Night:
    """One attempt at a run, which checks and records its tables one by one."""

    def __init__(
        self,
        history: History,
        start: Start,
        any_drift_fails: bool,
        is_selected: bool,
        full_read: bool,
        progress: Progress,
    ) -> None:
        self._history, self._start, self._progress = history, start, progress
        self._run_date = datetime.date.fromisoformat(start.run_date)
        self._any_drift_fails, self._is_selected = any_drift_fails, is_selected
        self._full_read = full_read
        self._needed: list[IndexRow] = []
        self.warnings: list[str] = []
        self.is_recorded = not start.planned

    @cached_property
    def _rows(self) -> dict[str, list[IndexRow]]:
        return by_table(self._history.index())

    def run_table(self, table: TableConfig, failure: Exception | None) -> TableRun:
        """Checks and records one table. Any error becomes that table's failure."""
        run, last = self._blank(table), None
        self._progress.step(f"{table.name}: starting")
        try:
            rows = self._rows.get(table.name, [])
            baselines = Baselines(self._history, rows, run.run_id, run.run_date, self.warnings)
            last = baselines.attempt_row.finished_at if baselines.attempt_row else None
            self._needed += baselines.needed
            run = replace(run, told=baselines.told)
            if failure:
                raise failure
            night = TableNight(
                table, run, baselines, self._history, self._full_read, self._progress
            )
            run = replace(night.run(), told=run.told)
            if night.is_replay:
                self.warnings.append(
                    f"{table.name}: already done in this run and unchanged, so it is only replayed."
                )
                if run == baselines.last_attempt:
                    self.is_recorded = True
                    return run
        except Exception as error:
            run = run.with_error(_message(error))
        return self._recorded(replace(run, finished_at=_now()), table, last)

    def forget(self, keep_days: int) -> None:
        """Deletes the runs that are too old.

        A run date in the future deletes no more than today's would.
        """
        before = min(self._run_date, _now().date()) - datetime.timedelta(keep_days)
        try:
            self._history.forget(before.isoformat(), self._needed)
        except Exception as error:
            self.warnings.append(f"keep_days was not applied. {_message(error)}")

    def _recorded(self, run: TableRun, table: TableConfig, last: int | None) -> TableRun:
        def hidden(run: TableRun) -> TableRun:
            """The run without secrets in its error.

            Other libraries may quote the options and the URI.
            """
            secrets = secrets_of(table.source, table.reading.reader_options)
            return replace(run, error=run.error and redacted(run.error, secrets))

        try:
            self._history.write(hidden(run), last)
            self.is_recorded = True
        except Exception as error:
            run = run.with_error(_message(error))
        return hidden(run)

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
            any_drift_fails=self._any_drift_fails,
            is_selected=self._is_selected,
        )


def _now() -> datetime.datetime:
    return datetime.datetime.now(datetime.timezone.utc)


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, IndepSparkError) else with_its_type(error)
