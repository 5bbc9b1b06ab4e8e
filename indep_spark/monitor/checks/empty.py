"""Finds a column that is usually filled, and is null in some periods or in some series."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from indep_spark.cells.chance import is_beyond_chance, surprise
from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.monitor import thresholds as limits
from indep_spark.monitor.calendar.routines import Routines
from indep_spark.monitor.checks.cell_news import Tolerance, faulty_and_sound, going_on
from indep_spark.monitor.checks.empty_shares import ramp_start
from indep_spark.monitor.checks.hindsight import Hindsight
from indep_spark.monitor.checks.tonight import Cells, Tonight
from indep_spark.monitor.kinds import LATE_COLUMN, NULLS, OPTIONAL
from indep_spark.monitor.record import ROWS, is_of_placeholders, kind_and_column
from indep_spark.monitor.series import SeriesSet, mask_of
from indep_spark.monitor.stretches import Stretches


def in_series(table: Hindsight) -> None:
    followed = table.record.views[1]
    for name, column in _null_columns(followed.cells).items():
        if followed.cells[name].total < followed.cells[ROWS].total:
            _in_series(table, column, followed.series, followed.cells[name])


def in_events(table: Hindsight) -> dict[str, Array]:
    """Returns for each column with nulls the periods in which it tells nothing of its values."""
    rows, is_blind = table.record.rows, {}
    for name, column in _null_columns(table.record.tallies).items():
        nulls = table.record.tallies[name]
        if (nulls == rows).all():
            continue
        is_found, is_empty = _null_periods(rows, nulls, table.routines), _all_but_null(rows, nulls)
        has_started = (rows - nulls).cumsum() > 0
        is_found[ramp_start(nulls, rows, table.load) :] = False
        table.add_periods(NULLS, is_found, (rows > 0) & ~is_empty, nulls, column=column)
        table.is_emptied[column] = is_found
        table.found.note(LATE_COLUMN, nulls[~has_started].sum(), column)
        table.found.note(OPTIONAL, nulls[has_started & ~is_found].sum(), column)
        is_blind[column] = is_empty | ~has_started
    return is_blind


def in_new_loads(night: Tonight, is_fresh: Array, changed: Cells) -> None:
    """A column that is null in nearly all of a period."""
    rows, recent = night.rows, slice(night.past.start(night.end - 1), None)
    for name in _null_columns(night.record.tallies):
        nulls = night.record.tallies[name] * night.is_judged
        is_new = is_fresh | mask_of(changed[0, name], len(is_fresh))
        if night.has_many(name, is_new) and (is_new & _all_but_null(rows, nulls)).any():
            is_found = _null_periods(rows, nulls, night.past.routines)
            is_found[ramp_start(nulls, rows, night.past.load) :] = False
            is_other = ((rows > nulls).cumsum() > 0)[recent] & ~is_found[recent]
            most_nulls = (1 - limits.NEARLY_FILLED) * rows[recent] @ is_other
            night.add_periods(name, is_found & (nulls[recent] @ is_other <= most_nulls), is_new)


def in_new_cells(night: Tonight, is_fresh: Array, changed: Cells) -> None:
    followed = night.record.views[1]
    tolerance = Tolerance(table=1, tries=int(np.sum(followed.first < night.end)))
    for name, column in _null_columns(followed.cells).items():
        if night.has_key_cells(name, is_fresh, changed[1, name]):
            is_telling = night.is_telling(*followed.codes, column)
            record = partial(null_record, followed.cells[ROWS], followed.cells[name], is_telling)
            night.add_key_cells(name, record, is_fresh, changed[1, name], tolerance)
            _goes_on_from_whole_periods(night, name)


def _goes_on_from_whole_periods(night: Tonight, name: str) -> None:
    """A series that stays empty after a finding of the whole table is no news."""
    if night.new[1, name] and night.reported[0, name]:
        followed, is_told = night.record.views[1], mask_of(night.reported[0, name], len(night.rows))
        null = followed.cells[name]
        known = going_on(null, followed.cells[ROWS].minus_subset(null), null.within(None, is_told))
        known = known.intersection(night.new[1, name])
        night.new[1, name] = night.new[1, name].minus_subset(known)
        night.known[1, name] = night.known[1, name].union(known)


def null_record(present: Runs, null: Runs, is_telling: Array, start: int) -> tuple[Runs, Runs]:
    """Only where the column is usually filled, and only from a series' first value on."""
    null, filled = faulty_and_sound(present, null, is_telling, start)
    since, is_usual = _since_first_value(null, filled, int(present.left.max(initial=0)) + 1)
    early = int(null.clipped(0, int(filled.start.min(initial=len(is_telling)))).total)
    is_usual &= filled.total >= limits.NEARLY_FILLED * (filled.total + null.total - early)
    return since.within(is_usual, None), filled


def _null_columns(names: Iterable[str]) -> dict[str, str]:
    """Those of these counts of a record that are of nulls, each with its column."""
    columns = {name: kind_and_column(name)[1] for name in names if not is_of_placeholders(name)}
    return {name: column for name, column in columns.items() if column is not None}


def _in_series(table: Hindsight, column: str, series: SeriesSet, nulls: Runs) -> None:
    """A stretch of nulls is a finding if nulls that fall at random would not make it."""
    filled = series.present.minus_subset(nulls)
    values = filled.per_left(len(series))
    since, is_usual = _since_first_value(nulls, filled, len(series))
    is_usual &= filled.total >= limits.USUALLY_FILLED * (filled.total + since.total)
    faulty, _ = table.routines.unexplained(since.within(is_usual, None), filled)
    incidents = table.incidents(series, faulty, filled)
    cells, of_series = incidents.stretches.cells, incidents.stretches.spans.left
    # A series is taken to have one more stretch than it shows, in as many cells as the table's
    # series have for one. So a short record leans on the table's.
    pooled = max(len(incidents) - 1, 1e-9) / max(filled.total, 1)
    rate = np.bincount(of_series)[of_series] / (values[of_series] + 1 / pooled + 1e-9)
    surprises = surprise(cells, cells * rate.clip(max=1), cells)
    is_odd = is_beyond_chance(incidents.summed(surprises), series.present.total)
    table.found.add_incidents(NULLS, incidents, is_odd, column=column)
    told = faulty.take(is_odd[incidents.of_stretch[incidents.stretches.of_run]])
    table.is_emptied[column] = mask_of(told, len(table.spine))
    reported = incidents.summed(cells)[is_odd].sum()
    table.found.note(LATE_COLUMN, nulls.total - since.total, column)
    table.found.note(OPTIONAL, since.total - reported, column)


def _all_but_null(rows: Array, nulls: Array) -> Array:
    """Which periods have rows, and hardly a value in a column that has had some."""
    filled = rows - nulls
    return np.asarray((filled.cumsum() > 0) & (rows > 0) & (filled <= limits.SELDOM * rows))


def _null_periods(rows: Array, nulls: Array, routines: Routines) -> Array:
    """Those periods, if the column is usually filled and neither habit nor chance explains them."""
    filled, is_empty = rows - nulls, _all_but_null(rows, nulls)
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


def _since_first_value(nulls: Runs, filled: Runs, series: int) -> tuple[Runs, Array]:
    """The nulls after each series' first value, and which series are usually filled from then on.

    Before a series' first value, the column had not started.
    """
    after = filled.runs_before(nulls.left, nulls.start)
    since = nulls.take(np.append(filled.left, -1)[after - 1] == nulls.left)
    values = filled.per_left(series)
    return since, values >= limits.USUALLY_FILLED * (values + since.per_left(series))
