"""Finds the columns of a table that are times, from the values that the first read has met."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import islice
from math import prod

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.cells import BEYOND_DRIVER, BeyondDriver, Sides
from indep_spark.engines.column import Column
from indep_spark.engines.protocol import Counter
from indep_spark.engines.table import Table
from indep_spark.model.errors import InputError
from indep_spark.model.tuning import Tuning
from indep_spark.periods import parts
from indep_spark.periods.choice import learned_timelines, ways_to_read
from indep_spark.periods.column_names import suggests_time
from indep_spark.periods.composites import Chain, chains_of, is_evident, joined, may_be_time
from indep_spark.periods.detection import sample_of
from indep_spark.periods.fields import MONTH, SLOT, YEAR
from indep_spark.periods.numbered import LEAST_PERIODS, ONE_YEAR
from indep_spark.periods.timeline import Timeline, TimeReading
from indep_spark.periods.times import may_hold_times, readings_of

_FIRST_ROWS = 64
"""So many rows show whether a column that was not read in full is worth a read."""
_MOST_CHAINS = 6
"""At most so many sets of columns are tried as one time, since their number can explode."""
_UNEVEN_FROM = 1.25
"""A few times are evenly spaced if no distance is so much longer than another, as with months."""
_NO_STEP = "it has no regular step"
_UNKNOWN_SPELLING = "its spelling is not known"


class TableTimes:
    """The timelines of a table's columns. Each column is looked at only when it is asked for."""

    def __init__(
        self, table: Table, names: Sequence[str], counter: Counter, tuning: Tuning
    ) -> None:
        self._table, self._counter, self._tuning = table, counter, tuning
        self._places = {name: place for place, name in enumerate(names)}
        self._column, self.of = cache(self._read_column), cache(self._timelines)
        self._problems: dict[str, str] = {}
        self._by_name_alone: set[str] = set()

    def joint(self, names: Sequence[str], anchors: Sequence[str]) -> Timeline | None:
        """The finest time that several of these columns make, with one of the anchors."""
        found = [part for name in names if self._is_small(name) for part in self._parts(name)]
        chains = (
            chain
            for chain in chains_of([part for part in found if may_be_time((part,))])
            if any(part.column.name in anchors for part in chain)
        )
        tried = list(islice(chains, _MOST_CHAINS))
        if not tried:
            return None
        needed = list(dict.fromkeys(part.column.name for chain in tried for part in chain))
        with suppress(BeyondDriver), self._table.reader(needed, self._tuning) as reader:
            for chain in tried:
                keys = reader(Sides(tuple(part.column.name for part in chain))).lefts
                time = joined(
                    chain, keys, None, self._only_year if chain[0].role == MONTH else None
                )
                if time and (timeline := _evident(chain, time)):
                    return timeline
        return None

    def warnings(self, names: Iterable[str], trusts_names: bool) -> list[str]:
        """For those of these columns that look like times and have no timeline, the reason."""
        known = (name for name in names if trusts_names or name not in self._by_name_alone)
        return [self._problems[name] for name in known if name in self._problems]

    def _timelines(self, name: str) -> list[Timeline]:
        """The column's timelines, the finest first."""
        if not may_hold_times(self._table.type_of(name)) or self._distinct(name) < 2:
            return []
        sample = self._sample(name)
        readings = [
            s for s in readings_of(sample) if s.traits.has_date and s.unread <= len(s.codes)
        ]
        is_sure = any(not scale.traits.is_like_number for scale in readings)
        is_named = suggests_time(name)
        if not readings:
            if is_named and _is_in_unknown_spelling(sample):
                self._by_name_alone.add(name)
                self._give_up(name, _UNKNOWN_SPELLING, "{every: 1 day, format: ...}")
            return []
        # Any number may lie in the range of years, as 1830 for half past six does.
        is_meant = is_sure or (is_named and any(s.traits.grain != ONE_YEAR for s in readings))
        try:
            ways = ways_to_read(self._column(name))
            found = learned_timelines(ways) if ways else []
        except BeyondDriver:
            self._problems[name] = f"No period of {name!r} was checked: {BEYOND_DRIVER}"
            return []
        except InputError as error:
            if is_meant:
                self._problems[name] = (
                    f"{name!r} looks like a time, and no period of it was checked: {error} "
                    "Only verify takes domains."
                )
            return []
        # Without a step or a name, amounts and ids would pass for years or seconds since 1970.
        found = [
            t for t in found if is_sure or is_named or not (t.is_of_years or t.periods.is_of_events)
        ]
        if ways and not found and is_meant and not _is_even(ways[0]):
            self._give_up(name, _NO_STEP, "{every: 1 day}")
        return found

    def _give_up(self, name: str, reason: str, calendar: str) -> None:
        self._problems[name] = (
            f"{name!r} looks like a time, but {reason}, so a period that all rows lack is not "
            f"noticed. To check that, give verify its calendar in domains (--domains): {calendar}."
        )

    def _distinct(self, name: str) -> int:
        return self._counter.profile.columns[self._places[name]].distinct

    def _dictionary(self, name: str) -> pa.Array | None:
        place = self._places[name]
        return (
            None if self._counter.profile.coarse >> place & 1 else self._counter.dictionary(place)
        )

    def _is_small(self, name: str) -> bool:
        """Could the column be a part of a time? Only a date has many values."""
        kind = self._table.type_of(name)
        if self._dictionary(name) is None or not (may_hold_times(kind) or pa.types.is_time(kind)):
            return False
        is_few = self._distinct(name) <= parts.MOST_VALUES
        return is_few or pa.types.is_time(kind) or bool(readings_of(self._sample(name)))

    def _parts(self, name: str) -> list[parts.Part]:
        return parts.parts_of(self._column(name))

    def _sample(self, name: str) -> pa.Array:
        if (dictionary := self._dictionary(name)) is None:
            return self._first_values[name].values
        return self._table.column_of(name, sample_of(dictionary))[0].values

    def _read_column(self, name: str) -> Column:
        if (dictionary := self._dictionary(name)) is not None:
            return self._table.column_of(name, dictionary)[0]
        with self._table.reader([name], self._tuning) as reader:
            return reader(Sides((name,))).columns[name]

    @cached_property
    def _first_values(self) -> dict[str, Column]:
        """A few values of the constants and the keys, of which the counter has no dictionary."""
        names = [
            name
            for name in self._places
            if self._dictionary(name) is None and may_hold_times(self._table.type_of(name))
        ]
        found = self._table.first_values(names, _FIRST_ROWS) if names else []
        return {column.name: column for column in found}

    @cached_property
    def _only_year(self) -> int | None:
        """The year in a constant column. It tells the weekdays, and the length of February."""
        constants = (c for n, c in self._first_values.items() if self._distinct(n) == 1)
        years = (p for c in constants if suggests_time(c.name) for p in parts.parts_of(c))
        return next((int(part.numbers[0]) for part in years if part.role == YEAR), None)


def _evident(chain: Chain, time: TimeReading) -> Timeline | None:
    """The chain's timeline, unless its columns serve as well apart."""
    try:
        timeline = next(iter(learned_timelines([time])), None)
    except InputError:
        return None
    if timeline is None or not is_evident(chain, timeline):
        return None
    needs_hours = chain[-1].role in (SLOT, parts.TIME_OF_DAY)
    if needs_hours and timeline.periods.cycle.step.unit != "microseconds":
        return None
    return timeline


def is_whole_product(timeline: Timeline) -> bool:
    """Does every combination of its columns occur, and no period lack? Then they are axes too."""
    time = timeline.time
    is_product = len(time.is_null) == prod(map(len, time.columns.values()))
    return is_product and not (len(timeline.absent) or timeline.needs_recoding)


def _is_even(time: TimeReading) -> bool:
    """Are these too few times for a step, with no room for a lost one among them?"""
    ticks = np.unique(time.scale.magnitudes)
    if not 2 < len(ticks) < LEAST_PERIODS:
        return len(ticks) <= 2
    return bool(np.diff(ticks).max() < _UNEVEN_FROM * np.diff(ticks).min())


def _is_in_unknown_spelling(sample: pa.Array) -> bool:
    """Do most of these texts hold a year, and something besides digits?"""
    if sample.type != pa.large_string():
        return False
    is_like = pc.match_substring_regex(sample, r"\D(19|20)\d\d(\D|$)|^(19|20)\d\d[^\d.]")
    return bool(2 * np.asarray(is_like.fill_null(False)).sum() > len(sample))
