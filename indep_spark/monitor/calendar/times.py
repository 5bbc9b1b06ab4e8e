"""Finds the columns of a table that are times, from their distinct values."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import groupby, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indep_spark.engines.cells import BEYOND_DRIVER
from indep_spark.engines.column import Column
from indep_spark.engines.rounding import ROUNDED_SECONDS
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, HOUR, SECOND
from indep_spark.monitor.calendar.values import TimeValues, are_dates
from indep_spark.monitor.counters import may_be_time
from indep_spark.periods import composites, parts
from indep_spark.periods.choice import calendar_timeline, learned_timelines, ways_to_read
from indep_spark.periods.column_names import suggests_time
from indep_spark.periods.composites import Chain, chains_of, is_evident, joined
from indep_spark.periods.fields import DAY_OF_MONTH, MONTH, SLOT, WEEK, YEAR, ascending
from indep_spark.periods.numbered import LEAST_PERIODS, ONE_DAY, ONE_YEAR, may_have_step
from indep_spark.periods.scales import numbers_of
from indep_spark.periods.steps import Calendar
from indep_spark.periods.timeline import Timeline, TimeReading
from indep_spark.periods.times import may_hold_times, readings_of

_OF_A_DATE = DAY_OF_MONTH, WEEK, MONTH
_MOST_CHAINS = 6
"""At most so many sets of columns are tried as one time, since their number can explode."""
_UNEVEN_FROM = 1.25
"""A few times are evenly spaced if no distance is so much longer than another, as with months."""
_YEAR_OR_CLOCK = r"^(19|20)\d\d[-/][A-Z]?\d\d[-/]\d|\d[-/. ](19|20)\d\d\b|\d \d\d[:.]\d\d[:.]\d\d"
_NUMBERS_OF_A_TIME = r"\d{6}|\d[^\d.]+\d|\pL.*\d\d|\d\d.*\pL{3}"


class TableTimes:
    """The timelines of a table's columns. Each column is looked at only when it is asked for."""

    def __init__(self, values: TimeValues) -> None:
        self._values, self.column, self.rounded = values, values.column, values.rounded
        self.of = cache(self._timelines)
        self._parts = cache(lambda name: parts.parts_of(self.column(name)))
        self.is_dated = cache(self._is_dated)
        self._problems = {
            name: f"No period of {name!r} was checked: {BEYOND_DRIVER}" for name in values.too_many
        }

    def among(self, names: Iterable[str]) -> list[str]:
        """Those of these columns whose values are known. No others can be the time."""
        return [name for name in names if self._values.has(name)]

    def joint(self, names: Sequence[str], is_given: bool = False) -> Timeline | None:
        """The finest time that several of these columns make. Given ones must all take part."""
        found = [part for name in names if self._is_small(name) for part in self._parts(name)]
        chains = chains_of([part for part in found if is_given or self._may_be_part(part)])
        whole = (chain for chain in chains if not is_given or len(chain) == len(names))
        tried = list(islice(whole, _MOST_CHAINS))
        timelines: list[Timeline] = []
        for _, alike in groupby(tried, lambda chain: [part.role for part in chain]):
            for chain in alike:
                time = self._joined(chain, self._only_year if chain[0].role == MONTH else None)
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
        return self._joined(tuple(own[0] for own in found), self._only_year) if all(found) else None

    def named_parts(self, names: Sequence[str]) -> Chain:
        """The finest date that these columns are named as the parts of, even if some never vary."""
        named = (name for name in names if suggests_time(name))
        small = (name for name in named if self._distinct(name) <= len(parts.RANGES[DAY_OF_MONTH]))
        found = [part for name in small for part in self._parts(name) if part.is_certain]
        dates = (c for c in chains_of(found) if c[0].role == YEAR and c[-1].role in _OF_A_DATE)
        return next(dates, ())

    def constants(self, names: Iterable[str]) -> list[Column]:
        """Those of these columns that have one value, which may be a time."""
        single = (name for name in self.among(names) if self._distinct(name) == 1)
        return [self.column(name) for name in single if may_hold_times(self._values.type_of(name))]

    def ordered(self, name: str, is_given: bool = False) -> Column | None:
        """The column, if its values could be periods without being read as a time with a step."""
        if not self._values.has(name) or name in self._values.rounded:
            return None
        if is_given or self.is_dated(name):
            return self.column(name)
        kind = self._values.type_of(name)
        if not (may_hold_times(kind) or pa.types.is_floating(kind)):
            return None
        sample = Column(name, self._sample(name))
        return self.column(name) if numbers_of(sample.values) and may_be_time(sample) else None

    def by_day(self, name: str) -> Timeline | None:
        """A column of dates on a calendar of days, however few of those have a row."""
        if self.is_dated(name):
            with suppress(InputError):
                return calendar_timeline(ways_to_read(self.column(name)), Calendar(ONE_DAY))
        return None

    def warnings(self, names: Iterable[str]) -> list[str]:
        """For those of these columns that are spelled as times and have no timeline, the reason."""
        return [self._problems[name] for name in names if name in self._problems]

    def about_unknown_spellings(self, names: Iterable[str]) -> list[str]:
        """Warns of the other columns among these that may be times, by their names or digits."""
        return [
            _unchecked(name, "its spelling is not known", "{every: 1 day, format: ...}")
            for name in names
            if name not in self._problems and may_hold_times(self._values.type_of(name))
            if not readings_of(sample := self._sample(name)) and _looks_like_time(name, sample)
        ]

    def _timelines(self, name: str, is_given: bool = False) -> list[Timeline]:
        """The column's timelines, the finest first."""
        if not self._varies(name):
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
        if name in self._values.rounded:  # the step of the rounding is none of the table's
            return [t for t in found if t.periods.cycle.step.length > ROUNDED_SECONDS * SECOND]
        return found

    def _is_dated(self, name: str) -> bool:
        return self._varies(name) and are_dates(self._sample(name))

    def _varies(self, name: str) -> bool:
        """Has it several values, of a type that may hold times?"""
        values = self._values
        return (
            values.has(name) and may_hold_times(values.type_of(name)) and self._distinct(name) > 1
        )

    def _distinct(self, name: str) -> int:
        return len(self._values.frequencies(name))

    def _sample(self, name: str) -> pa.Array:
        return self._values.sample(name)

    def _joined(self, chain: Chain, year: int | None) -> TimeReading | None:
        keys = self._values.together([part.column.name for part in chain])
        return None if keys is None else joined(chain, keys, None, year)

    def _is_small(self, name: str) -> bool:
        """Could the column be a part of a time? Only a date has many values."""
        if not self._values.has(name) or name in self._values.rounded:
            return False
        kind = self._values.type_of(name)
        if not (may_hold_times(kind) or pa.types.is_time(kind)) or self._distinct(name) < 2:
            return False
        if self._distinct(name) <= parts.MOST_VALUES or pa.types.is_time(kind):
            return True
        return any(not scale.traits.is_like_number for scale in readings_of(self._sample(name)))

    def _may_be_part(self, part: parts.Part) -> bool:
        """A 25th hour comes once a year, so a quantity from 1 to 50 is no half hour."""
        rows = self._values.frequencies(part.column.name)
        has_rare_value = 2 * rows.min() * len(rows) <= rows.sum()
        is_unnamed_slot = part.role == SLOT and not part.is_certain
        if is_unnamed_slot and len(rows) % (DAY // HOUR) and not has_rare_value:
            return False
        is_row_number = rows.max() == 1 and not part.is_certain
        return composites.may_be_time((part,)) and not is_row_number

    @cached_property
    def only_year(self) -> parts.Part | None:
        """The year in a constant column. It tells the weekdays, and the length of February."""
        named = self.constants(filter(suggests_time, self._values.names))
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
