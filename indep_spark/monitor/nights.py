"""Takes a watch from one night to the next. Real nights and a backtest both go through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.model.time_units import WEEKDAYS
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.accepted import accepted
from indep_spark.monitor.arrivals import Arrivals, Loads
from indep_spark.monitor.calendar.past import Past
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.checks import held
from indep_spark.monitor.checks.churn import Churn
from indep_spark.monitor.checks.judge import judge_tonight
from indep_spark.monitor.checks.repeats import Examples
from indep_spark.monitor.checks.tonight import EXCUSED, Cells, Tonight, ViewKinds, no_cells
from indep_spark.monitor.checks.vanished import mended, worsened
from indep_spark.monitor.kinds import MISSING, NO_ROWS, THIN
from indep_spark.monitor.options import WatchOptions
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.record import ROWS, TableRecord
from indep_spark.monitor.series import end_of, mask_of

JUDGED, FILLED, ALARMED, LATE = (0, "judged"), (0, "filled"), (0, "alarmed"), (1, "late")
"""The periods that were judged, that ever had rows and that failed, and the late cells."""


@dataclass(frozen=True)
class State:
    """What the nights so far have left, besides their counts."""

    reported: Cells = field(default_factory=no_cells)
    seen: Cells = field(default_factory=no_cells)
    """The four sets of cells that are named above."""
    arrivals: Arrivals = field(default_factory=Arrivals)
    known_until: int | None = None
    """If the plan is new, the last day whose faults are no news."""
    churn: Churn = field(default_factory=Churn)


class NightOutcome(NamedTuple):
    """What one night found, as cells."""

    state: State
    new: Cells
    noted: Cells
    repaired: Cells
    is_fresh: Array
    end: int
    """The period after the last one that was looked at."""
    lag: int | None
    last: TableRecord
    """The counts of the night before."""


class Nights:
    """Judges nights of one record. A backtest shows each of them only its own rows."""

    def __init__(
        self, plan: Plan, options: WatchOptions, record: TableRecord, examples: Examples
    ) -> None:
        self.plan, self.options, self.record, self.examples = plan, options, record, examples
        self.past = Past(
            Spine.of_clock(plan.clock, plan.time_name, record.periods), options.holidays
        )
        self.days = plan.clock.days(record.periods)
        self._kinds = ViewKinds(
            [n for n, own in enumerate(plan.all_views) if own.is_grid],
            plan.is_keyed,
            bool(plan.time),
        )
        self._loads = Loads(plan, record.periods, options.lag)
        self._accepted = accepted(options.accept or (), plan, record, self.past.spine)

    def night(
        self, today: int, state: State, rows: Array, before: TableRecord | Array, start: int = 0
    ) -> NightOutcome:
        """Judges tonight's `rows`, of which those from the period `start` on are in sight.

        `before` has the counts of the night before, or only its rows if none can have changed.
        """
        count, seen = len(rows), state.seen.copy()
        rows_before = before.rows if isinstance(before, TableRecord) else before
        schedule = self._loads.schedule(today, rows, rows_before, state.arrivals)
        is_complete = schedule.is_complete & ((np.arange(count) >= start) | (rows > 0))
        was_judged = mask_of(seen[JUDGED], count)
        is_judged, reported = was_judged | is_complete, state.reported.copy()
        last = held.last_night(self.plan, self.record, before, was_judged, state.churn, start)
        if not self.plan.time:
            reported = held.carried_to(start, reported, rows_before)
        marked = reported.copy()
        if not was_judged.any() or state.known_until is not None:
            until = self.days[-1] if state.known_until is None else state.known_until
            was_judged, rows_before = (
                is_judged & (self.days <= until),
                np.maximum(rows_before, rows),
            )
            reported = self._with_those_so_far(reported, was_judged, start)

        changed, lost, repaired = no_cells(), no_cells(), no_cells()
        if isinstance(before, TableRecord):
            changed, lost = worsened(self._kinds, before, self.record, last.is_settled)
            if state.known_until is not None:  # the night before did not count copies or nulls
                changed = _only(changed, MISSING, THIN)
                # A loss since last night is news, although the new plan has just taken it as known.
                for key, cells in changed.items():
                    reported[key] = reported[key].difference(cells)
            repaired = mended(last.record, self.record, marked)
            seen[LATE] = seen[LATE].union(self._late(before))
        is_fresh = is_judged & (~was_judged | ((rows > 0) & (rows_before == 0)))
        past = self.past.before(end_of(was_judged))
        is_early = schedule.is_filling & ~is_judged
        waiting = self._waiting(seen[LATE], is_early) if is_early.any() else None
        is_shown = is_judged if waiting is None else is_judged | is_early
        night = Tonight(self.record, self._kinds, past, reported, is_shown)
        judge_tonight(
            night,
            is_fresh | (is_shown & ~is_judged),
            changed,
            waiting or Runs.none(),
            last,
            ~is_judged,
        )
        night.new = _joined(night.new, lost)
        churn = held.judge(self.plan, night, last, rows, is_fresh | (rows > rows_before), start)

        # Rows from before the table's first day make a gap that nobody has lost.
        older = night.new[0, NO_ROWS].clipped(0, int(was_judged.argmax()))
        new, known = _joined(night.new), night.known
        for key, cells in new.items():
            quiet = cells.intersection(self._accepted[key[0]]) if len(cells) else cells
            quiet = quiet.union(older) if key == (0, NO_ROWS) else quiet
            new[key], known[key] = cells.minus_subset(quiet), known[key].union(quiet)
        stand_ins = self._stand_ins(new, known, reported, int(is_fresh.argmax()))
        for key, cells in repaired.items():
            repaired[key] = cells = cells.difference(new[key])
            reported[key] = reported[key].minus_subset(cells)
        seen[JUDGED], seen[FILLED] = runs_of(is_judged), seen[FILLED].union(runs_of(rows > 0))
        seen[ALARMED] = seen[ALARMED].union(
            *(runs_of(mask_of(c, count)) for c in new.values() if c)
        )
        reported = _joined(reported, new, known, night.noted)
        is_behind = (self.days[reported[0, NO_ROWS].end - 1] >= today - 2 * len(WEEKDAYS) - 1).any()
        after = State(
            reported, seen, replace(schedule.arrivals, is_behind=bool(is_behind)), None, churn
        )
        return NightOutcome(
            after,
            new,
            night.noted,
            _joined(repaired, stand_ins),
            is_fresh,
            night.end,
            schedule.lag,
            last.record,
        )

    def _with_those_so_far(self, reported: Cells, is_judged: Array, start: int) -> Cells:
        """What the table already has when a plan starts counts as reported."""
        night = Tonight(self.record, self._kinds, self.past, reported, is_judged)
        judge_tonight(
            night, is_judged & (np.arange(len(is_judged)) >= start), no_cells(), Runs.none()
        )
        return _joined(reported, night.new, night.known, night.noted)

    def _late(self, before: TableRecord) -> Runs:
        if not self.plan.is_keyed:
            return Runs.none()
        come = self.record.views[1].cells[ROWS].difference(before.views[1].cells[ROWS])
        return come.within(None, before.rows > 0)

    def _waiting(self, late: Runs, is_filling: Array) -> Runs | None:
        """If it is always the same series that are late, their cells. The others need not wait."""
        late = late.clipped(self.past.start(int(is_filling.argmax()), limits.FEW), len(is_filling))
        times, periods = late.per_left(0), np.count_nonzero(late.per_right(len(is_filling)))
        is_habit = times >= limits.MOSTLY_CLOSED * periods
        if periods < limits.LEAST_OWN_STEPS or times[~is_habit].sum() > limits.SELDOM * late.total:
            return None
        return runs_of(is_habit[:, None] & is_filling)

    def _stand_ins(self, new: Cells, known: Cells, reported: Cells, fresh: int) -> Cells:
        """Excuses the series that began when another stopped, and that stop now that it is back."""
        found = no_cells()
        for view, followed in enumerate(self.record.views):
            key = view, MISSING
            if len(new[key]) and len(gaps := reported[key]):
                present = followed.cells[ROWS]
                is_back = present.has(gaps.left, gaps.start)
                is_back |= (gaps.end >= fresh) & present.has(gaps.left, np.full(len(gaps), fresh))
                first = followed.first.copy()
                for cells in (new[key], gaps):
                    np.minimum.at(first, cells.left, cells.start)
                is_stand_in = np.isin(first, gaps.start[is_back & (gaps.start > 0)])
                found[key] = new[key].within(is_stand_in, None)
                new[key] = new[key].minus_subset(found[key])
            if len(excused := reported[view, EXCUSED].union(found[key])):
                own = known[key].of_lefts(np.unique(excused.left))
                known[key], known[view, EXCUSED] = known[key].minus_subset(own), excused.union(own)
        return found


def _joined(*several: Mapping[tuple[int, str], Runs]) -> Cells:
    joined = no_cells()
    for key, cells in (item for own in several for item in own.items() if len(item[1])):
        joined[key] = cells.union(joined[key])
    return joined


def _only(cells: Cells, *names: str) -> Cells:
    return _joined({key: own for key, own in cells.items() if key[1] in names})
