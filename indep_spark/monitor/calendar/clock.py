"""The calendar of a table. It numbers each period in the same way from night to night."""

import datetime
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache, cached_property

import numpy as np
import pyarrow as pa

from indep_spark.engines.column import Column
from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, SECOND, TICK
from indep_spark.periods.clocks import as_instants, on_clock
from indep_spark.periods.cycles import Cycle
from indep_spark.periods.dials import Dial
from indep_spark.periods.numbered import Periods
from indep_spark.periods.steps import EVEN_MONTH, Step
from indep_spark.periods.timeline import Timeline, TimeReading

_FINE = "microseconds"


@dataclass(frozen=True)
class ClockDetail:
    """The rest of what the time reader has learned. Places are those of a `Cycle`."""

    start: int
    recorded: int
    reloaded_from: int
    """The place from which period 0 is loaded again."""
    zone: str | None = None
    has_own_offsets: bool = False
    spelling: str | None = None
    roles: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Clock:
    """Numbers the periods of a time. Period p stands at `offset + p * size` units."""

    unit: str | None = "days"
    """`months`, `days` or `microseconds` since 1970, or None for plain numbers."""
    size: int | float = 1
    offset: int = 0
    zone: str | None = None
    """Of instants: where their days begin."""
    format: str | None = None
    """The spelling of a text column, which one night's few values may leave unclear."""
    by_day: bool = False
    """The times are those of events, and each counts for its day."""
    detail: ClockDetail | None = None
    """Without it, a time counts for the nearest period."""

    @classmethod
    def of(cls, timeline: Timeline) -> "Clock":
        """The clock that has the periods of a timeline."""
        periods, (unit, shift) = timeline.periods, _beginning(timeline.periods)
        cycle, scale, dial, step = periods.cycle, periods.scale, periods.dial, periods.cycle.step
        begins = cycle.recorded // unit * unit + shift
        if step.unit == "months":
            first = cycle.recorded // EVEN_MONTH * EVEN_MONTH
            by_months = replace(cycle, start=first).numbers(shown := dial.shown(scale.magnitudes))
            begins = (
                first if (by_months == cycle.numbers(shown)).all() else cycle.start // DAY * DAY
            )
        roles, traits = list(timeline.time.roles), scale.traits
        recorded = cycle.recorded
        if step.unit == "months":  # the middle of two days is noon, which no date can hold
            recorded = recorded // DAY * DAY + cycle.time_of_day
        detail = ClockDetail(
            cycle.start, recorded, begins, dial.zone, dial.has_own_offsets, traits.name, roles
        )
        zone = ((step.unit != _FINE and dial.zone) or scale.zone) if scale.has_zone else None
        size = float(step.size) if step.size % 1 else int(step.size)
        offset = cycle.recorded // _length_of(step.unit)
        return cls(step.unit, size, offset, zone, traits.day_order, periods.is_of_events, detail)

    @property
    def step(self) -> Step:
        return Step(Decimal(self.size), self.unit)

    def timeline(self, time: TimeReading) -> Timeline:
        """The periods in which these times lie."""
        scale, dial = time.scale, self._dial
        seen = self._cycle.numbers(
            scale.own_clocks if dial.has_own_offsets else dial.shown(scale.magnitudes)
        )
        numbers, place = np.unique(seen, return_inverse=True)
        is_due = np.ones(len(numbers), np.bool_)
        return Timeline(
            time, Periods(scale, self._cycle, dial, place, self._ticks(numbers), is_due)
        )

    def numbers(self, ticks: Array) -> Array:
        """The period of each time."""
        return self._cycle.numbers(self._dial.shown(ticks))

    def shown(self, periods: Array) -> Array:
        """What a clock on the wall shows in each period."""
        if self.unit == _FINE:
            return on_clock(self._ticks(periods), self.zone)
        return self._cycle.times(periods)

    def days(self, periods: Array) -> Array:
        """The day of each period, counted from 1970. A plain number stands for itself."""
        return self.shown(periods) // DAY if self.unit else periods

    def last_on(self, day: int) -> int:
        """The last period whose day is not after this one."""
        end = np.array([(day + 1) * DAY - 1])
        near = self.numbers(as_instants(end, self.zone)) + np.arange(-2, 3)
        return int(near[self.days(near) <= day].max())

    def interval(self, first: int, last: int) -> tuple[str | None, str | None]:
        """ISO times that enclose the rows of these periods. The second is excluded."""
        if not self.unit:
            return None, None
        begins = self._detail.reloaded_from
        cycle = replace(self._cycle, recorded=begins, time_of_day=begins % DAY)
        ends, is_daily = (
            self._dial.ticks(cycle.times(np.array([first, last + 1]))),
            self.unit != _FINE,
        )
        return in_iso(ends, self.zone is not None, self.zone if is_daily else "UTC", is_daily)

    def column(self, name: str, periods: Array) -> Column:
        """A value for each of these periods, which is shown in ISO form."""
        if self.unit == _FINE:
            values = pa.array(self._ticks(periods)).cast(pa.timestamp("us", self.zone and "UTC"))
        elif self.unit:
            values = pa.array(self.days(periods).astype("datetime64[D]"))
        else:
            values = pa.array(self._ticks(periods))
        if self.unit == "months" and not self.size % 1:
            return Column(name, values, lambda day: str(np.datetime64(day.value, "D"))[:-3])
        return Column(name, values)

    def _ticks(self, periods: Array) -> Array:
        return self._dial.ticks(self._cycle.times(periods))

    @cached_property
    def _detail(self) -> ClockDetail:
        length, zone = _length_of(self.unit), None if self.unit == _FINE else self.zone
        start, recorded = int(self.offset - self.size // 2) * length, self.offset * length
        return self.detail or ClockDetail(start, recorded, recorded, zone)

    @cached_property
    def _cycle(self) -> Cycle:
        own, step = self._detail, Step(Decimal(self.size), self.unit or _FINE)
        return Cycle(
            step, own.start, own.recorded, None if self.by_day else 0, (), own.recorded % DAY
        )

    @cached_property
    def _dial(self) -> Dial:
        return Dial(self._detail.zone, has_own_offsets=self._detail.has_own_offsets)


def _length_of(unit: str | None) -> int:
    return Step(Decimal(1), unit).length


def _beginning(periods: Periods) -> tuple[int, int]:
    """A unit to round a period's time down to, and how far from that its rows may begin.

    Whole days read best, and serve unless one day has rows of two periods.
    """
    step = periods.cycle.step
    times, due = periods.dial.shown(periods.scale.magnitudes), periods.dial.shown(periods.ticks)
    days = times // DAY - (due // DAY)[periods.number]
    if step.unit != _FINE and np.ptp(days) * DAY < step.length:
        return DAY, _lead(days * DAY, step.length, DAY)
    return 1, _lead(times - due[periods.number], step.length, SECOND)


def _lead(offsets: Array, length: int, unit: int) -> int:
    """Where a period begins, counted from its due time, given how far from theirs the rows lie.

    If rows can be early, a lost one may have been earlier than any that we see. So the period then
    begins halfway between the latest rows of the one before and its own earliest, at a whole unit.
    """
    earliest, latest = int(offsets.min()), int(offsets.max())
    if earliest >= 0:
        return 0
    halfway = (latest - length + earliest) // 2
    return min(earliest, (halfway // unit + 1) * unit)


def in_iso(ends: Array, has_zone: bool, zone: str | None, is_daily: bool) -> tuple[str, str]:
    """Two times in ISO form: as dates if both are plain midnights, else with any zone's offset."""
    clock = on_clock(ends, zone) if has_zone else ends
    are_dates = is_daily and not has_zone and not (clock % DAY).any()
    unit = "D" if are_dates else "us" if (clock % SECOND).any() else "s"
    first, last = (
        str(np.datetime64(int(time), "us").astype(f"M8[{unit}]")) + _suffix(offset) * has_zone
        for time, offset in zip(clock, (clock - ends).tolist(), strict=True)
    )
    return first, last


@cache
def _suffix(offset: int) -> str:
    return datetime.timezone(offset * TICK).tzname(None).removeprefix("UTC") or "Z"
