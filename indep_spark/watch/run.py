"""One night of a watch, from an open source to its findings and its memory."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from indep_spark.engines.cells import BeyondDriver
from indep_spark.engines.kept.increment import Increment
from indep_spark.engines.kept.table import KeptTable
from indep_spark.engines.protocol import Counter, TooManyContexts
from indep_spark.engines.resolve import open_table
from indep_spark.engines.runs import Runs
from indep_spark.engines.usable_columns import unknown_zones
from indep_spark.gaps.gap_search import first_read
from indep_spark.gaps.options import GapOptions
from indep_spark.gaps.run import searched_columns, wanted_by
from indep_spark.model.amounts import counted
from indep_spark.model.errors import FullReadNeeded, InputError
from indep_spark.model.progress import Progress
from indep_spark.model.time_units import day_number
from indep_spark.model.tuning import Tuning
from indep_spark.periods.numbered import LEAST_PERIODS
from indep_spark.series import thresholds as limits
from indep_spark.series.result import DOUBLED, NULLS
from indep_spark.series.tonight.record import TableRecord
from indep_spark.sources.source import Source, Wanted
from indep_spark.watch.gone_values import without_gone_values
from indep_spark.watch.kept_sight import NEW_PLAN, KeptSight
from indep_spark.watch.memory import Memory
from indep_spark.watch.options import WatchOptions
from indep_spark.watch.planning import learned, revised
from indep_spark.watch.recording import Recorder
from indep_spark.watch.result import GONE, Plan, Watch, WatchFinding
from indep_spark.watch.review import review
from indep_spark.watch.sighting import Sight
from indep_spark.watch.window import Window

_GROWTH = 5 / 4
"""A plan is reconsidered when the table has grown by so much, which adds little to its cost."""
_Result = TypeVar("_Result")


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


def with_sight(
    source: Source,
    scope: GapOptions,
    today: int,
    loads: int,
    progress: Progress,
    then: Callable[[Sight | None], _Result],
) -> _Result:
    """Reads the table, and calls `then` while that read is open. None stands for no columns."""
    table = open_table(source, scope.engine, wanted_by(scope))
    names, _, _ = searched_columns(source, table, scope)

    def read(counter: Counter) -> _Result:
        return then(Sight(table, names, counter, scope, progress, today, loads))

    try:
        result = first_read(table, names, progress, Tuning(), read) if names else then(None)
    except (BeyondDriver, TooManyContexts):
        raise InputError(
            "The watch has too many combinations for the driver. Name fewer columns, as in "
            "`watch: {by: [store]}`, or read fewer days with `where`."
        ) from None
    source.require_unchanged()
    return result


def warnings_of(sight: Recorder, plan: Plan, undated: int) -> list[str]:
    return unknown_zones(sight.table, plan.time) + sight.warnings + _about(plan, undated)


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
    ) -> None:
        self._keep_days = keep_days
        self._options, self._scope = options, replace(scope, time=options.time, by=options.by)
        self._today, self._window, self._progress = day_number(run_date), window, progress

    @property
    def wanted(self) -> Wanted:
        return wanted_by(self._scope)

    def night(
        self,
        source: Source,
        before: Remembered | None,
        keeping: Callable[[Callable[[Increment], None]], object],
    ) -> Watched:
        """Reads the table. `keeping` is offered a way to leave what `from_state` will need."""

        def keep(sight: Sight, plan: Plan, increment: Increment) -> None:
            cut, when = list(sight.times.cut(plan.time)), (sight.today, sight.loads)
            KeptSight(increment, sight.names, sight.counts.counter, cut, *when).record(plan)

        def watch(sight: Sight | None) -> Watched:
            watched = self._night(sight, before)
            if sight and sight.rows and watched.memory:
                keeping(partial(keep, sight, watched.watch.plan))
            return watched

        arguments = source, self._scope, self._today, limits.RECENT_VOLUMES, self._progress
        return with_sight(*arguments, watch)

    def from_state(
        self, source: Source, before: Remembered | None, increment: Increment
    ) -> Watched:
        """The same night from the new rows. Raises FullReadNeeded if the plan may change."""
        names, _, _ = searched_columns(source, KeptTable(increment), self._scope)
        if not (before and names and before.memory.columns == names):
            raise FullReadNeeded(NEW_PLAN)
        plan, memory = before.plan, before.memory

        def watch(counter: Counter) -> Watched:
            cut, when = increment.kept("cut", NEW_PLAN), (self._today, limits.RECENT_VOLUMES)
            sight = KeptSight(increment, names, counter, cut, *when)
            if not sight.rows:
                raise FullReadNeeded("it has no rows")
            return self._sighted(sight, plan, memory)

        watched = first_read(increment.table, names, self._progress, Tuning(), watch)
        assert watched.memory
        if not _may_stay(plan, memory, watched.memory.record):
            raise FullReadNeeded(NEW_PLAN)
        return watched

    def without_a_source(self, before: Remembered) -> Watched:
        """The source that is named after the run date was not made, or a folder has no files."""
        return self._reviewed(before.plan, before.memory, before.plan.blank, 0)

    def unchanged(self, plan: Plan, memory: Memory) -> Watched:
        """The night of a table that is just as it was the night before."""
        record = memory.record.on(memory.record.periods[memory.record.periods >= memory.start])
        record = record if plan.time else replace(record, periods=record.periods * 0 + self._today)
        watched = self._reviewed(plan, memory, record, None)
        warnings = memory.warnings + watched.watch.warnings + _about(plan, memory.undated)
        return _with(watched, warnings=warnings)

    def _night(self, sight: Sight | None, before: Remembered | None) -> Watched:
        if not (sight and sight.rows):
            return self.without_a_source(before) if before else self._not_started(0)
        if before is None:
            return self._anew(sight, None)
        plan, memory = before.plan, before.memory.with_columns(sight.names)
        # The config does not name learned columns, so nobody could correct an error about them.
        if gone := [name for name in plan.columns if name not in sight.names]:
            watched = self._anew(sight, before._replace(memory=memory))
            wanted = self._scope.columns or gone
            gone = [name for name in gone if name in wanted and name not in self._scope.exclude]
            lost = WatchFinding(GONE, {"column": gone}, len(gone))
            is_news = bool(gone) and GONE not in self._options.ignore
            return _with(watched, incidents=[lost] * is_news + watched.watch.incidents)
        is_same = memory.columns == list(sight.names)
        # A memory of release 0.2.0 names no columns, and lacks the counts of copies and nulls.
        watched = self._sighted(sight, plan, memory if memory.columns else memory.under(plan, plan))
        assert watched.memory
        record = watched.memory.record
        if is_same and _may_stay(plan, memory, record):
            return watched
        is_broken = plan.is_keyed and _has_lost_its_key(record)
        new, record = self._learned(sight)
        is_young = plan.time == new.time or memory.planned_at <= limits.FEW
        new = revised(plan, new, is_young and _filled(record) >= LEAST_PERIODS, is_broken)
        if new != plan:
            # Both plans judge this night, so the change swallows no incident. Where both fail a
            # period, the new one speaks. A plan of release 0.2.0 has no record of copies or nulls.
            unfit = () if memory.columns else (DOUBLED, NULLS)
            old = [own for own in watched.watch.incidents if own.kind not in unfit]
            watched = self._sighted(sight, new, memory.under(plan, new))
            told = [own.where.get(new.time_name) for own in watched.watch.incidents]
            more = [own for own in old if own.where.get(plan.time_name) not in told]
            watched = _with(watched, learned=True, incidents=watched.watch.incidents + more)
        return _as_planned(watched)

    def _anew(self, sight: Sight, before: Remembered | None) -> Watched:
        plan, record = self._learned(sight)
        if not record.rows.any():
            return self._not_started(sight.rows)
        memory = before.memory.under(before.plan, plan) if before else Memory(plan.blank)
        return _as_planned(_with(self._sighted(sight, plan, memory, record), learned=True))

    def _learned(self, sight: Sight) -> tuple[Plan, TableRecord]:
        self._progress.step("learning what to watch")
        return learned(sight, self._options.asked)

    def _not_started(self, rows: int) -> Watched:
        warning = "The watch has no rows to learn from, and starts when there are some."
        return Watched(Watch(Plan(self._options.asked), warnings=[warning]), None, rows)

    def _sighted(
        self, sight: Recorder, plan: Plan, memory: Memory, record: TableRecord | None = None
    ) -> Watched:
        record = record or sight.record(plan)
        undated = sight.rows - int(record.rows.sum())
        zones = unknown_zones(sight.table, plan.time)
        memory = replace(memory, columns=list(sight.names), undated=undated, warnings=zones)
        watched = self._reviewed(plan, memory, record, sight.rows)
        return _with(watched, warnings=watched.watch.warnings + warnings_of(sight, plan, undated))

    def _reviewed(
        self, plan: Plan, memory: Memory, record: TableRecord, rows: int | None
    ) -> Watched:
        watch, memory = review(plan, self._options, memory, record, self._today, self._window)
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
        memory=replace(watched.memory, planned_at=_filled(watched.memory.record))
    )


def _about(plan: Plan, undated: int) -> list[str]:
    rows = counted(undated, "row")
    warning = (
        f"The watch leaves out {rows} without a {plan.time_name}, or with one far from all others."
    )
    return [warning] * bool(undated)


def _filled(record: TableRecord) -> int:
    return int(np.count_nonzero(record.rows))


def _may_stay(plan: Plan, memory: Memory, record: TableRecord) -> bool:
    """Is there no reason to reconsider the plan tonight?"""
    is_broken = plan.is_keyed and _has_lost_its_key(record)
    return _filled(record) < _GROWTH * memory.planned_at and not is_broken


def _has_lost_its_key(record: TableRecord) -> bool:
    """Have most series had several rows in each of the last periods?"""
    last = np.flatnonzero(record.rows)[-limits.LEAST_LENGTH :]
    repeated = record.views[-1].cells.get(DOUBLED, Runs.none()).per_right(len(record.periods))[last]
    return bool(
        len(last) == limits.LEAST_LENGTH and (repeated > limits.SELDOM * record.rows[last]).all()
    )
