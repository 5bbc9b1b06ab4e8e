"""Reads what earlier releases have stored in other forms. All such migrations are here."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.model.errors import InputError
from indep_spark.monitor.arrivals import UNSEEN, Arrivals
from indep_spark.monitor.grids.timeless import judged_grids
from indep_spark.monitor.kinds import DOUBLED, MISSING, NO_ROWS, NULLS
from indep_spark.monitor.memory import Memory, unpacked
from indep_spark.monitor.nights import FILLED, JUDGED
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.record import ROWS, Followed, TableRecord
from indep_spark.monitor.result import Gaps


def stored_memory(text: str) -> Memory:
    """The memory that a night of any release has left."""
    try:
        head, numbers = unpacked(text)
        if "record" not in head:
            return _of_presence(head, numbers)
        return Memory.of(head if "schema" in head else _without_invariants(head), numbers)
    except (ValueError, KeyError, zlib.error):
        raise InputError(
            "The watch's memory in the history is damaged, so it starts anew."
        ) from None


def going_on_from(memory: Memory, plan: Plan) -> tuple[Memory, tuple[str, ...]]:
    """The memory that its own plan goes on from, and the kinds that this plan cannot tell as news.

    A memory that names no columns has other counts of copies and of empty cells than a night now
    makes. Release 0.2.0 had none, and 0.3.0 took NaN and '' for values.
    """
    return (memory, ()) if memory.columns else (memory.under(plan, plan), (DOUBLED, NULLS))


def with_findings(result: Gaps, document: Mapping[str, Any]) -> Gaps:
    """A result that was saved without findings gets those that its grids show."""
    if "findings" in document:
        return result
    findings, left_out, explained, *_ = judged_grids(result.grids, result.options.limit)
    return replace(result, findings=findings, findings_left_out=left_out, explained=explained)


def _without_invariants(head: dict[str, Any]) -> dict[str, Any]:
    """Completes the memory of release 0.3.0, which knows its columns but not their types."""
    for view in head["record"]["views"]:
        view["empties"] = {}
    schema = {"types": dict.fromkeys(head["columns"], ""), "unchecked": []}
    return head | {"schema": schema, "churn": {}, "columns": []}


def _of_presence(head: dict[str, Any], numbers: Array) -> Memory:
    """Reads the memory of release 0.2.0, which has only the periods in which each series occurs."""
    arrays = iter(np.split(numbers, np.cumsum(head["lengths"])[:-1]))

    def take(count: int) -> list[Array]:
        return [next(arrays) for _ in range(count)]

    (filled, rows, empty, lags), views = take(4), []
    for values in head["values"]:
        codes = dict(zip(values, take(len(values) + 1), strict=False))
        present, missing, _ = Runs(*take(3)), Runs(*take(3)), take(3)
        views.append(Followed(values, codes, {ROWS: present}, marks={MISSING: missing}))
    record = TableRecord.of(filled, rows * ~np.isin(filled, empty), {}, views).on(
        np.union1d(filled, empty)
    )
    is_marked = {
        JUDGED[1]: record.periods == record.periods,
        FILLED[1]: np.isin(record.periods, filled),
    }
    marks = {name: runs_of(own) for name, own in (is_marked | {NO_ROWS: record.rows == 0}).items()}
    record.views[0] = replace(record.views[0], marks=marks)
    lines = np.column_stack([lags.reshape(-1, 3), np.full(len(lags) // 3, UNSEEN)])
    return Memory(record, Arrivals(lines), head["today"], head["start"])
