"""Chooses the clock on which a column's periods are counted."""

from typing import NamedTuple

from indep_spark.engines.kernel.keys import Array
from indep_spark.model.time_units import DAY, HOUR
from indep_spark.periods.clocks import as_instants, on_clock
from indep_spark.periods.cycles import Spread
from indep_spark.periods.fields import ascending
from indep_spark.periods.steps import Step
from indep_spark.periods.times import Times
from indep_spark.periods.zones import fixed_zone, zone_of_midnights

_CLEARLY = 3 / 4
"""Another clock replaces the column's own only if it shows one time for this share of them."""


class Dial(NamedTuple):
    """Converts a column's times to the clock on which its periods are equally long, and back."""

    zone: str | None
    is_reversed: bool = False
    """The column has the zone's clock times, and its periods are of elapsed time."""
    has_own_offsets: bool = False
    """A value that states its offset is taken on that clock, as rows from many zones need."""

    def shown(self, ticks: Array) -> Array:
        return (as_instants if self.is_reversed else on_clock)(ticks, self.zone)

    def ticks(self, shown: Array) -> Array:
        return (on_clock if self.is_reversed else as_instants)(shown, self.zone)


class Dials:
    """The clocks that a column's periods may be counted on. Each conversion is made once."""

    def __init__(self, scale: Times) -> None:
        self._scale = scale
        self._own = Dial(scale.zone if scale.has_zone else None, has_own_offsets=True)
        self._shown: dict[Dial, Array] = {}
        self._distinct: dict[Dial, Array] = {}
        self._for_days = self._fitting([self._own, *self._others()], DAY)

    def for_step(self, step: Step) -> tuple[Dial, Array]:
        """The clock for this step, and what it shows for each of the scale's magnitudes.

        Steps under a day are elapsed time, unless the times keep to the local clock instead.
        """
        dial = self._for_days
        if step.unit == "microseconds":
            dial = self._fitting([self._elapsed, *[dial] * (step.size > HOUR)], step.length)
        return dial, self._shown_on(dial)

    def distinct(self, step: Step) -> Array:
        """The distinct times on the clock for this step, in order."""
        dial, shown = self.for_step(step)
        if dial not in self._distinct:
            self._distinct[dial] = ascending(shown)
        return self._distinct[dial]

    @property
    def _elapsed(self) -> Dial:
        scale = self._scale
        if not scale.has_zone:
            return Dial(scale.zone, is_reversed=scale.zone is not None)
        first = scale.magnitudes[:1]
        return Dial(fixed_zone(int((scale.clock(first) - first).sum())))

    def _others(self) -> list[Dial]:
        """Without a zone from the user, the days may be those of UTC, or of a zone that shows."""
        scale = self._scale
        if scale.timezone:
            return []
        zones = ["UTC" if scale.has_zone else None, zone_of_midnights(scale.magnitudes)]
        return [Dial(zone) for zone in zones if zone]

    def _fitting(self, dials: list[Dial], length: int) -> Dial:
        """The first of those on which most times are at one place in the step. Midnight wins."""

        def fit(dial: Dial) -> tuple[float, bool]:
            spread = Spread.of(self._shown_on(dial), length)
            is_clear = spread.usual_share >= _CLEARLY
            return spread.usual_share * is_clear, is_clear and not spread.usual

        return max(dials, key=fit) if len(self._scale.codes) and len(dials) > 1 else dials[0]

    def _shown_on(self, dial: Dial) -> Array:
        if dial not in self._shown:
            scale = self._scale
            self._shown[dial] = (
                scale.own_clocks if dial.has_own_offsets else dial.shown(scale.magnitudes)
            )
        return self._shown[dial]
