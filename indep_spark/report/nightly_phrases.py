"""Phrases about nightly runs and watches, which the text and the HTML share."""

from decimal import Decimal

from indep_spark.nightly.result import NightlyRun, TableRun
from indep_spark.periods.steps import Step
from indep_spark.report import gap_phrases as say_gap
from indep_spark.report import phrases as say
from indep_spark.watch.result import DROPPED, GONE, NEW, NO_ROWS, REPAIRED, Finding, Plan, Watch

_LISTED_NAMES = 12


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
    own = watch.plan
    grids = [
        " × ".join(map(say.name, view.by))
        + f" within each {say.block(view.given)}" * bool(view.given)
        for view in own.views
        if view.is_grid
    ]
    others = [say.block(view.by) for view in own.views if not view.is_grid]
    what = [f"every {grid}" for grid in grids]
    what += [f"the frequent values of {', '.join(others)}"] * bool(others)
    hint = "" if what else " To follow values too, name their columns: `watch: {by: [store]}`."
    if not own.time:
        what = what or ["some rows"]
        return f"Watching each night for {' and '.join(what)}. The table has no regular time.{hint}"
    step = Step(Decimal(own.clock.size), own.clock.unit)
    text = (
        f"Watching {say.block(own.time)}, in steps of {step}, for {' and '.join(what or ['rows'])}."
    )
    if watch.lag_days is None:
        is_paused = own.is_regular and own.clock.unit is not None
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


def finding(own: Finding, plan: Plan) -> str:
    where = say_gap.conditions(own.where)
    is_of_periods = list(own.where) == [plan.time_name]
    if own.kind == GONE:
        return f"The table has lost {say.names(own.where['column'])}, so the watch starts anew."
    if own.kind == NEW:
        for name, values in own.where.items():
            listed = say_gap.some(
                list(map(say_gap.value, values[: _LISTED_NAMES + 1])), own.count, _LISTED_NAMES
            )
            return f"New {say.name(name)}: {listed}"
        return f"{say.counted(own.count, 'new combination')} of known values"
    if not where:
        return f"{own.kind.capitalize()}: {own.count:,} more"
    if own.kind == NO_ROWS:
        return f"No rows for {where}"
    if own.kind == DROPPED:
        return f"Dropped from the start, as by retention: {where}"
    count = "" if is_of_periods else f" ({say.counted(own.count, 'combination')})"
    return f"{'Repaired' if own.kind == REPAIRED else 'Missing'}: {where}{count}"
