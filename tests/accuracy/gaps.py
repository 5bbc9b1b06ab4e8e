"""Scores `find_gaps` on one table: as it was published, and with a fault planted in its middle."""

import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from indep_spark import find_gaps

LINE = (
    "axes {axes}/{of_axes}, short {short}/{of_short}, quiet {quiet}/{of_quiet}, lost stretches "
    "{stretch}/{of_stretch}, lost periods {period}/{of_period}, doubled loads "
    "{doubled}/{of_doubled}, null columns {nulls}/{of_nulls}"
)
_LACKING = "missing", "no rows"


class Fault(NamedTuple):
    kinds: tuple[str, ...]
    """A finding of any of these may name it."""
    rows: pd.DataFrame
    is_hit: pd.Series


def score(tables, kind, table, scratch):
    path = tables.file(table, scratch)
    result = _found(path)
    rows = _as_texts(path, table) if table["axes"] else None
    passed = {"axes": _has_the_axes(result, table, rows), "short": str(result).count("\n") < 25}
    if table["is_whole"]:
        passed["quiet"] = {finding.kind for finding in result.findings} <= {"nulls"}
    if table["time"]:
        times = _times(rows, table)
        for name, fault in _faults(rows, times, table).items():
            fault.rows.to_csv(damaged := Path(scratch, "damaged.csv"), index=False)
            passed[name] = any(
                finding.kind in fault.kinds
                and _names(finding, rows[fault.is_hit], times[fault.is_hit], table)
                for finding in _found(damaged, limit=5000).findings
            )
    return {name: int(held) for name, held in passed.items()} | {f"of_{name}": 1 for name in passed}


def _found(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return find_gaps(path, **options)


def _as_texts(path, table):
    """The tables with another separator have no header. A column without a name gets Spark's."""
    layout = {"sep": table["separator"], "header": None} if "separator" in table else {}
    rows = pd.read_csv(path, dtype=str, na_filter=False, **layout).reset_index(drop=True)
    unnamed = {n: f"_c{at}" for at, n in enumerate(rows) if layout or n.startswith("Unnamed")}
    return rows.rename(columns=unnamed)


def _has_the_axes(result, table, rows):
    """A column may stand for a labelled one that it nearly determines, as a code does a name."""
    found = [name for grid in result.grids[:1] for axis in grid.axes for name in axis]

    def stands_for(name, labelled):
        pair = rows[list({name, labelled} & set(rows))]
        return name in rows and len(pair.drop_duplicates()) <= 1.02 * pair.nunique().min()

    is_each_found = all(any(stands_for(name, axis) for name in found) for axis in table["axes"])
    return is_each_found and len(found) == len(table["axes"])


def _times(rows, table):
    """The time is one column, a date and an hour, or a year with the parts that follow it."""
    first, *rest = (rows[name] for name in table["time"])
    if len(rest) > 1:
        parts = dict(zip(("year", "month", "day", "hour"), (first, *rest), strict=False))
        return pd.to_datetime(pd.DataFrame(parts), utc=True)
    times = pd.to_datetime(first, format="mixed", dayfirst=table["day_first"], utc=True)
    return times + pd.to_timedelta(rest[0].astype(int), "h") if rest else times


def _faults(rows, times, table):
    """Up to five periods from the middle of a longest series, and one of them for all series."""
    key, measure = [name for name in table["axes"] if name not in table["time"]], table["measure"]
    series = rows.groupby(key or (lambda _: 0)).ngroup()
    if measure:
        series = series.where(~rows[measure].isin(["", "NA", "X"]))
    longest = series.mode()
    is_chosen = series == longest[len(longest) // 2]
    periods = times[is_chosen].drop_duplicates().sort_values().tolist()
    middle, length = len(periods) // 2, min(max(len(periods) // 5, 1), 5)
    in_stretch = is_chosen & times.isin(periods[middle : middle + length])
    in_period = times == periods[middle + 2 if length > 2 else middle]
    faults = {
        "stretch": Fault(_LACKING, rows[~in_stretch], in_stretch),
        "period": Fault(_LACKING, rows[~in_period], in_period),
        "doubled": Fault(("doubled",), pd.concat([rows, rows[in_period]]), in_period),
    }
    if measure:
        emptied = rows.copy()
        emptied.loc[in_stretch, measure] = ""
        faults["nulls"] = Fault(("nulls",), emptied, in_stretch)
    return faults


def _names(finding, hit, times, table):
    """Does it overlap the fault, list only values that the fault has, and count little else?"""
    if finding.from_ is None or finding.count > 3 * len(hit):
        return False
    since, until = (pd.to_datetime(end, utc=True) for end in (finding.from_, finding.until))
    for name, values in finding.where.items():
        is_series = name in hit and name not in table["time"] and isinstance(values, list)
        if is_series and set(hit[name]).isdisjoint(map(str, values)):
            return False
    return since <= times.max() and until > times.min()
