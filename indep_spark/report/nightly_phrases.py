"""Phrases about nightly runs and watches, which the text and the HTML share."""

from decimal import Decimal

from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.periods.steps import Step
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say
from indep_spark.watch.result import (
    DROPPED,
    GONE,
    NEW,
    NO_ROWS,
    REPAIRED,
    Plan,
    Watch,
    WatchFinding,
)

_LISTED_NAMES = 12
"""A note names so many new values, which fit on a line or two."""


def run_summary(run: NightlyRun) -> str:
    counts = {
        "not done": len(run.not_done),
        "failed": sum(table.status == "failed" for table in run.tables),
        "with new incidents": sum(bool(t.watch and t.watch.incidents) for t in run.tables),
        "with too few rows": sum(table.lacks_rows for table in run.tables),
        "partial": sum(table.partial for table in run.tables),
        "with drift": sum(table.drifted for table in run.tables),
    }
    tables = say.counted(len(run.tables) + len(run.not_done), "table")
    text = ", ".join([tables, *(f"{n} {what}" for what, n in counts.items() if n)])
    if verdicts := [verdict for table in run.tables for verdict in table.verdicts]:
        met = sum(verdict.is_met for verdict in verdicts)
        text += f"; {met} of {say.counted(len(verdicts), 'expectation')} met"
        if empty := sum(not verdict.rows for verdict in verdicts):
            text += f", {empty} with no rows to check"
    return text + "."


def table_outcome(table: TableRun) -> str:
    words = {
        "profiled": "profiled" if table.result else "checked",
        "carried": "unchanged, carried forward",
    }
    facts = [words.get(table.status, table.status)]
    facts += [say.counted(len(table.result.statements), "statement")] if table.result else []
    if table.result and table.result.conditional:
        facts.append(f"{len(table.result.conditional):,} conditional")
    if table.rows is not None:
        facts.append(say.counted(table.rows, "row") if table.rows else "no rows")
    is_first = table.result is not None and table.compared_with is None
    return ", ".join(facts + ["partial"] * table.partial + ["first run"] * is_first)


def too_few_rows(table: TableRun) -> str:
    return f"It has {say.counted(table.rows or 0, 'row')}, and min_rows is {table.min_rows:,}."


def plan(watch: Watch) -> str:
    """Says what a watch looks at, and when a load is due."""
    learned = watch.plan
    grids = [
        " × ".join(map(say.name, view.by))
        + f" within each {say.block(view.given)}" * bool(view.given)
        for view in learned.views
        if view.is_grid
    ]
    others = [say.block(view.by) for view in learned.views if not view.is_grid]
    what = [f"every {grid}" for grid in grids]
    what += [f"the frequent values of {', '.join(others)}"] * bool(others)
    hint = "" if what else " To follow values too, name their columns: `watch: {by: [store]}`."
    if not learned.time:
        what = what or ["some rows"]
        return f"Watching each night for {' and '.join(what)}. The table has no regular time.{hint}"
    step = Step(Decimal(learned.clock.size), learned.clock.unit)
    wanted = " and ".join(what or ["rows"])
    text = f"Watching {say.block(learned.time)}, in steps of {step}, for {wanted}."
    if watch.lag_days is None:
        is_paused = learned.is_regular and learned.clock.unit is not None
        paused = "It has had no recent load, so none is due until it grows again."
        return f"{text} {paused if is_paused else 'No new load is expected.'}{hint}"
    days = say.counted(abs(watch.lag_days), "day")
    due = (
        "the same day"
        if not watch.lag_days
        else f"{days} {'later' if watch.lag_days > 0 else 'ahead'}"
    )
    closed = " or ".join(f"{day}s" for day in watch.closed_days)
    return f"{text} A load is due {due}{f', but none for {closed}' * bool(closed)}.{hint}"


def finding(found: WatchFinding, plan: Plan) -> str:
    """One of a watch's findings in words."""
    where = say_gap.conditions(found.where)
    is_of_periods = list(found.where) == [plan.time_name]
    if found.kind == GONE:
        return f"The table has lost {say.names(found.where['column'])}, so the watch starts anew."
    if found.kind == NEW:
        for name, values in found.where.items():
            listed = say_gap.some(
                list(map(say_gap.value, values[: _LISTED_NAMES + 1])), found.count, _LISTED_NAMES
            )
            return f"New {say.name(name)}: {listed}"
        return f"{say.counted(found.count, 'new combination')} of known values"
    if not where:
        return f"{found.kind.capitalize()}: {found.count:,} more"
    if found.kind == NO_ROWS:
        return f"No rows for {where}"
    if found.kind == DROPPED:
        return f"Dropped from the start, as by retention: {where}"
    count = "" if is_of_periods else f" ({say.counted(found.count, 'combination')})"
    return f"{'Repaired' if found.kind == REPAIRED else 'Missing'}: {where}{count}"
