"""Makes findings of faulty cells, for `find_gaps` and the watch, and ranks them."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from indep_spark.engines.cells import Missing
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.monitor.calendar.routines import Excuses
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.kinds import KINDS
from indep_spark.monitor.picture import Shadings
from indep_spark.monitor.result import Checked, Explanation, Finding, most_urgent
from indep_spark.monitor.series import SeriesSet
from indep_spark.monitor.stretches import Incidents

_EXAMPLES = 6
"""An explanation names so many series."""
_KEPT_FOR_EACH_KIND = 1 / 10
"""Each kind of finding gets this share of the limit."""

Amount = Callable[[int, int], int]
"""Gives a number for the periods from a start up to an end."""


class Judged(NamedTuple):
    """What the checks say of one table."""

    findings: list[Finding]
    left_out: dict[str, int]
    explained: list[Explanation]
    checked: Checked | None
    lacking: Sequence[Missing] | None = ()
    """The cells of all findings that lack rows, whatever the limit. None if they are too many."""


class Located(NamedTuple):
    """A finding whose count is still to be filled in, and its periods."""

    finding: Finding
    start: int
    end: int


def located(
    spine: Spine, kind: str, conditions: Mapping[str, Any], periods: tuple[int, int]
) -> Iterator[Located]:
    """A finding of these series in these periods, or several if no one block names the periods."""
    for start, end, in_time in spine.blocks(*periods):
        finding = Finding(kind, {**conditions, **in_time}, 0, *spine.interval(start, end))
        yield Located(finding, start, end)


def conditions_of(incidents: Incidents, incident: int) -> dict[str, list[Any]]:
    """The user's values that name an incident's series."""
    columns, codes = incidents.series.columns, incidents.conditions(incident)
    return {name: list(map(columns[name].shown, at)) for name, at in codes.items()}


class Judgement:
    """The findings and explanations of one table. It holds few more findings than `limit`."""

    def __init__(self, spine: Spine, limit: int) -> None:
        self.spine, self._limit = spine, limit
        self._ranked: list[tuple[tuple[Any, ...], Finding]] = []
        self._unranked: Counter[str] = Counter()
        self.explanations: list[Explanation] = []
        self.shadings = Shadings()
        self._lacking: dict[tuple[str, ...], tuple[SeriesSet, list[Runs]]] = {}

    def add(
        self,
        kind: str,
        conditions: Mapping[str, Any],
        periods: tuple[int, int],
        count: Amount,
        expected: Amount | None = None,
        column: str | None = None,
        is_routine: bool = False,
        length: float | None = None,
        **details: Any,
    ) -> None:
        """Adds a finding, or several if no one block names its periods.

        `length` is the number of its periods that are faulty, if not all are. `details` are
        further fields of the finding.
        """
        start, end = periods
        rank = KINDS.index(kind), -(length or end - start), -count(start, end), -start
        for finding, first, last in located(self.spine, kind, conditions, periods):
            if amount := count(first, last):
                due = expected(first, last) if expected else None
                found = replace(finding, count=amount, column=column, expected=due)
                self._ranked.append((rank, replace(found, is_routine=is_routine, **details)))

    def add_incidents(
        self,
        kind: str,
        incidents: Incidents,
        is_chosen: Array | bool = True,
        is_routine: Array | bool = False,
        column: str | None = None,
        expected: Amount | None = None,
        **details: Any,
    ) -> None:
        """Adds the chosen incidents. Only those that can reach the list are put into words."""
        series, everyone = incidents.series, np.ones(len(incidents), np.bool_)
        is_chosen, is_routine = everyone & is_chosen, everyone & is_routine
        start, end = incidents.start, incidents.end
        sizes = incidents.summed(incidents.stretches.cells)
        length = sizes / np.bincount(incidents.of_stretch, minlength=len(incidents))
        order = np.lexsort((-start, -sizes, -length, is_routine))
        order = order[is_chosen[order]]
        self._unranked[kind] += len(order[self._limit :])
        for incident in order[: self._limit].tolist():
            codes = incidents.conditions(incident)
            masks = [np.isin(series.codes[name], own) for name, own in codes.items()]
            cells = incidents.faulty.within(np.logical_and.reduce(masks) if masks else None, None)
            where = conditions_of(incidents, incident)
            periods = int(start[incident]), int(end[incident])
            routine = bool(is_routine[incident])
            self.add(
                kind,
                where,
                periods,
                cells.between,
                expected,
                column,
                routine,
                length[incident],
                **details,
            )
        is_shaded = is_chosen[incidents.of_stretch[incidents.stretches.of_run]]
        self.shadings.add(series, kind, incidents.faulty.take(is_shaded))

    def lack(self, series: SeriesSet, cells: Runs) -> None:
        """Adds these cells to the ones that should be loaded again."""
        self._lacking.setdefault(tuple(series.columns), (series, []))[1].append(cells)

    def lacking(self) -> list[Missing]:
        """The cells of all findings that lack rows, whatever the limit."""
        spine = self.spine
        times = {
            name: replace(spine.columns[name], values=spine.values[name]) for name in spine.names
        }
        periods = dict.fromkeys(times, np.arange(len(spine)))
        return [
            Missing({**series.columns, **times}, series.codes, periods, Runs.none().union(*cells))
            for series, cells in self._lacking.values()
        ]

    def note(self, reason: str, count: Any, detail: str | None = None) -> None:
        """Adds an explanation of so many periods or rows, if there are any."""
        self.explanations += [Explanation(reason, int(count), detail)] * bool(count)

    def excuse(self, excuses: Excuses, series: SeriesSet) -> None:
        """Explains what these series lack. A whole table's is counted in periods."""
        for (reason, detail), cells in excuses.items():
            if series.columns:
                self.explain(reason, series, sorted(cells, key=lambda n: (-cells[n], n)), detail)
            else:
                self.note(reason, cells.total(), detail)

    def explain(
        self,
        reason: str,
        series: SeriesSet,
        numbers: Sequence[int] | Array,
        detail: str | None = None,
        periods: Array | None = None,
    ) -> None:
        """Adds an explanation of these series. With `periods`, each is named with its period."""
        names, leaders = _fewest_names(series, np.asarray(numbers, np.intp), periods)
        examples = [
            {name: value for name, value in series.values(number).items() if name in names}
            | ({} if periods is None else self.spine.named(periods[number]))
            for number in leaders[:_EXAMPLES]
        ]
        self.explanations += [Explanation(reason, len(leaders), detail, examples)] * bool(examples)

    def listed(self) -> tuple[list[Finding], dict[str, int]]:
        """The findings within the limit, and how many of each kind are left out."""
        ranked = [finding for _, finding in sorted(self._ranked, key=lambda own: own[0])]
        by_urgency = most_urgent(ranked, int(_KEPT_FOR_EACH_KIND * self._limit))
        left_out = self._unranked + Counter(ranked[n].kind for n in by_urgency[self._limit :])
        listed = [ranked[place] for place in sorted(by_urgency[: self._limit])]
        return listed, {kind: left_out[kind] for kind in KINDS if left_out[kind]}


def _fewest_names(
    series: SeriesSet, numbers: Array, periods: Array | None
) -> tuple[list[str], Array]:
    """The columns that name just these series, and one series for each of their values.

    If all products of a new store begin on one day, the store alone names them.
    """
    for name in sorted(series.columns, key=lambda name: len(series.columns[name])):
        codes = series.codes[name]
        values, firsts, value = np.unique(codes[numbers], return_index=True, return_inverse=True)
        is_alike = periods is None or (periods[numbers] == periods[numbers[firsts]][value]).all()
        if is_alike and np.count_nonzero(np.isin(codes, values)) == len(numbers):
            return [name], numbers[np.sort(firsts)]
    return list(series.columns), numbers
