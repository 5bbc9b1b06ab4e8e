"""Tells which of tonight's faulty cells are news, in series that are due in every period."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model.time_units import WEEKDAYS
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.past import Past
from indep_spark.monitor.series import end_of
from indep_spark.monitor.stretches import Stretches

CellRecord = Callable[[int], tuple[Runs, Runs]]
"""Gives the faulty cells and the sound ones, from some period on."""


class News(NamedTuple):
    """The cells that fail tonight, those that are only noted, and those that go on as known."""

    new: Runs = Runs.none()
    noted: Runs = Runs.none()
    known: Runs = Runs.none()
    is_flaky: bool = False


class Tolerance(NamedTuple):
    """How many earlier faults make the next one ordinary."""

    own: int | None = limits.LEAST_OWN_ABSENCES
    """So many in its record make one series flaky."""
    table: int = limits.FEW
    """A table is flaky if more of its recent loads than this had a fault begin."""
    tries: int = 1
    """In a flaky table, so many series share the budget for false alarms."""


def cell_news(
    past: Past,
    record: CellRecord,
    periods: tuple[int, int],
    fresh: Runs,
    reported: Runs,
    tolerance: Tolerance,
) -> News:
    """Judges the `fresh` cells, which are faulty, by the record of these periods."""
    if not len(fresh):
        return News()
    start, end = periods
    faulty, sound = record(start)
    known = going_on(faulty, sound, reported).intersection(fresh)
    if not len(fresh := fresh.minus_subset(known)):
        return News(known=known)
    odd, _ = past.weekly_routines.unexplained(faulty, sound)
    odd = odd.minus_subset(past.lately_closed(fresh.intersection(odd), odd, sound))
    if not len(fresh := fresh.intersection(odd)):
        return News(known=known)

    absences = _Absences(past, odd, sound, end - 1, tolerance)
    is_chosen, is_noted = absences.chosen(fresh)
    is_chosen |= absences.having(fresh) & (not absences.is_flaky)
    news = News(noted=absences.cells(is_noted), known=known, is_flaky=absences.is_flaky)
    if not is_chosen.any():
        return news
    # Only a series that would otherwise fail is worth the choice of a calendar.
    lefts = np.unique(absences.cells(is_chosen).left)
    lacking, present = (own.of_lefts(lefts) for own in record(0))
    rest, _ = past.routines.unexplained(lacking, present)
    odd = odd.difference(odd.of_lefts(lefts).difference(rest))
    if not len(fresh := fresh.intersection(odd)):
        return news
    absences = _Absences(past, odd, sound, end - 1, tolerance)
    return news._replace(new=absences.cells(absences.chosen(fresh)[0]))


def going_on(faulty: Runs, sound: Runs, reported: Runs) -> Runs:
    """The faulty cells of each stretch that has, or directly follows, a cell that was reported."""
    if not len(reported):
        return reported
    stretches = Stretches.of(faulty, sound)
    spans = stretches.spans
    first, after = (reported.runs_before(spans.left, at) for at in (spans.start, spans.end))
    follows = reported.has(spans.left, (spans.start - 1).clip(0))
    return faulty.take(((after > first) | follows)[stretches.of_run])


class _Absences:
    """The stretches of faulty cells that no weekly routine explains, each against its record."""

    def __init__(
        self, past: Past, faulty: Runs, sound: Runs, last: int, tolerance: Tolerance
    ) -> None:
        self._past, self._faulty, self._last, self._tolerance = past, faulty, last, tolerance
        self._stretches = stretches = Stretches.of(faulty, sound)
        self._load, series = past.load[stretches.spans.start], stretches.spans.left
        self._is_recent = self._load > past.load[last] - limits.RESTLESS_WITHIN
        self._others = np.bincount(series)[series] - 1
        self._is_surprising = is_beyond_chance(self._surprises(sound), tolerance.tries)
        self.is_flaky = self._are_common(np.ones(len(series), np.bool_), tolerance.table)

    def chosen(self, fresh: Runs) -> tuple[Array, Array]:
        """Of the stretches with these cells, those that are news and those that are only noted.

        The more often the table has had an absence that was surprising for its series, the more
        it takes: first that it lasts, and then that many begin at once.
        """
        is_open, tolerance = self.having(fresh), self._tolerance
        is_news, nothing = is_open & self._is_surprising, np.zeros_like(is_open)
        if not self.is_flaky:
            return is_news | (is_open & (self._others < (tolerance.own or np.inf))), nothing
        earlier = self._is_surprising & ~is_open
        if self._is_crowd(is_news):
            return is_open, nothing
        if not self._are_common(earlier, 1):
            return is_news, nothing
        loads = self._past.load[self._stretches.spans.end - 1] - self._load + 1
        is_long = self._is_surprising & (loads >= limits.LEAST_LENGTH)
        if self._are_common(is_long & ~is_open, tolerance.table):
            return nothing, is_open & is_long
        return is_open & is_long, nothing

    def having(self, cells: Runs) -> Array:
        """Which stretches have one of these faulty cells."""
        found = np.zeros(len(self._stretches), np.bool_)
        found[self._stretches.spans.runs_before(cells.left, cells.start + 1) - 1] = True
        return found

    def cells(self, is_chosen: Array) -> Runs:
        return self._faulty.take(is_chosen[self._stretches.of_run])

    def _is_crowd(self, is_chosen: Array) -> bool:
        """Are these far more surprising absences than begin with other loads?

        A crowd that has just begun takes a few loads to show in all its series, and is one cause.
        """
        past, last = self._past, self._last
        first = past.load[past.start(last)]
        earlier = self._load[self._is_surprising & ~is_chosen & (self._load >= first)]
        counts = np.bincount(earlier - first, minlength=past.load[last] - first + 1)
        most = max(np.quantile(counts, 1 - limits.SELDOM / 2), 1)
        lately = np.array([counts[-1 - limits.LONGEST_SKIP : -1].max(initial=0), is_chosen.sum()])
        was, is_now = (lately > most) & is_beyond_chance(surprise(lately, most), len(counts))
        return bool(is_now and (not was or lately[1] > limits.LONGEST_SKIP * lately[0]))

    def _are_common(self, is_chosen: Array, most: int) -> bool:
        """A young table shows it sooner, if most of its loads have had one."""
        is_chosen = is_chosen & self._is_recent
        troubled, loads = len(np.unique(self._load[is_chosen])), self._past.load[self._last] + 1
        is_shown = loads > len(WEEKDAYS) or is_chosen.sum() > limits.FEW * limits.LEAST_LENGTH
        return bool(troubled > most or (2 * troubled > max(loads, 2) and is_shown))

    def _surprises(self, sound: Runs) -> Array:
        """How unlikely each is to begin within a load, and then to last so long.

        Both rates come from the series' other absences, and from the table's if those are few.
        """
        cells, series = self._stretches.cells, self._stretches.spans.left
        per_load = (self._last + 1) / (self._past.load[self._last] + 1)
        longest = limits.LONGEST_SKIP * per_load
        goes_on, ends = np.minimum(cells - 1, longest), cells <= longest
        pooled = (goes_on.sum() + 1) / (goes_on.sum() + ends.sum() + 2)
        went_on, ended = (np.bincount(series, own)[series] - own for own in (goes_on, ends))
        lasts = (went_on + 2 * pooled) / (went_on + ended + 2)
        begins = (self._others + 1 / 2) / (sound.per_left(series.max() + 1)[series] / per_load + 1)
        return np.asarray(-np.log(begins.clip(max=1)) - (cells - 1) * np.log(lasts))


def telling_cells(cells: Runs, is_telling: Array, start: int) -> Runs:
    """The cells in the telling periods from `start` on."""
    end = end_of(is_telling)
    cells = cells.clipped(start, end)
    return cells if is_telling[start:end].all() else cells.within(None, is_telling)


def faulty_and_sound(
    present: Runs, faulty: Runs, is_telling: Array, start: int
) -> tuple[Runs, Runs]:
    """The record of a fault that cells with rows have."""
    faulty = telling_cells(faulty, is_telling, start)
    return faulty, telling_cells(present, is_telling, start).minus_subset(faulty)
