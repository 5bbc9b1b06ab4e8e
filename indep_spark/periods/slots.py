"""A day's hours or half hours in a column of their own, where a day may have 23 or 25 hours."""

from dataclasses import dataclass, replace

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, HOUR
from indep_spark.periods.clocks import as_instants, on_clock
from indep_spark.periods.fields import most_common
from indep_spark.periods.zones import COMMON_ZONES, day_lengths

_IN_A_DAY = (24, 48, 96, 144, 288)
"""The usual numbers of slots in a day."""


@dataclass(frozen=True)
class Slots:
    """How a day's slots are counted. A slot's offset is its distance from the day's first."""

    length: int
    zone: str | None = None
    skips: bool = False
    """The short day lacks the hour that the clocks skip. Otherwise it ends an hour early."""
    repeats: bool = False
    """The long day has one hour for the two that the clocks show alike, and no 25th."""

    def ticks(self, days: Array, offsets: Array) -> tuple[Array, Array]:
        """The instant at which each slot begins, and whether its day has such a slot."""
        clock = days * DAY + offsets
        if self.zone is None:
            return clock, (offsets >= 0) & (offsets < DAY)
        elapsed = as_instants(days * DAY, self.zone) + offsets
        ticks = np.where(self._is_by_clock(days), as_instants(clock, self.zone), elapsed)
        own_days, own_offsets = self.parts(ticks)
        return ticks, (own_days == days) & (own_offsets == offsets)

    def can_hold(self, ticks: Array) -> Array:
        """Which of the instants begin a slot of their own."""
        return np.asarray(self.ticks(*self.parts(ticks))[0] == ticks)

    def fitted(self, days: Array, offsets: Array, zone: str | None) -> "Slots":
        """The counting that leaves the fewest of these slots impossible, and of the others absent.

        Without a zone from the user, one is assumed only if it explains more than it spoils.
        """
        seen, counts = np.unique(days, return_counts=True)
        odd = np.union1d(seen[counts != most_common(counts)], days[offsets >= DAY])
        zones = [zone] if zone else [z for z in COMMON_ZONES if (day_lengths(odd, z) != DAY).any()]
        repeats = not (offsets >= DAY).any()
        ways = [
            replace(self, zone=z, skips=s, repeats=repeats) for z in zones for s in (False, True)
        ]

        def gain(slots: Slots) -> int:
            """The faults that this counting mends. It differs only where the clocks change."""
            lengths = day_lengths(seen, slots.zone or "UTC")
            changes, lengths = seen[lengths != DAY], lengths[lengths != DAY]
            on_them = np.isin(days, changes)
            exist = [int(s.ticks(days[on_them], offsets[on_them])[1].sum()) for s in (slots, self)]
            more = ((lengths.clip(max=DAY) if slots.repeats else lengths) - DAY).sum()
            # A slot that exists is one less that is absent, and an impossible one counts double.
            return int(3 * (exist[0] - exist[1]) - more // self.length)

        return max(ways if zone else [self, *ways], key=gain)

    def parts(self, ticks: Array) -> tuple[Array, Array]:
        """The day and the offset of each instant."""
        days, on_the_clock = np.divmod(on_clock(ticks, self.zone), DAY)
        elapsed = ticks - as_instants(days * DAY, self.zone)
        return days, np.where(self._is_by_clock(days), on_the_clock, elapsed)

    def _is_by_clock(self, days: Array) -> Array:
        lengths = day_lengths(days, self.zone or "UTC")
        return np.asarray((lengths < DAY) & self.skips | (lengths > DAY) & self.repeats)


def counting_of(numbers: Array) -> tuple[int, int, bool] | None:
    """For numbered slots: their length, the first one's number, and whether they fill a day."""
    least, most = int(numbers.min()), int(numbers.max())
    for count in _IN_A_DAY:
        length = DAY // count
        if most <= count + HOUR // length:
            first = int(least > 0 and (most >= count or count > _IN_A_DAY[0]))
            return length, first, least == first and most >= first + count - 1
    return None
