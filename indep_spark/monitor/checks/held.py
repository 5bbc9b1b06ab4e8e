"""Puts a night before the checks of what has always held, each of which needs the night before."""

from dataclasses import replace

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor.checks import emptied, repeats, shrunk
from indep_spark.monitor.checks.churn import Churn, LastNight
from indep_spark.monitor.checks.tonight import Cells, Tonight
from indep_spark.monitor.checks.vanished import without_retention
from indep_spark.monitor.kinds import DOUBLED, MISSING, NO_ROWS, ROWS_GONE, THIN
from indep_spark.monitor.plan import REWRITTEN, Plan
from indep_spark.monitor.record import ROWS, TableRecord, key_in, kind_and_column
from indep_spark.monitor.series import end_of, mask_of


def judge(
    plan: Plan, night: Tonight, last: LastNight, rows: Array, is_fresh: Array, start: int
) -> Churn:
    """Adds the breaches among these `rows` to the night, and gives the churn that it leaves.

    `start` is the first period in sight. In a table without a time, that is tonight's.
    """
    has_a_past, keys = last.is_settled.any(), plan.invariants.unique
    if plan.time:
        emptied.in_old_rows(night, last)
        churn = repeats.since_last_night(night, keys, rows, last, is_fresh)
        if not plan.is_keyed:  # under a key, each row that goes is `missing`
            is_told = mask_of(_news_of(night, NO_ROWS, MISSING, THIN), len(rows))
            shrunk.in_settled_periods(night, last, is_told, bool(REWRITTEN.search(plan.time_name)))
    else:
        emptied.in_added_rows(night, start)
        # All rows are fresh each night, so the repeats of a new key may be old.
        churn = repeats.since_last_night(night, keys, rows, last, np.zeros_like(is_fresh))
        shrunk.without_a_time(night, last, start, bool(_news_of(night, MISSING, DOUBLED)))
    return churn.with_night(night.amounts) if has_a_past else churn


def last_night(
    plan: Plan,
    record: TableRecord,
    before: TableRecord | Array,
    was_judged: Array,
    churn: Churn,
    start: int,
) -> LastNight:
    """`before` has that night's counts, or only its rows if no other count can have changed."""
    if not isinstance(before, TableRecord):
        tallies = {name: counts * (before > 0) for name, counts in record.tallies.items()}
        before = replace(record, tallies=tallies if before.any() else {ROWS: before})
    if not plan.time:
        return LastNight(moved_to_tonight(before, start), was_judged, churn)
    if plan.has_grid:
        return LastNight(before, was_judged, churn)
    return LastNight(before, without_retention(before, record, was_judged, start), churn)


def moved_to_tonight(before: TableRecord, tonight: int) -> TableRecord:
    """The record of a table without a time, with its last counts in tonight's period."""
    source = np.arange(len(before.rows))
    source[tonight] = max(end_of(before.rows[: tonight + 1] > 0) - 1, 0)
    tallies = {name: counts[source] for name, counts in before.tallies.items()}
    return replace(before, tallies=tallies)


def carried_to(tonight: int, reported: Cells, rows_before: Array) -> Cells:
    """Without a time, the rows that were repeated or gone on the last night still are tonight."""
    last, carried = end_of(rows_before[: tonight + 1] > 0) - 1, reported.copy()
    for (view, name), cells in reported.items():
        if (key_in(name) or name == ROWS_GONE) and cells.between(last, last + 1):
            carried[view, name] = runs_of(np.arange(len(rows_before)) == tonight)
    return carried


def _news_of(night: Tonight, *kinds: str) -> Runs:
    found = (cells for (_, name), cells in night.new.items() if kind_and_column(name)[0] in kinds)
    return Runs.none().union(*found)
