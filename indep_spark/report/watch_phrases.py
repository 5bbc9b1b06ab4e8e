"""Phrases about a watch, its limits and its remedies, which the text and the HTML share."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from indep_spark.monitor.plan import Plan
from indep_spark.monitor.result import Backtest, Watch, WatchFinding
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say
from indep_spark.report.finding_phrases import keys, of_a_night, unchecked

ADVICE = "If that is no fault, give the watch"
_BLIND_SPOTS = {
    "time": "it has found no time, so a lost day would pass (name it with `time`)",
    "loads": "no load is due until the table grows, so an absent one would pass (set `lag`)",
    "steps": "its time has no step in days, so an absent load would pass",
    "values": "it follows no values, so one that stops would pass (name them with `by`)",
    "sparse": "a period has so few rows that a thin or an empty one may pass",
}


def plan(watch: Watch) -> str:
    """Says what a watch looks at, when a load is due, and what must be unique."""
    unique = [key.columns for key in watch.plan.invariants.unique]
    return _loads(watch) + (f" {keys(unique)} must stay unique." if unique else "")


def _loads(watch: Watch) -> str:
    learned = watch.plan
    grids = [
        "every "
        + " × ".join(map(say.name, view.by))
        + f" within each {say.block(view.given)}" * bool(view.given)
        for view in learned.views
        if view.is_grid and view.by
    ]
    if not learned.time:
        what = " and ".join(grids) or "its rows, its columns and their empty cells"
        return f"Watching each night for {what}."
    others = [say.block(view.by) for view in learned.views if not view.is_grid]
    values = [f"the frequent values of {', '.join(others)}"] * bool(others)
    what = " and ".join(grids + ["each hour"] * learned.has_hours + values)
    step = learned.clock.step
    text = f"Watching {say.block(learned.time)}, in steps of {step}, for {what or 'its rows'}."
    if (lag := watch.lag_days) is None:
        return text
    due = (
        f"{say.counted(abs(lag), 'day')} {'later' if lag > 0 else 'ahead'}"
        if lag
        else "the same day"
    )
    closed = " or ".join(f"{day}s" for day in watch.closed_days)
    return f"{text} A load is due {due}{f', but none for {closed}' * bool(closed)}."


def limits(watch: Watch) -> list[str]:
    """Says what a watch cannot see, or sees only later."""
    spots = "; ".join(_BLIND_SPOTS[own] for own in watch.blind_spots if own in _BLIND_SPOTS)
    filling = (
        f"Rows come late, so a load is judged in full after {watch.filling_loads} more. "
        "`lag` sets the wait in days."
    )
    return (
        [f"This watch sees little: {spots}."] * bool(spots)
        + [filling] * bool(watch.filling_loads)
        + unchecked(watch.unchecked)
    )


def lines(findings: list[WatchFinding], plan: Plan) -> list[tuple[str, str | None]]:
    """Each finding in words, with any remedy. Columns that are null together share a line."""
    together: dict[tuple[str, str, int], list[WatchFinding]] = {}
    for own in findings:
        place = repr((own.where, own.key, own.is_placeholder))
        together.setdefault((own.kind, place, own.count), []).append(own)
    return [
        (of_a_night(own[0], plan, [say.name(f.column) for f in own if f.column]), _remedy(own[0]))
        for own in together.values()
    ]


def in_common(found: Sequence[tuple[WatchFinding, Plan]]) -> tuple[str, str | None]:
    """One finding of several tables in words, with any remedy that serves them all."""
    first, plan = min(found, key=lambda own: len(str(own[0].where)))
    is_named_alike = all(other.time_name == plan.time_name for _, other in found)
    where = {
        "time" if name == plan.time_name and not is_named_alike else name: condition
        for name, condition in first.where.items()
    }
    shared = [key for key in first.silenced_by if all(key in own.silenced_by for own, _ in found)]
    common = replace(first, where=where, silenced_by=shared)
    return of_a_night(common, None, [say.name(first.column or "")]), _remedy(common)


def _remedy(found: WatchFinding) -> str | None:
    """Names the keys that would silence an incident, in a form that YAML reads."""
    ways = [f"`{name}: {_flow(value)}`" for own in found.silenced_by for name, value in own.items()]
    return f"{ADVICE} {' or '.join(ways)}." if ways else None


def backtest_summary(result: Backtest) -> str:
    nights, failed = result.nights, sum(bool(night.incidents) for night in result.nights)
    if not nights:
        return "it has only one day of rows, which is too few to play a night"
    dates = say_gap.time_range([nights[0].run_date, nights[-1].run_date])
    verb = "failed" if result.watch.severity == "error" else "warned"
    return f"{failed or 'none'} of {say.counted(len(nights), 'night')} would have {verb} ({dates})"


def _flow(value: Any) -> str:
    return say.printable(json.dumps(value, ensure_ascii=False))
