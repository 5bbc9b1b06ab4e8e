"""Puts one night's new periods before the judge, and keeps track of what has been reported."""

from collections import defaultdict
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.series import thresholds as limits
from indep_spark.series.counts import end_of, mask_of, runs_of
from indep_spark.series.faulty_loads import all_but_null, doubled_periods, null_periods
from indep_spark.series.result import DOUBLED, MISSING, NO_ROWS, NULLS, THIN
from indep_spark.series.routines import REPEATED
from indep_spark.series.shortfalls import Shortfall
from indep_spark.series.tonight import cell_records
from indep_spark.series.tonight.cell_news import CellRecord, News, Tolerance, cell_news, going_on
from indep_spark.series.tonight.past import Past
from indep_spark.series.tonight.record import ROWS, TableRecord, kind_and_column, nulls_of
from indep_spark.series.tonight.volume_news import RecentVolumes, VolumeNews

Cells = defaultdict[tuple[int, str], Runs]
"""For a view's number and the name of a fault, some cells. View 0 is the whole table."""
EXCUSED = "excused"
"""The name of cells that lack rows as they should, such as those of a misspelt value."""


class ViewKinds(NamedTuple):
    """How a record's views are judged."""

    grids: list[int]
    """The views whose series are due in every period."""
    is_keyed: bool
    """View 1 has one row in each cell."""


def no_cells() -> Cells:
    return defaultdict(Runs.none)


class NightJudge:
    """The record may go on beyond the periods that are judged, and nothing there is looked at."""

    def __init__(
        self, record: TableRecord, kinds: ViewKinds, past: Past, reported: Cells, is_judged: Array
    ) -> None:
        self._record, self._past, self._reported = record, past, reported
        self._grids, self._is_keyed = kinds
        self.end = end_of(is_judged)
        self._is_judged, self._rows = is_judged, record.rows * is_judged
        self.new, self.noted, self.known = no_cells(), no_cells(), no_cells()

    def judge(self, is_fresh: Array, changed: Cells, waiting: Runs) -> None:
        """Judges the fresh periods, and the cells of older ones that have `changed` for the worse.

        The `waiting` cells are always late, and are not due yet.
        """
        if not self.end:  # no period is complete yet, as when all rows are from today
            return
        for name in self._record.tallies.keys() - {ROWS}:
            self._judge_loads(name, is_fresh | mask_of(changed[0, name], len(is_fresh)))
        is_fresh = is_fresh & ~self._past.days_off(self._rows, is_fresh)
        is_flaky = False
        for view in self._grids:
            is_flaky |= self._judge_absences(view, is_fresh, changed, waiting)
        for name in self._record.views[1].cells.keys() - {ROWS} if self._is_keyed else ():
            self._judge_cells(name, is_fresh, changed[1, name])
        is_empty = is_fresh & (self._rows == 0)
        if self._grids and is_empty.any():
            self._judge_empty(is_empty)
        if is_flaky or not self._is_keyed:
            self._judge_volumes(is_fresh | mask_of(changed[0, THIN], len(is_fresh)))
        self.new[0, NO_ROWS] = self.new[0, NO_ROWS].difference(self._reported[0, NO_ROWS])

    def _judge_loads(self, name: str, is_fresh: Array) -> None:
        """Copies among events, and a column that is null in nearly all of a period."""
        rows, tally = self._rows, self._record.tallies[name] * self._is_judged
        if not (is_fresh & (tally > (1 - limits.FAR_FEWER) * rows)).any():
            return
        if name == DOUBLED:
            is_found = doubled_periods(rows, tally)
        elif (is_fresh & all_but_null(rows, tally)).any():
            is_found = null_periods(rows, tally, self._past.routines)
            recent = slice(self._past.start(self.end - 1), None)
            is_other = ((rows > tally).cumsum() > 0)[recent] & ~is_found[recent]
            is_found &= (
                tally[recent] @ is_other <= (1 - limits.NEARLY_FILLED) * rows[recent] @ is_other
            )
        else:
            return
        faulty, fresh = runs_of(is_found), runs_of(is_found & is_fresh)
        reported = self._reported[0, name]
        if self._is_keyed:  # a period of few rows may have been reported by its cells
            told = self._reported[1, name].per_right(len(rows))
            reported = reported.union(runs_of((told >= rows) & (rows > 0)))
        known = going_on(faulty, runs_of((rows > 0) & ~is_found), reported)
        self._add(0, name, News(fresh.difference(known), known=fresh.intersection(known)))

    def _judge_absences(self, view: int, is_fresh: Array, changed: Cells, waiting: Runs) -> bool:
        """Returns whether the view is flaky. A cell that had rows and lost them is always news."""
        followed, is_telling = self._record.views[view], self._is_telling(*self._columns(view))
        lost = changed[view, MISSING].within(None, is_telling)
        present, first = followed.cells[ROWS].union(lost, waiting), followed.first.copy()
        np.minimum.at(first, lost.left, lost.start)
        record = cache(partial(cell_records.absences, self._past, present, first, is_telling))
        reported = self._reported[view, MISSING].union(self._reported[view, EXCUSED])
        news = self._news(record, is_fresh, Runs.none(), reported, Tolerance())
        new = news.new.union(lost)
        # Where single series are flaky, all those of one store may still never go at once.
        for codes in followed.codes.values() if news.is_flaky and len(followed.codes) > 1 else ():
            of_values = cell_records.of_values(self._past, present, codes, is_telling)
            told = Runs.of_overlapping(codes[reported.left], reported.start, reported.start + 1)
            told = told.intersection(of_values(self._past.start(self.end - 1))[0])
            gone = self._news(of_values, is_fresh, Runs.none(), told, Tolerance()).new
            for value, start, end in zip(gone.left, gone.start, gone.end, strict=True):
                own = record(self._past.start(self.end - 1))[0].clipped(start, end)
                new = new.union(own.within(codes == value, None))
        self._add(view, MISSING, news._replace(new=new, noted=news.noted.difference(new)))
        return news.is_flaky

    def _judge_cells(self, name: str, is_fresh: Array, changed: Runs) -> None:
        """Copies and nulls in the cells of a key."""
        followed, (kind, column) = self._record.views[1], kind_and_column(name)
        present, faulty = followed.cells[ROWS], followed.cells[name]
        if not (len(changed) or mask_of(faulty, len(is_fresh))[is_fresh].any()):
            return
        is_telling = self._is_telling(*self._columns(1), *[column or ""] * (kind == NULLS))
        if kind == NULLS:
            record = partial(cell_records.nulls, present, faulty, is_telling)
            tolerance = Tolerance(table=1, tries=int(np.sum(followed.first < self.end)))
        else:
            faulty = self._past.routines.without_clock_changes(faulty, REPEATED)[0]
            record, tolerance = (
                partial(cell_records.copies, present, faulty, is_telling),
                Tolerance(),
            )
        news = self._news(cache(record), is_fresh, changed, self._reported[1, name], tolerance)
        self._add(1, name, news._replace(noted=Runs.none(), known=news.known.union(news.noted)))

    def _judge_empty(self, is_empty: Array) -> None:
        """Each further absent load fails. A day on which the series have own holidays is none."""
        lacking, sound = runs_of(self._is_judged & (self._rows == 0)), runs_of(self._rows > 0)

        def record(start: int) -> tuple[Runs, Runs]:
            return lacking.clipped(start, self.end), sound.clipped(start, self.end)

        new = self._news(record, is_empty, Runs.none(), Runs.none(), Tolerance(own=None)).new
        if len(new) and len(followed := self._record.views[self._grids[0]]) > 1:
            present = followed.cells[ROWS].clipped(0, self.end)
            new = cell_records.wanted(self._past, present, self._is_judged, self._rows > 0, new)
        self.new[0, NO_ROWS] = new

    def _judge_volumes(self, is_fresh: Array) -> None:
        """A shortfall is known if it began before tonight, together with something reported."""
        record, end, followed = self._record, self.end, {}
        for view, own in enumerate(record.views):
            kept = len(record.periods) - own.volumes.shape[1]
            if (first := max(kept, end - limits.RESTLESS_WITHIN)) < end and len(own.volumes):
                rows, is_telling = (
                    own.volumes[:, first - kept : end - kept],
                    self._is_telling(*own.codes),
                )
                followed[view] = RecentVolumes(own.series, rows, first, is_telling[:end])
        judge = VolumeNews(self._past, self._rows[:end], self._is_judged[:end], is_fresh[:end])
        for found in judge.shortfalls(list(followed.values())):
            view = next((v for v, own in followed.items() if own.series is found.series), 0)
            kind, at = (
                found.kind,
                found.start + np.flatnonzero(found.lacking[found.start : found.end]),
            )
            cells = Runs.of_cells(np.full(len(at), found.number), at)
            if kind == NO_ROWS:
                empty, sound = runs_of(self._is_judged & (self._rows == 0)), runs_of(self._rows > 0)
                cells = cells.minus_subset(self._past.lately_closed(cells, empty, sound))
                self._add(0, kind, News(Runs.none() if self._grids else cells))
            elif any(
                self.new[grid, MISSING].between(found.start, found.end) for grid in self._grids
            ):
                continue
            elif self._is_known(view, found, is_fresh[found.start]):
                share = found.rows[at] / (found.rows[at] + found.lacking[at])
                is_worse = kind == THIN and len(at) > 1 and 2 * share[-1] <= share[:-1].min()
                last = cells.clipped(at[-1], end) if is_worse else Runs.none()
                self._add(view, kind, News(last, known=cells.minus_subset(last)))
            else:
                self._add(view, kind, News(noted=cells) if found.is_routine else News(cells))

    def _news(
        self,
        record: CellRecord,
        is_fresh: Array,
        changed: Runs,
        reported: Runs,
        tolerance: Tolerance,
    ) -> News:
        if not (is_fresh.any() or len(changed)):
            return News()
        start = min(self._past.start(self.end - 1), *np.flatnonzero(is_fresh)[:1], *changed.start)
        fresh = (
            record(start)[0].within(None, is_fresh).union(changed.intersection(record(start)[0]))
        )
        return cell_news(self._past, record, (start, self.end), fresh, reported, tolerance)

    def _add(self, view: int, name: str, news: News) -> None:
        for cells, own in (
            (self.new, news.new),
            (self.noted, news.noted),
            (self.known, news.known),
        ):
            if len(own):
                cells[view, name] = cells[view, name].union(
                    own.difference(self._reported[view, name])
                )

    def _is_known(self, view: int, found: Shortfall, begins_tonight: bool) -> bool:
        """Does it follow a report of its own, or did one begin with it on an earlier night?"""
        own = self._reported[view, found.kind].of_lefts(np.array([found.number]))
        if found.kind == MISSING and own.between(found.start - 1, found.end):
            return True
        reports = (cells for (_, name), cells in self._reported.items() if name in (MISSING, THIN))
        begun = ((found.start <= cells.start) & (cells.start < found.end) for cells in reports)
        return not begins_tonight and any(is_within.any() for is_within in begun)

    def _columns(self, view: int) -> list[str]:
        return list(self._record.views[view].codes)

    def _is_telling(self, *columns: str) -> Array:
        """The judged periods with rows, but for those in which one of these columns went null."""
        is_telling = self._rows > 0
        for key in ((0, nulls_of(column)) for column in columns):
            for cells in (self._reported[key], self.new[key], self.known[key]):
                is_telling &= ~mask_of(cells, len(is_telling)) if len(cells) else True
        return np.asarray(is_telling)
