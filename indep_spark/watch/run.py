"""One night of a watch, from an open source to its findings and its memory."""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from indep_spark.engines.cells import BeyondDriver
from indep_spark.engines.derivations import Derivation, Reduction
from indep_spark.engines.resolve import open_columns, open_table
from indep_spark.engines.usable_columns import unknown_zones
from indep_spark.gaps.options import GapOptions
from indep_spark.model.errors import InputError
from indep_spark.model.progress import Progress
from indep_spark.model.tuning import Tuning
from indep_spark.periods.clocks import EPOCH
from indep_spark.sources.source import Source, Wanted
from indep_spark.watch.clock import WEEK
from indep_spark.watch.first_night import learn
from indep_spark.watch.memory import Memory
from indep_spark.watch.night import review
from indep_spark.watch.result import GONE, Asked, Plan, Watch, WatchFinding, Window
from indep_spark.watch.sighting import Sighting, sighted

_FEW_ROWS = 200


class Remembered(NamedTuple):
    plan: Plan
    memory: Memory
    is_unchanged: bool
    """The table is known to be just as it was then."""


class Watched(NamedTuple):
    watch: Watch
    memory: Memory | None
    """None if there was nothing to learn from."""
    rows: int | None
    """None if the table was not read."""


class Watcher:
    def __init__(
        self,
        asked: Asked,
        options: GapOptions,
        run_date: datetime.date,
        window: Window,
        progress: Progress,
    ) -> None:
        self._asked, self._options, self._window = asked, options, window
        self._today, self._progress = (run_date - EPOCH.date()).days, progress
        self._zone_warnings: list[str] = []

    def night(self, source: Source, before: Remembered | None) -> Watched:
        try:
            watched = self._night(source, before)
        except BeyondDriver:
            raise InputError(
                "The watch has too many combinations for the driver. Name fewer columns, as in "
                "`watch: {by: [store]}`, or read fewer days with `where`."
            ) from None
        if watched.rows is not None:
            source.require_unchanged()
        return watched

    def without_a_source(self, before: Remembered) -> Watched:
        """The source that is named after the run date was not made, or a folder has no files."""
        return self._reviewed(before.plan, before.memory, Sighting.of_nothing(before.plan), 0)

    def _night(self, source: Source, before: Remembered | None) -> Watched:
        if before is None:
            return self._first(source)
        plan, memory = before.plan, before.memory
        if before.is_unchanged and memory.is_whole:
            seen = memory.sighting()
            seen = seen if plan.time else replace(seen, periods=seen.periods * 0 + self._today)
            return self._reviewed(plan, memory, seen, None)
        try:
            seen = self._sighted(source, plan)
        except InputError:
            if (watched := self._without_its_columns(source, before)) is None:
                raise
            return watched
        watched = self._reviewed(plan, memory, seen, seen.all_rows)
        # A young table may not have shown its grid yet. A new start would swallow an incident.
        is_young = len(memory.loads.periods) <= WEEK or memory.loads.rows.sum() < _FEW_ROWS
        if is_young and not all(_worth(plan)) and len(seen.periods) and not watched.watch.incidents:
            again = self._first(source)
            if _worth(again.watch.plan) > _worth(plan):
                return again
        return watched

    def _without_its_columns(self, source: Source, before: Remembered) -> Watched | None:
        """The config does not name learned columns, so nobody could correct an error about them."""
        options, asked = self._options, self._asked
        table = open_table(source, options.engine, Wanted((), where=options.where))
        if not table.names:  # a file of no bytes
            return self.without_a_source(before)
        named = {*table.names, *(asked.time or ()), *(asked.by or ())}
        if not (gone := [name for name in before.plan.columns if name not in named]):
            return None
        again, incident = self._first(source), WatchFinding(GONE, {"column": gone}, len(gone))
        return again._replace(watch=replace(again.watch, incidents=[incident]))

    def _first(self, source: Source) -> Watched:
        self._progress.step("learning what to watch")
        plan = learn(source, self._options, self._asked, self._today, self._progress)
        seen = self._sighted(source, plan)
        if not len(seen.periods):
            warning = "The watch has no rows to learn from, and starts when there are some."
            return Watched(Watch(plan, warnings=[warning]), None, seen.undated)
        watched = self._reviewed(plan, Memory.blank(plan), seen, seen.all_rows)
        return watched._replace(watch=replace(watched.watch, learned=True))

    def _reviewed(self, plan: Plan, memory: Memory, seen: Sighting, rows: int | None) -> Watched:
        watch, memory = review(plan, memory, seen, self._today, self._window)
        return Watched(replace(watch, warnings=watch.warnings + self._zone_warnings), memory, rows)

    def _sighted(self, source: Source, plan: Plan) -> Sighting:
        options = self._options
        table = open_columns(source, options.engine, tuple(plan.columns), options.where)
        if not plan.columns:
            rows = np.array([table.row_count()])
            return Sighting(np.array([self._today])[rows > 0], rows[rows > 0], [])
        if plan.clock.by_day:
            table = table.derived({name: Derivation(name, Reduction.DAY) for name in plan.time})
        self._zone_warnings = unknown_zones(table, plan.time)
        with table.reader(plan.columns, Tuning()) as reader:
            return sighted(plan, reader, self._today)


def _worth(plan: Plan) -> tuple[bool, bool, bool]:
    return (
        any(view.is_grid for view in plan.views),
        plan.is_regular and bool(plan.time),
        bool(plan.views),
    )
