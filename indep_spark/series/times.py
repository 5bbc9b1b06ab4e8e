"""Finds the columns of a table that are times, from the values that the first read has met."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import groupby, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.cells import BEYOND_DRIVER, BeyondDriver, Sides
from indep_spark.engines.column import Column
from indep_spark.engines.derivations import Derivation, Reduction
from indep_spark.engines.protocol import Counter
from indep_spark.engines.runs import TooManyRunsError
from indep_spark.engines.table import Table
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, HOUR
from indep_spark.model.tuning import Tuning
from indep_spark.periods import composites, parts
from indep_spark.periods.choice import calendar_timeline, learned_timelines, ways_to_read
from indep_spark.periods.column_names import suggests_time
from indep_spark.periods.composites import Chain, chains_of, is_evident, joined
from indep_spark.periods.detection import sample_of
from indep_spark.periods.fields import DAY_OF_MONTH, MONTH, SLOT, WEEK, YEAR, ascending
from indep_spark.periods.numbered import LEAST_PERIODS, ONE_DAY, ONE_YEAR, may_have_step
from indep_spark.periods.scales import numbers_of
from indep_spark.periods.steps import Calendar
from indep_spark.periods.timeline import Timeline, TimeReading
from indep_spark.periods.times import may_hold_times, readings_of
from indep_spark.series.counters import may_be_time

_CLOCK_TIME = r"\d:\d\d:\d\d"
_FIRST_ROWS = 64
"""So many rows show whether a column that was not read in full is worth a read."""
_OF_A_DATE = DAY_OF_MONTH, WEEK, MONTH
_MOST_CHAINS = 6
"""At most so many sets of columns are tried as one time, since their number can explode."""
_UNEVEN_FROM = 1.25
"""A few times are evenly spaced if no distance is so much longer than another, as with months."""
_YEAR_OR_CLOCK = r"^(19|20)\d\d[-/][A-Z]?\d\d[-/]\d|\d[-/. ](19|20)\d\d\b|\d \d\d[:.]\d\d[:.]\d\d"
_NUMBERS_OF_A_TIME = r"\d{6}|\d[^\d.]+\d|\pL.*\d\d|\d\d.*\pL{3}"


class TableTimes:
    """The timelines of a table's columns. Each column is looked at only when it is asked for."""

    def __init__(
        self, table: Table, names: Sequence[str], counter: Counter, tuning: Tuning
    ) -> None:
        self._table, self._counter, self._tuning = table, counter, tuning
        self._places = {name: place for place, name in enumerate(names)}
        self.column, self.of = cache(self._read_column), cache(self._timelines)
        self._parts = cache(lambda name: parts.parts_of(self.column(name)))
        self._is_cut = cache(self._has_too_many_times)
        self.is_dated = cache(self._is_dated)
        self._problems: dict[str, str] = {}

    def joint(self, names: Sequence[str], is_given: bool = False) -> Timeline | None:
        """The finest time that several of these columns make. Given ones must all take part."""
        found = [part for name in names if self._is_small(name) for part in self._parts(name)]
        chains = chains_of([part for part in found if is_given or self._may_be_part(part)])
        whole = (chain for chain in chains if not is_given or len(chain) == len(names))
        tried = list(islice(whole, _MOST_CHAINS))
        if not tried:
            return None
        needed = list(dict.fromkeys(part.column.name for chain in tried for part in chain))
        timelines: list[Timeline] = []
        with suppress(BeyondDriver), self._table.reader(needed, self._tuning) as reader:
            for _, alike in groupby(tried, lambda chain: [part.role for part in chain]):
                for chain in alike:
                    keys = reader(Sides(tuple(part.column.name for part in chain))).lefts
                    year = self._only_year if chain[0].role == MONTH else None
                    time = joined(chain, keys, None, year)
                    timelines += filter(None, [_evident(chain, time, is_given) if time else None])
                if timelines:
                    break
        # The month of a sale goes with the year of the sale: any other year leaves months empty.
        return min(timelines, key=lambda own: len(own.absent), default=None)

    def together(self, names: Sequence[str], roles: Sequence[str]) -> TimeReading | None:
        """These columns as one time, if each can be that part of it."""
        found = [
            [p for p in self._parts(n) if p.role == r] for n, r in zip(names, roles, strict=True)
        ]
        if not all(found):
            return None
        with self._table.reader(names, self._tuning) as reader:
            keys = reader(Sides(tuple(names))).lefts
        return joined(tuple(own[0] for own in found), keys, None, self._only_year)

    def named_parts(self, names: Sequence[str]) -> Chain:
        """The finest date that these columns are named as the parts of, even if some never vary."""
        named = (name for name in names if suggests_time(name))
        small = (name for name in named if self._distinct(name) <= len(parts.RANGES[DAY_OF_MONTH]))
        found = [part for name in small for part in self._parts(name) if part.is_certain]
        dates = (c for c in chains_of(found) if c[0].role == YEAR and c[-1].role in _OF_A_DATE)
        return next(dates, ())

    def constants(self, names: Iterable[str]) -> list[Column]:
        """Those of these columns that have one value, which may be a time."""
        single = (name for name in names if self._distinct(name) == 1)
        return [self._first_values[name] for name in single if name in self._first_values]

    def ordered(self, name: str, is_given: bool = False) -> Column | None:
        """The column, if its values could be periods without being read as a time with a step."""
        kind, is_coarse = self._table.type_of(name), self._dictionary(name) is None
        if self._is_cut(name) or (is_coarse and not is_given):
            return None
        if is_given or self.is_dated(name):
            return self.column(name)
        if not (may_hold_times(kind) or pa.types.is_floating(kind)):
            return None
        sample = Column(name, self._sample(name))
        return self.column(name) if numbers_of(sample.values) and may_be_time(sample) else None

    def by_day(self, name: str) -> Timeline | None:
        """A column of dates on a calendar of days, however few of those have a row."""
        if self.is_dated(name):
            with suppress(InputError, BeyondDriver):
                return calendar_timeline(ways_to_read(self.column(name)), Calendar(ONE_DAY))
        return None

    def cut(self, names: Sequence[str]) -> dict[str, Derivation]:
        """Those of these columns that are read in a coarser form, with that form."""
        return {
            name: Derivation(name, Reduction.FIVE_MINUTES) for name in names if self._is_cut(name)
        }

    def warnings(self, names: Iterable[str]) -> list[str]:
        """For those of these columns that are spelled as times and have no timeline, the reason."""
        return [self._problems[name] for name in names if name in self._problems]

    def about_unknown_spellings(self, names: Iterable[str]) -> list[str]:
        """Warns of the other columns among these that may be times, by their names or digits."""
        return [
            _unchecked(name, "its spelling is not known", "{every: 1 day, format: ...}")
            for name in names
            if name not in self._problems and may_hold_times(self._table.type_of(name))
            if not readings_of(sample := self._sample(name)) and _looks_like_time(name, sample)
        ]

    def _timelines(self, name: str, is_given: bool = False) -> list[Timeline]:
        """The column's timelines, the finest first."""
        if not may_hold_times(self._table.type_of(name)) or self._distinct(name) < 2:
            return []
        sample = self._sample(name)
        readings = [
            s for s in readings_of(sample) if s.traits.has_date and s.unread <= len(s.codes)
        ]
        is_sure = self.is_dated(name)
        is_named = is_given or suggests_time(name)
        if not any(is_sure or is_named or may_have_step(scale) for scale in readings):
            return []
        # Any number may lie in the range of years, as 1830 for half past six does.
        is_meant = is_sure or (is_named and any(s.traits.grain != ONE_YEAR for s in readings))
        try:
            ways = ways_to_read(self.column(name))
            found = learned_timelines(ways) if ways else []
        except (BeyondDriver, TooManyRunsError):
            if is_meant:
                self._problems[name] = f"No period of {name!r} was checked: {BEYOND_DRIVER}"
            return []
        except InputError as error:
            if is_given and is_meant:
                raise InputError(f"time (--time), on {name!r}: {error}") from None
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
            self._problems[name] = _unchecked(name, "it has no regular step", "{every: 1 day}")
        return found

    def _is_dated(self, name: str) -> bool:
        """Is it spelled as times with a date, and as nothing else?"""
        if not may_hold_times(self._table.type_of(name)) or self._distinct(name) < 2:
            return False
        dated = (s for s in readings_of(self._sample(name)) if s.unread <= len(s.codes))
        return any(s.traits.has_date and not s.traits.is_like_number for s in dated)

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
        if self._is_cut(name) or self._dictionary(name) is None:
            return False
        if not (may_hold_times(kind) or pa.types.is_time(kind)):
            return False
        if self._distinct(name) <= parts.MOST_VALUES or pa.types.is_time(kind):
            return True
        return any(not scale.traits.is_like_number for scale in readings_of(self._sample(name)))

    def _may_be_part(self, part: parts.Part) -> bool:
        """A 25th hour comes once a year, so a quantity from 1 to 50 is no half hour."""
        profile = self._counter.profile
        own = profile.columns[self._places[part.column.name]]
        has_rare_value = 2 * own.rarest_rows * own.distinct <= profile.rows
        is_unnamed_slot = part.role == SLOT and not part.is_certain
        if is_unnamed_slot and own.distinct % (DAY // HOUR) and not has_rare_value:
            return False
        is_row_number = own.distinct == profile.rows and not part.is_certain
        return composites.may_be_time((part,)) and not is_row_number

    def _sample(self, name: str) -> pa.Array:
        if (dictionary := self._dictionary(name)) is None:
            return self._first_values[name].values
        return self._table.column_of(name, sample_of(dictionary))[0].values

    def _read_column(self, name: str) -> Column:
        table = self._table
        if cut := self.cut([name]):
            table = table.derived(cut)
        elif (dictionary := self._dictionary(name)) is not None:
            return table.column_of(name, dictionary)[0]
        elif self._distinct(name) == 1 and name in self._first_values:
            return self._first_values[name]
        elif self._counter.profile.rows > self._tuning.driver_rows // 2:
            # Nearly each row has its own value, which takes more memory than a code, and which it
            # is no use to group on the cluster.
            raise TooManyRunsError
        with table.reader([name], self._tuning) as reader:
            return reader(Sides((name,))).columns[name]

    def _has_too_many_times(self, name: str) -> bool:
        """Are its values clock times, and too many to be periods? The engine then rounds them."""
        is_coarse = self._counter.profile.coarse >> self._places[name] & 1
        values = self._counter.profile.rows if is_coarse else self._distinct(name)
        kind = self._table.type_of(name)
        if values <= self._tuning.driver_times or kind != pa.large_string():
            return values > self._tuning.driver_times and pa.types.is_timestamp(kind)
        return bool(pc.any(pc.match_substring_regex(self._sample(name), _CLOCK_TIME)).as_py())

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
    def only_year(self) -> parts.Part | None:
        """The year in a constant column. It tells the weekdays, and the length of February."""
        named = (column for column in self.constants(self._places) if suggests_time(column.name))
        return next((p for column in named for p in parts.parts_of(column) if p.role == YEAR), None)

    @property
    def _only_year(self) -> int | None:
        return int(self.only_year.numbers[0]) if self.only_year else None


def _evident(chain: Chain, time: TimeReading, is_given: bool) -> Timeline | None:
    """The chain's timeline, unless its columns serve as well apart."""
    if not is_given and len(time.is_null) == len(chain[0].column) and chain[0].role == parts.DATE:
        return None  # each date has one value of the other column, which so adds nothing
    try:
        timeline = next(iter(learned_timelines([time])), None)
    except InputError:
        return None
    if timeline is None or is_given:
        return timeline
    if not is_evident(chain, timeline):
        return None
    needs_hours = chain[-1].role in (SLOT, parts.TIME_OF_DAY)
    if needs_hours and timeline.periods.cycle.step.unit != "microseconds":
        return None
    return timeline


def _is_even(time: TimeReading) -> bool:
    """Are these too few times for a step, with no room for a lost one among them?"""
    ticks = ascending(time.scale.magnitudes)
    if not 2 < len(ticks) < LEAST_PERIODS:
        return len(ticks) <= 2
    return bool(np.diff(ticks).max() < _UNEVEN_FROM * np.diff(ticks).min())


def _looks_like_time(name: str, sample: pa.Array) -> bool:
    """Do most values have a year among other numbers? Under a time's name, less will do."""
    texts = sample.drop_null().cast(pa.large_string())
    pattern = _NUMBERS_OF_A_TIME if suggests_time(name) else _YEAR_OR_CLOCK
    return bool(2 * np.asarray(pc.match_substring_regex(texts, pattern)).sum() > len(texts))


def _unchecked(name: str, reason: str, calendar: str) -> str:
    return (
        f"{name!r} looks like a time, but {reason}, so a period that all rows lack is not "
        f"noticed. To check that, give verify its calendar in domains (--domains): {calendar}."
    )
