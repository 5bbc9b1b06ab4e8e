"""Scores the watch on one table that grows night by night, and on faults that are planted in it."""

import datetime as dt
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from tests.accuracy.nights import watched
from tests.accuracy.tables import ARRIVES, DAY, days_from

LINE = (
    "{false} false alarms in {healthy} healthy nights, {found} of {holes} real holes, {caught} of "
    "{planted} planted incidents ({at_once} at once)"
)
NIGHTS_TO_SHOW = 5
_RECENT_LOADS = 28


def score(tables, kind, table, scratch):
    rows, folder = tables.rows(kind, table), Path(scratch, "nights")
    days, plant_day = days_from(table["first_day"], table["nights"]), table["plant_day"]
    folder.mkdir()
    alarms = {}
    for day in days:
        if str(day) == plant_day:
            shutil.copytree(folder, Path(scratch, "before"))
        alarms[day] = _alarms(folder, rows, day)

    holes = [days_from(first, length) for first, length in table["holes"].items()]
    others = [day for day in days[1:] if not any(day in hole for hole in holes)]
    healthy = [day for day in others if str(day) not in table["doubtful"]]
    total = Counter(healthy=len(healthy), false=sum(bool(alarms[day]) for day in healthy))
    total.update(holes=len(holes), found=sum(any(map(alarms.get, hole)) for hole in holes))

    for damaged in _damaged(rows, table, dt.date.fromisoformat(plant_day)):
        shutil.rmtree(folder)
        shutil.copytree(Path(scratch, "before"), folder)
        nights = days_from(plant_day, NIGHTS_TO_SHOW)
        is_news = [bool(_alarms(folder, damaged, day) - alarms[day]) for day in nights]
        total.update(planted=1, caught=int(any(is_news)), at_once=int(is_news[0]))
    return total


def _alarms(folder, rows, day):
    """What fails on the morning after this day."""
    path = folder / "table.parquet"
    rows[rows[ARRIVES] <= day].drop(columns=ARRIVES).to_parquet(path, index=False)
    (outcome,) = watched(path, day + DAY).tables
    assert outcome.error is None, outcome.error
    return {(incident.kind, str(incident.where)) for incident in outcome.watch.incidents}


def _replaced(rows, is_hit, name, value):
    damaged = rows.copy()
    damaged[name] = damaged[name].mask(is_hit, value)
    return damaged


def _damaged(rows, table, day):
    """The table with an absent, doubled, thin or cut load, with nulls, or with a lost series."""
    in_load, times = np.asarray(rows[ARRIVES] == day, bool), rows[table["time"]]
    yield rows[~in_load]
    yield pd.concat([rows, rows[in_load]])
    if in_load.sum() >= 8:
        draws = np.random.default_rng(1).random(len(rows))
        yield rows[~(in_load & (draws >= 0.4))]
        yield rows[~(in_load & (draws >= 0.1))]
    if "timestamp" in str(times.dtype) and len(set(hours := np.asarray(times.dt.hour))) > 6:
        yield rows[~in_load | (hours < np.quantile(hours[in_load], 0.7))]
    for name in filter(None, (table["measure"], table["series"])):
        yield _replaced(rows, in_load, name, None)
    if table["series"]:
        yield from _with_a_lost_series(rows, table, day)


def _with_a_lost_series(rows, table, day):
    """It is one that has been as steady as any: the median one, or among events the largest."""
    name, is_later = table["series"], np.asarray(rows[ARRIVES] >= day, bool)
    loads = sorted(rows[ARRIVES][~is_later].unique())[-_RECENT_LOADS:]
    arrivals = rows[~is_later & np.asarray(rows[ARRIVES] >= loads[0], bool)].groupby(name)[ARRIVES]
    sizes = arrivals.size()[arrivals.nunique() == arrivals.nunique().max()]
    sizes = sizes[sizes.index.isin(rows[name][rows[ARRIVES] == day])].sort_values(kind="stable")
    if table["is_events"] and sizes.iloc[-1] < 15 * _RECENT_LOADS:
        return
    value = sizes.index[-1 if table["is_events"] else len(sizes) // 2]
    is_hit = is_later & np.asarray(rows[name].isin([value]), bool)
    yield rows[~is_hit]
    if isinstance(value, str):
        yield _replaced(rows, is_hit, name, f"{value} (new)")
        yield _replaced(rows, is_later, name, rows[name].str.swapcase())
    if table["measure"] and not table["is_events"]:
        yield _replaced(rows, is_hit, table["measure"], None)
