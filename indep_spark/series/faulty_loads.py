"""Finds the periods whose rows came twice, or came without a column's values."""

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.series import thresholds as limits
from indep_spark.series.counts import mask_of, runs_of
from indep_spark.series.routines import Routines
from indep_spark.series.stretches import Stretches


def doubled_periods(rows: Array, copies: Array) -> Array:
    """Which periods have far more repeated rows than the others have, and than chance gives."""
    share = copies / np.maximum(rows, 1)
    usual = float(np.quantile(share[rows > 0], 1 - limits.MOST_RELOADED, method="lower"))
    is_far = 1 - share <= limits.FAR_FEWER * (1 - usual)
    # Where most rows are alike anyway, a busy day looks like a doubled one.
    is_far &= 2 * usual < 1
    rate = max(usual, (copies[~is_far].sum() + 1) / (rows[~is_far].sum() + 2))
    return np.asarray(is_far & is_beyond_chance(surprise(copies, rows * rate, rows), len(rows)))


def all_but_null(rows: Array, nulls: Array) -> Array:
    """Which periods have rows, and hardly a value in a column that has had some."""
    filled = rows - nulls
    return np.asarray((filled.cumsum() > 0) & (rows > 0) & (filled <= limits.SELDOM * rows))


def null_periods(rows: Array, nulls: Array, routines: Routines) -> Array:
    """Those periods, if the column is usually filled and neither habit nor chance explains them."""
    filled, is_empty = rows - nulls, all_but_null(rows, nulls)
    is_found, all_rows = np.zeros(len(rows), np.bool_), rows[filled.cumsum() > 0].sum()
    if filled.sum() < limits.USUALLY_FILLED * all_rows:
        return is_found
    sound = runs_of(filled * ~is_empty > 0)
    faulty, _ = routines.unexplained(runs_of(is_empty), sound, has_steps=False)
    spans = Stretches.of(faulty, sound).spans
    for periods in map(slice, spans.start, spans.end):
        own, has = rows[periods].sum(), filled[periods].sum()
        rate = (filled.sum() - has) / (all_rows - own + 1)
        is_found[periods] = is_beyond_chance(surprise(has, own * rate, own), len(rows))
    return np.asarray(is_found & mask_of(faulty, len(rows)))


def since_first_value(nulls: Runs, filled: Runs, series: int) -> tuple[Runs, Array]:
    """The nulls after each series' first value, and which series are usually filled from then on.

    Before a series' first value, the column had not started.
    """
    after = filled.runs_before(nulls.left, nulls.start)
    since = nulls.take(np.append(filled.left, -1)[after - 1] == nulls.left)
    values = filled.per_left(series)
    return since, values >= limits.USUALLY_FILLED * (values + since.per_left(series))
