"""Finds rows that came twice: in the cells of a key, or as copies among events."""

from functools import partial

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.routines import REPEATED
from indep_spark.monitor.checks.cell_news import Tolerance, faulty_and_sound
from indep_spark.monitor.checks.hindsight import Hindsight
from indep_spark.monitor.checks.tonight import Cells, Tonight
from indep_spark.monitor.kinds import DOUBLED
from indep_spark.monitor.record import ROWS
from indep_spark.monitor.series import mask_of


def in_series(table: Hindsight) -> None:
    followed = table.record.views[1]
    series, repeated = followed.series, followed.cells[DOUBLED]
    doubled, excuses = table.routines.without_clock_changes(repeated, REPEATED)
    table.found.excuse(excuses, series)
    if len(doubled):
        sound = series.present.minus_subset(repeated)
        key = [*series.columns, *table.spine.names]
        table.found.add_incidents(DOUBLED, table.incidents(series, doubled, sound), key=key)


def in_events(table: Hindsight) -> None:
    if DOUBLED not in table.record.tallies:
        return
    rows, copies = table.record.rows, table.record.tallies[DOUBLED]
    is_doubled = _doubled_periods(rows, copies)
    table.add_periods(DOUBLED, is_doubled, (rows > 0) & ~is_doubled, copies)


def in_new_loads(night: Tonight, is_fresh: Array, changed: Cells) -> None:
    is_fresh = is_fresh | mask_of(changed[0, DOUBLED], len(is_fresh))
    if DOUBLED in night.record.tallies and night.has_many(DOUBLED, is_fresh):
        copies = night.record.tallies[DOUBLED] * night.is_judged
        night.add_periods(DOUBLED, _doubled_periods(night.rows, copies), is_fresh)


def in_new_cells(night: Tonight, is_fresh: Array, changed: Cells) -> None:
    followed = night.record.views[1]
    if DOUBLED in followed.cells and night.has_key_cells(DOUBLED, is_fresh, changed[1, DOUBLED]):
        doubled, _ = night.past.routines.without_clock_changes(followed.cells[DOUBLED], REPEATED)
        is_telling = night.is_telling(*followed.codes)
        record = partial(faulty_and_sound, followed.cells[ROWS], doubled, is_telling)
        night.add_key_cells(DOUBLED, record, is_fresh, changed[1, DOUBLED], Tolerance())


def _doubled_periods(rows: Array, copies: Array) -> Array:
    """Which periods have far more repeated rows than the others have, and than chance gives."""
    share = copies / np.maximum(rows, 1)
    usual = float(np.quantile(share[rows > 0], 1 - limits.MOST_RELOADED, method="lower"))
    is_far = 1 - share <= limits.FAR_FEWER * (1 - usual)
    # Where most rows are alike anyway, a busy day looks like a doubled one.
    is_far &= 2 * usual < 1
    rate = max(usual, (copies[~is_far].sum() + 1) / (rows[~is_far].sum() + 2))
    return np.asarray(is_far & is_beyond_chance(surprise(copies, rows * rate, rows), len(rows)))
