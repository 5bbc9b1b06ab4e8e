"""One table in one night: profile it or carry it forward, check it, compare it, and watch it."""

import os
from collections.abc import Callable
from dataclasses import replace

from indep_spark.discover.options import DiscoveryOptions
from indep_spark.drift.compare import compare
from indep_spark.drift.losses import with_losses_judged
from indep_spark.drift.result import Change, Drift
from indep_spark.engines.resolve import open_columns
from indep_spark.model.errors import AbsentSourceError, IndepSparkError, InputError
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.monitor.migrations import stored_memory
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.watch import Remembered, Watched, Watcher
from indep_spark.monitor.window import Window
from indep_spark.nightly import checks
from indep_spark.nightly.baselines import Baselines
from indep_spark.nightly.config import TableConfig
from indep_spark.nightly.filters import traits_of
from indep_spark.nightly.fingerprints import fingerprint_of
from indep_spark.nightly.history.store import History
from indep_spark.nightly.placeholders import is_by_the_day, is_dated
from indep_spark.nightly.reads import TableReads
from indep_spark.nightly.result import TableRun
from indep_spark.sources.resolve import open_source
from indep_spark.sources.source import Source
from indep_spark.verify.options import Claim
from indep_spark.verify.result import Verdict

_EXPLAINED_LOSSES = 10
"""So many lost statements come with what they lack. Each costs as much as a `verify`."""


class TableNight:
    """The work on one table in one run."""

    def __init__(
        self,
        listed: TableConfig,
        blank: TableRun,
        baselines: Baselines,
        history: History,
        is_forced: bool,
        progress: Progress,
    ) -> None:
        """`blank` has the run's identity, and the rules that decide its exit code.

        If a full read `is_forced`, no earlier run stands in for any rows.
        """
        self._listed, self._table = listed, listed.on(blank.run_date)
        self._blank = replace(blank, status="profiled", where_template=listed.options.where)
        self._baselines, self._progress = baselines, progress
        self._history, self._is_forced, self._tuning = history, is_forced, Tuning()
        self.is_replay = False

    def run(self) -> TableRun:
        """Replays, carries forward or checks the table, and then watches it."""
        table, options = self._table, self._table.options
        data = table.source if table.data is None else table.data
        try:
            source = open_source(data, table.reading, options.engine, self._tuning, options.where)
        except AbsentSourceError as error:
            self._keep_state(lambda: self._history.keep_state(table.name, None))
            is_a_load = is_dated(self._listed.source) or os.path.isdir(table.source)
            if is_a_load and (before := self._remembered(None)):
                return self._not_loaded(before, error)
            raise
        reads = TableReads(
            source, self._listed, options.where, self._history, self._is_forced, self._tuning
        )
        fingerprint = fingerprint_of(source, reads.stamps, table)
        run = replace(self._blank, fingerprint=fingerprint, snapshot=source.snapshot)
        if (attempt := self._baselines.last_attempt) and self._is_same(run, attempt):
            self.is_replay = True
            return self._with_rows(_under_rules_of(run, attempt), source, reads)
        previous = self._baselines.searched if table.discover else self._baselines.latest
        if previous and self._is_same(run, previous) and not previous.partial:
            run = _carried(run, previous)
        else:
            run = self._checked(run, source, reads, previous if table.discover else None)
        if previous and previous.run_date == run.run_date and previous.drifted and not run.drifted:
            run = _with_drift_of(previous, run) if table.discover else run
        run = self._watched(run, source, reads) if table.watch else run
        run = self._with_rows(run, source, reads)
        latest = self._baselines.latest
        if reads.has_new_counts or not (latest and self._is_same(run, latest)):
            in_use = [] if run.rows == 0 else checks.with_state(table)
            self._keep_state(lambda: reads.save(in_use))
        rows_read = run.rows if reads.reason else reads.rows_read
        return replace(run, rows_read=rows_read, full_read_reason=reads.reason)

    def _keep_state(self, write: Callable[[], None]) -> None:
        try:
            write()
        except IndepSparkError as error:
            warning = "its state was not kept, so the next night may read all rows."
            self._baselines.warnings.append(f"{self._table.name}: {warning} {error.summary}")

    def _is_same(self, run: TableRun, other: TableRun) -> bool:
        """Is the other run known to have had the same data, and the same questions?"""
        may_rely = not (self._is_forced or self._table.full_read)
        return may_rely and run.fingerprint is not None and run.fingerprint == other.fingerprint

    def _checked(
        self, run: TableRun, source: Source, reads: TableReads, previous: TableRun | None
    ) -> TableRun:
        """The run with the table's discovery, its drift and its verdicts."""
        table, result, drift = self._table, None, None
        if table.discover:
            result = checks.searched(source, table, reads, self._progress, self._tuning)
            run = replace(run, result=result, rows=result.rows)
        if result and previous and previous.result:
            drift = compare(previous.result, result, previous.where_template == run.where_template)
            run = replace(run, compared_with=previous.run_id)
            if table.fail_on_drift == "losses":
                drift, is_real = with_losses_judged(source, drift, previous.result, result)
                run = replace(run, has_real_loss=is_real)
        losses = drift.lost[:_EXPLAINED_LOSSES] if drift else []
        explaining = [_claim_of(loss, table.options) for loss in losses]
        outcomes = checks.verified(source, table, reads, explaining, self._tuning)
        if drift:
            explained = list(map(_explained, losses, outcomes[len(table.expectations) :]))
            drift = replace(drift, lost=explained + drift.lost[len(losses) :])
        verdicts = []
        for (_, name, severity), outcome in zip(table.expectations, outcomes, strict=False):
            if isinstance(outcome, Verdict):
                verdicts.append(replace(outcome, name=name, severity=severity))
                run = replace(run, rows=outcome.rows) if outcome.nulls == "value" else run
            else:
                which = f"The expectation {name!r}" if name else "An expectation"
                run = run.with_error(f"{which} cannot be checked. {outcome}")
        return replace(run, verdicts=verdicts, drift=drift)

    def _watched(self, run: TableRun, source: Source, reads: TableReads) -> TableRun:
        try:
            watched = checks.watched(source, self._watcher(), reads, self._remembered(run))
        except InputError as error:
            return run.with_error(str(error))
        return _with_watch(run, watched, source.remarks.warnings)

    def _not_loaded(self, before: Remembered, error: InputError) -> TableRun:
        """The run of a watched table whose source does not exist tonight."""
        watched = self._watcher().without_a_source(before)
        return _with_watch(
            replace(self._blank, rows_read=0),
            watched,
            [f"Nothing else was checked. {error.summary}"],
        )

    def _watcher(self) -> Watcher:
        options, listed = self._table.watch, self._table.options
        assert options
        scope = GapOptions(listed.columns, listed.exclude, listed.where, engine=listed.engine)
        run = self._blank
        return Watcher(
            options,
            scope,
            run.run_date,
            self._window(),
            run.keep_days,
            self._progress,
            self._tuning,
        )

    def _window(self) -> Window:
        """How the config's choice of rows moves from one night to the next."""
        before, where = self._baselines.watched, self._listed.options.where
        choices = self._listed.source, where
        has_changed = before is not None and before.where_template != where
        if has_changed or traits_of(where).jumps or not all(map(is_by_the_day, choices)):
            return Window.JUMPS
        slides = traits_of(where).slides or any(map(is_dated, choices))
        return Window.SLIDES if slides else Window.FIXED

    def _remembered(self, run: TableRun | None) -> Remembered | None:
        """What the watch left the night before, unless it must start anew."""
        options = self._table.watch
        before = self._baselines.watched if options else None
        if not (options and before and before.watch and before.memory):
            return None
        if before.watch.plan.asked != options.asked:
            return None
        try:
            memory = stored_memory(before.memory)
        except InputError as error:
            self._baselines.warnings.append(f"{before.table_name}: {error}")
            return None
        return Remembered(before.watch.plan, memory, run is not None and self._is_same(run, before))

    def _with_rows(self, run: TableRun, source: Source, reads: TableReads) -> TableRun:
        """The run with its rows.

        A table that nothing has read is counted, so a broken one never passes.
        """
        if run.rows is not None or (run.result and run.min_rows is None):
            return run
        options = self._table.options
        reads.read_in_full("no check counts its rows")
        return replace(
            run, rows=open_columns(source, options.engine, (), options.where).row_count()
        )


def _under_rules_of(run: TableRun, recorded: TableRun) -> TableRun:
    """The recorded run, under this attempt's rules for the exit code."""
    rules = ("fail_on_drift", "min_rows", "planned", "any_drift_fails", "is_selected")
    return replace(recorded, **{name: getattr(run, name) for name in rules})


def _carried(run: TableRun, previous: TableRun) -> TableRun:
    """The run of an unchanged table, with the earlier run's findings."""
    run = replace(run, status="carried", rows=previous.rows, verdicts=previous.verdicts)
    if previous.result is None:
        return run
    return replace(run, result=previous.result, compared_with=previous.run_id, drift=Drift())


def _with_drift_of(attempt: TableRun, run: TableRun) -> TableRun:
    """The run with an earlier attempt's drift.

    Nothing is new since then, but that alarm still stands.
    """
    names = ("drift", "compared_with", "has_real_loss")
    return replace(run, **{name: getattr(attempt, name) for name in names})


def _with_watch(run: TableRun, watched: Watched, warnings: list[str]) -> TableRun:
    rows = run.rows if watched.rows is None else watched.rows
    watch = replace(watched.watch, warnings=list(dict.fromkeys(warnings + watched.watch.warnings)))
    if (memory := watched.memory) is None:
        return replace(run, watch=watch, memory=None, rows=rows)
    memory = replace(memory, warnings=list(dict.fromkeys(warnings + memory.warnings)))
    return replace(run, watch=watch, memory=memory.packed(), rows=rows)


def _claim_of(loss: Change, options: DiscoveryOptions) -> Claim:
    shared = {name: getattr(options, name) for name in ("where", "nulls", "min_ratio", "engine")}
    share = options.min_contexts if loss.given else 1.0
    return Claim(loss.left, loss.right, loss.given, min_contexts=share, **shared)


def _explained(loss: Change, outcome: Verdict | InputError) -> Change:
    if isinstance(outcome, InputError):
        raise outcome
    return replace(loss, new_ratio=outcome.ratio, evidence=outcome)
