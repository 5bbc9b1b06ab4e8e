"""Reads the columns to which a claim gives a calendar in time, so that a row has its period."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from indep_spark.cells.expected_cells import only_used
from indep_spark.cells.expected_values import ExpectedValues, about_domain
from indep_spark.engines.cells import Cells, Sides, Tuples, distinct
from indep_spark.engines.column import Column
from indep_spark.engines.table import Reader, Table, recoded_reader
from indep_spark.model.errors import InputError
from indep_spark.model.tuning import Tuning
from indep_spark.periods.choice import calendar_timeline, column_timeline
from indep_spark.periods.composites import chains_of, joined
from indep_spark.periods.numbered import ONE_DAY, learned
from indep_spark.periods.parts import parts_of
from indep_spark.periods.steps import Calendar, Step
from indep_spark.periods.timeline import Timeline, TimeReading
from indep_spark.verify.options import Claim

_NO_TIME_TOGETHER = (
    "these columns are no time together. That takes a year with a week, a month or a quarter, "
    "a year with a month and a day, or a day with an hour."
)


class ClaimTimes:
    """The timelines of a claim's calendars, and what there is to say about them."""

    def __init__(self, reader: Reader, claim: Claim, expected_values: ExpectedValues) -> None:
        self._reader, self._claim = reader, claim
        self._timelines: list[Timeline] = []
        for key, domain in expected_values.domains.items():
            if isinstance(domain, Calendar) and domain.is_in_time:
                try:
                    self._timelines += self._read(claim.columns_in(key), domain)
                except InputError as error:
                    raise about_domain(key, error) from None
        self.expected_values = replace(expected_values, timelines=self._timelines)

    @property
    def notes(self) -> list[str]:
        return [f"How {t.time.name!r} is read: {t.reading}." for t in self._timelines if t.reading]

    @property
    def warnings(self) -> list[str]:
        return [
            warning
            for timeline in self._timelines
            for warning in timeline.about_strays(keeps_nulls=True) + _about_finer_step(timeline)
        ]

    @contextmanager
    def cells(self, table: Table, tuning: Tuning) -> Iterator[Cells]:
        """The claim's cells. If some period has several values, that takes one more read."""
        sides = self._claim.sides
        recodings = [
            timeline.recoding(has_all_keys=not sides.skip_nulls)
            for timeline in self._timelines
            if timeline.needs_recoding
        ]
        if not recodings:
            yield self._reader(sides)
            return
        for recoding in recodings:
            table = table.recoded(recoding)
        with recoded_reader(table, recodings, sides.columns, tuning) as reader:
            yield reader(sides)

    def _read(self, names: tuple[str, ...], calendar: Calendar) -> list[Timeline]:
        """The timeline of these columns, unless they are in one already."""
        if any(names[0] in timeline.names for timeline in self._timelines):
            return []
        columns, keys = self._keys(names)
        if len(names) > 1:
            if ways := [w for w in _ways(columns, keys, calendar) if len(w.columns) == len(names)]:
                return [calendar_timeline(ways, calendar)]
            if len(keys[names[0]]):
                raise InputError(_NO_TIME_TOGETHER)
            return []
        column = columns[names[0]]
        ways = self._with_neighbours(column, calendar)
        return [calendar_timeline(ways, calendar) if ways else column_timeline(column, calendar)]

    def _with_neighbours(self, column: Column, calendar: Calendar) -> list[TimeReading]:
        """The times of the calendar's own step that this column and others of its side make."""
        side = self._claim.sides.side_of(column.name)
        if len(side) < 2 or calendar.format or not parts_of(column):
            return []
        taken = {name for timeline in self._timelines for name in timeline.names}
        ways = [
            way
            for way in _ways(*self._keys(tuple(n for n in side if n not in taken)), calendar)
            if column.name in way.columns and _has_step(way, calendar.step)
        ]
        return [way for way in ways if way.columns.keys() == ways[0].columns.keys()]

    def _keys(self, names: tuple[str, ...]) -> tuple[dict[str, Column], Tuples]:
        """These columns and their combinations, in the rows that the claim is about."""
        sides = self._claim.sides
        others = tuple(name for name in sides.columns if name not in names and sides.skip_nulls)
        cells = self._reader(Sides(names, others, (), sides.skip_nulls))
        columns, keys = {}, {}
        for name in names:
            columns[name], codes = only_used(cells.columns[name], cells.lefts[name])
            keys[name] = codes[cells.lefts[name]]
        return columns, keys


def _ways(columns: dict[str, Column], keys: Tuples, calendar: Calendar) -> Iterator[TimeReading]:
    """The ways to read two or more of these columns as one time, the finest first."""
    for chain in chains_of([part for column in columns.values() for part in parts_of(column)]):
        own = {part.column.name: keys[part.column.name] for part in chain}
        if time := joined(
            chain, distinct(own, len(own[chain[0].column.name]))[1], calendar.timezone
        ):
            yield time


def _has_step(time: TimeReading, step: Step | None) -> bool:
    """A time of day, unlike a numbered hour, has no step of its own, and takes any under a day."""
    grain, has_hours = time.scale.traits.grain, time.can_hold is not None
    if has_hours and grain is None:
        return step is not None and step.unit == "microseconds"
    return (grain or ONE_DAY) == step


def _about_finer_step(timeline: Timeline) -> list[str]:
    """A calendar that is longer than the column's own step lets one row stand for many lost ones.

    Days are the exception: they are the usual way to count events, however regular those are.
    """
    periods, step = timeline.periods, timeline.periods.cycle.step
    if not periods.merges or step == ONE_DAY:
        return []
    finer = (p for p in learned(periods.scale) if p.is_exact and p.seen_count > periods.seen_count)
    return [
        f"Values of {timeline.time.name!r} lie between the steps of its calendar, and count for "
        f"their {step.noun}. To expect each of them, give it every: {own.cycle.step}."
        for own in finer
    ][:1]
