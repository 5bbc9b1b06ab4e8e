"""What the checks share when they judge one night's new periods, and what has been reported."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.past import Past
from indep_spark.monitor.checks.cell_news import CellRecord, News, Tolerance, cell_news, going_on
from indep_spark.monitor.record import TableRecord, nulls_of
from indep_spark.monitor.series import end_of, mask_of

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
    has_time: bool = True


def no_cells() -> Cells:
    return defaultdict(Runs.none)


class Tonight:
    """A record, with what earlier nights have reported. The checks add their news to it.

    The record may go on beyond the periods that are judged, and nothing there is looked at.
    """

    def __init__(
        self, record: TableRecord, kinds: ViewKinds, past: Past, reported: Cells, is_judged: Array
    ) -> None:
        self.record, self.past, self.reported = record, past, reported
        self.grids, self.is_keyed, self.has_time = kinds
        self.end = end_of(is_judged)
        self.is_judged, self.rows = is_judged, record.rows * is_judged
        self.new, self.noted, self.known = no_cells(), no_cells(), no_cells()
        self.amounts: dict[str, int] = {}
        """How much of each breach the night has had, from which later nights learn a habit."""

    def news(
        self,
        record: CellRecord,
        is_fresh: Array,
        changed: Runs,
        reported: Runs,
        tolerance: Tolerance,
    ) -> News:
        """Judges the faulty cells of the fresh periods, and those that have `changed`."""
        if not (is_fresh.any() or len(changed)):
            return News()
        start = min(self.past.start(self.end - 1), *np.flatnonzero(is_fresh)[:1], *changed.start)
        faulty = record(start)[0]
        fresh = faulty.within(None, is_fresh).union(changed.intersection(faulty))
        return cell_news(self.past, record, (start, self.end), fresh, reported, tolerance)

    def add(self, view: int, name: str, news: News) -> None:
        for cells, found in (
            (self.new, news.new),
            (self.noted, news.noted),
            (self.known, news.known),
        ):
            if len(found):
                unreported = found.difference(self.reported[view, name])
                cells[view, name] = cells[view, name].union(unreported)

    def add_periods(self, name: str, is_found: Array, is_fresh: Array) -> None:
        """Adds a fault of whole periods. It is known if it goes on from one that was reported."""
        rows, reported = self.rows, self.reported[0, name]
        faulty, fresh = runs_of(is_found), runs_of(is_found & is_fresh)
        if self.is_keyed:  # a period of few rows may have been reported by its cells
            told = self.reported[1, name].per_right(len(rows))
            reported = reported.union(runs_of((told >= rows) & (rows > 0)))
        known = going_on(faulty, runs_of((rows > 0) & ~is_found), reported)
        self.add(0, name, News(fresh.difference(known), known=fresh.intersection(known)))

    def add_key_cells(
        self, name: str, record: CellRecord, is_fresh: Array, changed: Runs, tolerance: Tolerance
    ) -> None:
        """Adds the news of a fault in a key's cells. One that is common there counts as known."""
        news = self.news(cache(record), is_fresh, changed, self.reported[1, name], tolerance)
        self.add(1, name, news._replace(noted=Runs.none(), known=news.known.union(news.noted)))

    def has_news_of(self, name: str, is_chosen: Array | None = None) -> bool:
        """Has a check already found this fault tonight, in the chosen periods or in any?"""
        found = (cells for (_, fault), cells in self.new.items() if fault == name)
        return any(len(cells.within(None, is_chosen)) for cells in found)

    def has_many(self, name: str, is_fresh: Array) -> bool:
        """Has a fresh period so many rows with this fault that it could be a finding?"""
        tally = self.record.tallies[name] * self.is_judged
        return bool((is_fresh & (tally > (1 - limits.FAR_FEWER) * self.rows)).any())

    def has_key_cells(self, name: str, is_fresh: Array, changed: Runs) -> bool:
        """Has the key a cell with this fault that has not been judged yet?"""
        faulty = self.record.views[1].cells[name]
        return bool(len(changed) or mask_of(faulty, len(is_fresh))[is_fresh].any())

    def is_telling(self, *columns: str) -> Array:
        """The judged periods with rows, but for those in which one of these columns went null."""
        is_telling = self.rows > 0
        for key in ((0, nulls_of(column)) for column in columns):
            for cells in (self.reported[key], self.new[key], self.known[key]):
                is_telling &= ~mask_of(cells, len(is_telling)) if len(cells) else True
        return np.asarray(is_telling)
