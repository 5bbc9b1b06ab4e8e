"""Puts a record before each check in turn: all of it with hindsight, or what is new tonight."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.checks import absent, emptied, empty, keys, repeats, volume
from indep_spark.monitor.checks.churn import LastNight
from indep_spark.monitor.checks.hindsight import Hindsight
from indep_spark.monitor.checks.repeats import Examples
from indep_spark.monitor.checks.tonight import Cells, Tonight
from indep_spark.monitor.findings import Judged
from indep_spark.monitor.kinds import NO_ROWS, PATTERN, THIN
from indep_spark.monitor.options import GapOptions
from indep_spark.monitor.picture import picture_of
from indep_spark.monitor.plan import UniqueKey
from indep_spark.monitor.record import TableRecord
from indep_spark.monitor.result import Checked, Explanation
from indep_spark.monitor.series import mask_of


class Facts(NamedTuple):
    """What the checks need of a table besides its record."""

    unique: Sequence[UniqueKey]
    examples: Examples
    is_time: Callable[[str], bool]
    """Does this column hold dates or times?"""


def in_hindsight(
    record: TableRecord,
    spine: Spine,
    may_be_measures: Sequence[bool] | None,
    facts: Facts,
    options: GapOptions,
) -> Judged:
    """Judges all periods of a record.

    `may_be_measures` is None for a table with a key. Among events it tells for each view whether
    its column holds numbers, of which nobody has said that they name series.
    """
    table, timeline = Hindsight(record, spine, options), spine.timeline
    found = table.found
    if timeline and timeline.periods.pattern:
        found.explanations.append(Explanation(PATTERN, 0, timeline.periods.pattern))
    if may_be_measures is None:
        absent.in_series(table)
        keys.in_series(table)
        empty.in_series(table)
        emptied.in_hindsight(table, facts.is_time)
        judged = [record.views[1].series]
    else:
        keys.in_events(table)
        is_blind = empty.in_events(table)
        emptied.in_hindsight(table, facts.is_time)
        is_blind = {name: mask | table.is_emptied[name] for name, mask in is_blind.items()}
        judged = volume.in_events(table, may_be_measures, is_blind)
    repeats.in_hindsight(table, facts.unique, facts.examples)
    names = [list(series.columns) for series in judged]
    checked = Checked(
        time=list(spine.names),
        step=str(spine.step) if spine.step else None,
        first=spine.shown(0),
        last=spine.shown(len(spine) - 1),
        reading=timeline.reading if timeline and not timeline.is_of_years else None,
        key=names[0] if may_be_measures is None else None,
        series=sum(map(len, judged)),
        followed=[] if may_be_measures is None else names,
        picture=picture_of(spine, found.shadings),
        unique=[key.columns for key in facts.unique],
    )
    return Judged(*found.listed(), found.explanations, checked, found.lacking())


def judge_tonight(
    night: Tonight,
    is_fresh: Array,
    changed: Cells,
    waiting: Runs,
    last: LastNight | None = None,
    is_early: Array | None = None,
) -> None:
    """Judges the fresh periods, and the cells of older ones that have `changed` for the worse.

    The `waiting` cells are always late, and are not due yet. The fresh periods that are so looked
    at before they are complete are those that `is_early` marks.
    """
    if not night.end:  # no period is complete yet, as when all rows are from today
        return
    keys.in_new_loads(night, is_fresh, changed)
    empty.in_new_loads(night, is_fresh, changed)
    is_complete = is_fresh if is_early is None else is_fresh & ~is_early
    is_fresh = is_fresh & ~night.past.days_off(night.rows, is_fresh)
    is_flaky = False
    for view in night.grids:
        is_flaky |= absent.in_new_cells(night, view, is_fresh, changed, waiting)
    if night.is_keyed:
        keys.in_new_cells(night, is_fresh, changed)
        empty.in_new_cells(night, is_fresh, changed)
    if last:
        emptied.in_new_loads(night, is_complete, last)
    else:
        emptied.so_far(night)
    if night.grids:
        absent.in_new_loads(night, is_fresh)
    if is_flaky or not night.is_keyed:
        volume.in_new_loads(night, is_fresh | mask_of(changed[0, THIN], len(is_fresh)))
    night.new[0, NO_ROWS] = night.new[0, NO_ROWS].difference(night.reported[0, NO_ROWS])
