"""Reads several columns as one time: a year with a week, or a date with an hour."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from indep_spark.engines.cells import Tuples
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.errors import InputError
from indep_spark.model.time_units import DAY, HOUR
from indep_spark.periods.fields import (
    DAY_OF_MONTH,
    DAY_OF_YEAR,
    HALF,
    MONTH,
    QUARTER,
    SLOT,
    WEEK,
    YEAR,
    Fields,
    Numbering,
    grain_of,
    most_common,
)
from indep_spark.periods.parts import DATE, NONE, RANGES, TIME_OF_DAY, Part
from indep_spark.periods.slots import Slots, counting_of
from indep_spark.periods.spellings import Traits
from indep_spark.periods.steps import Step
from indep_spark.periods.timeline import Timeline, TimeReading
from indep_spark.periods.times import Times

_DAYS = ((DATE,), (YEAR, MONTH, DAY_OF_MONTH), (YEAR, DAY_OF_YEAR), (MONTH, DAY_OF_MONTH))
_CHAINS = (
    *((*day, time) for day in _DAYS for time in (TIME_OF_DAY, SLOT)),
    *_DAYS[1:],
    *((YEAR, part) for part in (WEEK, MONTH, QUARTER, HALF)),
)
"""The parts that make a time together, the finest times first."""
_BY_CHANCE = 1e-2
"""Unnamed columns are a time only if chance would so seldom leave out what a calendar does."""
_COMMON_YEAR, _LEAP_YEAR = 2001, 2000

Chain = tuple[Part, ...]


class _Days(NamedTuple):
    """The first day of each key, and the way back to the parts' numbers."""

    days: Array
    exists: Array
    numbers_of: Callable[[Array], Mapping[str, Array]]
    traits: Traits


def chains_of(parts: Sequence[Part]) -> Iterator[Chain]:
    """The sets of these parts that may be a time. Of one kind, the most certain come first."""
    for roles in _CHAINS:
        choices = product(*([part for part in parts if part.role == role] for role in roles))
        chains = [c for c in choices if len({part.column.name for part in c}) == len(roles)]
        yield from sorted(chains, key=lambda chain: sum(not part.is_certain for part in chain))


def may_be_time(chain: Chain) -> bool:
    """What needs no row: each uncertain part must have both ends of its range."""

    def has_ends(part: Part) -> bool:
        numbers = part.numbers[part.numbers != NONE]
        if part.role == SLOT:
            length, _, fills = counting_of(numbers) or (0, 0, False)
            return fills or (part.is_certain and length == HOUR)
        if part.is_certain:
            return part.role != DAY_OF_YEAR or bool(numbers.max() >= RANGES[DAY_OF_MONTH].stop)
        last = RANGES[part.role][-1] - (part.role in (WEEK, DAY_OF_MONTH, DAY_OF_YEAR))
        return bool(numbers.min() <= 1 and numbers.max() >= last)

    return all(map(has_ends, chain))


def joined(
    chain: Chain, keys: Tuples, zone: str | None = None, year: int | None = None
) -> TimeReading | None:
    """The chain's combinations as times. `year` is the only one of a table that has no other."""
    numbers = {part.role: part.numbers[keys[part.column.name]] for part in chain}
    is_known = np.logical_and.reduce([own != NONE for own in numbers.values()])
    if not is_known.any():
        return None
    numbers = {role: own[is_known] for role, own in numbers.items()}
    days, exists, numbers_of, traits = _days(chain, numbers, year)
    ticks, last = days * DAY, chain[-1].role
    slots, first, unit = None, 0, 1
    if last in (SLOT, TIME_OF_DAY):
        if (counted := _counted(last, numbers[last])) is None or not exists.any():
            return None
        length, first, unit = counted
        offsets = (numbers[last] - first) * unit
        slots = Slots(length)
        if traits.has_date and not HOUR % length:
            slots = slots.fitted(days[exists], offsets[exists], zone)
        ticks, is_slot = slots.ticks(days, offsets)
        exists = exists & is_slot
        on_clocks = f" on the clocks of {slots.zone}" * bool(slots.zone)
        step = Step.of(length, "microsecond") if last == SLOT else None
        name = f"days and their {'times' if step is None else f'steps of {step}'}{on_clocks}"
        traits = traits._replace(name=name, zone=slots.zone, grain=step)

    def write(some: Array) -> dict[str, pa.Array]:
        on_days, offsets = slots.parts(some) if slots else np.divmod(some, DAY)
        own = {last: offsets // unit + first, **numbers_of(on_days)}
        try:
            return {part.column.name: part.write(own[part.role]) for part in chain}
        except pa.ArrowInvalid:
            raise InputError(
                "the columns' types cannot hold all its periods. Narrow it with from and to."
            ) from None

    all_ticks, is_time = np.zeros(len(is_known), np.int64), is_known.copy()
    all_ticks[is_known], is_time[is_known] = ticks, exists
    columns = {part.column.name: part.column for part in chain}
    scale = Times.of_ticks(all_ticks, is_time, traits)
    roles = tuple(part.role for part in chain)
    return TimeReading(columns, keys, scale, write, slots.can_hold if slots else None, roles)


def is_evident(chain: Chain, timeline: Timeline) -> bool:
    """Are the columns a time, and no numbered stores? Only a calendar leaves out 30 February.

    Each combination that the calendar leaves out would else be a hole, and several are rare. Stores
    that start late can look like a day that does, so slots need a 0, or a day of 23 or 25 hours.
    """
    if all(part.is_certain for part in chain):
        return True
    last, periods, time = chain[-1], timeline.periods, timeline.time
    if last.role == SLOT and not last.is_certain:
        return bool(time.scale.has_zone or (last.numbers == 0).any()) and not len(time.strays)
    if periods.cycle.step != (time.scale.traits.grain or Step.of(1, "day")) or periods.merges:
        return False
    combinations = prod(np.count_nonzero(part.numbers != NONE) for part in chain)
    holes = (len(timeline.absent) + len(time.strays) + 1) / (len(periods.ticks) + 2)
    left_out = combinations - len(periods.ticks)
    return bool(left_out > 1 and holes**left_out < _BY_CHANCE)


def _days(chain: Chain, numbers: Fields, year: int | None) -> _Days:
    if DATE in numbers:
        days = numbers[DATE]
        return _Days(days, np.ones(len(days), np.bool_), lambda some: {DATE: some}, Traits())
    fields = {role: own for role, own in numbers.items() if role not in (SLOT, TIME_OF_DAY)}
    has_year = YEAR in fields or year is not None
    if YEAR not in fields:
        is_leap = ((fields[MONTH] == 2) & (fields[DAY_OF_MONTH] == 29)).any()
        year = year or (_LEAP_YEAR if is_leap else _COMMON_YEAR)
        fields[YEAR] = np.full(len(fields[MONTH]), year)
    numbering = Numbering()
    if WEEK in fields:
        numbering = numbering.for_weeks(fields)
    elif MONTH in fields and (chain[0].is_fiscal or _looks_fiscal(fields)):
        numbering = numbering.for_fiscal_months(fields)
    grain = grain_of(fields)
    traits = Traits(numbering.name_of(grain), grain=grain, has_date=has_year)
    days, exists = numbering.days_of(fields)
    return _Days(days, exists, lambda some: numbering.fields_of(some, WEEK in fields), traits)


def _looks_fiscal(fields: Fields) -> bool:
    """As calendar years, would both the first and the last have a hole? One alone may be a loss."""
    years, months = fields[YEAR], fields[MONTH]
    first, last = (np.unique(months[years == year]) for year in (years.min(), years.max()))
    return bool(len(first) < 13 - first[0] and len(last) < last[-1]) and np.ptp(years) > 0


def _counted(role: str, numbers: Array) -> tuple[int, int, int] | None:
    """The length of a slot, the number of the first, and the microseconds that one counts for."""
    if role == SLOT:
        found = counting_of(numbers)
        return found and (found[0], found[1], found[0])
    distances = np.diff(np.unique(numbers))
    if not len(distances):
        return None
    length = most_common(distances)
    return length, length * bool(numbers.max() == DAY and numbers.min() > 0), 1
