"""What the history says of earlier runs: one as it was recorded, and each expectation's trend."""

import datetime
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from indep_spark.model.errors import IndepSparkError, InputError
from indep_spark.nightly.config import Config
from indep_spark.nightly.history.index import IndexRow, Start, by_table, last_attempts, microseconds
from indep_spark.nightly.history.store import History
from indep_spark.nightly.patterns import may_name
from indep_spark.nightly.result import NightlyRun, TableRun, TrendPoint
from indep_spark.verify.result import Verdict

_TREND_RUNS = 60
"""A trend shows so many runs, which is about two months and still fits its small chart."""


def recorded_run(config: Config, history: History, run_id: str | None) -> NightlyRun:
    """A run as the history has it. By default it is the latest of the config's own tables."""
    chosen = _latest(config, history, run_id)
    rows = last_attempts(row for row in history.index() if row.run_id == chosen.run_id)
    runs = {}
    for row in rows:
        try:
            runs[row.table_name] = history.read(row)
        except IndepSparkError as error:
            runs[row.table_name] = _unreadable(row, error)
    if isinstance(chosen, Start):
        planned = chosen.planned
    else:
        planned = runs[chosen.table_name].planned or sorted(runs)
    has_ended = all((s.run_id, s.planned) != (chosen.run_id, planned) for s in history.starts())
    warnings = [] if has_ended else ["The run's last attempt was killed, or is still going on."]
    return NightlyRun(
        chosen.run_id,
        [runs[name] for name in planned if name in runs],
        not_done=[name for name in planned if name not in runs],
        has_ended=has_ended,
        run_warnings=warnings + history.warnings,
    )


def _latest(config: Config, history: History, run_id: str | None) -> IndexRow | Start:
    """The latest row or start of the config's tables, or of any if the history has none of them.

    Several configs may share a history.
    """
    everything: list[IndexRow | Start] = [*history.index(), *history.starts()]
    found = [each for each in everything if run_id in (None, each.run_id)]
    if not found:
        problem = f"has no run {run_id!r}" if everything else "is empty"
        raise InputError(f"The history {problem}. Run `indep-spark nightly`, or check --run-id.")
    found.sort(key=lambda each: each[:2], reverse=True)

    def is_own(each: IndexRow | Start) -> bool:
        names = each.planned if isinstance(each, Start) else [each.table_name]
        return any(may_name(table, name) for table in config.tables for name in names)

    return next(filter(is_own, found), found[0])


def _unreadable(row: IndexRow, error: IndepSparkError) -> TableRun:
    day = datetime.date.fromisoformat(row.run_date)
    instant = datetime.datetime.fromtimestamp(row.finished_at / 1e6, datetime.timezone.utc)
    return TableRun(row.run_id, day, row.table_name, instant, "failed", error.summary)


def with_trends(run: NightlyRun, history: History) -> NightlyRun:
    """The run, with the past of each of its expectations."""
    rows, trends = by_table(history.index() if any(t.verdicts for t in run.tables) else ()), {}
    for table in run.tables:
        if table.verdicts:
            place = table.run_date.isoformat(), microseconds(table.finished_at)
            earlier = [
                r
                for r in rows.get(table.table_name, [])
                if r[:2] < place and r.run_id != run.run_id
            ]
            past = [
                (row, json.loads(row.expectations))
                for row in last_attempts(earlier)[1 - _TREND_RUNS :]
            ]
            trends[table.table_name] = [
                [*_trend(table.verdicts[: index + 1], past), _point(table, verdict)]
                for index, verdict in enumerate(table.verdicts)
            ]
    return replace(run, trends=trends)


def _trend(verdicts: Sequence[Verdict], past: list[tuple[IndexRow, Any]]) -> Iterator[TrendPoint]:
    """The past of the last verdict.

    Those that differ only in domains are told apart by their order.
    """
    *others, last = [([v.left, v.right, v.given, v.nulls], v.min_ratio) for v in verdicts]
    for row, expectations in past:
        alike = [each for each in expectations if each[0] == last[0]]
        same = [each for each in alike if each[1] == last[1]] or alike
        for _, _, ratio, holds in same[others.count(last) :][:1]:
            day = datetime.date.fromisoformat(row.run_date)
            yield TrendPoint(day, row.run_id, ratio, holds, row.has_rows)


def _point(table: TableRun, verdict: Verdict) -> TrendPoint:
    return TrendPoint(table.run_date, table.run_id, verdict.ratio, verdict.holds, verdict.rows > 0)
