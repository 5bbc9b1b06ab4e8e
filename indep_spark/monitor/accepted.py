"""The cells that the key `accept` names. They are listed as known, and never fail."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs, runs_of
from indep_spark.model.errors import InputError
from indep_spark.monitor.calendar.spine import Spine
from indep_spark.monitor.gone_values import is_stand_in, stand_in_for
from indep_spark.monitor.plan import Plan
from indep_spark.monitor.record import TableRecord, key_of
from indep_spark.periods.times import scale_if_clear


def accepted(
    gaps: Iterable[Mapping[str, Any]], plan: Plan, record: TableRecord, spine: Spine
) -> list[Runs]:
    """For each view, the cells of those gaps that name only its columns and the time."""
    found, time = [Runs.none()] * len(record.views), plan.time_name
    for where in gaps:
        is_when = np.ones(len(spine), np.bool_)
        if time in where:
            ranges = where[time] if isinstance(where[time], list) else [where[time]]
            ranges = [r if isinstance(r, Mapping) else {"from": r, "to": r} for r in ranges]
            is_when = np.logical_or.reduce([_between(time, spine.values[time], r) for r in ranges])
        when = runs_of(is_when)
        for number, view in enumerate(record.views):
            if where.keys() <= {time, *view.codes}:
                is_chosen = np.ones(len(view), np.bool_)
                for name in where.keys() - {time}:
                    is_chosen &= _meeting(name, view.values[name], where[name])[view.codes[name]]
                series = np.flatnonzero(is_chosen)
                ends = (np.tile(own, len(series)) for own in (when.start, when.end))
                found[number] = found[number].union(Runs(series.repeat(len(when)), *ends))
    return found


def unmatched(gaps: Iterable[Mapping[str, Any]], plan: Plan) -> list[str]:
    """A warning for each gap that can match no finding."""
    views = [{plan.time_name, *view.by} for view in plan.all_views]
    return [
        f"watch.accept names {', '.join(map(repr, where))}, and no series of the watch has just "
        "such columns. Copy the `where` of a finding."
        for where in gaps
        if not any(where.keys() <= names for names in views)
    ]


def _meeting(name: str, values: Sequence[Any], condition: Any) -> Array:
    if isinstance(condition, Mapping):
        is_met = np.array([not is_stand_in(value) for value in values], np.bool_)
        if is_met.any():
            is_met[is_met] = _between(name, pa.array(list(compress(values, is_met))), condition)
        return is_met
    keys = {key_of(own.isoformat() if hasattr(own, "isoformat") else own) for own in condition}
    keys |= set(map(stand_in_for, keys))
    return np.array([key_of(value) in keys for value in values], np.bool_)


def _between(name: str, values: pa.Array, ends: Mapping[str, Any]) -> Array:
    try:
        if (scale := scale_if_clear(values)) is None:
            raise InputError("its values have no order. List them.")
        return scale.between(ends.get("from"), ends.get("to"))
    except InputError as error:
        raise InputError(f"watch.accept, on {name!r}: {error}") from None
