"""What a first read says about a plan: is its time regular, and what can its views promise?"""

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.watch.clock import WEEK, cycles_of, steps_in
from indep_spark.watch.frequent import Rates, exposures, spans
from indep_spark.watch.loads import RECENT_DAYS, quiet_rows
from indep_spark.watch.result import Plan
from indep_spark.watch.routine import routine_periods, without_routine
from indep_spark.watch.sighting import Series, Sighting

_MOSTLY = 0.6
_NEARLY_ALWAYS = 0.8
_LEAST_DAILY_ROWS = 8
_LEAST_BY_CHANCE = 5
_LEAST_TROUBLED_DAYS = 3


def is_regular(plan: Plan, sighting: Sighting) -> bool:
    """Of late, periods are seldom empty, and have too many rows to be so by chance."""
    # The last may be a stray date, so the recent periods are counted off, not measured.
    recent = _recent(plan, sighting)
    periods, rows = sighting.periods[recent], sighting.rows[recent]
    breaks = np.diff(periods)
    brief = (breaks > 1) & (breaks <= max(cycles_of(plan.clock), default=0))
    empty = [
        np.arange(p + 1, p + n) for p, n in zip(periods[:-1][brief], breaks[brief], strict=True)
    ]
    closed = routine_periods(np.concatenate([periods[:0], *empty]), periods, cycles_of(plan.clock))
    outages = np.count_nonzero(breaks - np.diff(closed.searchsorted(periods)) > 1)
    is_full = (
        any(view.is_grid for view in plan.views) or quiet_rows(rows, plan) >= _LEAST_DAILY_ROWS
    )
    is_even = len(rows) >= WEEK and _are_even(rows)
    return bool(len(rows) and outages <= 2 + len(periods) / 10 and (is_full or is_even))


def is_designed(plan: Plan, sighting: Sighting, series: Series) -> bool:
    """It has far fewer gaps than its rows would leave by chance."""
    if not len(series.present):
        return False
    periods, span = series.present.per_left(len(series)), spans(series.present)
    rows, lengths = series.rows[span.left], span.end - span.start
    by_chance = float(lengths @ np.exp(-rows / lengths))
    is_clear = (by_chance >= _LEAST_BY_CHANCE and len(sighting.periods) > 1) or _are_even(
        rows / periods[span.left]
    )
    return is_clear and len(_gaps(plan, sighting, series)) <= 1 + by_chance / 3


def is_flaky(plan: Plan, sighting: Sighting, series: Series) -> bool:
    """Gaps open on most days, so an alarm for each would soon be ignored."""
    recent, day = _recent(plan, sighting), steps_in(1, plan.clock) if plan.clock.unit else 1
    starts = _gaps(plan, sighting, series).start
    troubled = len(np.unique(sighting.periods[starts[recent[starts]]] // day))
    return troubled >= max(
        _LEAST_TROUBLED_DAYS, len(np.unique(sighting.periods[recent] // day)) / 2
    )


def daily_values(plan: Plan, sighting: Sighting, series: Series) -> int:
    """How many values must occur in each period. 0 if values come and go, as campaigns do."""
    recent, size = _recent(plan, sighting), len(series)
    recent &= 2 * sighting.rows >= (quiet := quiet_rows(sighting.rows, plan))
    exposure = exposures(spans(series.present), sighting.rows, size)
    periods = series.present.per_left(size, rights=recent)
    must = Rates(series.rows, exposure).must_occur_in(quiet) & (periods > 0)
    steady = int((must & (periods >= _NEARLY_ALWAYS * recent.sum())).sum())
    return steady if size > 1 and steady >= _MOSTLY * must.sum() else 0


def _gaps(plan: Plan, sighting: Sighting, series: Series) -> Runs:
    """The absences within the spans of the series that follow no pattern."""
    lacking, cycles = spans(series.present).minus_subset(series.present), cycles_of(plan.clock)
    return without_routine(lacking, lacking, series.present, sighting.periods, cycles)


def _recent(plan: Plan, sighting: Sighting) -> Array:
    count = len(sighting.periods)
    return np.arange(count) >= count - max(steps_in(RECENT_DAYS, plan.clock), 2 * WEEK)


def _are_even(rows: Array) -> bool:
    numbers, counts = np.unique(rows[rows % 1 == 0], return_counts=True)
    return bool(len(numbers) and counts.max() >= _MOSTLY * len(rows))
