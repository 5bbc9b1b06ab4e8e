"""Records of two nights, laid over each other, and the clock that numbers their periods."""

import numpy as np
import pytest

from indep_spark.engines.runs import runs_of
from indep_spark.monitor.calendar.clock import Clock
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.record import ROWS, Followed, TableRecord, overlaid
from tests.support.examples import examples

PERIODS = np.arange(10, 22)


def random_record(dice):
    """A record, and its rows for each value and period."""
    periods = np.sort(dice.choice(PERIODS, 8, replace=False))
    values = dice.choice(list("abcdef"), 4, replace=False).tolist()
    rows = dice.integers(3, size=(4, 8))
    view = Followed({"x": values}, {"x": np.arange(4)}, {ROWS: runs_of(rows > 0)}, rows)
    cells = {(values[s], periods[p]): rows[s, p] for s, p in zip(*rows.nonzero(), strict=True)}
    return TableRecord.of(periods, rows.sum(axis=0), {}, [view]).on(
        PERIODS, [0, len(PERIODS)]
    ), cells


def cells_of(record):
    view = record.views[1]
    series, periods = view.cells[ROWS].cells(0, view.cells[ROWS].total)
    assert len(series) == np.count_nonzero(view.volumes)
    assert record.rows.tolist() == view.volumes.sum(axis=0).tolist()
    values = [view.values["x"][code] for code in view.codes["x"]]
    return {
        (values[s], PERIODS[p]): view.volumes[s, p] for s, p in zip(series, periods, strict=True)
    }


@pytest.mark.parametrize("seed", range(examples(30)))
def test_tonight_replaces_what_is_in_sight_and_the_rest_is_remembered(seed):
    dice = np.random.default_rng(seed)
    (old, old_cells), (new, new_cells), start = random_record(dice), random_record(dice), seed % 13
    before, now = overlaid(old, new, start)
    assert cells_of(before) == old_cells
    assert cells_of(now) == {
        **{cell: rows for cell, rows in old_cells.items() if cell[1] < 10 + start},
        **{cell: rows for cell, rows in new_cells.items() if cell[1] >= 10 + start},
    }


HOUR, MARCH_29 = 3_600_000_000, 20_541


@pytest.mark.parametrize(
    ("clock", "shown", "interval"),
    [
        (Clock(), "2026-03-29", ("2026-03-29", "2026-03-30")),
        (Clock(size=7, offset=4), "2026-03-23", ("2026-03-23", "2026-03-30")),
        (Clock("months"), "2026-03", ("2026-03-01", "2026-04-01")),
        (
            Clock(zone="Europe/Berlin"),
            "2026-03-29",
            ("2026-03-29T00:00:00+01:00", "2026-03-30T00:00:00+02:00"),
        ),
        (
            Clock("microseconds", HOUR, zone="Europe/Berlin"),
            "2026-03-29T21:00:00Z",
            ("2026-03-29T21:00:00Z", "2026-03-29T22:00:00Z"),
        ),
    ],
)
def test_the_last_period_of_a_day_on_which_the_clocks_change(clock, shown, interval):
    last = clock.last_on(MARCH_29)
    assert Spine.of_clock(clock, "t", np.array([last])).shown(0) == shown
    assert clock.interval(last, last) == interval
