"""One night of a watch: it plans, counts, judges that record, and leaves a memory for the next."""

import datetime
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.kept.table import KeptTable
from indep_spark.engines.resolve import open_table
from indep_spark.model.progress import Progress
from indep_spark.model.time_units import day_number
from indep_spark.model.tuning import Tuning
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.checks import columns
from indep_spark.monitor.checks.repeats import Examples
from indep_spark.monitor.choice import SeriesChoice
from indep_spark.monitor.counts import PeriodCounts
from indep_spark.monitor.gone_values import without_gone_values
from indep_spark.monitor.kept_counts import KeptCounts, keep_counts
from indep_spark.monitor.kinds import GONE
from indep_spark.monitor.memory import Memory
from indep_spark.monitor.migrations import going_on_from
from indep_spark.monitor.options import GapOptions, WatchOptions
from indep_spark.monitor.plan import Plan, Schema, named_keys
from indep_spark.monitor.planning import (
    has_lost_its_key,
    learned,
    may_stay,
    revised,
    with_invariants,
)
from indep_spark.monitor.record import TableRecord
from indep_spark.monitor.recording import Recorded, about_undated, recorded
from indep_spark.monitor.result import Watch
from indep_spark.monitor.review import review
from indep_spark.monitor.scope import schema_of, searched_columns, wanted_by, with_hidden_fields
from indep_spark.monitor.survey import TableSurvey
from indep_spark.monitor.whole_keys import WholeKeys
from indep_spark.monitor.window import Window
from indep_spark.periods.numbered import LEAST_PERIODS
from indep_spark.sources.source import Source, Wanted


class Remembered(NamedTuple):
    """What the night before has left."""

    plan: Plan
    memory: Memory
    is_unchanged: bool
    """The table is known to be just as it was then."""


class Watched(NamedTuple):
    """What one night gives."""

    watch: Watch
    memory: Memory | None
    """None if there was nothing to learn from."""
    rows: int | None
    """None if the table was not read."""
    counts: PeriodCounts | None = None
    """The counts under tonight's plan, to which the next night may add."""


class Watcher:
    """Watches one table on one night. `scope` says which rows and columns are read."""

    def __init__(
        self,
        options: WatchOptions,
        scope: GapOptions,
        run_date: datetime.date,
        window: Window,
        keep_days: int | None,
        progress: Progress,
        tuning: Tuning,
    ) -> None:
        self._keep_days, self._tuning = keep_days, tuning
        self._options, self._scope = options, options.within(scope)
        self._today, self._window, self._progress = day_number(run_date), window, progress
        self._warnings: list[str] = []
        self._schema: Schema | None = None
        """Tonight's, if all rows are read. Otherwise it is as it was."""

    @property
    def wanted(self) -> Wanted:
        return wanted_by(self._scope)

    def night(self, source: Source, before: Remembered | None, whole: Increment | None) -> Watched:
        """Reads all rows. They are those of `whole`, if the counts are to be kept."""
        table = whole.table if whole else open_table(source, self._scope.engine, self.wanted)
        names, skipped, _ = searched_columns(source, table, self._scope)
        partitions = whole.partitioned_by if whole else ()
        survey = TableSurvey(table, names, self._tuning, partitions) if names else None
        if not (survey and survey.first.rows):
            source.require_unchanged()
            return self.without_a_source(before) if before else self._not_started(0)
        self._schema = schema_of(table, names, skipped + with_hidden_fields(source, survey))
        if before is None:
            watched = self._anew(survey, None)
        else:
            watched = self._going_on(survey, before.plan, before.memory.with_columns(names))
            watched = self._with_changed_columns(watched, before, table.names, self._schema)
        source.require_unchanged()
        return watched

    def recorded_after(self, source: Source, plan: Plan | None, increment: Increment) -> Recorded:
        """The table's record from the changed rows and the state, which it brings up to tonight."""
        names, _, _ = searched_columns(source, KeptTable(increment), self._scope)
        whole = WholeKeys(source, increment.table.engine, self._scope.where, self._tuning)
        kept = KeptCounts(
            increment, plan if plan and self._has_its_keys(plan) else None, names, whole
        )
        survey = TableSurvey(increment.table, names, self._tuning, kept.partitions)
        found = recorded(survey, kept.plan, self._today, limits.RECENT_VOLUMES, kept)
        increment.rows_read = survey.rows
        keep_counts(found.counts, kept.plan, increment)
        return found

    def under_its_plan(self, before: Remembered, found: Recorded) -> Watched | None:
        """The night of a record from the state, or None if the plan is due to be reconsidered."""
        if not found.rows or before.memory.columns != found.counts.names:
            return None
        watched = self._judged(before.plan, before.memory, found)
        assert watched.memory
        stays = may_stay(before.plan, before.memory.planned_at, watched.memory.record)
        return watched if stays else None

    def without_a_source(self, before: Remembered) -> Watched:
        """The source that is named after the run date was not made, or a folder has no files."""
        return self._reviewed(before.plan, before.memory, before.plan.blank, 0, {})

    def unchanged(self, plan: Plan, memory: Memory) -> Watched:
        """The night of a table that is just as it was the night before."""
        record = memory.record.on(memory.record.periods[memory.record.periods >= memory.start])
        record = record if plan.time else replace(record, periods=record.periods * 0 + self._today)
        watched = self._reviewed(plan, memory, record, None, {})
        warnings = memory.warnings + watched.watch.warnings + about_undated(plan, memory.undated)
        return _with(watched, warnings=warnings)

    def _with_changed_columns(
        self, watched: Watched, before: Remembered, in_table: Collection[str], now: Schema
    ) -> Watched:
        was, watch = before.memory.schema, watched.watch
        # The plan's columns are all that the oldest memories tell of theirs.
        was = replace(was, types=dict.fromkeys(before.plan.columns, "") | was.types)
        lost = [] if GONE in self._options.ignore else columns.gone(was, now, in_table, self._scope)
        notes = columns.changed_types(was, now) + watch.notes
        return _with(watched, incidents=lost + watch.incidents, notes=notes)

    def _going_on(self, survey: TableSurvey, plan: Plan, memory: Memory) -> Watched:
        """Judges under last night's plan, and under a new one too if the table calls for it."""
        # The config does not name learned columns, so nobody could correct an error about them.
        if not set(plan.columns) <= set(survey.names):
            return self._anew(survey, Remembered(plan, memory, False))
        has_its_keys = self._has_its_keys(plan)
        invariants = self._with_named_keys(plan).invariants.among(survey.names)
        memory = memory.counting(plan.invariants, invariants)
        plan = replace(plan, invariants=invariants)
        counted_before, unfit = going_on_from(memory, plan)
        watched = self._judged(plan, counted_before, self._recorded(survey, plan))
        assert watched.memory
        record, is_alike = watched.memory.record, has_its_keys and memory.columns == survey.names
        if is_alike and may_stay(plan, memory.planned_at, record):
            return watched
        proposed = self._learned(survey)
        periods = self._recorded(survey, proposed).record.filled_count
        is_young = plan.time == proposed.time or memory.planned_at <= limits.FEW
        is_sure, is_broken = is_young and periods >= LEAST_PERIODS, has_lost_its_key(plan, record)
        new = revised(plan, replace(proposed, invariants=invariants), is_sure, is_broken)
        is_learned, new = (
            new != plan,
            self._with_named_keys(with_invariants(new, plan, proposed, record)),
        )
        if new != plan:
            # Both plans judge this night, so the change swallows no incident. Where both fail a
            # period, the new one speaks.
            old = [incident for incident in watched.watch.incidents if incident.kind not in unfit]
            memory = (
                memory.under(plan, new)
                if is_learned
                else counted_before.counting(invariants, new.invariants)
            )
            watched = self._judged(new, memory, self._recorded(survey, new))
            told = [incident.where.get(new.time_name) for incident in watched.watch.incidents]
            more = [incident for incident in old if incident.where.get(plan.time_name) not in told]
            watched = _with(watched, learned=is_learned, incidents=watched.watch.incidents + more)
        return _as_planned(watched)

    def _has_its_keys(self, plan: Plan) -> bool:
        """Was the plan made with the `unique` that the config has tonight?"""
        return self._with_named_keys(plan) == plan

    def _with_named_keys(self, plan: Plan) -> Plan:
        """The plan with the config's `unique`, or without the keys of one that it no longer has."""
        is_told = self._options.unique is not None
        if not (is_told or plan.invariants.is_told):
            return plan
        keys = named_keys(self._options.unique)
        return replace(plan, invariants=replace(plan.invariants, unique=keys, is_told=is_told))

    def _anew(self, survey: TableSurvey, before: Remembered | None) -> Watched:
        plan = self._learned(survey)
        if before:
            old = replace(before.plan, invariants=before.plan.invariants.among(survey.names))
            plan = with_invariants(plan, old, plan, None)
        plan = self._with_named_keys(plan)
        found = self._recorded(survey, plan)
        if not found.record.rows.any():
            return self._not_started(found.rows)
        memory = before.memory.under(before.plan, plan) if before else Memory(plan.blank)
        return _as_planned(_with(self._judged(plan, memory, found), learned=True))

    def _learned(self, survey: TableSurvey) -> Plan:
        self._progress.step("learning what to watch")
        choice = SeriesChoice(survey, self._scope, self._progress)
        plan = learned(choice, self._options.asked, self._today)
        self._warnings = choice.warnings
        return plan

    def _recorded(self, survey: TableSurvey, plan: Plan) -> Recorded:
        return recorded(survey, plan, self._today, limits.RECENT_VOLUMES)

    def _not_started(self, rows: int) -> Watched:
        warning = "The watch has no rows to learn from, and starts when there are some."
        return Watched(Watch(Plan(self._options.asked), warnings=[warning]), None, rows)

    def _judged(self, plan: Plan, memory: Memory, found: Recorded) -> Watched:
        names, undated = found.counts.names, found.undated
        memory = replace(memory, columns=names, undated=undated, warnings=found.warnings)
        memory = replace(memory, schema=self._schema or memory.schema)
        watched = self._reviewed(plan, memory, found.record, found.rows, found.counts.examples)
        warnings = found.warnings + self._warnings + about_undated(plan, undated)
        return _with(watched, warnings=watched.watch.warnings + warnings)._replace(
            counts=found.counts
        )

    def _reviewed(
        self, plan: Plan, memory: Memory, record: TableRecord, rows: int | None, examples: Examples
    ) -> Watched:
        watch, memory = review(
            plan, self._options, memory, record, self._today, self._window, examples
        )
        watch = replace(watch, unchecked=memory.schema.unchecked)
        if self._keep_days:
            memory = self._without_gone_values(plan, memory, self._keep_days)
        return Watched(watch, memory, rows)

    def _without_gone_values(self, plan: Plan, memory: Memory, keep_days: int) -> Memory:
        """A value outside a moving window may still be in the table. It stays for `keep_days`."""
        assert memory.start is not None
        record = memory.record
        is_current = record.periods >= memory.start
        if self._window is not Window.FIXED and (plan.clock.unit or not plan.time):
            is_current |= plan.clock.days(record.periods) >= self._today - keep_days
        views = list(record.views)
        for place in range(1, len(plan.views) + 1):
            views[place] = without_gone_values(views[place], is_current)
        return replace(memory, record=replace(record, views=views))


def _with(watched: Watched, **fields: Any) -> Watched:
    return watched._replace(watch=replace(watched.watch, **fields))


def _as_planned(watched: Watched) -> Watched:
    assert watched.memory
    return watched._replace(
        memory=replace(watched.memory, planned_at=watched.memory.record.filled_count)
    )
