"""A night's cells as findings, with what was expected, what came, and what would silence them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.model.time_units import DAY, WEEKDAYS
from indep_spark.monitor.checks.repeats import examples_in
from indep_spark.monitor.checks.tonight import Cells
from indep_spark.monitor.findings import conditions_of, located
from indep_spark.monitor.kinds import (
    DOUBLED,
    MISSING,
    NEW,
    NO_ROWS,
    NULLS,
    ROWS_GONE,
    THIN,
    WATCH_KINDS,
)
from indep_spark.monitor.nights import Nights
from indep_spark.monitor.record import (
    ROWS,
    Followed,
    TableRecord,
    is_of_placeholders,
    key_in,
    kind_and_column,
)
from indep_spark.monitor.result import Finding, WatchFinding
from indep_spark.monitor.series import mask_of
from indep_spark.monitor.stretches import Incidents, Stretches
from indep_spark.periods.clocks import weekday

_MOST = 50
"""So many findings of one kind are listed for each view, the latest first."""
_MOST_VALUES = 1_000
_APART = 3
"""So many known stretches of repeated or of lost rows are listed one by one."""
_NAMED = 5
"""A key that would silence a finding names up to so many values or days."""


class Findings:
    """Describes the cells of one night. `end` is the first period that it has not seen."""

    def __init__(self, nights: Nights, end: int, last: TableRecord | None = None) -> None:
        """With the `last` night's counts, a finding has only the rows that it has gained since."""
        self._last = last
        self._nights, self._plan, self._record, self._end = nights, nights.plan, nights.record, end

    def incidents(self, cells: Cells, today: int) -> list[WatchFinding]:
        return [replace(f, silenced_by=self._keys(f, today)) for f in self.of(cells)]

    def of(
        self, cells: Cells, as_kind: str = "", others: Cells | None = None
    ) -> list[WatchFinding]:
        """No finding has a cell with rows, or one of the `others`, that is not among its own."""
        found = [
            replace(finding, kind=as_kind) if as_kind else finding
            for key, own in sorted(cells.items())
            if len(own) and kind_and_column(key[1])[0] in WATCH_KINDS
            for finding in self._of_view(*key, own, others[key] if others else Runs.none())
            if finding.kind not in self._nights.options.ignore
        ]
        return (
            found if as_kind else sorted(found, key=lambda finding: WATCH_KINDS.index(finding.kind))
        )

    def newcomers(self, is_fresh: Array, reported: Cells) -> Iterator[WatchFinding]:
        """New values, and then how many new combinations have only old ones."""
        for view, followed in enumerate(self._record.views[: len(self._plan.views) + 1]):
            is_old = followed.first < np.append(is_fresh, True).argmax()
            is_old |= reported[view, MISSING].per_left(len(followed)) > 0
            rest = ~is_old & (followed.first < self._end) & followed.is_frequent & is_old.any()
            for name, codes in followed.codes.items() if rest.any() else ():
                is_new = rest & ~np.isin(codes, codes[is_old])
                if len(new := np.unique(codes[is_new])):
                    values = [followed.values[name][code] for code in new[:_MOST_VALUES]]
                    yield WatchFinding(NEW, {name: values}, len(new))
                rest &= ~is_new
            yield from [WatchFinding(NEW, {}, int(rest.sum()))] * bool(view and rest.any())

    def _of_view(self, view: int, name: str, cells: Runs, others: Runs) -> Iterator[WatchFinding]:
        whole, spine = self._record.views[view], self._nights.past.spine
        is_of_the_table = (view, name) == (0, DOUBLED) and not self._plan.time
        if key_in(name) or name == ROWS_GONE or is_of_the_table:
            yield from self._of_rows(name, mask_of(cells, len(spine)))
            return
        sound = whole.cells[ROWS].clipped(0, self._end).union(others).difference(cells)
        followed = replace(whole, cells={ROWS: sound, name: cells})
        if not (is_there := followed.has_cells).all():
            followed = followed.only(is_there, len(spine))
        kind, column = kind_and_column(name)
        cells, series = followed.cells[name], followed.series
        incidents = Incidents(series, cells, series.present, len(spine))
        latest, is_scattered = (
            np.lexsort((-incidents.start, -incidents.end)),
            incidents.is_scattered,
        )
        for incident in latest[:_MOST].tolist():
            start, end = int(incidents.start[incident]), int(incidents.end[incident])
            own = cells.take((incidents.of_stretch == incident)[incidents.stretches.of_run])
            where = conditions_of(incidents, incident)
            ((finding, _, _),) = located(spine, kind, where, (start, end))
            if not self._plan.time:  # the run date only names a finding that nothing else does
                finding = Finding(kind, where or finding.where, 0)
            found = WatchFinding(**vars(replace(finding, count=own.total, column=column)))
            found = replace(found, is_placeholder=is_of_placeholders(name))
            if kind == MISSING and is_scattered[incident]:
                rows = sound.between(start, end)
                yield replace(found, kind=THIN, rows=rows, expected=rows + own.total)
            else:
                yield self._with_amounts(found, view, name, followed, own)
        if rest := int(incidents.summed(incidents.stretches.cells)[latest[_MOST:]].sum()):
            yield WatchFinding(kind, {}, rest, column=column)

    def _of_rows(self, name: str, is_faulty: Array) -> Iterator[WatchFinding]:
        """Rows that repeat a key or have gone. Those of one night are one finding."""
        record, last, kind = self._record, self._last, kind_and_column(name)[0]
        spans = Stretches.of(runs_of(is_faulty), runs_of((record.rows > 0) & ~is_faulty)).spans
        stretches = list(zip(spans.start.tolist(), spans.end.tolist(), strict=True))
        if last or len(stretches) > _APART:
            stretches = [(stretches[0][0], stretches[-1][1])]
        amounts = record.tally(name) - (last.tally(name) if last else 0)
        for start, end in stretches:
            at = start + np.flatnonzero(is_faulty[start:end])
            ((finding, _, _),) = located(self._nights.past.spine, kind, {}, (start, end))
            finding = finding if self._plan.time else Finding(kind, finding.where, 0)
            count, rows = int(amounts[at].sum()), int(record.rows[at].sum())
            found = WatchFinding(**vars(replace(finding, count=count)), rows=rows)
            if key := key_in(name):
                examples = self._nights.examples.get(name, {}) if last else {}
                periods = record.periods[at] if self._plan.time else np.zeros(1, np.int64)
                yield replace(found, key=key, examples=examples_in(examples, periods))
            elif kind == ROWS_GONE:
                yield replace(found, expected=rows + count)
            elif last:
                had = int(last.rows[at].sum())
                yield replace(found, count=rows - had, expected=had)

    def _with_amounts(
        self, found: WatchFinding, view: int, name: str, followed: Followed, cells: Runs
    ) -> WatchFinding:
        record, past = self._record, self._nights.past
        is_own = mask_of(cells, len(record.periods))
        if found.kind == MISSING:
            found = replace(found, renamed_to=_renamed_to(followed, cells))
        if found.kind == DOUBLED and view:
            return replace(found, key=[*self._plan.all_views[view].by, *self._plan.time])
        if self._plan.all_views[view].is_grid:
            is_exact = found.kind == MISSING and self._plan.is_keyed
            return replace(found, rows=0, expected=found.count) if is_exact else found
        if found.kind == NULLS and view:
            width, series = followed.volumes.shape[1], np.unique(cells.left)
            both = followed.volumes, followed.empties.get(name, 0 * followed.volumes)
            rows, count = (int((each[series] @ is_own[-width:]).sum()) for each in both)
            return replace(found, count=count, rows=rows) if count else found
        if found.kind not in (NO_ROWS, MISSING, THIN):
            rows, count = (int(record.tally(own)[is_own].sum()) for own in (ROWS, name))
            return replace(found, count=count, rows=rows)
        lines = followed.volumes[np.unique(cells.left)] if view else record.rows[None]
        first, at = len(is_own) - lines.shape[1], np.flatnonzero(is_own)
        if at[0] < first:
            return found
        arguments = lines[:, : self._end - first], (record.rows > 0) & ~is_own, at, first
        by_weekday, latest = past.usual(*arguments), past.latest(*arguments)
        usual = np.where(np.isnan(by_weekday), latest, by_weekday).sum(axis=0)
        rows, usual = int(lines[:, at - first].sum()), usual[~np.isnan(usual)]
        expected = round(usual.mean() * len(at)) if len(usual) else 0
        if expected <= rows:
            return replace(found, rows=rows)
        is_one_day = len(at) == 1 and self._plan.clock.step.length == DAY and past.has_weeks
        is_weekly = is_one_day and not np.isnan(by_weekday).any()
        day = WEEKDAYS[weekday(self._nights.days[at] * DAY)[0]] if is_weekly else None
        count = expected - rows if found.kind == THIN else found.count
        return replace(found, count=count, rows=rows, expected=expected, weekday=day)

    def _keys(self, finding: WatchFinding, today: int) -> list[dict[str, Any]]:
        """The keys that would silence this incident and no later loss, the narrowest first.

        So `ignore` is never among them. Nor is `accept` for cells that have rows, since it would
        let those go unseen.
        """
        time, keys = self._plan.time_name, list[dict[str, Any]]()
        values = [own for name, own in finding.where.items() if name != time]
        is_empty = finding.kind in (NO_ROWS, MISSING) and bool(finding.where)
        if is_empty and all(len(listed) <= _NAMED for listed in values):
            keys.append({"accept": [finding.where]})
        if finding.from_ and finding.kind in (NO_ROWS, MISSING, THIN):
            days = np.arange(*(np.datetime64(t[:10]) for t in (finding.from_, finding.until or "")))
            age = today - int(np.datetime64(finding.from_[:10]).astype(np.int64))
            if self._nights.past.has_weeks and 0 < len(days) <= _NAMED:
                keys.append({"holidays": list(map(str, days))})
            if finding.kind == NO_ROWS and not self._record.rows[self._end - 1] and age >= 0:
                keys.append({"lag": age + 1})
        return keys


def _renamed_to(followed: Followed, cells: Runs) -> dict[str, Any] | None:
    """The values that began when these cells' series stopped, if they make as many series."""
    is_new = followed.first == cells.start.min()
    is_lost = cells.per_left(len(followed)) > 0
    is_new &= ~is_lost & (is_lost | (followed.first < cells.start.min())).any()
    for name, codes in followed.codes.items() if is_new.sum() == is_lost.sum() else ():
        if not np.isin(codes[is_new], codes[~is_new]).any():
            return {
                name: [followed.values[name][code] for code in np.unique(codes[is_new])[:_NAMED]]
            }
    return None
