"""A finding's interval holds the lost rows, and no row of another period."""

from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest

from indep_spark import find_gaps

START = datetime(2026, 1, 1)
HOURS = [START + timedelta(hours=n) for n in range(60)]
MIDNIGHTS = [START + timedelta(days=n) for n in range(60)]
MONTHS = [datetime(2021 + n // 12, n % 12 + 1, 15) for n in range(60)]


def interval_without(times, lost):
    kept = [time for time in times if time != lost]
    [finding] = find_gaps(pa.table({"at": kept})).findings
    return datetime.fromisoformat(finding.from_), datetime.fromisoformat(finding.until)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("side", [-1, 1], ids=["earliest", "latest"])
@pytest.mark.parametrize(
    ("due", "unit", "most"),
    [(HOURS, "seconds", 200), (MIDNIGHTS, "minutes", 60), (MONTHS, "days", 2)],
    ids=["hours", "midnights", "months"],
)
def test_the_lost_row_may_have_been_further_off_its_step_than_any_other(
    due, unit, most, side, seed
):
    rng = np.random.default_rng(seed)
    offsets, lost = rng.integers(-most, most + 1, len(due)), rng.integers(1, len(due) - 1)
    offsets[lost] = side * 2 * most
    times = [time + timedelta(**{unit: n}) for time, n in zip(due, offsets.tolist(), strict=True)]

    start, until = interval_without(times, times[lost])

    assert [time for time in times if start <= time < until] == [times[lost]]


def test_rows_that_are_never_early_keep_the_bounds_of_their_step():
    delays = np.random.default_rng(0).integers(0, 7, len(HOURS)).tolist()
    times = [time + timedelta(seconds=n) for time, n in zip(HOURS, delays, strict=True)]

    assert interval_without(times, times[30]) == (HOURS[30], HOURS[31])
