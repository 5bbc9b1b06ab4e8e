"""A table's time: one or more columns, and the numbered period of each of their values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from indep_spark.engines.cells import Tuples
from indep_spark.engines.column import Column, first_places, shown_together
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.recoding import Recoding, places_among
from indep_spark.periods.numbered import ONE_YEAR, Periods
from indep_spark.periods.times import Times

_NAMED = 5
"""A message names so many values."""
_MANY_MERGED = 1 / 10
"""If more than this share of the periods have several times, none is shown by a time of its own."""


@dataclass(frozen=True)
class TimeReading:
    """One way to read some columns as times. The scale has a code for each of the keys."""

    columns: Mapping[str, Column]
    keys: Tuples
    """The combinations of the columns that occur."""
    scale: Times
    write: Callable[[Array], Mapping[str, pa.Array]]
    """Gives each column's values for some times."""
    can_hold: Callable[[Array], Array] | None = None
    """Tells the times that the columns can name, if there are others."""
    roles: tuple[str, ...] = ()
    """If there are several columns, the part of the time that each holds."""

    @classmethod
    def of_one(cls, column: Column, scale: Times) -> "TimeReading":
        name = column.name
        codes = np.arange(len(column))
        return cls({name: column}, {name: codes}, scale, lambda at: {name: scale.written(at)})

    @property
    def name(self) -> str:
        """What results call the columns together."""
        return ", ".join(self.columns)

    @cached_property
    def is_null(self) -> Array:
        """For each key, whether one of its values is null."""
        nulls = [self.keys[n] < column.values.null_count for n, column in self.columns.items()]
        return np.asarray(np.logical_or.reduce(nulls))

    @property
    def strays(self) -> Array:
        """The keys that are neither null nor on the scale."""
        return np.flatnonzero((self.scale.places < 0) & ~self.is_null)

    def named(self, keys: Array) -> str:
        """The first few of these keys, for a message."""
        values = {n: c.values.take(self.keys[n][keys[:_NAMED]]) for n, c in self.columns.items()}
        shown = shown_together(self.columns, values)
        more = f" and {len(keys) - _NAMED:,} more" * (len(keys) > _NAMED)
        return ", ".join("null" if value is None else repr(value) for value in shown) + more


@dataclass(frozen=True, eq=False)
class Timeline:
    """Some columns as numbered periods. Null and stray values are in no period."""

    time: TimeReading
    periods: Periods

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.time.columns)

    @property
    def needs_recoding(self) -> bool:
        """Do the rows' own values fail to tell their periods, one value for each?"""
        return self.periods.merges or len(self.time.strays) > 0

    @property
    def is_of_years(self) -> bool:
        """Is it a column of plain years, which are numbers as much as times?"""
        traits = self.time.scale.traits
        return traits.is_like_number and traits.grain == ONE_YEAR

    @property
    def absent(self) -> Array:
        """The periods that are due and have no row."""
        return np.flatnonzero(~self.periods.is_seen)

    @property
    def key_periods(self) -> Array:
        """The period of each of the time's keys, or -1."""
        periods = np.full(len(self.time.is_null), -1)
        periods[self.periods.scale.codes] = self.periods.number
        return periods

    @cached_property
    def values(self) -> Mapping[str, pa.Array]:
        """For each column, the value that stands for each period.

        A period with just one time keeps that. The others get the time at which they are due.
        """
        periods, scale = self.periods, self.periods.scale
        first = first_places(periods.number, len(periods.ticks))
        has_several = np.zeros(len(first), np.bool_)
        has_several[periods.number[scale.magnitudes != scale.magnitudes[first[periods.number]]]] = 1
        is_own = periods.is_seen & ~has_several
        is_own &= not periods.is_of_events and has_several.sum() <= _MANY_MERGED * len(first)
        is_own |= periods.is_seen & (not self.needs_recoding)
        written, keys = self.time.write(periods.ticks[~is_own]), scale.codes[first[is_own]]
        order = np.argsort(np.argsort(is_own, kind="stable"))
        return {
            name: pa.concat_arrays([written[name], c.values.take(self.time.keys[name][keys])]).take(
                order
            )
            for name, c in self.time.columns.items()
        }

    def periods_of(self, columns: Mapping[str, Column], tuples: Tuples) -> Array:
        """The period of each of these tuples of the recoded table, or -1."""
        return places_among(self.values, columns, tuples)

    def when_due(self, column: Column) -> Times:
        """The scale of the recoded column on which each value lies where its period is due."""
        number = self.periods_of({column.name: column}, {column.name: np.arange(len(column))})
        codes = np.flatnonzero(number >= 0)
        scale = self.time.scale.of_others(column.values)
        return scale.moved(codes, self.periods.ticks[number[codes]])

    def recoding(self, has_all_keys: bool) -> Recoding:
        """Gives all rows of a period one value, and leaves out those with a stray one.

        Several columns also get one more under their joint name, which has the period's number.
        """
        time, count, place = self.time, len(self.periods.ticks), self.key_periods
        nulls = np.flatnonzero(time.is_null)
        place[nulls] = count + np.arange(len(nulls))
        numbers, meanings = {time.name: pa.array(place)}, {}
        for name, column in time.columns.items():
            kept = column.values.take(time.keys[name][nulls])
            meanings[name], codes = column.holding(pa.concat_arrays([self.values[name], kept]))
            own = np.append(codes, 0).astype(np.int64)[place]
            numbers[name] = pa.array(own, mask=own < meanings[name].values.null_count)
        return Recoding(time.columns, time.keys, place >= 0, numbers, meanings, has_all_keys)

    @property
    def reading(self) -> str | None:
        """What was understood, in words. Plain times that are just on their step need none."""
        periods, traits = self.periods, self.periods.scale.traits
        cycle, zone = periods.cycle, periods.dial.zone
        said = [traits.name or (traits.day_order and f"times in the format {traits.day_order}")]
        said += [f"recorded on {rule.name}" for rule in cycle.rules[:1] if rule.name]
        if cycle.step.unit != "microseconds" and zone not in (None, "UTC"):
            said.append(f"days on the clocks of {zone}")
        if not periods.is_exact:
            which = "its" if periods.is_of_events else "the nearest"
            said.append(f"each row counts for {which} {cycle.step.noun}")
        return "; ".join(filter(None, said)) or None

    def about_strays(self, keeps_nulls: bool) -> list[str]:
        """A warning that names the values which are set aside, if there are any."""
        time = self.time
        aside = np.append(np.flatnonzero(time.is_null & (not keeps_nulls)), time.strays)
        warning = (
            f"Rows are set aside where {time.name!r} is no time, or far from all others: "
            f"{time.named(aside)}. Correct them, or leave them out with where (--where)."
        )
        return [warning] * bool(len(aside))
