"""What the history says of each expectation's past."""

import datetime
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from indep_spark.nightly.history.index import IndexRow, by_table, last_attempts, microseconds
from indep_spark.nightly.history.store import History
from indep_spark.nightly.result import NightlyRun, TableRun, TrendPoint
from indep_spark.verify.result import Verdict

_TREND_RUNS = 60
"""A trend shows so many runs, which is about two months and still fits its small chart."""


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
